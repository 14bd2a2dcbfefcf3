import numpy as np
from numpy.typing import NDArray

def exponentials(count: int, state: int) -> NDArray[np.float64]: ...
