import numpy as np
from numpy.typing import NDArray

from uptake_kernels.network.rows import Rows

def exposures(
    starts: NDArray[np.float64], lags: NDArray[np.float64], window: float, fade: float, blur: float
) -> NDArray[np.float64]: ...

class Adopters:
    def __init__(
        self,
        pairs: Rows,
        pair_starts: NDArray[np.int64],
        pair_sources: NDArray[np.int32],
        person_features: NDArray[np.float64],
        spans: NDArray[np.int32],
        span_edges: NDArray[np.float64],
        given: int,
    ) -> None: ...
    def evaluate(
        self,
        theta: NDArray[np.float64],
        times: NDArray[np.float64],
        span_features: NDArray[np.float64],
        window: float,
        fade: float,
        blur: float,
        shift: float,
        others: tuple[float, NDArray[np.float64], NDArray[np.float64]],
        order: int,
    ) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]: ...
