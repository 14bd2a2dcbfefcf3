import numpy as np
from numpy.typing import NDArray

from uptake_kernels.network.effects import Draws, Market
from uptake_kernels.network.outside import Outside

def reach_sets(
    incoming: Market,
    entries: NDArray[np.int64],
    draws: Draws,
    outside: Outside,
    ages: NDArray[np.float64],
    now: float,
    horizon: float,
    most_sets: int,
    most_steps: int,
    seed: int,
    block: int,
) -> tuple[int, NDArray[np.int32], NDArray[np.int32]]: ...
