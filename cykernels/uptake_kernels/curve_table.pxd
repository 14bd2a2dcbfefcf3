cdef class CurveTable:
    cdef const double[:, :, ::1] curves
    cdef double x_first, x_last, y_first, y_last

    cdef void read(self, double x, double y, double* curve) noexcept nogil
