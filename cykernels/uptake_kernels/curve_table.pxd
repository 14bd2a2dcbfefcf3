cdef inline Py_ssize_t cubic_weights(double at, Py_ssize_t size, double* weights) noexcept nogil:
    """Of nodes 0 to size - 1, the first of the four nearest to `at`, with their weights in the cubic through them."""
    cdef Py_ssize_t node = min(max(<Py_ssize_t>at - 1, 0), size - 4)
    at -= node
    weights[0] = (1 - at) * (at - 2) * (at - 3) / 6
    weights[1] = at * (at - 2) * (at - 3) / 2
    weights[2] = at * (1 - at) * (at - 3) / 2
    weights[3] = at * (at - 1) * (at - 2) / 6
    return node


cdef class CurveTable:
    cdef const double[:, :, ::1] curves
    cdef double x_first, x_last, y_first, y_last

    cdef void read(self, double x, double y, double* curve) noexcept nogil
