# Arithmetic that the likelihoods and the forecasts share.

from libc.math cimport exp, fmin
from libc.stdint cimport int64_t


cdef inline double power(double base, int64_t exponent) noexcept nogil:
    """By squaring, which for a person's few ties is several times as fast as pow."""
    cdef double result = base if exponent & 1 else 1.0
    while exponent > 1:
        exponent >>= 1
        base *= base
        if exponent & 1:
            result *= base
    return result


cdef inline double bass_step(double adopted, double p, double q) noexcept nogil:
    """Bass's continuous curve, one period on."""
    cdef double pull = p + q * adopted, waiting = 1 - adopted
    if pull <= 0:
        return adopted
    return 1 - (p + q) * waiting / (q * waiting + pull * exp(p + q))


cdef inline double asymmetric_step(double* adopted, const double* p, const double* q, double theta) noexcept nogil:
    """Moves the shares of innovators and of imitators one period on, and returns that of everyone."""
    cdef double everyone = theta * adopted[0] + (1 - theta) * adopted[1]
    adopted[0] += (1 - adopted[0]) * fmin(1, p[0] + q[0] * adopted[0])
    adopted[1] += (1 - adopted[1]) * fmin(1, p[1] + q[1] * everyone)
    return theta * adopted[0] + (1 - theta) * adopted[1]
