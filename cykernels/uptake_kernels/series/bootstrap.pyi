import numpy as np
from numpy.typing import NDArray

from uptake_kernels.series.least_squares import LeastSquares

class Bootstrap(LeastSquares):
    def weigh(
        self,
        x: NDArray[np.float64],
        centres: NDArray[np.float64],
        widths: NDArray[np.float64],
        tops: NDArray[np.float64],
    ) -> list[float]: ...
    def draw(
        self, first: int, pairs: int, seed: int
    ) -> tuple[NDArray[np.float64], NDArray[np.int32], NDArray[np.float64], NDArray[np.float64]]: ...
