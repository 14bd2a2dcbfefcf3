"""Eigenvector centrality."""

import numpy as np

from uptake_service.arrays import Floats
from uptake_service.launch.network import Network

MOST_STEPS = 300
TOLERANCE = 1e-8


def eigenvector_centrality(network: Network) -> Floats:
    """For the uploaded people, with the largest value 1. The direction of ties is ignored."""
    from scipy.sparse import csr_array  # Slow to import, and seldom needed.

    size = network.size - network.newcomers
    ties = csr_array((np.ones(len(network.targets)), network.targets, network.offsets[: size + 1]), (size, size))
    if network.directed:
        ties = ties.maximum(ties.T)
    centrality = np.ones(size)
    for _ in range(MOST_STEPS):
        # Keeping part of the old vector stops a two-sided network from oscillating.
        spread = np.asarray(ties @ centrality)
        updated = spread + centrality * max(1.0, 0.1 * spread.max(initial=0))
        updated /= updated.max(initial=1.0)
        change, centrality = np.abs(updated - centrality).max(initial=0), updated
        if change < TOLERANCE:
            break
    return centrality
