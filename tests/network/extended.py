"""The extensions in plain Python, on top of the paper's twin."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import stats
from scipy.integrate import fixed_quad, quad

from tests.network.twins import ROLES, World

PARAMETERS = {
    "fade": {"half_life": 0.8},
    "repeat": {"viral.repeat": 0.9},
    "campaign_fade": {"campaign_half_life": 2.0},
    "frailty": {"frailty": 0.7},
    "never": {"never": 0.3},
}


@dataclass
class Extended(World):
    extensions: tuple[str, ...] = ()

    def outside_rate(self, j, time):
        if "campaign_fade" not in self.extensions:
            return super().outside_rate(j, time)
        edges = sorted({*range(20), *(edge for campaign in self.campaigns for edge in campaign[:2])})
        pushes = {
            (a, b): sum(size for start, end, size in self.campaigns if start <= a < end) for a, b in pairwise(edges)
        }
        middle = next((a + b) / 2 for a, b in pushes if a < time <= b)
        ages = {span: max(middle - span[1], 0) for span in pushes if span[0] < middle}
        push = max(pushes[span] * 0.5 ** (age / self.theta["campaign_half_life"]) for span, age in ages.items())
        return World.outside_rate(replace(self, campaigns=[(0, math.inf, push)]), j, time)

    def rate(self, j, time, adopted):
        voices = sorted((when, self.tie_rate(i, j)) for i, when in adopted.items() if self.tie_rate(i, j))
        half_life, repeat = self.theta.get("half_life", math.inf), self.theta.get("viral.repeat", 0)
        return self.outside_rate(j, time) + sum(
            rate * 0.5 ** ((time - when) / half_life) * (1 + before) ** repeat
            for before, (when, rate) in enumerate(voices)
            if when < time <= when + self.window
        )

    def breaks(self, adopted, start, end):
        return sorted({*super().breaks(adopted, start, end), *range(math.floor(start) + 1, math.ceil(end))})

    def dose(self, j):
        edges = self.breaks(self.adopted, 0, self.adopted.get(j, self.now))
        rates = np.vectorize(lambda time: self.rate(j, time, self.adopted))
        return sum(fixed_quad(rates, low, high, n=6)[0] for low, high in pairwise(edges))

    def log_likelihood(self):
        variance, never, total = self.theta.get("frailty"), self.theta.get("never", 0), 0
        for j in (j for j in self.people if self.adopted.get(j, 1) > 0):
            dose, rate = self.dose(j), j in self.adopted and self.rate(j, self.adopted[j], self.adopted)

            def given(hidden, dose=dose, rate=rate):
                return (hidden * rate or 1) * math.exp(-hidden * dose)

            def weighted(hidden):
                shape = 1 / variance
                return (
                    given(hidden) * shape**shape * hidden ** (shape - 1) * math.exp(-shape * hidden) / math.gamma(shape)
                )

            in_market = quad(weighted, 0, math.inf, epsabs=0)[0] if variance else given(1)
            total += math.log((1 - never) * in_market + never * (not rate))
        return total

    def hidden_numbers(self, count, generator):
        """(count, people), by rejection: kept with the chance of not having adopted by now."""
        variance, shape = self.theta.get("frailty"), (200 * count, len(self.kinds))
        hidden = stats.gamma(1 / variance, scale=variance).rvs(shape, generator) if variance else np.ones(shape)
        hidden *= generator.random(shape) >= self.theta.get("never", 0)
        doses = [0 if j in self.adopted else self.dose(j) for j in self.people]
        kept = generator.random(shape) < np.exp(-hidden * doses)
        return np.array([hidden[kept[:, j], j][:count] for j in self.people]).T

    def simulate(self, horizon, generator, hidden, boost=lambda time: 1):
        """By thinning, as no rate rises between two breaks. `boost` multiplies word of mouth."""
        adopted, time = dict(self.adopted), self.now

        def rates(waiting, time):
            outside = np.array([self.outside_rate(j, time) for j in waiting])
            heard = np.array([self.rate(j, time, adopted) for j in waiting]) - outside
            return np.cumsum(hidden[waiting] * (outside + boost(time) * heard))

        while time < horizon and (waiting := [j for j in self.people if j not in adopted]):
            stop, bound = self.breaks(adopted, time, horizon)[1], rates(waiting, time + 1e-9)[-1]
            time = min(stop, time + generator.exponential() / max(bound, 1e-300))
            if time < stop and (chosen := np.searchsorted(rates(waiting, time), generator.random() * bound)) < len(
                waiting
            ):
                adopted[waiting[chosen]] = time
        return adopted

    def launch(self, **settings):
        return super().launch(network=ROLES | {"window": self.window, "extensions": self.extensions}, **settings)


def extended(world, extensions):
    theta = world.theta | {name: value for one in extensions for name, value in PARAMETERS[one].items()}
    return Extended(**vars(world) | {"theta": theta}, extensions=tuple(extensions))
