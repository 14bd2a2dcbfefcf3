from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]

class Posterior:
    periods: int
    def __init__(self, spans: _Floats, periods: int, prior: tuple[float, float]) -> None: ...
    def evaluate(self, thetas: _Floats) -> tuple[_Floats, _Floats, _Floats]: ...
    def walk(
        self, box: _Floats, start: _Floats, archive: _Floats, kept: int, thin: int, seed: int, stream: int
    ) -> tuple[_Floats, _Floats, int]: ...
