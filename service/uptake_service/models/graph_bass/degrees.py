"""The distribution of degrees, and its generating function."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from uptake_service import limits
from uptake_service.arrays import Floats
from uptake_service.errors import InputError, bad_setting
from uptake_service.launch.data import Degrees, Launch
from uptake_service.models.graph_bass.options import GraphBassOptions

NODES = 1024  # Of the table; cubic interpolation between them is good to about eight digits.
NEGLIGIBLE = 1e-18  # A share, relative to the largest.
NEEDS = {
    "": (),
    "poisson": ("mean_degree",),
    "geometric": ("mean_degree",),
    "regular": ("mean_degree",),
    "power_law": ("exponent", "max_degree"),
}


@dataclass(frozen=True)
class Generating:
    """Psi and its two derivatives, as `uptake_kernels.graph_bass.equations` reads them."""

    table: Floats
    stretch: float
    reach: float  # The share of people that word of mouth alone can reach.

    @property
    def mean_degree(self) -> float:
        return float(self.table[0, 1])

    @property
    def onward_degree(self) -> float:
        """How many further ties a person at the end of a tie has, on average."""
        return float(self.table[0, 2]) / self.mean_degree if self.mean_degree else 0.0


def launch_degrees(launch: Launch, options: GraphBassOptions) -> tuple[Degrees, str]:
    """The degrees and their source: a named family, or else the table of degrees, or else the network."""
    for name in ("mean_degree", "exponent", "max_degree"):
        needed = name in NEEDS[options.degrees]
        if needed != (getattr(options, name) is not None):
            problem = "is needed" if needed else "has no use"
            raise bad_setting(
                f"graph_bass.{name}", f"{problem} where graph_bass.degrees is {options.degrees or 'unset'}"
            )
    if options.degrees:
        return _named(options), options.degrees
    if launch.degrees is not None:
        return launch.degrees, "table"
    if launch.network is not None and launch.network.size:
        if launch.network.directed:
            raise bad_setting("directed", "is true, but graph_bass describes undirected ties")
        counts = np.bincount(launch.network.degrees)
        return Degrees(np.flatnonzero(counts).astype(np.float64), counts[counts > 0] / counts.sum()), "network"
    problem = "the graph_bass model needs degrees: give degrees.csv or ties.csv, or name a family in graph_bass.degrees"
    raise InputError("MISSING_TABLE", problem, table="degrees")


@lru_cache(16)
def _named(options: GraphBassOptions) -> Degrees:
    mean = options.mean_degree
    if mean is None:
        assert options.exponent is not None
        assert options.max_degree is not None
        if not 0 < options.exponent < math.inf:
            raise bad_setting("graph_bass.exponent", "must be above 0: a degree k has a share of k^-exponent")
        if options.max_degree < 1:
            raise bad_setting("graph_bass.max_degree", "must be at least 1")
        limits.DEGREE.check(options.max_degree)
        degrees = np.arange(1.0, options.max_degree + 1)
        logs = -options.exponent * np.log(degrees)
    elif not 0 < mean < math.inf:
        raise bad_setting("graph_bass.mean_degree", "must be above 0")
    elif options.degrees == "regular":
        if mean != round(mean) or mean >= 2**31:
            raise bad_setting("graph_bass.mean_degree", "must be a whole number of ties for a regular graph")
        degrees, logs = np.array([mean]), np.zeros(1)
    elif options.degrees == "poisson":
        limits.DEGREE.check(mean)
        degrees = np.arange(math.ceil(mean + 10 * math.sqrt(mean) + 20), dtype=np.float64)
        logs = degrees * math.log(mean) - np.cumsum(np.log(np.maximum(degrees, 1)))
    else:
        limits.DEGREE.check(42 * mean)
        degrees = np.arange(math.ceil(42 * (mean + 1)), dtype=np.float64)
        logs = degrees * math.log(mean / (1 + mean))
    shares = np.exp(logs - logs.max())
    kept = shares > NEGLIGIBLE
    return Degrees(degrees[kept], shares[kept] / shares[kept].sum())


def generating(degrees: Degrees) -> Generating:
    return _generating(degrees.degrees.tobytes(), degrees.shares.tobytes())


@lru_cache(16)  # Every series of a batch has the same degrees.
def _generating(degree_bytes: bytes, share_bytes: bytes) -> Generating:
    degrees, shares = np.frombuffer(degree_bytes), np.frombuffer(share_bytes)
    weights = shares, shares * degrees, shares * degrees * (degrees - 1)

    def derivative(order: int, theta: float) -> float:
        return float(weights[order] @ theta ** np.maximum(degrees - order, 0))

    # The nodes crowd towards theta = 1, where a power as high as the largest degree changes fastest.
    stretch = max(float(degrees[-1]), 1.0)
    thetas = np.maximum(1 - np.expm1(np.linspace(0, math.log1p(stretch), NODES)) / stretch, 0)
    table = np.array([[derivative(order, theta) for order in range(3)] for theta in thetas.tolist()])

    # Eq. 3.2. Its right side is convex, so Newton's method climbs from 0 to the least root.
    mean, theta = table[0, 1], 0.0
    if not mean or (table[0, 2] <= mean and derivative(1, 0.0) > 0):
        return Generating(table, stretch, 0.0)
    for _ in range(100):
        gap = derivative(1, theta) / mean - theta
        if gap < 1e-15:
            break
        theta += gap / (1 - derivative(2, theta) / mean)
    return Generating(table, stretch, 1 - derivative(0, theta))
