"""Simulated curves stored over an even grid of two parameters, and read anywhere between."""

from libc.math cimport fmax, fmin


cdef inline Py_ssize_t _weigh(double at, double first, double last, Py_ssize_t size, double* weights) noexcept nogil:
    if size == 1:
        weights[0] = 1
        return 0
    return cubic_weights(fmin(fmax((at - first) / (last - first), 0), 1) * (size - 1), size, weights)


cdef class CurveTable:
    """`curves` is shaped (x, y, points). An axis has one node or at least four; beyond it, the end is read."""

    def __init__(self, const double[:, :, ::1] curves, x_range, y_range):
        if curves.shape[0] in (0, 2, 3) or curves.shape[1] in (0, 2, 3):
            raise ValueError("an axis needs one node or at least four")
        self.curves = curves
        self.x_first, self.x_last = x_range
        self.y_first, self.y_last = y_range

    cdef void read(self, double x, double y, double* curve) noexcept nogil:
        cdef double[4] across, down
        cdef Py_ssize_t row = _weigh(x, self.x_first, self.x_last, self.curves.shape[0], across)
        cdef Py_ssize_t column = _weigh(y, self.y_first, self.y_last, self.curves.shape[1], down)
        cdef Py_ssize_t i, j, point, points = self.curves.shape[2]
        cdef const double* node
        cdef double weight
        if not points:
            return
        for point in range(points):
            curve[point] = 0
        for i in range(min(4, self.curves.shape[0])):
            for j in range(min(4, self.curves.shape[1])):
                node, weight = &self.curves[row + i, column + j, 0], across[i] * down[j]
                for point in range(points):
                    curve[point] += weight * node[point]
