"""How often the hidden-network model's 95% intervals hold the m, p and q of fresh simulations."""

import sys

import numpy as np

from tests.hidden_network.simulated import MARKET, fresh_series, series_launch
from uptake_service.analysis.fit import fit_launch
from uptake_service.models.family import Work
from uptake_service.models.hidden_network.networks import CANDIDATES

EACH = 50  # Launches on each network.


def coverage(people: int, told: bool) -> list[float]:
    rng, held = np.random.default_rng(3), []
    for kind in CANDIDATES:
        for totals, p, q in fresh_series(kind, rng, EACH, 0.05, people):
            options = {"networks": [kind]} if told else {"forecast": "predicted"}
            found = fit_launch(series_launch(totals, options), Work()).result.parameters
            held.append([one.lower <= truth <= one.upper for one, truth in zip(found, (MARKET, p, q), strict=True)])
    shares: list[float] = np.mean(held, axis=0).tolist()
    print(f"{people:,} agents, network {'given' if told else 'inferred'}:", *(f"{share:.0%}" for share in shares))
    return shares


def main() -> None:
    nominal = coverage(2**17, told=True) + coverage(2**17, told=False)
    coverage(2**14, told=True)  # In a small market the luck of the first adopters, which the model omits, shifts p.
    sys.exit(0 if min(nominal) >= 0.85 else "coverage is under 85% where the model's assumptions hold")


if __name__ == "__main__":
    main()
