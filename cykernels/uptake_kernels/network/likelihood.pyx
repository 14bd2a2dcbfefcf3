"""The log-likelihood of Parviero et al. (2022), eq. 6, with its gradient and Hessian.

This is all of it but the exposure along ties to people who have not adopted, which is a plain `Rows.moments`.
theta is [viral terms, terms of time, person terms, ...]; the first viral term and the first of time are constants.
"""

import numpy as np

cimport cython
from libc.math cimport exp, fabs, log
from libc.stdint cimport int32_t, int64_t

from uptake_kernels.network.fading cimport spent, strength
from uptake_kernels.network.rows cimport Rows, Tally


cdef inline double _reached(double lag, double blur) noexcept nogil:
    """P(lag + error > 0), where the error is the difference of two uniform times within a period of length `blur`."""
    if fabs(lag) >= blur:
        return lag > 0
    cdef double rest = 1 - fabs(lag) / blur
    return 1 - rest * rest / 2 if lag > 0 else rest * rest / 2


cdef inline double _elapsed(double lag, double blur) noexcept nogil:
    """The mean of max(lag + error, 0)."""
    if fabs(lag) >= blur:
        return max(lag, 0.0)
    cdef double rest = 1 - fabs(lag) / blur
    return max(lag, 0.0) + blur * rest * rest * rest / 6


cdef inline double _influence(double lag, double window, double fade, double blur) noexcept nogil:
    """The share of a tie's rate that bears on its target, a lag after its source adopted."""
    cdef double acting = _reached(lag, blur) - _reached(lag - window, blur)
    return acting * strength(_elapsed(lag, blur) - _elapsed(lag - window, blur), fade) if fade else acting


cdef inline double _exposure(double start, double lag, double window, double fade, double blur) noexcept nogil:
    """The integral of that, from the launch on, for a source who adopted at `start`."""
    cdef double amount = spent(_elapsed(lag, blur) - _elapsed(lag - window, blur), fade)
    return max(amount - spent(-start, fade), 0.0) if start < 0 else amount


def exposures(const double[::1] starts, const double[::1] lags, double window, double fade, double blur):
    """For each of some ties, its hazard by the end of a lag, per unit of its rate."""
    cdef double[::1] amounts = np.empty(starts.shape[0])
    cdef Py_ssize_t i
    with nogil:
        for i in range(amounts.shape[0]):
            amounts[i] = _exposure(starts[i], lags[i], window, fade, blur)
    return np.asarray(amounts)


@cython.final
cdef class Adopters:
    """Adopters are numbered in time order; the first `given` adopted before the launch.

    pairs            the ties from one adopter to another who may have come later, sorted by target
    pair_starts      (adopters + 1,) where each target's ties begin
    pair_sources     (pairs,)
    person_features  (adopters, person terms)
    spans            (adopters,) the span of constant outside influence in which each adopted
    span_edges       (spans + 1,) from 0 to the end of observation
    """

    cdef Rows pairs
    cdef const int64_t[::1] pair_starts
    cdef const int32_t[::1] pair_sources, spans
    cdef const double[:, ::1] person_features
    cdef const double[::1] span_edges
    cdef Py_ssize_t given

    def __init__(self, Rows pairs, pair_starts, pair_sources, person_features, spans, span_edges, given):
        self.pairs, self.pair_starts, self.pair_sources = pairs, pair_starts, pair_sources
        self.person_features, self.spans, self.span_edges, self.given = person_features, spans, span_edges, given

    def evaluate(self, const double[::1] theta, const double[::1] times, const double[:, ::1] span_features,
                 double window, double fade, double blur, double shift, tuple others, int order):
        """Value, gradient and Hessian, as far as `order` asks. They are 0 for entries of theta past the person terms.

        `others` holds the moments of exp(person terms - shift) over all who have not adopted; the shift only guards
        against overflow. With `blur`, times are the middles of periods that long, and each pair's part is averaged
        over the two periods, which approximates the likelihood of the periods.
        """
        cdef Py_ssize_t v = self.pairs.width, c = span_features.shape[1], q = self.person_features.shape[1]
        cdef Py_ssize_t p = v + c + q, x = v + c, count = span_features.shape[0]
        cdef double others_total = others[0]
        cdef const double[::1] others_first = others[1]
        cdef const double[:, ::1] others_second = others[2]
        cdef Tally tally = self.pairs.tally(theta[:v], 0, order)
        cdef double[::1] gradient = np.zeros(theta.shape[0]), mean = np.empty(p)
        cdef double[:, ::1] hessian = np.zeros((theta.shape[0], theta.shape[0]))
        cdef double[::1] span_rates = np.empty(count), before = np.zeros(count + 1), rates = np.empty(self.pairs.count)
        # By span, moments of [1, person terms]: of those who adopted in it, and of its events less its exposure.
        cdef double[:, ::1] leaving = np.zeros((count, 1 + q)), net = np.zeros((count, 1 + q))
        cdef double[::1] at_risk = np.concatenate([[others_total], others_first])
        cdef Py_ssize_t k, s, r, a, b, low
        cdef double value = 0, total, person, outside, viral, lag, start, weight, exposure, length

        with nogil:
            for s in range(count):
                total = shift
                for a in range(c):
                    total += span_features[s, a] * theta[v + a]
                span_rates[s] = exp(total)
                before[s + 1] = before[s] + span_rates[s] * (self.span_edges[s + 1] - self.span_edges[s])
            value -= others_total * before[count]
            if self.pairs.count:
                tally.fill(0, self.pairs.count, &rates[0])

            for k in range(self.given, times.shape[0]):
                total = -shift
                for a in range(q):
                    total += self.person_features[k, a] * theta[x + a]
                person, s = exp(total), self.spans[k]
                outside, viral = person * span_rates[s], 0
                for r in range(self.pair_starts[k], self.pair_starts[k + 1]):
                    lag = times[k] - times[self.pair_sources[r]]
                    viral += rates[r] * _influence(lag, window, fade, blur)
                total = outside + viral
                length = times[k] - self.span_edges[s]
                value += log(total) - person * before[s] - outside * length

                if order > 1:
                    for a in range(v):
                        mean[a] = 0
                for r in range(self.pair_starts[k], self.pair_starts[k + 1]):
                    start = times[self.pair_sources[r]]
                    lag = times[k] - start
                    exposure = _exposure(start, lag, window, fade, blur)
                    value -= rates[r] * exposure
                    weight = rates[r] * _influence(lag, window, fade, blur) / total
                    rates[r] = weight - rates[r] * exposure  # From here on, its weight in the derivatives.
                    if order > 1 and weight:
                        tally.add_features(r, weight, &mean[0])
                if not order:
                    continue

                weight = outside / total
                exposure = weight - outside * length
                leaving[s, 0] += person
                net[s, 0] += exposure
                for a in range(q):
                    leaving[s, 1 + a] += person * self.person_features[k, a]
                    net[s, 1 + a] += exposure * self.person_features[k, a]
                if order == 1:
                    continue
                exposure -= person * before[s]
                for a in range(c):
                    mean[v + a] = weight * span_features[s, a]
                for a in range(q):
                    mean[x + a] = weight * self.person_features[k, a]
                    for b in range(a + 1):
                        hessian[x + a, x + b] += exposure * self.person_features[k, a] * self.person_features[k, b]
                low = 0 if viral else v
                for a in range(low, p):
                    if mean[a]:
                        for b in range(low, a + 1):
                            hessian[a, b] -= mean[a] * mean[b]

            for s in range(count - 1 if order else -1, -1, -1):
                exposure = before[s + 1] - before[s]
                for a in range(1 + q):
                    net[s, a] -= exposure * at_risk[a]
                    at_risk[a] += leaving[s, a]
                for a in range(q):
                    gradient[x + a] += net[s, 1 + a]
                for a in range(c):
                    gradient[v + a] += net[s, 0] * span_features[s, a]
                    if order > 1 and span_features[s, a]:
                        for b in range(a + 1):
                            hessian[v + a, v + b] += net[s, 0] * span_features[s, a] * span_features[s, b]
                        for b in range(q):
                            hessian[x + b, v + a] += net[s, 1 + b] * span_features[s, a]
            if order > 1:
                for a in range(q):
                    for b in range(a + 1):
                        hessian[x + a, x + b] -= before[count] * others_second[a, b]
                for a in range(p):
                    for b in range(a):
                        hessian[b, a] = hessian[a, b]
            if self.pairs.count:
                tally.add_all(0, self.pairs.count, &rates[0])
            tally.finish(gradient, hessian)
        return value, np.asarray(gradient), np.asarray(hessian)
