import numpy as np
from numpy.typing import NDArray

def redraw(
    times: NDArray[np.float64],
    period_ends: NDArray[np.float64],
    period: float,
    given: int,
    in_starts: NDArray[np.int64],
    sources: NDArray[np.int32],
    targets: NDArray[np.int32],
    out_starts: NDArray[np.int64],
    out_pairs: NDArray[np.int32],
    pair_rates: NDArray[np.float64],
    outside_rates: NDArray[np.float64],
    idle_rates: NDArray[np.float64],
    window: float,
    fade: float,
    now: float,
    sweeps: int,
    seed: int,
) -> None: ...
