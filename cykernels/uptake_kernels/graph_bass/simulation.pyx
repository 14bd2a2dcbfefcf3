"""Competing products on an explicit network: the stochastic process of the paper's section 5."""

import numpy as np

from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t, uint64_t

from uptake_kernels.rng cimport exponential, substream, uniform


cdef struct Queue:
    # A binary heap of people by the time of their earliest offer. `places` finds a person in it, or is -1.
    int32_t* people
    int32_t* places
    double* due
    Py_ssize_t size


cdef inline void _raise(Queue* queue, int32_t person) noexcept nogil:
    cdef Py_ssize_t at = queue.places[person]
    if at < 0:
        at = queue.size
        queue.size += 1
    while at and queue.due[queue.people[(at - 1) // 2]] > queue.due[person]:
        queue.people[at] = queue.people[(at - 1) // 2]
        queue.places[queue.people[at]] = <int32_t>at
        at = (at - 1) // 2
    queue.people[at], queue.places[person] = person, <int32_t>at


cdef inline int32_t _pop(Queue* queue) noexcept nogil:
    queue.size -= 1
    cdef int32_t first = queue.people[0], last = queue.people[queue.size]
    cdef Py_ssize_t at = 0, child = 1
    while child < queue.size:
        if child + 1 < queue.size and queue.due[queue.people[child + 1]] < queue.due[queue.people[child]]:
            child += 1
        if queue.due[queue.people[child]] >= queue.due[last]:
            break
        queue.people[at] = queue.people[child]
        queue.places[queue.people[at]] = <int32_t>at
        at, child = child, 2 * child + 1
    queue.people[at], queue.places[last] = last, <int32_t>at
    return first


cdef inline double _arrival(double now, double wait, double rate, double later, double switch) noexcept nogil:
    """When a rate that becomes `later` at the time `switch` has added up to `wait`."""
    if now < switch:
        if wait < rate * (switch - now):
            return now + wait / rate
        if switch == INFINITY:
            return INFINITY
        now, wait = switch, wait - rate * (switch - now)
    return now + wait / later if later > 0 else INFINITY


def compete(
    const int64_t[::1] offsets, const int32_t[::1] targets, const double[::1] theta, const double[::1] later,
    double switch, const double[::1] times, uint64_t seed, uint64_t run,
):
    """One run's buyers, shaped (products, times). Parameters are alpha and beta of each product in turn.

    Everyone buys what is offered first, so this is a shortest-path search: exact, and at a cost per tie. Each person
    has a random stream of their own, which pairs the runs of different scenarios.
    """
    cdef Py_ssize_t people = offsets.shape[0] - 1, products = theta.shape[0] // 2, count = times.shape[0]
    if people < 1 or not count or not products or not theta.shape[0] == later.shape[0] == 2 * products:
        raise ValueError("a run needs people, times, and two parameters for each product")
    cdef double[:, ::1] buyers = np.zeros((products, count))
    cdef int32_t[::1] heap = np.empty(people, np.int32), places = np.full(people, -1, np.int32)
    cdef int32_t[::1] choices = np.empty(people, np.int32)
    cdef double[::1] due = np.full(people, INFINITY)
    cdef Queue queue = Queue(&heap[0], &places[0], &due[0], 0)
    cdef uint64_t state, run_key = substream(seed, run)
    cdef uint64_t adverts = substream(run_key, 0), talks = substream(run_key, 1)
    cdef double now, offer, luck, end = times[count - 1]
    cdef Py_ssize_t tie, point = 0
    cdef int32_t person, other, product
    with nogil:
        for person in range(people):
            state = substream(adverts, person)
            for product in range(products):
                offer = _arrival(0, exponential(&state), theta[2 * product], later[2 * product], switch)
                if offer <= end and offer < due[person]:
                    due[person], choices[person] = offer, product
            if due[person] <= end:
                _raise(&queue, person)
        while queue.size:
            person = _pop(&queue)
            now, product = due[person], choices[person]
            while times[point] < now:
                point += 1
            buyers[product, point] += 1
            state = substream(talks, person)
            for tie in range(offsets[person], offsets[person + 1]):
                other, luck = targets[tie], uniform(&state)  # Drawn even if unused, to keep the stream in step.
                if due[other] > now:
                    offer = _arrival(now, -log(luck), theta[2 * product + 1], later[2 * product + 1], switch)
                    if offer <= end and offer < due[other]:
                        due[other], choices[other] = offer, product
                        _raise(&queue, other)
    return np.cumsum(buyers, axis=1)
