import numpy as np
from numpy.typing import NDArray

from uptake_kernels.network.effects import Draws, Market

def tie_strengths(
    offsets: NDArray[np.int64], cells: NDArray[np.uint16], weights: NDArray[np.float64]
) -> NDArray[np.float32]: ...

class Spreader:
    def __init__(
        self,
        market: Market,
        draws: Draws,
        strengths: NDArray[np.float32],
        excesses: NDArray[np.float64],
        now: float,
        horizon: float,
        change: float,
        virality: float,
        new_window: float,
    ) -> None: ...
