from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from uptake_kernels.network.outside import Outside
from uptake_kernels.network.spread import Spreader

class Simulator:
    def __init__(
        self,
        spreader: Spreader,
        outside: Outside,
        times: NDArray[np.float64],
        active: NDArray[np.int32],
        active_times: NDArray[np.float64],
        gifts: NDArray[np.int32],
    ) -> None: ...
    def run(
        self,
        seed: int,
        first: int,
        added: NDArray[np.int64],
        causes: NDArray[np.int64],
        segments: NDArray[np.int32],
        by_segment: NDArray[np.int64],
        people: NDArray[np.int64],
        check: Callable[[], None] | None = None,
    ) -> None: ...
    def last_run(self) -> NDArray[np.void]: ...
