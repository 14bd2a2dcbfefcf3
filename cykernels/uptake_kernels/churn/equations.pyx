"""Eq. 4 of the thesis, with one of its four rules for lapsing, eq. 5 to 8."""

from uptake_kernels.series.flow cimport Flow


cdef class Churn(Flow):
    """Parameters p, q, w, v. The state is F and R; the rows are active, total and lapsed users.

    As in the thesis, a negative hazard undoes adoptions, though only while someone is active; if `irreversible`, never.
    """

    cdef int rule
    cdef bint irreversible

    def __init__(self, int rule, bint irreversible):
        super().__init__(4, 3, 2)
        if not 1 <= rule <= 4:
            raise ValueError("the rule must be from 1 to 4")
        self.rule, self.irreversible = rule, irreversible

    cdef void slope(self, const double* theta, const double* state, double* change) noexcept nogil:
        cdef double total = state[0], lapsed = state[1]
        cdef double hazard = theta[0] + theta[1] * total - theta[2] * lapsed
        cdef double adopting = hazard * (1 - total)
        if hazard < 0 and (self.irreversible or total <= lapsed):
            adopting = 0
        cdef double lapsing = theta[3] * (adopting if self.rule <= 2 else total - lapsed)
        change[0] = adopting
        change[1] = lapsing if self.rule % 2 else lapsing * (1 - lapsed)

    cdef void read(self, const double* state, double* shares, Py_ssize_t stride) noexcept nogil:
        shares[0] = max(state[0] - state[1], 0.0)
        shares[stride] = state[0]
        shares[2 * stride] = state[1]
