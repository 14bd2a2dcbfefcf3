"""Eq. 6 for one launch. Only ties that leave an adopter enter it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uptake_kernels.network.likelihood import Adopters
from uptake_kernels.network.redraw import redraw
from uptake_kernels.threads import in_threads
from uptake_service.arrays import Codes, Flags, Floats, Ints
from uptake_service.models.family import Work
from uptake_service.models.network.campaigns import running, span_edges
from uptake_service.models.network.design import Design
from uptake_service.models.network.packing import pack_rows, tie_rows, ties_from

CHUNK = 1 << 17  # Rows. Fixed, so that sums are the same at any thread count.

Moments = tuple[float, Floats, Floats]  # A value, its gradient and its Hessian.


@dataclass(frozen=True)
class Backdrop:
    """What the likelihood needs at one theta and window, and the adoption times do not change."""

    theta: Floats
    window: float
    order: int
    settled: Moments  # Exposure along idle ties whose window lay wholly within the observation.
    unsettled: int  # The first of the other idle ties.
    others: Moments  # Openness to outside influence of those who have not adopted.
    shift: float


class Evidence:
    """Adopters are numbered in time order. A pair is a tie from one to another who may have come later; an idle tie
    leads from one to somebody who has not adopted."""

    def __init__(self, design: Design, work: Work) -> None:
        self.design, self.work = design, work
        launch, network, people = design.launch, design.network, design.adoptions.people
        self.now, self.period, self.ends = launch.now, launch.clock.resolution, design.adoptions.times
        self.times = self.ends - self.period / 2
        self.given = int(np.searchsorted(self.times, 0, side="right"))
        self.events = len(people) - self.given

        number = np.full(network.size, -1, np.int32)
        number[people] = np.arange(len(people))
        owners, entries = ties_from(network, people)
        targets = number[network.targets[entries]]
        idle = targets < 0
        self.idle_owners, self.idle_entries = owners[idle], entries[idle]
        self.idle = tie_rows(design, people[self.idle_owners], self.idle_entries)

        pairs = np.flatnonzero(targets >= self.given)
        lags = self.ends[targets[pairs]] - self.ends[owners[pairs]]
        pairs = pairs[lags > -self.period / 2]
        pairs = pairs[np.argsort(targets[pairs], kind="stable")]
        self.sources, self.targets = owners[pairs], targets[pairs]
        self.pair_starts: Ints = np.searchsorted(self.targets, np.arange(len(people) + 1))
        self.pairs = tie_rows(design, people[self.sources], entries[pairs])

        self.edges = span_edges(launch.campaigns, 0.0, self.now)
        self.running = running(launch.campaigns, self.edges)
        self.in_campaign: Flags = np.asarray(self.running.any(axis=1))
        campaign_terms = design.campaigns.values(launch.campaigns, self.running)
        self.span_features = np.hstack([np.ones((len(self.running), 1)), campaign_terms])
        self.spans: Codes = np.searchsorted(self.edges[1:-1], self.times, side="right").astype(np.int32)
        self.person_features = design.person.dense(people)
        self._adopters = Adopters(
            self.pairs,
            self.pair_starts,
            self.sources,
            self.person_features,
            self.spans,
            self.span_features,
            self.edges,
            self.given,
        )

        # Those who have not adopted count by cell, unless numbers set them apart.
        features = design.people
        if set(design.person.terms).isdisjoint(features.numeric):
            others = design.members[design.cell_starts[:-1]]
            counts = features.counts - np.bincount(features.cells_of(people), minlength=len(others))
        else:
            others = np.flatnonzero(number < 0).astype(np.int32)
            counts = np.ones(len(others), np.int64)
        self._others = pack_rows([(design.person, others)], len(others), constant=False)
        self._other_counts, self._other_owners = counts.astype(np.float64), np.arange(len(others), dtype=np.int32)
        self.centres, self.scales = self._centres_and_scales()

    @property
    def cost(self) -> int:
        """Of one evaluation, in rows."""
        return self.idle.count + self._others.count + 3 * self.pairs.count + 5 * self.events

    @cached_property
    def lags(self) -> Floats:
        return self.ends[self.targets] - self.ends[self.sources]

    def log_likelihood(self, theta: Floats, window: float, order: int) -> Moments:
        """Exact for exact times. For periods it is a smooth approximation, fit to choose a window or a start."""
        return self.complete(self.backdrop(theta, window, order), self.times, order, blur=self.period)

    def backdrop(self, theta: Floats, window: float, order: int) -> Backdrop:
        self.work.progress("fitting", 0, 0)
        design = self.design
        first_open = max(self.given, int(np.searchsorted(self.ends, self.now - window, side="right")))
        unsettled = int(np.searchsorted(self.idle_owners, np.int32(first_open))) if self.period else self.idle.count
        settled = self._idle_exposure(theta, self.times, window, 0, unsettled, order)
        slopes = np.ascontiguousarray(theta[design.person.place])
        shift = float(self.centres[design.person.place] @ slopes)
        others = self._others.moments(
            slopes, -shift, self._other_counts, self._other_owners, 0, self._others.count, order
        )
        return Backdrop(theta, window, order, settled, unsettled, others, shift)

    def complete(self, backdrop: Backdrop, times: Floats, order: int, blur: float = 0.0) -> Moments:
        """The log-likelihood if these were the times."""
        theta, window, viral = backdrop.theta, backdrop.window, self.design.external
        value, gradient, hessian = self._adopters.evaluate(
            theta, times, window, blur, backdrop.shift, backdrop.others, order
        )
        exposures = [backdrop.settled]
        if backdrop.unsettled < self.idle.count:
            exposures.append(self._idle_exposure(theta, times, window, backdrop.unsettled, self.idle.count, order))
        for total, first, second in exposures:
            value -= total
            gradient[:viral] -= first
            hessian[:viral, :viral] -= second
        return value, gradient, hessian

    def idle_lengths(self, times: Floats, window: float) -> Floats:
        """For how long each adopter had influence during the observation."""
        return np.asarray(np.minimum(times + window, self.now) - np.maximum(times, 0)).clip(min=0)

    def _idle_exposure(self, theta: Floats, times: Floats, window: float, start: int, stop: int, order: int) -> Moments:
        lengths = self.idle_lengths(times, window)

        def chunk(first: int) -> Moments:
            return self.idle.moments(theta, 0.0, lengths, self.idle_owners, first, min(first + CHUNK, stop), order)

        if stop - start <= CHUNK:
            return chunk(start)
        values, firsts, seconds = zip(*in_threads(chunk, range(start, stop, CHUNK), self.work.threads), strict=True)
        return sum(values), np.sum(firsts, axis=0), np.sum(seconds, axis=0)

    def pair_rates(self, theta: Floats) -> Floats:
        return self.pairs.rates(theta, 0, self.pairs.count)

    def outside_rates(self, theta: Floats) -> Floats:
        """On each adopter, when they adopted."""
        by_span = self.span_features @ theta[self.design.of_time]
        return np.asarray(np.exp(by_span[self.spans] + self.person_features @ theta[self.design.person.place]))

    def _centres_and_scales(self) -> tuple[Floats, Floats]:
        design, campaigns = self.design, self.design.launch.campaigns
        centres, scales = np.zeros(len(design.names)), np.ones(len(design.names))
        for role in (design.influencer, design.susceptible, design.tie, design.person):
            centres[role.place], scales[role.place] = role.moments()
        # A campaign's natural step is from nothing to the largest one held or planned.
        planned = design.campaigns.values(campaigns, running(campaigns, span_edges(campaigns, -np.inf, np.inf)[1:-1]))
        largest = np.abs(planned).max(axis=0, initial=0)
        scales[design.external + 1 : design.of_time.stop] = np.where(largest > 0, largest, 1.0)
        return centres, scales


class Redrawer:
    """Draws the times within their periods, given the parameters."""

    def __init__(self, evidence: Evidence, generator: np.random.Generator) -> None:
        self.times = evidence.times.copy()
        self._evidence, self._generator = evidence, generator
        self.times[evidence.given :] += evidence.period * (generator.random(evidence.events) - 0.5)
        self._out_pairs = np.argsort(evidence.sources, kind="stable").astype(np.int32)
        self._out_starts = np.searchsorted(evidence.sources[self._out_pairs], np.arange(len(self.times) + 1))

    def aim(self, backdrop: Backdrop) -> None:
        evidence, theta, first = self._evidence, backdrop.theta, backdrop.unsettled
        idle = evidence.idle.rates(theta, first, evidence.idle.count)
        idle_rates = np.bincount(evidence.idle_owners[first:], idle, len(self.times)).astype(np.float64)
        self._rates = (evidence.pair_rates(theta), evidence.outside_rates(theta), idle_rates)
        self._window = backdrop.window

    def sweep(self, sweeps: int) -> Floats:
        evidence = self._evidence
        evidence.work.progress("fitting", 0, 0)
        ties = (evidence.pair_starts, evidence.sources, evidence.targets, self._out_starts, self._out_pairs)
        seed = int(self._generator.integers(2**63))
        redraw(
            self.times,
            evidence.ends,
            evidence.period,
            evidence.given,
            *ties,
            *self._rates,
            self._window,
            evidence.now,
            sweeps,
            seed,
        )
        return self.times
