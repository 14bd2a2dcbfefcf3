"""Future paths from a series model's parameter draws."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from uptake_kernels.series.noise import add_noise
from uptake_service.arrays import Arrays, Floats
from uptake_service.errors import InputError, suggestion
from uptake_service.models.family import Paths, Sample
from uptake_service.models.scenario import Scenario
from uptake_service.models.series.estimation import Model
from uptake_service.models.series.parameters import Coefficient

RUNS = 400  # Two for each parameter draw.


@dataclass(frozen=True)
class Row:
    """A row of the shape to report."""

    index: int = 0
    measure: str = "cumulative"
    product: str = ""


def changed_coefficients(
    thetas: Floats, coefficients: Sequence[Coefficient], scenario: Scenario, multipliers: Mapping[str, float]
) -> Floats:
    """The draws' coefficients once the scenario's new values, and then these multipliers, are applied."""
    places = {one.name: place for place, one in enumerate(coefficients)}
    later = thetas.copy()
    for name, value in scenario.parameters.items():
        if name not in places:
            raise scenario.refusal(f"it cannot change the parameter {name!r}; {suggestion(name, places)}")
        if problem := coefficients[places[name]].refuse_impossible(value):
            raise scenario.refusal(f"the parameter {name!r} {problem}")
        later[:, places[name]] = value
    for name, multiplier in multipliers.items():
        if multiplier != 1:
            later[:, places[name]] *= multiplier
    return later


class SeriesForecaster:
    """Run r follows parameter draw r % draws. Its curve starts from zero at launch; only its noise is its own."""

    runs = RUNS

    def __init__(
        self,
        model: Model,
        state: Arrays,
        times: Floats,
        rows: Sequence[Row],
        later: Floats | None = None,
        switch: float = math.inf,
    ) -> None:
        """The coefficients become `later` at the time `switch`."""
        self._state, self._rows = state, rows
        self.block = 2 * max(1, 2_000_000 // (len(times) * len(rows)))
        # Lasting noise builds up from the last observation, which may be before the first time.
        span = float(state["span"][0]) if "span" in state else 0.0
        times = np.concatenate(((min(span, times[0]),), times))
        self._durations = (times[1:] - times[:-1]) / (span or 1.0)
        draws = state["draws"]
        thetas = np.ascontiguousarray(draws[:, 1:])
        if later is not None and (later == thetas).all():
            later = None  # Restarting the curve for nothing would leave rounding errors in the lifts.
        shares = model.shape.shares(thetas, times, later, switch)
        if not math.isfinite(shares.sum()):
            problem = f"the rates of the {model.name} model are too high to follow this far ahead"
            raise InputError("BAD_HORIZON", problem)
        self._curves = [shares[:, row.index] * draws[:, :1] for row in rows]

    def draw(self, runs: range, seed: int) -> Sample:
        state, paths = self._state, []
        chosen = np.arange(runs.start, runs.stop) % len(state["draws"])
        for row, curves in zip(self._rows, self._curves, strict=True):
            expected, index = curves[:, 1:].take(chosen, axis=0), row.index
            if index >= len(state.get("tops", ())) or not state["tops"][index]:  # Never observed, so without noise.
                paths.append(Paths(expected, None, row.measure, row.product))
                continue
            noise = state["kinds"], state["sigmas"], state["offsets"][index], state["gaps"][index], state["tops"][index]
            rising = bool(state["rising"][index])
            values = add_noise(curves, self._durations, *noise, rising, runs.start, len(runs), seed, index)
            paths.append(Paths(values, expected, row.measure, row.product))
        return Sample(paths)
