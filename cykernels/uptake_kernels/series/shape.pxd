cdef enum:
    MOST_PARAMETERS = 32


cdef struct Course:
    # The parameters up to `switch`, and those after it.
    const double* theta
    const double* later
    double switch


cdef class Shape:
    cdef readonly Py_ssize_t parameters, rows

    cdef void trace(self, Course course, const double* times, Py_ssize_t count, double* shares) noexcept nogil
