from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from uptake_kernels.curve_table import CurveTable
from uptake_kernels.survey.posterior import Posterior

_Floats: TypeAlias = NDArray[np.float64]
_Ints: TypeAlias = NDArray[np.int64]

class ExtendedMixed(Posterior):
    def __init__(
        self,
        spans: _Floats,
        periods: int,
        prior: tuple[float, float],
        ties: _Ints,
        shares: _Floats,
        heard: _Ints,
        swayed: _Ints,
        unasked: _Ints,
        given: float,
        withheld: float,
        constant: float,
    ) -> None: ...

class ExtendedAsymmetric(Posterior):
    def __init__(
        self,
        spans: _Floats,
        periods: int,
        prior: tuple[float, float],
        ties: _Ints,
        shares: _Floats,
        waiting: _Ints,
        waiting_ways: _Floats,
        triers: _Ints,
        trier_ways: _Floats,
    ) -> None: ...

class Plain(Posterior):
    def __init__(
        self, spans: _Floats, periods: int, prior: tuple[float, float], outcomes: _Ints, asymmetric: bool
    ) -> None: ...

class Tabulated(Posterior):
    def __init__(self, spans: _Floats, periods: int, prior: tuple[float, float], table: CurveTable) -> None: ...
