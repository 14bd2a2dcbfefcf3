import numpy as np
from numpy.typing import NDArray

class CurveTable:
    def __init__(
        self, curves: NDArray[np.float64], x_range: tuple[float, float], y_range: tuple[float, float]
    ) -> None: ...
