import numpy as np
from numpy.typing import NDArray

class Shape:
    parameters: int
    rows: int
    def __init__(self, parameters: int, rows: int) -> None: ...
    def shares(
        self,
        thetas: NDArray[np.float64],
        times: NDArray[np.float64],
        later: NDArray[np.float64] | None = None,
        switch: float = ...,
    ) -> NDArray[np.float64]: ...
