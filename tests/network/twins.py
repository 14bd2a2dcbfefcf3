"""The network model in plain Python, straight from the paper's equations, and random launches to compare it on."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from hypothesis import strategies as st
from scipy.linalg import expm

from tests.launches import make_launch

NAMES = [
    *("viral", "viral.from.kind=b", "viral.from.kind=c", "viral.from.x", "viral.to.x", "viral.tie.w"),
    *("external", "external.campaign.push", "external.person.kind=b", "external.person.kind=c", "external.person.x"),
]
ROLES = {
    "influencer": ["kind", "x"],
    "susceptible": ["x"],
    "tie": ["w"],
    "external": ["kind", "x"],
    "campaign": ["push"],
}


@dataclass
class World:
    kinds: list[str]
    xs: list[float]
    ties: dict[tuple[int, int], float]  # As listed in the table.
    directed: bool
    campaigns: list[tuple[float, float, float]]
    window: float
    theta: dict[str, float]
    adopted: dict[int, float]
    now: float

    @property
    def people(self):
        return range(len(self.kinds))

    def tie_rate(self, i, j):
        """Eq. 1"""
        w = self.ties.get((i, j), None if self.directed else self.ties.get((j, i)))
        if w is None:
            return 0.0
        t = self.theta
        sender = t.get(f"viral.from.kind={self.kinds[i]}", 0) + t["viral.from.x"] * self.xs[i]
        return math.exp(t["viral"] + sender + t["viral.to.x"] * self.xs[j] + t["viral.tie.w"] * w)

    def outside_rate(self, j, time):
        """Eq. 2"""
        t = self.theta
        push = sum(size for start, end, size in self.campaigns if start <= time < end)
        person = t.get(f"external.person.kind={self.kinds[j]}", 0) + t["external.person.x"] * self.xs[j]
        return math.exp(t["external"] + t["external.campaign.push"] * push + person)

    def rate(self, j, time, adopted):
        """Eq. 4"""
        heard = (self.tie_rate(i, j) for i, when in adopted.items() if when < time <= when + self.window)
        return self.outside_rate(j, time) + sum(heard)

    def breaks(self, adopted, start, end):
        """Times between which every rate is constant."""
        times = {time for campaign in self.campaigns for time in campaign[:2]}
        times |= {time for when in adopted.values() for time in (when, when + self.window)}
        return [start, *sorted(time for time in times if start < time < end), end]

    def log_likelihood(self, adopted=None):
        """Eq. 5"""
        adopted = adopted or self.adopted
        total = sum(math.log(self.rate(k, when, adopted)) for k, when in adopted.items() if when > 0)
        for low, high in pairwise(self.breaks(adopted, 0, self.now)):
            middle = (low + high) / 2
            waiting = (j for j in self.people if adopted.get(j, math.inf) > middle)
            total -= (high - low) * sum(self.rate(j, middle, adopted) for j in waiting)
        return total

    def simulate(self, horizon, generator, rate=None):
        """Section 3.2.3, stopping also wherever a rate changes."""
        adopted, time, rate = dict(self.adopted), self.now, rate or self.rate
        while time < horizon and len(adopted) < len(self.kinds):
            stop = self.breaks(adopted, time, horizon)[1]
            waiting = [j for j in self.people if j not in adopted]
            rates = np.cumsum([rate(j, (time + stop) / 2, adopted) for j in waiting])
            time = min(stop, time + generator.exponential() / max(rates[-1], 1e-300))
            if time < stop:
                adopted[waiting[np.searchsorted(rates, generator.random() * rates[-1])]] = time
        return adopted

    def exact_states(self, horizon):
        """With an endless window the model is a Markov chain: the chance of each set of adopters, as a bit mask."""
        states = np.zeros(2 ** len(self.kinds))
        states[sum(1 << i for i in self.adopted)] = 1
        for low, high in pairwise(self.breaks({}, self.now, horizon)):
            flow = np.zeros((len(states), len(states)))
            for state in range(len(states)):
                have = {i: -1 for i in self.people if state >> i & 1}
                for j in set(self.people) - set(have):
                    flow[state, state | 1 << j] = self.rate(j, (low + high) / 2, have)
            states = states @ expm((flow - np.diag(flow.sum(axis=1))) * (high - low))
        return states

    def launch(self, *, pinned=True, **settings):
        ends = list(zip(*self.ties, strict=True)) or ([], [])
        campaigns = list(zip(*self.campaigns, strict=True)) or ([], [], [])
        defaults = {"model": "network", "resolution": 0, "observed_until": self.now, "directed": self.directed}
        return make_launch(
            defaults | {"network": ROLES | {"window": self.window}, "fixed": self.theta if pinned else {}} | settings,
            people={"id": list(self.people), "kind": self.kinds, "x": self.xs},
            ties={"source": ends[0], "target": ends[1], "w": list(self.ties.values())},
            campaigns=dict(zip(("start", "end", "push"), campaigns, strict=True)),
            adoptions={"id": list(self.adopted), "time": list(self.adopted.values())},
        )


def random_world(seed, people=8, *, directed=False, window=1.5, density=0.5, viral=-1.0, external=-2.5):
    generator = np.random.default_rng(seed)

    def number():  # Exact in single precision, in which the kernels keep covariates.
        return int(generator.integers(-1024, 1024)) / 1024

    pairs = [(i, j) for i in range(people) for j in range(people) if i < j or (directed and i != j)]
    theta = {name: 0.6 * number() for name in NAMES} | {"viral": viral, "external": external}
    starts = generator.uniform(0, 7, 3).tolist()
    adopters = generator.permutation(people)[: people // 2].tolist()
    return World(
        kinds=["abc"[i % 3] for i in range(people)],
        xs=[number() for _ in range(people)],
        ties={pair: number() for pair in pairs if generator.random() < density or pair == pairs[0]},
        directed=directed,
        campaigns=[(start, start + 1.5, 1.5 + number()) for start in starts],
        window=window,
        theta=theta,
        adopted=dict(zip(adopters, [3.7, *generator.uniform(-1, 4, people).tolist()], strict=False)),
        now=4.0,
    )


worlds = st.builds(
    random_world,
    st.integers(0, 10**6),
    st.integers(3, 14),
    directed=st.booleans(),
    window=st.sampled_from([0.4, 1.5, math.inf]),
    density=st.sampled_from([0.1, 0.5, 1.0]),
)
