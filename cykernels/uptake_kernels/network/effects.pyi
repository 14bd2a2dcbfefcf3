import numpy as np
from numpy.typing import NDArray

class Effects:
    def __init__(
        self,
        cells: NDArray[np.uint16],
        numbers: NDArray[np.float32],
        ceilings: NDArray[np.float64],
        logs: NDArray[np.float64],
        slopes: NDArray[np.float64],
        hidden: NDArray[np.float32],
    ) -> None: ...

class Draws:
    def __init__(
        self,
        influencer: Effects,
        susceptible: Effects,
        tie: Effects,
        outside: Effects,
        viral: NDArray[np.float64],
        windows: NDArray[np.float64],
        fades: NDArray[np.float64],
        repeats: NDArray[np.float64],
    ) -> None: ...

class Market:
    def __init__(
        self,
        offsets: NDArray[np.int64],
        targets: NDArray[np.int32],
        members: NDArray[np.int32],
        cell_starts: NDArray[np.int64],
        adopted: NDArray[np.uint64],
    ) -> None: ...
