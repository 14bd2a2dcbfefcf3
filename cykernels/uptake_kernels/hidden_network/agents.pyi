import numpy as np
from numpy.typing import NDArray

Q_VALUES: NDArray[np.float64]

def adopters(
    offsets: NDArray[np.int64],
    targets: NDArray[np.int32],
    outside: NDArray[np.uint8],
    levels: int,
    steps: int,
    seed: int,
) -> NDArray[np.int64]: ...
def attach(people: int, ties: int, seed: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...
