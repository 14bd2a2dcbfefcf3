"""From a list of ties to each person's sorted neighbours."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport qsort


cdef int _compare(const void* left, const void* right) noexcept nogil:
    cdef uint64_t a = (<const uint64_t*>left)[0], b = (<const uint64_t*>right)[0]
    return (a > b) - (a < b)


cdef void _sort(uint64_t* items, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef uint64_t item
    if count > 128:
        qsort(items, count, sizeof(uint64_t), _compare)
        return
    for i in range(1, count):
        item, j = items[i], i
        while j and items[j - 1] > item:
            items[j] = items[j - 1]
            j -= 1
        items[j] = item


def adjacency(const int32_t[::1] sources, const int32_t[::1] targets, Py_ssize_t people, bint both_ways):
    """Offsets, targets, each entry's row in the input, and (first row, later row) for each repeated tie.

    Self-loops are left out. Sorting makes the result independent of the order of the rows.
    """
    cdef Py_ssize_t row, person, entry, start, kept = 0, repeated = 0
    cdef int32_t source, target
    cdef int64_t[::1] ends = np.zeros(people + 1, np.int64)
    with nogil:
        for row in range(sources.shape[0]):
            if sources[row] != targets[row]:
                ends[sources[row] + 1] += 1
                ends[targets[row] + 1] += both_ways
        for person in range(people):
            ends[person + 1] += ends[person]

    cdef Py_ssize_t total = ends[people]
    cdef uint64_t[::1] packed = np.empty(total + 1, np.uint64)  # Target in the high half, row in the low.
    cdef int64_t[::1] offsets = np.zeros(people + 1, np.int64)
    cdef int32_t[::1] neighbours = np.empty(total, np.int32), rows = np.empty(total, np.int32)
    cdef int32_t[:, ::1] repeats = np.empty((total, 2), np.int32)  # Pages that stay untouched cost nothing.
    with nogil:
        for row in range(sources.shape[0]):
            source, target = sources[row], targets[row]
            if source == target:
                continue
            packed[ends[source]] = <uint64_t>target << 32 | <uint64_t>row
            ends[source] += 1
            if both_ways:
                packed[ends[target]] = <uint64_t>source << 32 | <uint64_t>row
                ends[target] += 1
        start = 0
        for person in range(people):
            _sort(&packed[start], ends[person] - start)
            for entry in range(start, ends[person]):
                target, row = <int32_t>(packed[entry] >> 32), <int32_t>packed[entry]
                if entry == start or target != neighbours[kept - 1]:
                    neighbours[kept], rows[kept] = target, row
                    kept += 1
                elif not both_ways or person < target:
                    repeats[repeated, 0], repeats[repeated, 1] = rows[kept - 1], row
                    repeated += 1
            start = ends[person]
            offsets[person + 1] = kept
    return np.asarray(offsets), np.asarray(neighbours)[:kept], np.asarray(rows)[:kept], np.array(repeats[:repeated])
