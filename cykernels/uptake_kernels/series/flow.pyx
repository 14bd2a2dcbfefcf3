"""Shapes given by differential equations, integrated by the adaptive Runge-Kutta pair of Dormand and Prince."""

from libc.math cimport NAN, fabs, sqrt

from uptake_kernels.series.shape cimport MOST_PARAMETERS, Course

cdef enum:
    MOST_STATES = MOST_PARAMETERS + 2
    MOST_STEPS = 100000  # Besides one for each time asked for.

cdef double RELATIVE = 1e-7
cdef double ABSOLUTE = 1e-13


cdef inline double _step(
    Flow flow, const double* theta, const double* y, const double* k1, double h, double* moved, double* k7
) noexcept nogil:
    """One step from y, whose slope is k1. Gives the error as a multiple of what is allowed."""
    cdef double[MOST_STATES] k2, k3, k4, k5, k6
    cdef double error, worst = 0
    cdef Py_ssize_t i, size = flow.size
    for i in range(size):
        moved[i] = y[i] + h * (0.2 * k1[i])
    flow.slope(theta, moved, k2)
    for i in range(size):
        moved[i] = y[i] + h * (3. / 40 * k1[i] + 9. / 40 * k2[i])
    flow.slope(theta, moved, k3)
    for i in range(size):
        moved[i] = y[i] + h * (44. / 45 * k1[i] - 56. / 15 * k2[i] + 32. / 9 * k3[i])
    flow.slope(theta, moved, k4)
    for i in range(size):
        moved[i] = y[i] + h * (
            19372. / 6561 * k1[i] - 25360. / 2187 * k2[i] + 64448. / 6561 * k3[i] - 212. / 729 * k4[i]
        )
    flow.slope(theta, moved, k5)
    for i in range(size):
        moved[i] = y[i] + h * (
            9017. / 3168 * k1[i] - 355. / 33 * k2[i] + 46732. / 5247 * k3[i] + 49. / 176 * k4[i]
            - 5103. / 18656 * k5[i]
        )
    flow.slope(theta, moved, k6)
    for i in range(size):
        moved[i] = y[i] + h * (
            35. / 384 * k1[i] + 500. / 1113 * k3[i] + 125. / 192 * k4[i] - 2187. / 6784 * k5[i] + 11. / 84 * k6[i]
        )
    flow.slope(theta, moved, k7)
    for i in range(size):
        error = h * fabs(
            71. / 57600 * k1[i] - 71. / 16695 * k3[i] + 71. / 1920 * k4[i] - 17253. / 339200 * k5[i]
            + 22. / 525 * k6[i] - 1. / 40 * k7[i]
        ) / (ABSOLUTE + RELATIVE * fabs(moved[i]))
        if not error <= worst:
            worst = error if error < 1e30 else 1e30
    return worst


cdef class Flow(Shape):
    """The state has `size` numbers, all 0 at launch. A subclass gives their slopes, and the rows that they mean."""

    def __init__(self, Py_ssize_t parameters, Py_ssize_t rows, Py_ssize_t size):
        super().__init__(parameters, rows)
        if not 0 < size <= MOST_STATES:
            raise ValueError("the state is too large")
        self.size = size

    cdef void slope(self, const double* theta, const double* state, double* change) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            change[i] = NAN

    cdef void read(self, const double* state, double* shares, Py_ssize_t stride) noexcept nogil:
        """Writes row r to `shares[r * stride]`. By default the rows are the first numbers of the state."""
        cdef Py_ssize_t row
        for row in range(self.rows):
            shares[row * stride] = state[row]

    cdef void trace(self, Course course, const double* times, Py_ssize_t count, double* shares) noexcept nogil:
        cdef double[MOST_STATES] state, slope, moved, next_slope
        cdef const double* theta = course.theta
        cdef double now = 0, h = times[count - 1] / 32, switch = course.switch, end, taken, error
        cdef Py_ssize_t i, point, budget = MOST_STEPS + count
        for i in range(self.size):
            state[i] = 0
        self.slope(theta, state, slope)
        for point in range(count):
            while now < times[point]:
                if now >= switch:
                    theta, switch = course.later, times[count - 1]
                    self.slope(theta, state, slope)
                budget -= 1
                if budget < 0:
                    for i in range(self.rows * count):
                        shares[i] = NAN
                    return
                end = min(times[point], switch)
                taken = min(h, end - now)
                error = _step(self, theta, state, slope, taken, moved, next_slope)
                if error <= 1:
                    now = end if taken == end - now else now + taken
                    for i in range(self.size):
                        state[i], slope[i] = moved[i], next_slope[i]
                if taken == h or error > 1:
                    # The fourth root is close enough to the usual fifth, and much cheaper.
                    h = taken * min(4.0, max(0.1, 0.85 / sqrt(sqrt(error + 1e-30))))
            self.read(state, shares + point, count)
