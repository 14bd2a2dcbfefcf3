import numpy as np
from numpy.typing import NDArray

from uptake_kernels.series.shape import Shape

class Bass(Shape):
    def __init__(self) -> None: ...

class GeneralisedBass(Shape):
    def __init__(self, knots: NDArray[np.float64], ratios: NDArray[np.float64]) -> None: ...
