"""A launch's series, laid out for the least-squares kernel."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from uptake_service.arrays import Codes, Floats
from uptake_service.errors import bad_setting
from uptake_service.launch.data import Launch, Series


@dataclass
class Observations:
    """Values are in units of the largest, so that a fit is the same in units as in millions.

    The shape is traced at `times`, row after row. An observation's step runs between two cells of that trace.
    """

    times: Floats
    values: Floats
    steps: Floats  # What each observation added to its total.
    durations: Floats  # Of each step, as a share of `span`.
    ends: Codes
    starts: Codes  # -1 for a step from the launch.
    per_period: bool  # Whether the values are steps rather than totals.
    unit: float
    span: float  # The last time observed.
    tops: Floats  # Each row's largest total, in units; 1 where there is none.
    series: dict[int, Series]  # By row; only those with values.


def only_series(launch: Launch, model: str) -> Series | None:
    """The series of a model that knows one product. Adoptions stand in for it, as their running total."""
    if len(launch.settings.products) > 1:
        raise bad_setting("products", f"needs the graph_bass model; {model} describes one product")
    return next(iter(launch.aggregates()), None)


def observe(launch: Launch, by_row: Mapping[int, Series | None], rows: int = 1) -> Observations | None:
    """None if nothing has been observed since the launch. The series hold all totals, or all sales per period."""
    series = {row: one for row, one in by_row.items() if one is not None and len(one.times)}
    span = max((float(one.times[-1]) for one in series.values()), default=0.0)
    if span <= 0:
        return None
    per_period = any(one.kind == "new" for one in series.values())
    unit = max(float(one.values.max()) for one in series.values()) or 1.0
    openings = {row: _openings(one, launch.clock.resolution) for row, one in series.items()}
    if len(series) == 1 and not per_period:
        times = next(iter(series.values())).times
    else:
        times = np.unique(np.concatenate([*(one.times for one in series.values()), *openings.values()]))

    tops, parts = np.ones(rows), []
    for row, one in series.items():
        values, since = one.values / unit, openings[row]
        steps = values.copy()
        if not per_period:
            steps[1:] -= values[:-1]
        ends, starts = ((times.searchsorted(its) + row * len(times)).astype(np.int32) for its in (one.times, since))
        durations = (one.times - since) / span
        if since[0] <= 0:
            starts[0] = -1
            durations[0] = durations[0] or 1 / len(values)  # A value at the very launch took no time.
        tops[row] = (values.sum() if per_period else values.max()) or 1.0
        parts.append((values, steps, durations, ends, starts))
    values, steps, durations, ends, starts = (
        parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    )
    times = np.ascontiguousarray(times)
    return Observations(times, values, steps, durations, ends, starts, per_period, unit, span, tops, series)


def _openings(series: Series, resolution: float) -> Floats:
    """When each observation's step began."""
    if series.kind == "new" and resolution:
        return np.asarray((np.rint(series.times / resolution) - 1) * resolution)
    return np.concatenate(((0.0,), series.times[:-1]))
