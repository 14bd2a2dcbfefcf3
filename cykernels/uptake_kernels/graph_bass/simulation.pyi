import numpy as np
from numpy.typing import NDArray

def compete(
    offsets: NDArray[np.int64],
    targets: NDArray[np.int32],
    theta: NDArray[np.float64],
    later: NDArray[np.float64],
    switch: float,
    times: NDArray[np.float64],
    seed: int,
    run: int,
) -> NDArray[np.float64]: ...
