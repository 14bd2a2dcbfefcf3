"""An exact simulator of the network model, whose cost follows the adoptions.

The model is first-passage percolation: each tie has a delay, each person a time of outside adoption, and a person
adopts at the earliest arrival. Arrivals are taken in batches, in time order. Whom each would win is worked out for the
whole batch at once; going through it then only has to settle who came first.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from uptake_kernels.network.agenda cimport (
    Agenda, Event, Events, bucket_of, close_agenda, heap_pop, heap_push, make_room, open_agenda, schedule, sort_due,
    take_bucket,
)
from uptake_kernels.network.effects cimport Effect, has, multiplier
from uptake_kernels.network.outside cimport Outside
from uptake_kernels.network.spread cimport CHUNK, Spreader
from uptake_kernels.rng cimport scramble, substream

cdef enum:
    WORD_OF_MOUTH = -1
    GIFT = -2
    CHECK_EVERY = 1 << 18  # Arrivals: some hundredths of a second.

cdef double CERTAIN = 4294967296.0
EVENT = np.dtype([("time", np.float64), ("person", np.int32), ("cause", np.int32)])


@cython.final
cdef class Simulator:
    """
    times          the rows of the forecast, from now to the horizon
    active         adopters whose window may still be open; all of them, in order, if the spreader counts voices
    active_times   (draws, active) when they adopted; a run uses row run % draws
    gifts          people who get the product at the spreader's time of change
    """

    cdef Spreader spreader
    cdef Outside outside
    cdef const double[::1] times
    cdef const int32_t[::1] active, gifts
    cdef const double[:, ::1] active_times
    cdef uint64_t[::1] adopted
    cdef Agenda agenda
    cdef Events log, stream, batch, hits, soon
    cdef Py_ssize_t last_bucket, late  # The end of the batch in hand, and how many arrivals have joined it late.
    cdef object check
    cdef Py_ssize_t unchecked

    def __init__(self, Spreader spreader, Outside outside, times, active, active_times, gifts):
        self.spreader, self.outside, self.times = spreader, outside, times
        self.active, self.active_times, self.gifts = active, active_times, gifts
        self.adopted = np.empty(spreader.market.adopted.shape[0], np.uint64)
        windows = (spreader.horizon - spreader.now) / spreader.draws.windows[0]
        buckets = min(32 * max(windows, 32), spreader.market.people / 16 + 1, 1 << 16)
        if not open_agenda(&self.agenda, spreader.now, spreader.horizon, int(buckets)):
            raise MemoryError

    def __dealloc__(self):
        close_agenda(&self.agenda)
        free(self.log.items)
        free(self.stream.items)
        free(self.batch.items)
        free(self.hits.items)
        free(self.soon.items)

    def run(self, uint64_t seed, Py_ssize_t first, int64_t[:, ::1] added, int64_t[:, ::1] causes,
            const int32_t[::1] segments, int64_t[:, ::1] by_segment, int64_t[:, ::1] people, check=None):
        """Makes runs first, first + 1, ..., and adds to each one's row of these counts of new adopters:

        added       by the first of `times` at or after the adoption
        causes      gifts, word of mouth, then outside influence by group and span
        by_segment  by `segments[person]`, unless that is empty
        people      unless it is empty, (2, people) over all runs: hazard undergone, and adoptions, both times 2^32

        `check` is called every so often, and may raise to stop the work.
        """
        cdef Py_ssize_t run, i, step, start, last = self.times.shape[0] - 1
        cdef const Event* log
        cdef double[::1] when = np.full(people.shape[1], INFINITY)
        self.check = check
        with nogil:
            for run in range(added.shape[0]):
                self._count_work(self.adopted.shape[0] + people.shape[1] + self.active.shape[0])
                self._run(seed, first, run)
                log, i = self.log.items, 0
                for step in range(1, last):
                    start = i
                    while i < self.log.count and log[i].time <= self.times[step]:
                        i += 1
                    added[run, step] += i - start
                added[run, last] += self.log.count - i
                for i in range(self.log.count):
                    causes[run, log[i].cause - GIFT] += 1
                for i in range(self.log.count if segments.shape[0] else 0):
                    by_segment[run, segments[log[i].person]] += 1
                if people.shape[1]:
                    self._add_hazards(first, run, when, people)
        if self.agenda.failed or self.spreader.failed:
            raise MemoryError

    def last_run(self):
        """Its adoptions in time order."""
        return np.frombuffer((<char*>self.log.items)[:self.log.count * sizeof(Event)], EVENT)

    cdef inline int _count_work(self, Py_ssize_t amount) except -1 nogil:
        self.unchecked += amount
        if self.unchecked > CHECK_EVERY:
            self.unchecked = 0
            with gil:
                if self.check is not None:
                    self.check()
        return 0

    cdef int _run(self, uint64_t seed, Py_ssize_t first, Py_ssize_t run) except -1 nogil:
        cdef Agenda* agenda = &self.agenda
        cdef Effect outside = self.spreader.draws.outside.of_run(run)
        cdef uint64_t key = substream(scramble(seed), first + run)
        cdef double change = self.spreader.change
        cdef Py_ssize_t i, taken = 0, wanted = 32, count
        self.spreader.begin(run, substream(key, 0))
        self.last_bucket, self.log.count = -1, 0
        memcpy(&self.adopted[0], &self.spreader.market.adopted[0], self.adopted.shape[0] * sizeof(uint64_t))

        self.outside.fill(&self.stream, agenda, self.spreader.market, &outside, run, substream(key, 1))
        for i in range(self.gifts.shape[0] if change < self.spreader.horizon else 0):
            schedule(agenda, bucket_of(agenda, change), change, self.gifts[i], GIFT)
        self._spread_past((first + run) % self.active_times.shape[0])
        while self.last_bucket + 1 < agenda.buckets and not agenda.failed:
            taken = self._gather(taken, wanted)
            count, self.late = self.batch.count, 0
            if self.spreader.heard.shape[0]:  # Each adoption then bears on the next, so they are taken one by one.
                for i in range(count):
                    agenda.failed |= not heap_push(&agenda.heap, self.batch.items[i])
            else:
                for i in range((count + CHUNK - 1) // CHUNK):
                    self._work_through(self.batch.items + i * CHUNK, min(<Py_ssize_t>CHUNK, count - i * CHUNK))
            self._catch_up(INFINITY)
            self._count_work(count)
            # A longer batch has less overhead, but more of its arrivals come too late to be worked on with the rest.
            wanted = max(wanted * 7 // 8, 4) if self.late > 4 else min(wanted + 1 + wanted // 8, <Py_ssize_t>CHUNK)
        return 0

    cdef void _spread_past(self, Py_ssize_t draw) noexcept nogil:
        cdef Event past[CHUNK]
        cdef Py_ssize_t start = 0, i, count
        while start < self.active.shape[0]:
            count = min(<Py_ssize_t>CHUNK, self.active.shape[0] - start)
            for i in range(count):
                past[i].time, past[i].person = self.active_times[draw, start + i], self.active[start + i]
            self.spreader.spread(past, count, &self.adopted[0], True)
            for i in range(self.spreader.hits.count):
                self._book(&self.spreader.hits.items[i])
            start += count

    cdef Py_ssize_t _gather(self, Py_ssize_t taken, Py_ssize_t wanted) noexcept nogil:
        """Merges the next buckets with the outside stream into a batch, and returns how much of that is now taken."""
        cdef Agenda* agenda = &self.agenda
        cdef const Event* stream = self.stream.items
        cdef const uint64_t* adopted = &self.adopted[0]
        cdef Py_ssize_t bucket = self.last_bucket, limit = agenda.buckets - 1, end = taken, i, kept = 0
        if taken + wanted < self.stream.count:
            limit = bucket_of(agenda, stream[taken + wanted].time)
        agenda.due.count = self.batch.count = 0
        while bucket < limit and agenda.due.count < wanted:
            bucket += 1
            if agenda.latest[bucket]:
                take_bucket(agenda, bucket)
        self.last_bucket = bucket
        if bucket == limit:
            end = min(taken + wanted, self.stream.count)
        while end < self.stream.count and bucket_of(agenda, stream[end].time) <= bucket:
            end += 1

        cdef Event* due = agenda.due.items
        for i in range(agenda.due.count):
            due[kept] = due[i]
            kept += not has(adopted, due[i].person)
        agenda.due.count = kept
        sort_due(agenda)
        due, kept = agenda.due.items, agenda.due.count
        if not make_room(&self.batch, kept + end - taken + 1):
            agenda.failed = True
            return end
        cdef Event* merged = self.batch.items
        cdef const Event* next_in_turn[2]
        cdef bint is_due
        self.batch.count, i = kept + end - taken, 0
        while i < kept and taken < end:
            is_due = due[i].time < stream[taken].time
            next_in_turn[0], next_in_turn[1] = stream + taken, due + i
            merged[0] = next_in_turn[is_due][0]
            merged, i, taken = merged + 1, i + is_due, taken + 1 - is_due
        if i < kept:
            memcpy(merged, due + i, (kept - i) * sizeof(Event))
        elif taken < end:
            memcpy(merged, stream + taken, (end - taken) * sizeof(Event))
        return end

    cdef void _work_through(self, const Event* events, Py_ssize_t count) noexcept nogil:
        cdef Agenda* agenda = &self.agenda
        cdef uint64_t* adopted = &self.adopted[0]
        cdef uint8_t first[CHUNK]  # Whether the event turned out to be its person's adoption.
        cdef Py_ssize_t i, soon = 0, later = 0, next_soon = 0, logged, bucket
        cdef int32_t person
        cdef Event* hits
        self.spreader.spread(events, count, adopted, False)
        if not (make_room(&self.hits, self.spreader.hits.count + 1) and make_room(&self.log, self.log.count + CHUNK)
                and make_room(&self.soon, self.spreader.hits.count + 1)):
            agenda.failed = True
            return
        hits = self.spreader.hits.items
        for i in range(self.spreader.hits.count):
            self.hits.items[later] = self.soon.items[soon] = hits[i]
            bucket = bucket_of(agenda, hits[i].time)
            later += bucket > self.last_bucket
            soon += bucket <= self.last_bucket
        hits = self.soon.items
        _sort_by_cause(hits, soon)
        hits[soon].cause = CHUNK

        logged = self.log.count
        for i in range(count):
            if agenda.heap.count and agenda.heap.items[0].time < events[i].time:
                self.log.count = logged
                self._catch_up(events[i].time)
                logged = self.log.count
            person = events[i].person
            first[i] = not has(adopted, person)
            adopted[person >> 6] |= <uint64_t>1 << (person & 63)
            self.log.items[logged] = events[i]
            logged += first[i]
            while hits[next_soon].cause == i:
                if first[i]:
                    self._book(&hits[next_soon])
                next_soon += 1
        self.log.count = logged
        hits = self.hits.items
        for i in range(later):
            if first[hits[i].cause]:
                schedule(agenda, bucket_of(agenda, hits[i].time), hits[i].time, hits[i].person, WORD_OF_MOUTH)

    cdef void _catch_up(self, double time) noexcept nogil:
        """Takes the arrivals that joined the batch late, one by one, up to a time."""
        cdef Agenda* agenda = &self.agenda
        cdef Event event
        cdef Py_ssize_t i
        while agenda.heap.count and agenda.heap.items[0].time < time:
            event = heap_pop(&agenda.heap)
            self.late += 1
            if has(&self.adopted[0], event.person):
                continue
            if not make_room(&self.log, self.log.count + CHUNK + 1):
                agenda.failed = True
                continue
            self.spreader.spread(&event, 1, &self.adopted[0], False)
            self.adopted[event.person >> 6] |= <uint64_t>1 << (event.person & 63)
            self.log.items[self.log.count] = event
            self.log.count += 1
            for i in range(self.spreader.hits.count):
                self._book(&self.spreader.hits.items[i])

    cdef inline void _book(self, const Event* hit) noexcept nogil:
        cdef Py_ssize_t bucket = bucket_of(&self.agenda, hit.time)
        if bucket > self.last_bucket:
            schedule(&self.agenda, bucket, hit.time, hit.person, WORD_OF_MOUTH)
        elif not heap_push(&self.agenda.heap, Event(hit.time, hit.person, WORD_OF_MOUTH)):
            self.agenda.failed = True

    cdef void _add_hazards(self, Py_ssize_t first, Py_ssize_t run, double[::1] when,
                           int64_t[:, ::1] people) noexcept nogil:
        """The hazard that a person undergoes has the mean of their adoptions, and far less noise when that is small."""
        cdef Effect outside = self.spreader.draws.outside.of_run(run)
        cdef Py_ssize_t i, person
        cdef double hazard
        for i in range(self.log.count):
            when[self.log.items[i].person] = self.log.items[i].time
            people[1, self.log.items[i].person] += <int64_t>CERTAIN
        for person in range(when.shape[0]):
            hazard = multiplier(&outside, person) * self.outside.dose(run, person, when[person])
            people[0, person] += <int64_t>(CERTAIN * min(hazard, 64.0))
        self.spreader.forget()
        for i in range(self.active.shape[0]):
            self._add_pressure(
                self.active[i], self.active_times[(first + run) % self.active_times.shape[0], i], when, people)
        for i in range(self.log.count):
            self._add_pressure(self.log.items[i].person, self.log.items[i].time, when, people)
        for i in range(self.log.count):
            when[self.log.items[i].person] = INFINITY

    cdef inline void _add_pressure(self, Py_ssize_t person, double adopted, double[::1] when,
                                   int64_t[:, ::1] people) noexcept nogil:
        cdef double rate = self.spreader.viral * multiplier(&self.spreader.influencer, person), hazard
        cdef int64_t index
        cdef int32_t target
        for index in range(self.spreader.market.offsets[person], self.spreader.market.offsets[person + 1]):
            target = self.spreader.market.targets[index]
            hazard = rate * max(self.spreader.length(adopted, when[target]), 0.0) * self.spreader.tell(index)
            people[0, target] += <int64_t>(CERTAIN * min(hazard, 64.0))


cdef inline void _sort_by_cause(Event* hits, Py_ssize_t count) noexcept nogil:
    """They are in order already, unless a scenario called for a second pass."""
    cdef Py_ssize_t i, j
    for i in range(1, count):
        j = i
        while j and hits[j - 1].cause > hits[j].cause:
            hits[j - 1], hits[j] = hits[j], hits[j - 1]
            j -= 1
