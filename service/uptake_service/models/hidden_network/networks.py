"""The candidate networks. All but the complete one have six ties a person, so that only their structure differs."""

from typing import Literal, get_args

import numpy as np

from uptake_kernels.adjacency import adjacency
from uptake_kernels.hidden_network.agents import attach
from uptake_service.arrays import Codes, Ints

Kind = Literal["lattice", "small_world_low", "small_world_high", "regular", "erdos_renyi", "scale_free", "complete"]
KINDS: tuple[Kind, ...] = get_args(Kind)
CANDIDATES = KINDS[:-1]
HALF_DEGREE = 3
REWIRED = {"lattice": 0.0, "small_world_low": 0.05, "small_world_high": 0.25}


def make_network(kind: Kind, people: int, seed: int) -> tuple[Ints, Codes]:
    """Offsets and neighbours, which are empty for the complete network. Loops and repeated ties are dropped."""
    if kind == "complete":
        return np.empty(0, np.int64), np.empty(0, np.int32)
    rng = np.random.default_rng(seed)
    sources = np.repeat(np.arange(people, dtype=np.int32), HALF_DEGREE)
    if kind == "scale_free":
        sources, targets = attach(people, HALF_DEGREE, seed)
    elif kind == "erdos_renyi":
        sources, targets = rng.integers(people, size=(2, len(sources)), dtype=np.int32)
    elif kind == "regular":
        sources, targets = rng.permutation(np.tile(sources, 2)).reshape(2, -1)
    else:
        targets = (sources + np.tile(np.arange(1, HALF_DEGREE + 1, dtype=np.int32), people)) % people
        rewired = rng.random(len(sources)) < REWIRED[kind]
        targets[rewired] = rng.integers(people, size=np.count_nonzero(rewired))
    return adjacency(sources, targets, people, True)[:2]
