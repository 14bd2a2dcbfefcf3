import numpy as np
from numpy.typing import NDArray

NAMES: tuple[str, ...]
FIRST_LASTING: int

def add_noise(
    curves: NDArray[np.float64],
    durations: NDArray[np.float64],
    kinds: NDArray[np.int32],
    sigmas: NDArray[np.float64],
    offsets: NDArray[np.float64],
    gap: float,
    top: float,
    rising: bool,
    first: int,
    runs: int,
    seed: int,
    stream: int,
) -> NDArray[np.float64]: ...
