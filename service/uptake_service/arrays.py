"""The array types in use."""

from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Codes: TypeAlias = NDArray[np.int32]
Flags: TypeAlias = NDArray[np.bool_]
Moments: TypeAlias = tuple[float, Floats, Floats]  # A value, its gradient and its Hessian.
Array: TypeAlias = NDArray[Any]
Arrays: TypeAlias = dict[str, Array]


def text_arrays(text: pa.Array) -> tuple[Array, Array]:
    """The offsets and bytes of a large_string array, without a copy."""
    if not len(text):
        return np.zeros(1, np.int64), np.empty(0, np.uint8)
    _, offsets, characters = text.buffers()
    return np.frombuffer(offsets, np.int64, len(text) + 1, 8 * text.offset), np.frombuffer(characters, np.uint8)
