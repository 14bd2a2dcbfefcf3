"""Penetration period by period, for many runs.

Period t + 1 follows the rules of regime `regimes[t]`. `rates` is shaped (runs, regimes, 3, 2): p, q and a, each for
innovators and for imitators.
"""

import numpy as np

from libc.math cimport fmin, pow
from libc.stdint cimport int64_t

from uptake_kernels.survey.steps cimport asymmetric_step, bass_step, power

cdef enum:
    P, Q, A

cdef enum:
    NEGATIVE_A, NEGATIVE_Q, FADING


def plain(const double[:, :, :, ::1] rates, const double[::1] thetas, const int64_t[::1] regimes, bint asymmetric):
    """F, shaped (runs, periods + 1), of the asymmetric model or else of Bass's."""
    cdef double[:, ::1] curves = np.zeros((rates.shape[0], regimes.shape[0] + 1))
    cdef double[2] adopted
    cdef const double* p
    cdef const double* q
    cdef Py_ssize_t run, t
    with nogil:
        for run in range(rates.shape[0]):
            adopted[0] = adopted[1] = 0
            for t in range(regimes.shape[0]):
                p, q = &rates[run, regimes[t], P, 0], &rates[run, regimes[t], Q, 0]
                if asymmetric:
                    curves[run, t + 1] = asymmetric_step(adopted, p, q, thetas[run])
                else:
                    curves[run, t + 1] = bass_step(curves[run, t], p[1], q[1])
    return np.asarray(curves)


cdef inline double _unmoved(
    const double* chances, Py_ssize_t t, const double* lags, Py_ssize_t count, double q
) noexcept nogil:
    """The mean of (1 - q) ^ (weighted recommendations) for one tie, which recommends in period s with chances[s]."""
    cdef Py_ssize_t lag
    cdef double result = 1
    for lag in range(min(count, t + 1)):
        result *= 1 - chances[t - lag] * (q if lags[lag] == 1 else 1 - pow(1 - q, lags[lag]))
    return result


def general(
    const double[:, :, :, ::1] rates,
    const double[::1] thetas,
    const int64_t[::1] regimes,
    const int64_t[:, ::1] classes,
    const double[:, ::1] shares,
    const double[:, :, ::1] types,
    const double[:, ::1] terms,
    const double[:, ::1] lags,
):
    """F, shaped (runs, periods + 1), by Appendix A.

    A row of `classes` is a segment, a type, and the ties from innovators and from imitators; `shares` (runs, classes)
    sum to 1 in each segment. By regime: `types` multiply p and q, `terms` are the negative a and q and the fading, and
    `lags` weigh recommendations by their age.
    """
    cdef Py_ssize_t periods = regimes.shape[0], kinds = types.shape[1], count = lags.shape[1]
    cdef double[:, ::1] curves = np.zeros((rates.shape[0], periods + 1))
    cdef double[:, ::1] gains = np.empty((2, periods)), praise = np.empty((2, periods)), blame = np.empty((2, periods))
    cdef double[:, :, ::1] unmoved = np.empty((2, kinds, 2))  # By the listener's segment and type, and the speaker's.
    cdef double[::1] waiting = np.empty(classes.shape[0])
    cdef double[2] talking, undeterred
    cdef double p, q, hazard, kept
    cdef Py_ssize_t run, t, past, regime, s, source, kind, c
    with nogil:
        for run in range(rates.shape[0]):
            waiting[:] = shares[run]
            for t in range(periods):
                regime = regimes[t]
                kept = 1 - terms[regime, FADING]
                for s in range(2):
                    if t and regime == regimes[t - 1]:
                        talking[s] = kept * talking[s] + gains[s, t - 1]
                    else:
                        talking[s] = 0
                        for past in range(t):
                            talking[s] = kept * talking[s] + gains[s, past]
                    praise[s, t] = rates[run, regime, A, s] * talking[s]
                    blame[s, t] = terms[regime, NEGATIVE_A] * talking[s]
                    undeterred[s] = _unmoved(&blame[s, 0], t, &lags[regime, 0], count, terms[regime, NEGATIVE_Q])
                    gains[s, t] = 0
                for s in range(2):
                    for kind in range(kinds):
                        q = fmin(1, rates[run, regime, Q, s] * types[regime, kind, Q])
                        for source in range(2):
                            unmoved[s, kind, source] = _unmoved(&praise[source, 0], t, &lags[regime, 0], count, q)
                for c in range(classes.shape[0]):
                    s, kind = classes[c, 0], classes[c, 1]
                    p = fmin(1, rates[run, regime, P, s] * types[regime, kind, P])
                    hazard = power(unmoved[s, kind, 0], classes[c, 2]) * power(unmoved[s, kind, 1], classes[c, 3])
                    hazard = 1 - (1 - p) * hazard
                    if terms[regime, NEGATIVE_Q]:
                        hazard *= power(undeterred[0], classes[c, 2]) * power(undeterred[1], classes[c, 3])
                    gains[s, t] += waiting[c] * hazard
                    waiting[c] *= 1 - hazard
                curves[run, t + 1] = curves[run, t] + thetas[run] * gains[0, t] + (1 - thetas[run]) * gains[1, t]
    return np.asarray(curves)
