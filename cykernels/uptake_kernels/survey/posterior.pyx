"""Appendix B's posterior, and a Metropolis sampler for it. Each form of the model is a subclass in `forms`."""

import numpy as np

from libc.math cimport INFINITY, ceil, exp, log, sqrt
from libc.stdint cimport uint64_t

from uptake_kernels.rng cimport below, substream, uniform


cdef inline double _between(const double* adopted, double time) noexcept nogil:
    cdef Py_ssize_t period = <Py_ssize_t>ceil(time)
    return adopted[period] - (period - time) * (adopted[period] - adopted[period - 1]) if period else 0.0


cdef class Posterior:
    """A row of `spans` is start, end and the share gained between them. Times are in periods, up to `periods`.

    The first parameter is always m. `prior` is the paper's r0 and s0.
    """

    def __init__(self, const double[:, ::1] spans, Py_ssize_t periods, prior):
        self.spans, self.periods = spans, periods
        self.prior_points, self.prior_squares = prior
        self.scratch = periods + 1

    cdef double respondents(self, const double* theta, double* work) noexcept nogil:
        """The survey's log-likelihood. Leaves F for periods 0 to `periods` at the start of `work`."""
        return -INFINITY

    cdef double squares(self, double m, const double* adopted) noexcept nogil:
        cdef Py_ssize_t span
        cdef double gain, total = 0
        for span in range(self.spans.shape[0]):
            gain = _between(adopted, self.spans[span, 1]) - _between(adopted, self.spans[span, 0])
            total += (self.spans[span, 2] - m * gain) ** 2
        return total

    cdef double density(
        self, const double* logits, const double[:, ::1] box, double* theta, double* work
    ) noexcept nogil:
        """The log posterior of the free parameters' logits, with the noise's variance integrated out."""
        cdef Py_ssize_t i, free = 0
        cdef double share, total, jacobian = 1, points = self.prior_points + self.spans.shape[0]
        for i in range(box.shape[0]):
            theta[i] = box[i, 0]
            if box[i, 1] > box[i, 0]:
                share = 1 / (1 + exp(-logits[free]))
                theta[i] += share * (box[i, 1] - box[i, 0])
                jacobian *= share * (1 - share)
                free += 1
        total = log(jacobian) + self.respondents(theta, work)
        total -= points / 2 * log(self.prior_squares + self.squares(theta[0], work))
        return total if total == total else -INFINITY

    def evaluate(self, const double[:, ::1] thetas):
        """For each row of parameters: the survey's log-likelihood, the series' squared error, and F."""
        cdef Py_ssize_t row, count = thetas.shape[0]
        cdef double[::1] likelihoods = np.empty(count), errors = np.empty(count), work = np.empty(self.scratch)
        cdef double[:, ::1] adopted = np.empty((count, self.periods + 1))
        with nogil:
            for row in range(count):
                likelihoods[row] = self.respondents(&thetas[row, 0], &work[0])
                errors[row] = self.squares(thetas[row, 0], &work[0])
                adopted[row, :] = work[:self.periods + 1]
        return np.asarray(likelihoods), np.asarray(errors), np.asarray(adopted)

    def walk(
        self,
        const double[:, ::1] box,
        const double[::1] start,
        const double[:, ::1] archive,
        Py_ssize_t kept,
        Py_ssize_t thin,
        uint64_t seed,
        uint64_t stream,
    ):
        """Logits and log densities after every `thin` steps, `kept` times, and the number of steps accepted.

        `box` holds each parameter's limits, which are equal if it is pinned. A proposal is a multiple of the difference
        between two rows of `archive` (ter Braak & Vrugt 2008), so it follows the posterior's shape and is symmetric.
        """
        cdef Py_ssize_t row, _step, i, one, other, size = start.shape[0], accepted = 0
        cdef uint64_t state = substream(seed, stream)
        cdef double[:, ::1] draws = np.empty((kept, size))
        cdef double[::1] densities = np.empty(kept), here = np.array(start), there = np.empty(size)
        cdef double[::1] theta = np.empty(box.shape[0]), work = np.empty(self.scratch)
        cdef double current, proposed, scale, kind, usual = 2.38 / sqrt(2.0 * size)
        with nogil:
            current = self.density(&here[0], box, &theta[0], &work[0])
            for row in range(kept):
                for _step in range(thin):
                    # Whole differences jump between modes; short ones make headway along a narrow, curved ridge.
                    kind = uniform(&state)
                    scale = 1.0 if kind < 0.05 else usual * (uniform(&state) ** 3 if kind < 0.35 else 0.8)
                    one, other = below(&state, archive.shape[0]), below(&state, archive.shape[0])
                    for i in range(size):
                        there[i] = here[i] + scale * (
                            archive[one, i] - archive[other, i] + 1e-4 * (uniform(&state) - 0.5)
                        )
                    proposed = self.density(&there[0], box, &theta[0], &work[0])
                    if proposed > current or log(uniform(&state)) < proposed - current:
                        for i in range(size):
                            here[i] = there[i]
                        current = proposed
                        accepted += 1
                for i in range(size):
                    draws[row, i] = here[i]
                densities[row] = current
        return np.asarray(draws), np.asarray(densities), accepted
