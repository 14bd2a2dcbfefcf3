"""Launches from fresh runs of the agent model, on networks that the library has not seen."""

import numpy as np

from tests.launches import make_launch
from uptake_kernels.hidden_network.agents import Q_VALUES
from uptake_service.models.hidden_network.library import P_VALUES, simulate

MARKET = 5_000.0


def series_launch(values, options=None, **settings):
    series = {"time": np.arange(1, len(values) + 1), "value": values}
    base = {"model": "hidden_network", "values": "cumulative", "hidden_network": options or {}}
    return make_launch(base | settings, series=series)


def fresh_series(kind, rng, count, noise, people=2**14):
    """Totals, p and q: 8 to 30 periods that reach 30% to 99% of the market, with noise on each period's sales."""
    made = []
    while len(made) < count:
        shares = simulate(kind, int(rng.integers(1_000, 2**62)), people, 30)
        for i, j in zip(rng.integers(4, 10, 10), rng.integers(6, 16, 10), strict=True):
            lengths = [n for n in range(8, 31) if 0.3 <= shares[i, j, n - 1] <= 0.99]
            if lengths:
                sales = MARKET * np.diff(shares[i, j, : rng.choice(lengths)], prepend=0)
                made.append((np.cumsum(sales * rng.lognormal(0, noise, len(sales))), P_VALUES[i], Q_VALUES[j]))
    return made[:count]
