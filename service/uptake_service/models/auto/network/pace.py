"""The aggregate rival of the network model: the recent pace goes on, under the planned campaigns.

The rate for each person still waiting is a level, times the network fit's multipliers for campaigns and the calendar,
times a power of the launch's age. The constants were chosen on real launches; see docs/models/auto.md.
"""

import math
from dataclasses import astuple, dataclass

import numpy as np

from uptake_service.arrays import Floats
from uptake_service.models.network.design import Design
from uptake_service.models.network.evidence import Evidence
from uptake_service.models.network.timeline import Spans

MEMORY = 1.3  # Over the root of the adoptions: the share of the history in which their weight falls by e.
HEAD_START = 0.2  # Histories. It is added to the age, which keeps the first days from setting the power.
LASTING = 0.6  # The share of a fall that goes on. Of a rise none does: that is for the network model to explain.
# A launch that is carried by the less connected fades sooner, and less predictably. A rank is a share of the people.
USUAL_RANK, LEAST_RANK, POWER_PER_RANK, CALM_PER_RANK = 0.9, 0.6, 2.5, 3.0
BROAD = 0.1  # As this share of the people is won, the rank counts for less: the product is evidently not for a few.
WANDER = 0.38  # The deviation of the log rate over the length of the history,
UNSEEN = 0.4  # and the share of that which the level has yet to catch up with.
POWERS = np.linspace(-6, 6, 121)  # Their prior is the standard normal.
BINS = 200


def _multipliers(design: Design, theta: Floats, start: float, end: float) -> tuple[Floats, Floats]:
    """Edges, and the integral up to each of what campaigns and the calendar do to the outside rate."""
    spans, effects = Spans(design.timeline, design.launch.campaigns, start, end), theta.copy()
    effects[design.external] = effects[design.steps] = 0
    logs = spans.terms(float(design.fade(theta, "campaign_half_life"))) @ effects[design.of_time]
    return spans.edges, np.append(0, np.cumsum(np.exp(logs.clip(-30, 30)) * np.diff(spans.edges)))


@dataclass(frozen=True)
class Pace:
    level: float
    error: float  # Of its log.
    power: float
    wander: float
    # The level is multiplied by steady + driven * the outside rate's multiplier.
    steady: float
    driven: float

    @classmethod
    def of(cls, evidence: Evidence, theta: Floats, word_of_mouth: float) -> "Pace":
        """`word_of_mouth` is its share of the adoptions so far, which campaigns do not move directly."""
        design, now, times = evidence.design, evidence.now, evidence.times[evidence.given :]
        edges = np.linspace(0, now, BINS + 1)
        if evidence.period:
            edges = np.unique(np.rint(edges / evidence.period)) * evidence.period
        counts, middles = np.histogram(times, edges)[0], (edges[:-1] + edges[1:]) / 2 / now
        pushes = np.diff(np.interp(edges, *_multipliers(design, theta, 0.0, now)))
        driven = (1 - word_of_mouth) * now / pushes.sum()
        waiting = design.network.size - evidence.given - np.cumsum(counts) + counts / 2
        exposure = np.maximum(waiting, 0.5) * (word_of_mouth * np.diff(edges) + driven * pushes)

        memory = MEMORY / math.sqrt(len(times))
        ages, weights = _log_age(middles), np.exp((middles - middles[-1]) / (3 * memory))
        heights = POWERS * (weights * counts @ ages) - POWERS**2 / 2
        heights -= weights @ counts * np.log(np.exp(np.outer(POWERS, ages)) @ (weights * exposure))
        power = LASTING * float(np.average(POWERS.clip(max=0), weights=np.exp(heights - heights.max())))

        weights = weights**3
        seen = max(float(weights @ counts), 0.5)  # After a long silence, the next adoption is still possible.
        level = seen / float(weights * exposure @ np.exp(power * ages))
        recent = np.exp((times - times[-1]) / now / (2 * memory))
        rank = float(np.average(_ranks(evidence), weights=recent)) if len(design.network.targets) else USUAL_RANK
        excess = max(rank, LEAST_RANK) - USUAL_RANK
        wander = WANDER * math.exp(-CALM_PER_RANK * excess)
        error = math.sqrt(max(weights**2 @ counts, 0.25) / seen**2 + (UNSEEN * wander) ** 2)
        power += POWER_PER_RANK * excess * math.exp(-len(times) / design.network.size / BROAD)
        return cls(level, error, power, wander, word_of_mouth, driven)

    def numbers(self) -> Floats:
        return np.array(astuple(self))


class PaceForecaster:
    def __init__(self, pace: Pace, design: Design, theta: Floats, times: Floats) -> None:
        now, self._pace = design.launch.now, pace
        grid = np.union1d(times, np.linspace(now, times[-1], 50))
        pushes = np.diff(np.interp(grid, *_multipliers(design, theta, now, float(times[-1]))))
        middles = (grid[:-1] + grid[1:]) / 2 / now
        self._waiting = design.network.size - len(design.adoptions.people)
        rates = self._waiting * pace.level * np.exp(pace.power * _log_age(middles))
        self._means = rates * (pace.steady * np.diff(grid) + pace.driven * pushes)
        self._steps, self._rows = (
            pace.wander * np.sqrt(np.diff(middles, prepend=1)),
            np.searchsorted(grid, times[1:]) - 1,
        )

    def draw(self, runs: range, seed: int, doubt: float = 1.0) -> Floats:
        """(runs, times after the first): new adopters so far. `doubt` scales the uncertainty of the rate."""
        generator = np.random.default_rng([seed, runs.start, 3])
        noise = generator.standard_normal((len(runs), 1 + len(self._steps)))
        logs = self._pace.error * noise[:, :1] + np.cumsum(self._steps * noise[:, 1:], axis=1)
        arrivals = generator.poisson(np.minimum(self._means * np.exp(np.minimum(doubt * logs, 50)), 1e12))
        return np.asarray(
            self._waiting * -np.expm1(-np.cumsum(arrivals, axis=1)[:, self._rows] / max(self._waiting, 1))
        )


def _log_age(times: Floats) -> Floats:
    """Times are in histories, so this is 0 at the end of the data."""
    return np.log((times + HEAD_START) / (1 + HEAD_START))


def _ranks(evidence: Evidence) -> Floats:
    """For each adopter, the share of people who have fewer ties."""
    network = evidence.design.network
    degrees = network.total_degrees
    counts = np.bincount(degrees)
    shares = (np.cumsum(counts) - counts / 2) / network.size
    return np.asarray(shares[degrees[evidence.design.adoptions.people[evidence.given :]]])
