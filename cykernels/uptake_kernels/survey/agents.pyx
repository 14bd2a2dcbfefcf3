"""The agent model of section 4.3: all decide at once, with hazard 1 - (1 - p)(1 - q) ^ (neighbours who adopted)."""

import numpy as np

from libc.math cimport fmin, log1p
from libc.stdint cimport int32_t, int64_t


def spread(
    const int64_t[::1] offsets,
    const int32_t[::1] targets,
    const double[::1] resistance,
    const double[::1] p,
    const double[::1] q,
):
    """The share who have adopted after each period, from 0. `p` and `q` are by period.

    Each person's `resistance` is a unit exponential, which hazards wear down. Reusing it makes nearby parameters give
    nearby curves.
    """
    cdef Py_ssize_t people = resistance.shape[0], left = people, t, i, tie, kept, fresh
    cdef double[::1] adopted = np.zeros(p.shape[0] + 1), remaining = np.array(resistance)
    cdef int32_t[::1] waiting = np.arange(people, dtype=np.int32), adopters = np.empty(people + 1, np.int32)
    cdef int32_t[::1] exposure = np.zeros(people, np.int32)
    cdef double outside, per_neighbour, rest
    cdef int32_t person
    with nogil:
        for t in range(p.shape[0]):
            outside, per_neighbour = fmin(-log1p(-p[t]), 1e9), fmin(-log1p(-q[t]), 1e9)
            kept = fresh = 0
            for i in range(left):  # Written to both lists and counted in one, since a branch would be mispredicted.
                person = waiting[i]
                rest = remaining[i] - outside - per_neighbour * exposure[person]
                waiting[kept], remaining[kept], adopters[fresh] = person, rest, person
                kept += rest > 0
                fresh += rest <= 0
            for i in range(fresh):
                for tie in range(offsets[adopters[i]], offsets[adopters[i] + 1]):
                    exposure[targets[tie]] += 1
            left = kept
            adopted[t + 1] = 1 - <double>left / people
    return np.asarray(adopted)
