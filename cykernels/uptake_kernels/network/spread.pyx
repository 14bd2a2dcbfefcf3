"""Word of mouth (eq. 1): whom each of some adopters would win, and when.

A tie's delay is an exponential over its rate. Few are short enough to matter, so one exponential is carried along an
adopter's ties, each using up the most hazard that it could hold; only a tie on which it runs out is looked at. Most
adopters' whole ties cannot use it up, which their precomputed loudness shows without a look at any.

The random numbers belong to the run and the person. That pairs scenarios, and it lets the work go in stages over many
adopters at once, so that their memory is fetched together and few branches are unpredictable.
"""

import numpy as np

cimport cython
from libc.math cimport pow
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memset

from uptake_kernels.network.agenda cimport Event, make_room, reserve
from uptake_kernels.network.effects cimport Draws, Effect, Market, ceiling, fetch, has, multiplier, prefetch
from uptake_kernels.network.fading cimport age_at, spent
from uptake_kernels.network.ziggurat cimport quick_exponential
from uptake_kernels.rng cimport substream


cdef enum:
    # A loudness is a byte: the exponent of a float from 2^-32 up, and two bits of its fraction.
    DROPPED_BITS = 21
    LEAST_EXPONENT = (127 - 32) << 2


cdef union Word:
    float number
    uint32_t bits


cdef inline double _unpacked(uint8_t loudness) noexcept nogil:
    cdef Word word
    word.bits = (<uint32_t>loudness + LEAST_EXPONENT) << DROPPED_BITS
    return word.number


def loudnesses(const int64_t[::1] offsets, const uint16_t[::1] tie_cells, const double[::1] tie_weights,
               const uint16_t[::1] cells, const double[::1] weights):
    """For each person, at least their cell's weight times the sum of their ties'. No weight is above 1.

    A byte each keeps millions of them in the cache.
    """
    cdef uint8_t[::1] packed = np.empty(offsets.shape[0] - 1, np.uint8)
    cdef Py_ssize_t person, index
    cdef double total
    cdef Word word
    with nogil:
        for person in range(packed.shape[0]):
            if tie_weights.shape[0] == 1:
                total = tie_weights[0] * (offsets[person + 1] - offsets[person])
            else:
                total = 0
                for index in range(offsets[person], offsets[person + 1]):
                    total += tie_weights[tie_cells[index]]
            word.number = total * weights[cells[person] if weights.shape[0] > 1 else 0] * 1.000001
            packed[person] = max(<int32_t>(word.bits >> DROPPED_BITS) + 1 - LEAST_EXPONENT, 0)
    return np.asarray(packed)


@cython.final
cdef class Spreader:
    """
    loudness   from `loudnesses`
    excesses   (runs,) the largest ratio of a cell's ceiling to the weight that it had there, for ties times for people
    change     from this time on, word of mouth is multiplied by `virality`, and windows that are still open have the
               length `new_window`, unless that is 0
    """

    def __init__(self, Market market, Draws draws, loudness, excesses, double now, double horizon, double change,
                 double virality, double new_window):
        self.market, self.draws, self.loudness, self.excesses = market, draws, loudness, excesses
        self.now, self.horizon, self.change, self.virality, self.new_window = now, horizon, change, virality, new_window
        self.heard = np.zeros(market.people if draws.repeats.shape[0] else 0, np.int32)

    def __dealloc__(self):
        free(self.candidates)
        free(self.hits.items)

    cdef void begin(self, Py_ssize_t run, uint64_t key) noexcept nogil:
        self.influencer, self.susceptible = self.draws.influencer.of_run(run), self.draws.susceptible.of_run(run)
        self.tie, self.viral, self.window = self.draws.tie.of_run(run), self.draws.viral[run], self.draws.windows[run]
        self.key, self.excess, self.fade = key, self.excesses[run], self.draws.fades[run]
        self.usual = spent(min(self.window, self.horizon - self.now), self.fade)
        self.repeat = self.draws.repeats[run] if self.heard.shape[0] else 0
        self.forget()

    cdef void forget(self) noexcept nogil:
        if self.heard.shape[0]:
            memset(&self.heard[0], 0, self.heard.shape[0] * sizeof(int32_t))

    cdef double tell(self, int64_t index) noexcept nogil:
        """The multiplier of a tie whose source has just adopted, apart from the source's own. Call it once a tie."""
        cdef int32_t target = self.market.targets[index]
        cdef double share = multiplier(&self.tie, index) * multiplier(&self.susceptible, target)
        if not self.heard.shape[0]:
            return share
        self.heard[target] += 1
        return share * pow(self.heard[target], self.repeat) if self.heard[target] > 1 else share

    cdef double length(self, double adopted, double until) noexcept nogil:
        """For how long an adopter has influence from now to a time, on a clock that virality speeds up and fading
        slows."""
        cdef double start = max(adopted, self.now), end = adopted + self.window, change = self.change
        if self.new_window and end > self.change:
            end = max(self.change, adopted + self.new_window)
        end = min(end, min(until, self.horizon))
        if self.fade:
            start, end = spent(start - adopted, self.fade), spent(max(end - adopted, 0.0), self.fade)
            change = spent(max(change - adopted, 0.0), self.fade)
        if self.virality != 1 and end > change:
            return max(change - start, 0.0) + self.virality * (end - max(start, change))
        return end - start

    cdef double _arrival(self, double adopted, double delay) noexcept nogil:
        """The time by which that clock has run for a delay."""
        cdef double start = max(adopted, self.now), change = max(adopted, self.change), time
        if self.fade:
            start, change = spent(start - adopted, self.fade), spent(change - adopted, self.fade)
        time = start + delay
        if self.virality != 1 and time > change:
            time = change + (time - change) / self.virality
        return min(max(adopted + age_at(time, self.fade), self.now), self.horizon) if self.fade else time

    cdef void spread(self, const Event* events, Py_ssize_t count, const uint64_t* adopted, bint past) noexcept nogil:
        """Fills `hits` for at most CHUNK events; a hit's cause is its event's position. Unless they are `past`, events
        of people who have adopted are skipped."""
        self.hits.count = 0
        if self.heard.shape[0]:
            self._spread_counted(events, count, adopted)
            return
        cdef Py_ssize_t speakers = self._speak(events, count, adopted, past, False)
        if speakers:
            self._settle(events, self._sweep(events, speakers), adopted, 0)
        # What a scenario adds to the usual length has draws of its own, so that the rest stay as they were.
        if self.virality > 1 or self.new_window > self.window:
            speakers = self._speak(events, count, adopted, past, True)
            self._settle(events, self._sweep(events, speakers), adopted, self.usual)

    cdef void _spread_counted(self, const Event* events, Py_ssize_t count, const uint64_t* adopted) noexcept nogil:
        """Where a tie's rate depends on the voices before it, every tie is looked at, and the events must be adoptions
        in their order."""
        cdef Py_ssize_t i
        cdef int64_t index
        cdef int32_t person, target
        cdef uint64_t state
        cdef double rate, length, delay
        for i in range(count):
            person = events[i].person
            state, length = substream(self.key, person), self.length(events[i].time, self.horizon)
            rate = self.viral * multiplier(&self.influencer, person)
            for index in range(self.market.offsets[person], self.market.offsets[person + 1]):
                target = self.market.targets[index]
                if not length > 0:
                    self.heard[target] += 1
                    continue
                delay = quick_exponential(&state) / (rate * self.tell(index))
                if has(adopted, target) or not delay < length:
                    continue
                if not make_room(&self.hits, self.hits.count + 1):
                    self.failed = True
                    return
                self.hits.items[self.hits.count] = Event(self._arrival(events[i].time, delay), target, i)
                self.hits.count += 1

    cdef Py_ssize_t _speak(self, const Event* events, Py_ssize_t count, const uint64_t* adopted, bint past,
                           bint beyond) noexcept nogil:
        cdef Effect influencer = self.influencer
        cdef const uint8_t* loudness = &self.loudness[0]
        cdef double viral = self.viral, excess = self.excess, length = self.usual, drawn, bound
        cdef uint64_t key = ~self.key if beyond else self.key, state
        cdef Py_ssize_t i, loud = 0, kept = 0
        cdef int32_t person
        cdef Speaker* speaker
        for i in range(count):
            person = events[i].person
            prefetch(loudness + person)
            state = substream(key, person)
            self.speakers[i].left = quick_exponential(&state)
            self.speakers[i].state = state
        for i in range(count):
            if beyond:
                length = self.length(events[i].time, self.horizon) - self.usual
            drawn, state = self.speakers[i].left, self.speakers[i].state
            bound = excess * _unpacked(loudness[events[i].person])
            speaker = &self.speakers[loud]
            speaker.left, speaker.state, speaker.length, speaker.rest, speaker.event = drawn, state, length, bound, i
            loud += drawn < viral * length * bound
        for i in range(loud):
            person = events[self.speakers[i].event].person
            fetch(&influencer, person)
            prefetch(&self.market.offsets[person])
        for i in range(loud):
            speaker = &self.speakers[kept]
            speaker[0] = self.speakers[i]
            person = events[speaker.event].person
            speaker.unit = viral * multiplier(&influencer, person) * speaker.length
            speaker.rest /= ceiling(&influencer, person)
            kept += (speaker.left < speaker.unit * speaker.rest) & (past | (not has(adopted, person)))
        return kept

    cdef Py_ssize_t _sweep(self, const Event* events, Py_ssize_t speakers) noexcept nogil:
        cdef const int64_t* offsets = &self.market.offsets[0]
        cdef const uint16_t* cells = self.tie.cells
        cdef const double* ceilings = self.tie.ceilings
        cdef Py_ssize_t i, count = 0, ties = 0, kept, mask = self.tie.mask
        cdef int64_t index, end
        cdef int32_t person
        cdef const int32_t* targets = &self.market.targets[0] if self.market.targets.shape[0] else NULL
        cdef double left, rest, weight
        cdef Speaker* turns[CHUNK]
        cdef Speaker* speaker
        cdef Candidate* candidate
        for i in range(speakers):
            speaker = &self.speakers[i]
            person = events[speaker.event].person
            speaker.index, speaker.end = offsets[person], offsets[person + 1]
            prefetch(cells + (speaker.index & mask))
            prefetch(cells + (speaker.end & mask))
            ties += speaker.end - speaker.index
            speaker.unit = 1 / speaker.unit
            speaker.left *= speaker.unit
            turns[i] = speaker
        if not reserve(<void**>&self.candidates, &self.candidate_room, ties + 1, sizeof(Candidate)):
            self.failed = True
            return 0
        # In each round every speaker finds one candidate, so that whether it has another is never a branch.
        while speakers:
            kept = 0
            for i in range(speakers):
                speaker = turns[i]
                index, end, left = speaker.index, speaker.end, speaker.left
                rest, weight = speaker.rest - left, 1
                if mask:
                    while index < end:
                        weight = ceilings[cells[index]]
                        if left < weight:
                            break
                        left -= weight
                        index += 1
                else:
                    index += <int64_t>left
                    left -= <int64_t>left
                candidate = &self.candidates[count]
                candidate.delay, candidate.index, candidate.event = left * speaker.length, index, speaker.event
                prefetch(targets + index)
                prefetch(self.tie.numbers + index * self.tie.k)
                count += index < end
                speaker.index, speaker.rest = index + 1, rest - weight + left
                speaker.left = quick_exponential(&speaker.state) * speaker.unit
                turns[kept] = speaker
                kept += (speaker.left < speaker.rest) & (index < end)
            speakers = kept
        return count

    cdef void _settle(self, const Event* events, Py_ssize_t count, const uint64_t* adopted,
                      double skipped) noexcept nogil:
        cdef Effect tie = self.tie, susceptible = self.susceptible
        cdef Candidate* candidates = self.candidates
        cdef Py_ssize_t i, kept = 0, found = self.hits.count
        cdef int32_t target
        cdef double delay, start
        cdef Event* hit
        if not make_room(&self.hits, found + count):
            self.failed = True
            return
        for i in range(count):
            target = self.market.targets[candidates[i].index]
            fetch(&susceptible, target)
            candidates[kept] = candidates[i]
            candidates[kept].target = target
            kept += not has(adopted, target)
        for i in range(kept):
            target = candidates[i].target
            delay = candidates[i].delay / (multiplier(&tie, candidates[i].index) * multiplier(&susceptible, target))
            delay += skipped
            start = events[candidates[i].event].time
            hit = &self.hits.items[found]
            hit.time, hit.person, hit.cause = self._arrival(start, delay), target, candidates[i].event
            # A delay beyond the usual length is for the second pass to decide.
            found += (delay < self.length(start, self.horizon)) & ((delay < self.usual) | (skipped > 0))
        self.hits.count = found
