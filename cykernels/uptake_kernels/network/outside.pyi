import numpy as np
from numpy.typing import NDArray

class Outside:
    def __init__(
        self, edges: NDArray[np.float64], doses: NDArray[np.float64], audiences: NDArray[np.int32], cells: int
    ) -> None: ...
