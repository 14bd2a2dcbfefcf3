"""Draws the adoption times within their periods, given the parameters."""

import numpy as np

from uptake_kernels.network.redraw import redraw
from uptake_service.arrays import Floats, Ints
from uptake_service.models.network.evidence import Backdrop, Evidence


class Redrawer:
    def __init__(self, evidence: Evidence, generator: np.random.Generator) -> None:
        self.times = evidence.times.copy()
        self._evidence, self._generator = evidence, generator
        self.times[evidence.given :] += evidence.period * (generator.random(evidence.events) - 0.5)
        self._out_pairs = np.argsort(evidence.sources, kind="stable").astype(np.int32)
        self._out_starts: Ints = np.searchsorted(evidence.sources[self._out_pairs], np.arange(len(self.times) + 1))

    def aim(self, backdrop: Backdrop) -> None:
        evidence, theta, first = self._evidence, backdrop.theta, backdrop.unsettled
        idle = evidence.idle.rates(theta, first, evidence.idle.count)
        pairs, outside = evidence.pair_rates(theta), evidence.outside_rates(theta)
        if evidence.frailty:  # A move within one period barely changes what is known of the hidden numbers.
            design, hidden = evidence.design, evidence.frailty.means(theta, self.times, backdrop.window)
            idle *= hidden[design.network.targets[evidence.idle_entries[first:]]]
            pairs *= hidden[design.adoptions.people[evidence.targets]]
            outside *= hidden[design.adoptions.people]
        idle_rates = np.bincount(evidence.idle_owners[first:], idle, len(self.times)).astype(np.float64)
        self._rates = (pairs, outside, idle_rates, backdrop.window, backdrop.fade)

    def sweep(self, sweeps: int) -> Floats:
        evidence = self._evidence
        evidence.work.progress("fitting", 0, 0)
        ties = (evidence.pair_starts, evidence.sources, evidence.targets, self._out_starts, self._out_pairs)
        seed = int(self._generator.integers(2**63))
        arguments = (evidence.ends, evidence.period, evidence.given, *ties, *self._rates, evidence.now, sweeps, seed)
        redraw(self.times, *arguments)
        return self.times
