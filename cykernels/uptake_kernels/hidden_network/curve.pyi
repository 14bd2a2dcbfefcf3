import numpy as np
from numpy.typing import NDArray

from uptake_kernels.series.shape import Shape

STEPS: int

class LibraryCurve(Shape):
    def __init__(self, logs: NDArray[np.float64], least_p: float, most_p: float, period: float) -> None: ...
    def step(self, p: float, q: float) -> float: ...
