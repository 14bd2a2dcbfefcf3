import numpy as np
from numpy.typing import NDArray

class Rows:
    count: int
    width: int
    def __init__(
        self,
        groups: NDArray[np.int32],
        table: NDArray[np.float64],
        numbers: NDArray[np.float32],
        columns: NDArray[np.int32],
    ) -> None: ...
    def dense(self) -> NDArray[np.float64]: ...
    def rates(self, theta: NDArray[np.float64], start: int, stop: int) -> NDArray[np.float64]: ...
    def moments(
        self,
        theta: NDArray[np.float64],
        shift: float,
        weights: NDArray[np.float64],
        owners: NDArray[np.int32],
        start: int,
        stop: int,
        order: int,
    ) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]: ...
