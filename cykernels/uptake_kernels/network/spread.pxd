cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from uptake_kernels.network.agenda cimport Event, Events
from uptake_kernels.network.effects cimport Draws, Effect, Market

cdef enum:
    CHUNK = 256


cdef struct Speaker:
    # Along its ties, in units of ceilings: what is left of the exponential, and a bound on all those still to come.
    double left, rest
    double unit  # Ceilings per unit of hazard. Until the sweep, this is the inverse, and `left` is a hazard.
    double length  # Of the stretch of time in hand.
    int64_t index, end
    uint64_t state
    int32_t event


cdef struct Candidate:
    double delay  # If the tie's and the target's multipliers were 1.
    int64_t index
    int32_t event
    int32_t target


@cython.final
cdef class Spreader:
    cdef Market market
    cdef Draws draws
    cdef const uint8_t[::1] loudness
    cdef const double[::1] excesses
    cdef double now, horizon, change, virality, new_window

    cdef Effect influencer, susceptible, tie
    cdef double viral, window, fade, repeat, excess, usual
    cdef int32_t[::1] heard  # How many of each person's neighbours have adopted; empty unless that matters.
    cdef uint64_t key
    cdef Speaker speakers[CHUNK]
    cdef Candidate* candidates
    cdef Py_ssize_t candidate_room
    cdef Events hits
    cdef bint failed

    cdef void begin(self, Py_ssize_t run, uint64_t key) noexcept nogil
    cdef void spread(self, const Event* events, Py_ssize_t count, const uint64_t* adopted, bint past) noexcept nogil
    cdef Py_ssize_t _speak(self, const Event* events, Py_ssize_t count, const uint64_t* adopted, bint past,
                           bint beyond) noexcept nogil
    cdef Py_ssize_t _sweep(self, const Event* events, Py_ssize_t speakers) noexcept nogil
    cdef void _settle(self, const Event* events, Py_ssize_t count, const uint64_t* adopted,
                      double skipped) noexcept nogil
    cdef void _spread_counted(self, const Event* events, Py_ssize_t count, const uint64_t* adopted) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef double tell(self, int64_t index) noexcept nogil
    cdef double length(self, double adopted, double until) noexcept nogil
    cdef double _arrival(self, double adopted, double delay) noexcept nogil
