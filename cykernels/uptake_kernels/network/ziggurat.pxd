# Exponential draws without a logarithm, 98 times in 100 (Marsaglia & Tsang 2000).

from libc.stdint cimport uint64_t

from uptake_kernels.rng cimport next_word

cdef double WIDTHS[257]

cdef double exponential_tail(uint64_t* state, Py_ssize_t layer, double x) noexcept nogil


cdef inline double quick_exponential(uint64_t* state) noexcept nogil:
    cdef uint64_t word = next_word(state)
    cdef Py_ssize_t layer = word & 255
    cdef double x = (<long long>(word >> 12) + 0.5) * (1.0 / 4503599627370496.0) * WIDTHS[layer]
    cdef uint64_t spare
    if x < WIDTHS[layer + 1]:
        return x
    spare = next_word(state)  # A stream of its own, so that the caller's state can stay in a register.
    return exponential_tail(&spare, layer, x)
