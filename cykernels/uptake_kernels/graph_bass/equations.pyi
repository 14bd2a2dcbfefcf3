import numpy as np
from numpy.typing import NDArray

from uptake_kernels.series.flow import Flow

class GraphBass(Flow):
    def __init__(self, products: int, table: NDArray[np.float64], stretch: float) -> None: ...
