from uptake_kernels.series.shape cimport Shape


cdef class Flow(Shape):
    cdef Py_ssize_t size

    cdef void slope(self, const double* theta, const double* state, double* change) noexcept nogil
    cdef void read(self, const double* state, double* shares, Py_ssize_t stride) noexcept nogil
