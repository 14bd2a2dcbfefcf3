# Influence that fades: at an age a since the adoption it is exp(-fade * a) of what it was. A fade of 0 is the paper's.

from libc.math cimport INFINITY, exp, expm1, log1p


cdef inline double strength(double age, double fade) noexcept nogil:
    return exp(-fade * age) if fade else 1.0


cdef inline double spent(double age, double fade) noexcept nogil:
    """The integral of the strength up to an age."""
    return -expm1(-fade * age) / fade if fade else age


cdef inline double age_at(double amount, double fade) noexcept nogil:
    """The inverse of `spent`."""
    if not fade:
        return amount
    return -log1p(-fade * amount) / fade if fade * amount < 1 else INFINITY
