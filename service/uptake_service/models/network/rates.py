"""Draws the parameters of runs, and turns them into what the simulators read."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uptake_kernels.network.effects import Draws, Effects, Market
from uptake_kernels.network.outside import Outside
from uptake_service.arrays import Codes, Floats, Ints
from uptake_service.models.family import Work
from uptake_service.models.network.belief import Belief
from uptake_service.models.network.design import Design, Role
from uptake_service.models.network.evidence import Evidence
from uptake_service.models.network.plan import Plan

EXTREME = 80.0  # A log rate beyond this means at once, or never; the limit keeps sums finite.


@dataclass(frozen=True)
class Rates:
    draws: Draws
    outside: Outside
    ceilings: tuple[Floats, Floats]  # (runs, cells), of ties and of influencers.


def market(design: Design, offsets: Ints, targets: Codes) -> Market:
    adopted = np.zeros(-(-design.network.size // 64), np.uint64)
    people = design.adoptions.people
    np.bitwise_or.at(adopted, people >> 6, np.uint64(1) << (people & 63).astype(np.uint64))
    return Market(offsets, targets, design.members, design.cell_starts, adopted)


class Futures:
    """The rates of runs under one plan. The random numbers are the same under any other."""

    def __init__(self, design: Design, plan: Plan, belief: Belief, work: Work) -> None:
        self._design, self._plan, self._belief = design, plan, belief
        self._frailty = Evidence(design, work).frailty if design.has_hidden_differences else None

    def rates(self, runs: range, seed: int, part: slice = slice(None)) -> Rates:
        """For part of a block of runs."""
        design, plan, spans = self._design, self._plan, self._plan.spans
        thetas, windows = (drawn[part] for drawn in self._belief.draw(runs, seed))
        hidden, keenest = self._hidden(thetas, windows, runs[part], seed)
        roles = (design.influencer, None), (design.susceptible, hidden), (design.tie, None), (design.person, hidden)
        (influencer, susceptible, tie, person), peaks, ceilings = zip(
            *(effects(role, thetas, its) for role, its in roles), strict=True
        )
        viral = _exp(thetas[:, 0] + peaks[0] + peaks[1] + peaks[2] + keenest)

        of_time = thetas[:, design.of_time]
        if "campaign_half_life" in design.shapes:
            fades = design.fade(thetas, "campaign_half_life").tolist()
            logs = np.array([spans.terms(fade) @ its for fade, its in zip(fades, of_time, strict=True)])
        else:
            logs = of_time @ spans.terms(0.0).T
        logs = logs.reshape(len(thetas), plan.groups, -1) + (peaks[3] + keenest)[:, None, None]
        if len(self._belief.drifts):
            logs += self._walks(runs, seed)[part, None]
        doses = np.zeros((len(thetas), plan.groups, len(spans.edges)))
        doses[:, :, 1:] = np.cumsum(_exp(logs) * plan.boosts * np.diff(spans.edges), axis=2)

        repeats = thetas[:, design.repeat].clip(-EXTREME, EXTREME) if design.repeat else np.empty(0)
        timing = np.ascontiguousarray(windows), design.fade(thetas, "half_life"), repeats
        return Rates(
            Draws(influencer, susceptible, tie, person, viral, *timing),
            Outside(spans.edges, doses, plan.audiences, len(design.people.counts)),
            (ceilings[2], ceilings[0]),
        )

    def _walks(self, runs: range, seed: int) -> Floats:
        """(runs, spans): how far the log of the outside rate has drifted."""
        timeline, spans = self._design.timeline, self._plan.spans
        generator, end = np.random.default_rng([seed, runs.start, 1]), float(spans.edges[-1])
        spreads = np.outer(generator.choice(self._belief.drifts, len(runs)), np.sqrt(timeline.step_times(end)))
        walks = np.cumsum(spreads * generator.standard_normal(spreads.shape), axis=1)
        return np.asarray(walks[:, np.searchsorted(timeline.future_knots(end), spans.middles)])

    def _hidden(
        self, thetas: Floats, windows: Floats, runs: range, seed: int
    ) -> tuple[NDArray[np.float32] | None, Floats | float]:
        """Each person's hidden number as a share of the run's largest, and the log of that."""
        if not self._frailty:
            return None, 0.0
        times = self._belief.times
        hidden = np.array(
            [
                self._frailty.draw(theta, times[run % len(times)], window, np.random.default_rng([seed, run, 2]))
                for theta, window, run in zip(thetas, windows.tolist(), runs, strict=True)
            ]
        )
        largest = hidden.max(axis=1, keepdims=True).clip(min=1e-30)
        return hidden / largest, np.log(largest[:, 0], dtype=np.float64)


def _exp(logs: Floats) -> Floats:
    return np.exp(np.clip(logs, -EXTREME, EXTREME))


def effects(role: Role, thetas: Floats, hidden: NDArray[np.float32] | None = None) -> tuple[Effects, Floats, Floats]:
    """A role's multipliers as shares of each run's largest, the log of that, and each cell's ceiling."""
    features = role.features
    slopes = np.zeros((len(thetas), len(features.names)))
    slopes[:, role.terms] = thetas[:, role.place]
    logs = slopes @ features.shared.T
    numeric = features.numeric if not set(role.terms).isdisjoint(features.numeric) else features.numeric[:0]
    own = np.ascontiguousarray(slopes[:, numeric])
    highest = logs + np.maximum(own, 0) @ features.high[:, numeric].T + np.minimum(own, 0) @ features.low[:, numeric].T
    peaks = highest.max(axis=1, keepdims=True)
    ceilings = _exp(highest - peaks)
    hidden = np.empty((len(thetas), 0), np.float32) if hidden is None else hidden
    return Effects(features.cells, features.numbers, ceilings, logs - peaks, own, hidden), peaks[:, 0], ceilings
