"""Reverse reachable sets (Borgs et al. 2014), with time and outside influence.

A set is drawn by picking a person and following word of mouth backwards for as long as the horizon allows. Giving the
product to anyone in the set wins that person. If they would adopt anyway, the set is dropped.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free

from uptake_kernels.network.agenda cimport Event, Events, heap_pop, heap_push
from uptake_kernels.network.effects cimport Draws, Effect, Market, has, multiplier
from uptake_kernels.network.fading cimport age_at, spent, strength
from uptake_kernels.network.outside cimport Outside
from uptake_kernels.network.ziggurat cimport quick_exponential
from uptake_kernels.rng cimport below, scramble, substream, uniform


def reach_sets(
    Market incoming,  # The network with its ties reversed.
    const int64_t[::1] entries,  # Each reversed tie's entry in the true network; empty if they are the same.
    Draws draws,
    Outside outside,
    const double[::1] ages,  # For each adopter, the time since they adopted.
    double now,
    double horizon,
    Py_ssize_t most_sets,
    Py_ssize_t most_steps,
    uint64_t seed,
    uint64_t block,
):
    """Under the first draw: how many sets were tried, and the ends and members of those kept."""
    cdef Effect influencer = draws.influencer.of_run(0), susceptible = draws.susceptible.of_run(0)
    cdef Effect tie = draws.tie.of_run(0), openness = draws.outside.of_run(0)
    cdef double window = draws.windows[0], fade = draws.fades[0], left, rate, length, delay, chance
    cdef uint64_t state = substream(scramble(~seed), block)
    cdef int32_t[::1] seen = np.zeros(incoming.people, np.int32), ends = np.empty(most_sets, np.int32)
    cdef int32_t[::1] members = np.empty(most_steps + incoming.people, np.int32)
    cdef Py_ssize_t tried = 0, kept = 0, size = 0, steps = 0, begin
    cdef int64_t start, degree, index
    cdef int32_t source
    cdef bint anyway, dense, room = True
    cdef Events heap = Events(NULL, 0, 0)
    cdef Event event

    with nogil:
        while room and tried < most_sets and steps < most_steps:
            tried += 1
            source = <int32_t>below(&state, incoming.people)
            begin, anyway, heap.count = size, has(&incoming.adopted[0], source), 0
            room = heap_push(&heap, Event(0, source, 0))
            while heap.count and not anyway:
                event = heap_pop(&heap)
                if seen[event.person] == tried:
                    continue
                seen[event.person], members[size] = tried, event.person
                size += 1
                steps += 1
                left = horizon - now - event.time
                chance = multiplier(&openness, event.person) * outside.dose(0, event.person, now + left)
                anyway = quick_exponential(&state) < chance
                start = incoming.offsets[event.person]
                degree = incoming.offsets[event.person + 1] - start
                rate, length = draws.viral[0] * multiplier(&susceptible, event.person), spent(min(window, left), fade)
                # Thin a stream at the highest rate, unless asking every tie is cheaper.
                dense, index, delay = rate * length > 1, -1, 0
                while degree and not anyway:
                    if dense:
                        index += 1
                        if index == degree:
                            break
                    else:
                        delay += quick_exponential(&state) / (rate * degree)
                        if not delay < length:
                            break
                        index = below(&state, degree)
                    steps += not index & 7
                    source = incoming.targets[start + index]
                    chance = multiplier(&tie, entries[start + index] if entries.shape[0] else start + index)
                    chance *= multiplier(&influencer, source)
                    if dense:
                        delay = quick_exponential(&state) / (rate * chance)
                    if not (delay < length if dense else uniform(&state) < chance):
                        continue
                    if has(&incoming.adopted[0], source):
                        anyway = ages[source] + age_at(delay, fade) < window
                        if fade and anyway:
                            anyway = uniform(&state) < strength(ages[source], fade)
                    elif seen[source] != tried:
                        room &= heap_push(&heap, Event(event.time + age_at(delay, fade), source, 0))
            if anyway:
                size = begin
            else:
                ends[kept] = size
                kept += 1
        free(heap.items)
    if not room:
        raise MemoryError
    return tried, np.array(ends[:kept]), np.array(members[:size])
