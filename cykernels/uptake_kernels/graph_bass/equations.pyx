"""Eq. 4.1 and 4.2 of the paper, for any number of products. With one, they are eq. 3.6."""

from libc.math cimport log, log1p

from uptake_kernels.series.flow cimport Flow


cdef class GraphBass(Flow):
    """Parameters alpha and beta of each product in turn; a row of buyers for each.

    `table` holds the degrees' generating function Psi and its two derivatives, shaped (nodes, 3), at even steps of
    log(1 + stretch * (1 - theta)) from theta = 1 to 0. Reading it costs the same however many degrees there are.

    The state is each product's buyers I, then each one's phi, then 1 - theta_W and 1 - theta_A theta_B ...
    """

    cdef const double[:, ::1] table
    cdef double stretch, nodes_per_unit, per_tie

    def __init__(self, Py_ssize_t products, const double[:, ::1] table, double stretch):
        super().__init__(2 * products, products, 2 * products + 2)
        if table.shape[0] < 4 or table.shape[1] != 3 or not stretch > 0:
            raise ValueError("the table needs four nodes of three numbers, and a stretch above 0")
        self.table, self.stretch = table, stretch
        self.nodes_per_unit = (table.shape[0] - 1) / log1p(stretch)
        self.per_tie = 1 / table[0, 1] if table[0, 1] > 0 else 0

    cdef inline void _generating(self, double used, double* psi) noexcept nogil:
        """The cubic through the four nearest nodes."""
        used = 1 if used > 1 else used if used > 0 else 0
        cdef double at = log(1 + self.stretch * used) * self.nodes_per_unit
        cdef Py_ssize_t i, node = min(max(<Py_ssize_t>at - 1, 0), self.table.shape[0] - 4)
        cdef const double* row = &self.table[node, 0]
        at -= node
        cdef double near = at * (at - 1), far = (at - 2) * (at - 3)
        for i in range(3):
            psi[i] = far * (3 * at * row[3 + i] - (at - 1) * row[i])
            psi[i] = (psi[i] + near * ((at - 2) * row[9 + i] - 3 * (at - 3) * row[6 + i])) * (1. / 6)

    cdef void slope(self, const double* theta, const double* state, double* change) noexcept nogil:
        cdef Py_ssize_t product, count = self.rows
        cdef double unreached = 1 - state[2 * count + 1], advertising = 0, talking = 0, alpha, talk
        cdef double psi[3]
        self._generating(state[2 * count], psi)
        for product in range(count):
            alpha, talk = theta[2 * product], theta[2 * product + 1] * state[count + product]
            change[product] = unreached * (talk * psi[1] + alpha * psi[0])
            change[count + product] = unreached * self.per_tie * (talk * psi[2] + alpha * psi[1]) - talk
            advertising += alpha
            talking += talk
        change[2 * count] = talking
        change[2 * count + 1] = advertising * unreached
