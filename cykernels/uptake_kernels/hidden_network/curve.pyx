"""One network's library as a curve for any p, q and time."""

import numpy as np

from libc.math cimport exp, expm1, fmax, fmin, log, sqrt

from uptake_kernels.curve_table cimport CurveTable, cubic_weights
from uptake_kernels.series.shape cimport Course, Shape

cdef enum:
    LAST = 64  # The library's last step.
    TAIL = 8  # After it, the hazard stays at its mean over this many.

STEPS = LAST
cdef double LEAST_PACE = 0.25  # Of p + q in a step, so that the library's steps cover the life of a slow product.


cdef struct Reading:
    double rate  # Steps in a unit of time.
    double[LAST + 1] logs  # The log of the mean hazard up to each step.


cdef inline double _hazard(const Reading* reading, double steps) noexcept nogil:
    """-log(1 - F)."""
    cdef double[4] weights
    cdef double last, earlier
    if steps > LAST:
        last, earlier = LAST * exp(reading.logs[LAST]), (LAST - TAIL) * exp(reading.logs[LAST - TAIL])
        return last + (steps - LAST) * fmax(last - earlier, 0) / TAIL
    cdef const double* logs = &reading.logs[cubic_weights(steps, LAST + 1, weights)]
    return steps * exp(weights[0] * logs[0] + weights[1] * logs[1] + weights[2] * logs[2] + weights[3] * logs[3])


cdef double _steps_to(const Reading* reading, double hazard) noexcept nogil:
    cdef double low = 0, high = 1, middle
    cdef int _halving
    while high < 1e9 and _hazard(reading, high) < hazard:
        low, high = high, 2 * high
    for _halving in range(50):
        middle = (low + high) / 2
        if _hazard(reading, middle) < hazard:
            low = middle
        else:
            high = middle
    return low


cdef class LibraryCurve(Shape):
    """Parameters p and q are rates in a unit of time. Agents decide once a `period`, unless the library cannot hold it.

    `logs` is shaped (p, q, steps from 0): the log of the mean hazard, over log p and the root of q from 0 to 1.
    """

    cdef CurveTable table
    cdef double period, least_p, most_p

    def __init__(self, const double[:, :, ::1] logs, double least_p, double most_p, double period):
        super().__init__(2, 1)
        if logs.shape[2] != LAST + 1:
            raise ValueError("the library is of the wrong length")
        self.table = CurveTable(np.asarray(logs), (log(least_p), log(most_p)), (0, 1))
        self.period, self.least_p, self.most_p = period, least_p, most_p

    def step(self, double p, double q):
        """The time in which every agent decides once."""
        return 1 / fmax(self.rate(p, q), 1e-300)

    cdef double rate(self, double p, double q) noexcept nogil:
        return fmax(fmin(1 / self.period, (p + q) / LEAST_PACE), fmax(q, p / self.most_p))

    cdef void read(self, const double* theta, Reading* reading) noexcept nogil:
        reading.rate = self.rate(theta[0], theta[1])
        cdef double step = 1 / fmax(reading.rate, 1e-300)
        self.table.read(log(fmax(theta[0] * step, self.least_p)), sqrt(fmax(theta[1] * step, 0)), reading.logs)

    cdef void trace(self, Course course, const double* times, Py_ssize_t count, double* shares) noexcept nogil:
        cdef Reading reading
        cdef double since = 0, steps = 0, hazard = 0
        cdef bint switched = course.later[0] == course.theta[0] and course.later[1] == course.theta[1]
        cdef Py_ssize_t i
        self.read(course.theta, &reading)
        for i in range(count):
            if times[i] > course.switch and not switched:
                # Go on along the new parameters' curve, from where it has the same share of adopters.
                hazard = fmax(hazard, _hazard(&reading, reading.rate * course.switch))
                self.read(course.later, &reading)
                since, steps, switched = course.switch, _steps_to(&reading, hazard), True
            hazard = fmax(hazard, _hazard(&reading, steps + reading.rate * (times[i] - since)))
            shares[i] = -expm1(-hazard)
