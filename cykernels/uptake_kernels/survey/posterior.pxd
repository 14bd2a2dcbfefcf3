cdef class Posterior:
    cdef const double[:, ::1] spans
    cdef readonly Py_ssize_t periods
    cdef Py_ssize_t scratch
    cdef double prior_points, prior_squares

    cdef double respondents(self, const double* theta, double* work) noexcept nogil
    cdef double squares(self, double m, const double* adopted) noexcept nogil
    cdef double density(
        self, const double* logits, const double[:, ::1] box, double* theta, double* work
    ) noexcept nogil
