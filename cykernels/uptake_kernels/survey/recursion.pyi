from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Ints: TypeAlias = NDArray[np.int64]

def plain(rates: _Floats, thetas: _Floats, regimes: _Ints, asymmetric: bool) -> _Floats: ...
def general(
    rates: _Floats,
    thetas: _Floats,
    regimes: _Ints,
    classes: _Ints,
    shares: _Floats,
    types: _Floats,
    terms: _Floats,
    lags: _Floats,
) -> _Floats: ...
