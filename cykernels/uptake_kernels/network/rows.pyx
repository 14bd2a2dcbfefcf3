"""Rows of covariates, and weighted sums of their first and second moments.

Most columns are indicators, which whole groups of rows share. Summing by group first, and taking outer products once
per group, leaves each row the cost of its few numeric columns alone.
"""

import numpy as np

cimport cython
from libc.math cimport exp
from libc.stdint cimport int32_t


@cython.final
cdef class Rows:
    """Row r is `table[groups[r]]`, with `numbers[r]` in the given columns, where the table holds zeros."""

    def __init__(self, const int32_t[::1] groups, const double[:, ::1] table, const float[:, ::1] numbers,
                 const int32_t[::1] columns):
        self.groups, self.table, self.numbers, self.columns = groups, table, numbers, columns
        self.count, self.width, self.k = groups.shape[0], table.shape[1], columns.shape[0]

    cdef Tally tally(self, const double[::1] theta, double shift, int order):
        cdef Tally tally = Tally.__new__(Tally)
        cdef Py_ssize_t group, a, count = self.table.shape[0]
        cdef double total
        tally.rows, tally.order = self, order
        tally.logs, tally.rates, tally.slopes = np.empty(count), np.empty(count), np.empty(self.k)
        tally.sums, tally.products = np.zeros((count, 1 + self.k)), np.zeros((self.k, self.k))
        with nogil:
            for a in range(self.k):
                tally.slopes[a] = theta[self.columns[a]]
            for group in range(count):
                total = shift
                for a in range(self.width):
                    total += self.table[group, a] * theta[a]
                tally.logs[group] = total
                if not self.k:
                    tally.rates[group] = exp(total)
        return tally

    def rates(self, const double[::1] theta, Py_ssize_t start, Py_ssize_t stop):
        """exp(row . theta) for a range of rows."""
        cdef Tally tally = self.tally(theta, 0, 0)
        cdef double[::1] rates = np.empty(stop - start)
        cdef Py_ssize_t row
        with nogil:
            for row in range(start, stop):
                rates[row - start] = tally.rate(row)
        return np.asarray(rates)

    def moments(self, const double[::1] theta, double shift, const double[::1] weights, const int32_t[::1] owners,
                Py_ssize_t start, Py_ssize_t stop, int order):
        """The sum of weights[owners[r]] * exp(row . theta + shift) over a range, with derivatives up to `order`."""
        cdef Tally tally = self.tally(theta, shift, order)
        cdef double[::1] first = np.zeros(self.width)
        cdef double[:, ::1] second = np.zeros((self.width, self.width))
        cdef double total = 0, weight
        cdef Py_ssize_t row
        with nogil:
            for row in range(start, stop):
                weight = weights[owners[row]]
                if weight:
                    weight *= tally.rate(row)
                    total += weight
                    tally.add(row, weight)
            tally.finish(first, second)
        return total, np.asarray(first), np.asarray(second)


@cython.final
cdef class Tally:
    """The rates of some rows at one theta, and running sums of weight * row and weight * row * row."""

    cdef double rate(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t a
        if not self.rows.k:
            return self.rates[self.rows.groups[row]]
        cdef double total = self.logs[self.rows.groups[row]]
        for a in range(self.rows.k):
            total += self.rows.numbers[row, a] * self.slopes[a]
        return exp(total)

    cdef void add(self, Py_ssize_t row, double weight) noexcept nogil:
        cdef Py_ssize_t a, b, group = self.rows.groups[row]
        cdef double part
        if not self.order:
            return
        self.sums[group, 0] += weight
        for a in range(self.rows.k):
            part = weight * self.rows.numbers[row, a]
            self.sums[group, 1 + a] += part
            if self.order > 1:
                for b in range(a + 1):
                    self.products[a, b] += part * self.rows.numbers[row, b]

    cdef void add_features(self, Py_ssize_t row, double weight, double* out) noexcept nogil:
        cdef Py_ssize_t a, group = self.rows.groups[row]
        for a in range(self.rows.width):
            out[a] += weight * self.rows.table[group, a]
        for a in range(self.rows.k):
            out[self.rows.columns[a]] += weight * self.rows.numbers[row, a]

    cdef void finish(self, double[::1] first, double[:, ::1] second) noexcept nogil:
        """Adds the sums to the leading entries of a gradient and Hessian."""
        cdef Py_ssize_t group, a, b
        cdef double value, part
        if not self.order:
            return
        for group in range(self.sums.shape[0]):
            for a in range(self.rows.k):
                first[self.rows.columns[a]] += self.sums[group, 1 + a]
            if self.order == 1:
                for a in range(self.rows.width):
                    first[a] += self.sums[group, 0] * self.rows.table[group, a]
                continue
            for a in range(self.rows.width):
                value = self.rows.table[group, a]
                if not value:
                    continue
                part = self.sums[group, 0] * value
                first[a] += part
                for b in range(self.rows.width):
                    second[a, b] += part * self.rows.table[group, b]
                for b in range(self.rows.k):
                    part = self.sums[group, 1 + b] * value
                    second[a, self.rows.columns[b]] += part
                    second[self.rows.columns[b], a] += part
        for a in range(self.rows.k if self.order > 1 else 0):
            for b in range(a + 1):
                second[self.rows.columns[a], self.rows.columns[b]] += self.products[a, b]
                if b < a:
                    second[self.rows.columns[b], self.rows.columns[a]] += self.products[a, b]
