import numpy as np
from numpy.typing import NDArray

def adjacency(
    sources: NDArray[np.int32], targets: NDArray[np.int32], people: int, both_ways: bool
) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.int32], NDArray[np.int32]]: ...
