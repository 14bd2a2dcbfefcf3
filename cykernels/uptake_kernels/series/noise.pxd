from libc.math cimport fabs, sqrt


cdef enum:
    # Errors of measurement, which the next observation does not inherit.
    CONSTANT = 0
    PROPORTIONAL = 1
    # Errors in each step, which stay in the total.
    STEADY_STEPS = 2
    COUNTED_STEPS = 3
    PROPORTIONAL_STEPS = 4
    LEVEL_STEPS = 5
    KINDS = 6


cdef inline double spread(int kind, double level, double step, double duration) noexcept nogil:
    """The size of an error, up to a factor. Level and step are shares of the series' top; duration, of its span.

    The floors keep a curve that is near zero, or flat, from claiming to be exact.
    """
    if kind == CONSTANT:
        return 1
    if kind == PROPORTIONAL:
        return fabs(level) + 0.01
    if duration <= 0:
        return 0
    if kind == STEADY_STEPS:
        return sqrt(duration)
    if kind == COUNTED_STEPS:
        return sqrt(fabs(step) + 0.02 * duration)
    if kind == PROPORTIONAL_STEPS:
        return (fabs(step) + 0.02 * duration) / sqrt(duration)
    return (fabs(level) + 0.01) * sqrt(duration)
