import numpy as np
from numpy.typing import NDArray

def spread(
    offsets: NDArray[np.int64],
    targets: NDArray[np.int32],
    resistance: NDArray[np.float64],
    p: NDArray[np.float64],
    q: NDArray[np.float64],
) -> NDArray[np.float64]: ...
