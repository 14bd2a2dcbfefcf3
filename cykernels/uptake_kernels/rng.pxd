# SplitMix64 (Steele, Lea & Flood 2014). Its whole state is one word, so a stream costs nothing to open. Giving each
# run and person a stream of their own makes results independent of the order of work, and pairs scenarios.

from libc.math cimport M_PI, cos, log, sqrt
from libc.stdint cimport uint64_t


cdef inline uint64_t scramble(uint64_t z) noexcept nogil:
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline uint64_t substream(uint64_t key, uint64_t index) noexcept nogil:
    """The starting state of stream number `index` under `key`."""
    return scramble(key + (index + 1) * 0xD1342543DE82EF95ULL)


cdef inline uint64_t next_word(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    return scramble(state[0])


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """Strictly between 0 and 1."""
    return (<long long>(next_word(state) >> 12) + 0.5) * (1.0 / 4503599627370496.0)


cdef inline uint64_t below(uint64_t* state, uint64_t count) noexcept nogil:
    """A whole number from 0 to count - 1."""
    return <uint64_t><long long>(uniform(state) * <long long>count)


cdef inline double exponential(uint64_t* state) noexcept nogil:
    return -log(uniform(state))


cdef inline double normal(uint64_t* state) noexcept nogil:
    cdef double radius = sqrt(2 * exponential(state))
    return radius * cos(2 * M_PI * uniform(state))
