"""The tables and the rare path of `quick_exponential`."""

import numpy as np

from libc.math cimport exp, log
from libc.stdint cimport uint64_t

from uptake_kernels.rng cimport uniform

cdef double EDGE = 7.69711747013104972  # Makes 256 layers of equal area under exp(-x).
cdef double HEIGHTS[257]


cdef void _lay_out() noexcept:
    cdef Py_ssize_t layer
    cdef double area = (EDGE + 1) * exp(-EDGE)
    WIDTHS[0], WIDTHS[1], HEIGHTS[1] = EDGE + 1, EDGE, exp(-EDGE)
    for layer in range(2, 256):
        HEIGHTS[layer] = HEIGHTS[layer - 1] + area / WIDTHS[layer - 1]
        WIDTHS[layer] = -log(HEIGHTS[layer])
    WIDTHS[256], HEIGHTS[256] = 0, 1


_lay_out()


cdef double exponential_tail(uint64_t* state, Py_ssize_t layer, double x) noexcept nogil:
    if layer == 0:
        return EDGE - log(uniform(state))
    if HEIGHTS[layer] + uniform(state) * (HEIGHTS[layer + 1] - HEIGHTS[layer]) < exp(-x):
        return x
    return -log(uniform(state))


def exponentials(Py_ssize_t count, uint64_t state):
    cdef double[::1] draws = np.empty(count)
    cdef Py_ssize_t i
    for i in range(count):
        draws[i] = quick_exponential(&state)
    return np.asarray(draws)
