"""An exact simulator of the network model, whose cost follows the adoptions.

The model is first-passage percolation: each tie has a delay, each person a time of outside adoption, and a person
adopts at the earliest arrival. An adopter's transmissions are a Poisson stream at the highest rate that a tie could
have, thinned to each tie's own. The stream belongs to the run and the person, which pairs scenarios.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from uptake_kernels.network.agenda cimport (
    Agenda, Event, Events, bucket_of, close_agenda, heap_pop, heap_push, make_room, open_agenda, schedule, sort_due,
    take_bucket,
)
from uptake_kernels.network.effects cimport Draws, Effect, Market, ceiling, fetch, has, multiplier, prefetch
from uptake_kernels.network.outside cimport Outside
from uptake_kernels.network.ziggurat cimport quick_exponential
from uptake_kernels.rng cimport next_word, scramble, substream

cdef enum:
    WORD_OF_MOUTH = -1
    GIFT = -2
    AHEAD = 8  # Events between asking for memory and using it.
    HELD = 128

cdef double CERTAIN = 4294967296.0
EVENT = np.dtype([("time", np.float64), ("person", np.int32), ("cause", np.int32)])


cdef struct Candidate:
    double time
    double bar  # It succeeds if the tie's and the target's multipliers together exceed this.
    int64_t index  # The tie, and later its target.


@cython.final
cdef class Simulator:
    """
    times          the rows of the forecast, from now to the horizon
    active         adopters whose window may still be open
    active_times   (draws, active) when they adopted; a run uses row run % draws
    change         from this time on, word of mouth is multiplied by `virality`, windows that are still open have the
                   length `new_window` (unless it is 0), and `gifts` have the product
    """

    cdef Market market
    cdef Draws draws
    cdef Outside outside
    cdef const double[::1] times
    cdef const int32_t[::1] active, gifts
    cdef const double[:, ::1] active_times
    cdef double now, horizon, change, virality, new_window
    cdef Agenda agenda
    cdef Events log
    cdef uint64_t[::1] adopted

    # The run in hand.
    cdef Effect influencer, susceptible, tie
    cdef double viral, window
    cdef uint64_t key
    cdef Py_ssize_t bucket, held
    cdef Candidate candidates[HELD]

    def __init__(self, Market market, Draws draws, Outside outside, times, active, active_times, gifts, double change,
                 double virality, double new_window):
        self.market, self.draws, self.outside, self.times = market, draws, outside, times
        self.active, self.active_times, self.gifts = active, active_times, gifts
        self.now, self.horizon = times[0], times[len(times) - 1]
        self.change, self.virality, self.new_window = change, virality, new_window
        self.adopted = np.empty(market.adopted.shape[0], np.uint64)
        # Narrow enough that few transmissions land in the bucket in hand, wide enough that few buckets are empty.
        buckets = min(16 * max((self.horizon - self.now) / draws.windows[0], 16), market.people / 128 + 1)
        if not open_agenda(&self.agenda, self.now, self.horizon, int(buckets)):
            raise MemoryError

    def __dealloc__(self):
        close_agenda(&self.agenda)
        free(self.log.items)

    def run(self, uint64_t seed, Py_ssize_t first, int64_t[:, ::1] added, int64_t[:, ::1] causes,
            const int32_t[::1] segments, int64_t[:, ::1] by_segment, int64_t[:, ::1] people):
        """Makes runs first, first + 1, ..., and adds to each one's row of these counts of new adopters:

        added       by the first of `times` at or after the adoption
        causes      gifts, word of mouth, then outside influence by group and span
        by_segment  by `segments[person]`, unless that is empty
        people      unless it is empty, (2, people) over all runs: hazard undergone, and adoptions, both times 2^32
        """
        cdef Py_ssize_t run, i, step
        cdef Event event
        cdef double[::1] when = np.full(people.shape[1], INFINITY)
        with nogil:
            for run in range(added.shape[0]):
                self._run(seed, first, run)
                step = 1
                for i in range(self.log.count):
                    event = self.log.items[i]
                    while event.time > self.times[step] and step + 1 < self.times.shape[0]:
                        step += 1
                    added[run, step] += 1
                    causes[run, event.cause - GIFT] += 1
                    if segments.shape[0]:
                        by_segment[run, segments[event.person]] += 1
                if people.shape[1]:
                    self._add_hazards(first, run, when, people)
        if self.agenda.failed:
            raise MemoryError

    def last_run(self):
        """Its adoptions in time order."""
        return np.frombuffer((<char*>self.log.items)[:self.log.count * sizeof(Event)], EVENT)

    cdef void _run(self, uint64_t seed, Py_ssize_t first, Py_ssize_t run) noexcept nogil:
        cdef Agenda* agenda = &self.agenda
        cdef Effect outside = self.draws.outside.of_run(run)
        cdef uint64_t key = substream(scramble(seed), first + run)
        cdef Py_ssize_t i, bucket
        self.influencer, self.susceptible = self.draws.influencer.of_run(run), self.draws.susceptible.of_run(run)
        self.tie, self.viral, self.window = self.draws.tie.of_run(run), self.draws.viral[run], self.draws.windows[run]
        self.key, self.bucket, self.log.count = substream(key, 0), -1, 0
        memcpy(&self.adopted[0], &self.market.adopted[0], self.adopted.shape[0] * sizeof(uint64_t))

        self.outside.fill(agenda, self.market, &outside, run, substream(key, 1))
        for i in range(self.gifts.shape[0] if self.change < self.horizon else 0):
            schedule(agenda, bucket_of(agenda, self.change), Event(self.change, self.gifts[i], GIFT))
        for i in range(self.active.shape[0]):
            self._spread(self.active[i], self.active_times[(first + run) % self.active_times.shape[0], i])
        for bucket in range(agenda.buckets):
            if self.held:
                self._settle()
            if agenda.latest[bucket]:
                self.bucket = bucket
                self._work_through_bucket()

    cdef void _work_through_bucket(self) noexcept nogil:
        cdef Agenda* agenda = &self.agenda
        cdef const int64_t* offsets = &self.market.offsets[0]
        cdef Py_ssize_t i, kept = 0
        take_bucket(agenda, self.bucket)
        cdef Event* due = agenda.due.items
        for i in range(agenda.due.count):
            due[kept] = due[i]
            kept += not has(&self.adopted[0], due[i].person)
        agenda.due.count = kept
        for i in range(min(kept, 8 * AHEAD)):
            prefetch(offsets + due[i].person)
            fetch(&self.influencer, due[i].person)
        sort_due(agenda)

        due, kept = agenda.due.items, agenda.due.count
        for i in range(min(kept, AHEAD)):
            self._fetch_ties(due[i].person)
        for i in range(kept):
            if i + 2 * AHEAD < kept:
                prefetch(offsets + due[i + 2 * AHEAD].person)
                fetch(&self.influencer, due[i + 2 * AHEAD].person)
            if i + AHEAD < kept:
                self._fetch_ties(due[i + AHEAD].person)
            while agenda.heap.count and agenda.heap.items[0].time < due[i].time:
                self._adopt(heap_pop(&agenda.heap))
            self._adopt(due[i])
        while agenda.heap.count:
            self._adopt(heap_pop(&agenda.heap))

    cdef inline void _fetch_ties(self, Py_ssize_t person) noexcept nogil:
        prefetch(self.tie.cells + (self.market.offsets[person] & self.tie.mask))
        prefetch(self.tie.cells + (self.market.offsets[person + 1] & self.tie.mask))

    cdef inline void _adopt(self, Event event) noexcept nogil:
        if has(&self.adopted[0], event.person):
            return
        if not make_room(&self.log, self.log.count + 1):
            self.agenda.failed = True
            return
        self.adopted[event.person >> 6] |= <uint64_t>1 << (event.person & 63)
        self.log.items[self.log.count] = event
        self.log.count += 1
        self._spread(event.person, event.time)

    cdef inline double _closes(self, double adopted) noexcept nogil:
        cdef double end = adopted + self.window
        if self.new_window and end > self.change:
            end = max(self.change, adopted + self.new_window)
        return min(end, self.horizon)

    cdef inline double _warped(self, double time) noexcept nogil:
        """The clock of word of mouth, which a change of virality speeds up or slows down."""
        return time if self.virality == 1 or time <= self.change else self.change + self.virality * (time - self.change)

    cdef inline double _unwarped(self, double time) noexcept nogil:
        return time if self.virality == 1 or time <= self.change else self.change + (time - self.change) / self.virality

    cdef inline void _spread(self, Py_ssize_t person, double adopted) noexcept nogil:
        cdef int64_t start = self.market.offsets[person], index
        cdef int64_t degree = self.market.offsets[person + 1] - start
        cdef double rate = self.viral * multiplier(&self.influencer, person)
        cdef double begin = self._warped(max(adopted, self.now))
        cdef double length = self._warped(self._closes(adopted)) - begin
        cdef uint64_t state = substream(self.key, person), word
        # Beyond a candidate or two for each tie, it is cheaper to ask each tie. The switch must not depend on the
        # scenario, or the pairing would be lost.
        cdef double switch = 0 if rate * min(self.window, self.horizon - self.now) > 2 else 4
        cdef double most = degree * min(rate * length, switch), drawn = quick_exponential(&state), bar, delay
        cdef double gap
        cdef int32_t target

        if drawn < most:
            gap = 1 / (rate * degree)
            while drawn < most:
                word = next_word(&state)
                index = start + <int64_t>((word >> 32) * <uint64_t>degree >> 32)
                bar = (<int64_t>(word & 0xFFFFFFFFU) + 0.5) * (1 / 4294967296.0)
                if bar < ceiling(&self.tie, index):
                    self._offer(Candidate(self._unwarped(begin + drawn * gap), bar, index))
                drawn += quick_exponential(&state)
        if rate * length > switch:
            for index in range(start, start + degree):
                drawn = quick_exponential(&state)
                if drawn < (rate * length - switch) * ceiling(&self.tie, index):
                    target = self.market.targets[index]
                    if not has(&self.adopted[0], target):
                        bar = multiplier(&self.tie, index) * multiplier(&self.susceptible, target)
                        delay = (switch + drawn / bar) / rate
                        if delay < length:
                            self._transmit(target, self._unwarped(begin + delay))

    cdef inline void _offer(self, Candidate candidate) noexcept nogil:
        """A candidate for a later bucket is held while its memory arrives."""
        self.candidates[self.held] = candidate
        self.held += 1
        prefetch(&self.market.targets[candidate.index])
        prefetch(self.tie.numbers + candidate.index * self.tie.k)
        if bucket_of(&self.agenda, candidate.time) <= self.bucket:
            self._settle_from(self.held - 1)
        elif self.held == HELD:
            self._settle()

    cdef inline void _settle(self) noexcept nogil:
        self._settle_from(0)

    cdef void _settle_from(self, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t i, kept = first
        cdef Candidate candidate
        cdef int32_t target
        for i in range(first, self.held):
            candidate = self.candidates[i]
            target = self.market.targets[candidate.index]
            fetch(&self.susceptible, target)
            self.candidates[kept] = candidate
            kept += not has(&self.adopted[0], target)
        for i in range(first, kept):
            candidate = self.candidates[i]
            target = self.market.targets[candidate.index]
            if candidate.bar < multiplier(&self.tie, candidate.index) * multiplier(&self.susceptible, target):
                self._transmit(target, candidate.time)
        self.held = first

    cdef inline void _transmit(self, int32_t target, double time) noexcept nogil:
        cdef Py_ssize_t bucket = bucket_of(&self.agenda, time)
        if bucket > self.bucket:
            schedule(&self.agenda, bucket, Event(time, target, WORD_OF_MOUTH))
        elif not heap_push(&self.agenda.heap, Event(time, target, WORD_OF_MOUTH)):
            self.agenda.failed = True

    cdef void _add_hazards(self, Py_ssize_t first, Py_ssize_t run, double[::1] when,
                           int64_t[:, ::1] people) noexcept nogil:
        """The hazard that a person undergoes has the mean of their adoptions, and far less noise when that is small."""
        cdef Effect outside = self.draws.outside.of_run(run)
        cdef Py_ssize_t i, person
        cdef double hazard
        for i in range(self.log.count):
            when[self.log.items[i].person] = self.log.items[i].time
            people[1, self.log.items[i].person] += <int64_t>CERTAIN
        for person in range(self.market.people):
            hazard = multiplier(&outside, person) * self.outside.dose(run, person, when[person])
            people[0, person] += <int64_t>(CERTAIN * min(hazard, 64.0))
        for i in range(self.active.shape[0]):
            self._add_pressure(
                self.active[i], self.active_times[(first + run) % self.active_times.shape[0], i], when, people)
        for i in range(self.log.count):
            self._add_pressure(self.log.items[i].person, self.log.items[i].time, when, people)
        for i in range(self.log.count):
            when[self.log.items[i].person] = INFINITY

    cdef inline void _add_pressure(self, Py_ssize_t person, double adopted, double[::1] when,
                                   int64_t[:, ::1] people) noexcept nogil:
        cdef double rate = self.viral * multiplier(&self.influencer, person), hazard
        cdef double begin = self._warped(max(adopted, self.now)), end = self._closes(adopted)
        cdef int64_t index
        cdef int32_t target
        for index in range(self.market.offsets[person], self.market.offsets[person + 1]):
            target = self.market.targets[index]
            hazard = rate * max(self._warped(min(end, when[target])) - begin, 0.0)
            hazard *= multiplier(&self.tie, index) * multiplier(&self.susceptible, target)
            people[0, target] += <int64_t>(CERTAIN * min(hazard, 64.0))
