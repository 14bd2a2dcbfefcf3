"""The asynchronous agent model, run for a whole grid of p and q at once.

In each step the agents decide in a random order. One adopts by itself with chance p, and with chance q it asks a random
neighbour and adopts if that one has. With the same random numbers, whoever has adopted at some p has adopted at every
larger p. So one byte holds an agent's state for all p: the first level of p at which it has adopted. Asking a neighbour
is then a minimum of bytes, and the 16 values of q are the lanes of one vector instruction.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from uptake_kernels.rng cimport below, substream, uniform

cdef enum:
    LANES = 16
    NEVER = 255
    BATCH = 128  # Few enough to be counted in a byte.

Q_VALUES = np.linspace(0, 1, LANES) ** 2


cdef extern from *:
    """
    /* Vector types of GCC and Clang. From plain loops over the lanes, GCC makes branches. */
    typedef unsigned char lanes __attribute__((vector_size(16), aligned(1), may_alias));

    static inline lanes least(lanes a, lanes b) {
        return b ^ ((a ^ b) & (lanes)(a < b));
    }

    static inline void decide(uint8_t* own, const uint8_t* other, const uint8_t* shut, uint8_t outside) {
        lanes heard = *(const lanes*)other | *(const lanes*)shut;
        *(lanes*)own = least(least(*(lanes*)own, (lanes){0} + outside), heard);
    }

    static inline void count(const uint8_t* states, Py_ssize_t people, int levels, int64_t* totals) {
        for (int level = 0; level < levels; level++) {
            lanes counts = {0}, limit = counts + (uint8_t)level;
            _Pragma("GCC unroll 8")
            for (Py_ssize_t person = 0; person < people; person++)
                counts -= (lanes)(((const lanes*)states)[person] <= limit);
            for (int lane = 0; lane < 16; lane++)
                totals[16 * level + lane] += counts[lane];
        }
    }
    """
    void decide(uint8_t* own, const uint8_t* other, const uint8_t* shut, uint8_t outside) noexcept nogil
    void count(const uint8_t* states, Py_ssize_t people, int levels, int64_t* totals) noexcept nogil
    void __builtin_prefetch(const void* address) noexcept nogil


def adopters(
    const int64_t[::1] offsets,
    const int32_t[::1] targets,
    const uint8_t[::1] outside,
    Py_ssize_t levels,
    Py_ssize_t steps,
    uint64_t seed,
):
    """The number of adopters, shaped (steps, levels of p, Q_VALUES). Empty `offsets` mean that all know all.

    `outside` has an entry for each turn of a step, read from a random start: the first level of p at which the agent
    whose turn it is adopts by itself. A share p of its entries must be at or below p's level.
    """
    cdef Py_ssize_t people = outside.shape[0], step, batch, first, size, turn, i, lane, shift, degree
    cdef int64_t[:, :, ::1] counts = np.zeros((steps, levels, LANES), np.int64)
    cdef uint8_t[:, ::1] states = np.full((people, LANES), NEVER, np.uint8)
    cdef uint8_t[:, ::1] shut = np.tril(np.full((LANES, LANES), NEVER, np.uint8))  # Row i shuts lanes 0 to i.
    cdef int32_t[::1] order = np.arange(people, dtype=np.int32)
    cdef int32_t[BATCH] asked
    cdef int32_t person
    cdef uint64_t state = substream(seed, 0)
    with nogil:
        for step in range(steps):
            for turn in range(people - 1, 0, -1):
                i = below(&state, turn + 1)
                order[turn], order[i] = order[i], order[turn]
            shift = below(&state, people)
            for batch in range((people + BATCH - 1) // BATCH):
                first = batch * BATCH
                size = min(<Py_ssize_t>BATCH, people - first)
                for i in range(size):  # A loop of its own, so that the cache misses overlap.
                    person = order[first + i]
                    if offsets.shape[0]:
                        degree = offsets[person + 1] - offsets[person]
                        asked[i] = targets[offsets[person] + below(&state, degree)] if degree else person
                    else:
                        asked[i] = below(&state, people)
                    __builtin_prefetch(&states[person, 0])
                for i in range(size):
                    lane = <Py_ssize_t>(sqrt(uniform(&state)) * (LANES - 1))
                    shift = shift + 1 if shift + 1 < people else 0
                    decide(&states[order[first + i], 0], &states[asked[i], 0], &shut[lane, 0], outside[shift])
            for batch in range((people + BATCH - 1) // BATCH):
                first = batch * BATCH
                count(&states[first, 0], min(<Py_ssize_t>BATCH, people - first), levels, &counts[step, 0, 0])
    return np.asarray(counts)


def attach(Py_ssize_t people, Py_ssize_t ties, uint64_t seed):
    """The two ends of each tie, as each newcomer makes `ties` of them to people chosen in proportion to degree."""
    cdef int32_t[::1] ends = np.zeros(2 * people * ties, np.int32)
    cdef uint64_t state = substream(seed, 0)
    cdef Py_ssize_t tie
    with nogil:
        for tie in range(ties, people * ties):
            ends[2 * tie] = tie // ties
            ends[2 * tie + 1] = ends[below(&state, 2 * (tie - tie % ties))]
    return np.array(ends[::2]), np.array(ends[1::2])
