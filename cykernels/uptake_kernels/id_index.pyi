import numpy as np
from numpy.typing import NDArray

class IdIndex:
    table: NDArray[np.uint64]
    first_repeat: int
    def __init__(
        self, offsets: NDArray[np.int64], text: NDArray[np.uint8], salt: int, table: NDArray[np.uint64] | None = None
    ) -> None: ...
    def find(self, offsets: NDArray[np.int64], text: NDArray[np.uint8]) -> NDArray[np.int32]: ...
