"""How many threads a process uses."""

import os
import sys

from threadpoolctl import threadpool_limits


def usable_cpus() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def hold_blas_to_one_thread() -> None:
    """The kernels have their own threads, and a sum that BLAS splits would depend on the machine."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"  # For SciPy's own copy, which loads with the first model that needs it.
    threadpool_limits(1, "blas")
