"""The likelihood of each form of the model. Respondents come as the tables of `models.survey.respondents`."""

from libc.math cimport exp, expm1, fmax, log
from libc.stdint cimport int64_t

from uptake_kernels.curve_table cimport CurveTable
from uptake_kernels.survey.posterior cimport Posterior
from uptake_kernels.survey.steps cimport asymmetric_step, bass_step, power

cdef double TINY = 1e-300


cdef inline double _times_log(double count, double chance) noexcept nogil:
    return count * log(chance) if count else 0.0


cdef inline double _trials(double hits, double misses, double chance) noexcept nogil:
    return _times_log(hits, chance) + _times_log(misses, 1 - chance)


cdef class _Tied(Posterior):
    cdef const int64_t[::1] ties
    cdef const double[::1] shares

    cdef double unmoved(self, double per_tie) noexcept nogil:
        """The mean of per_tie ^ ties. It sums eq. 4 over everyone at once, since each tie acts by itself."""
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.ties.shape[0] - 1, 0, -1):
            total = (total + self.shares[i]) * power(per_tie, self.ties[i] - self.ties[i - 1])
        return (total + self.shares[0]) * power(per_tie, self.ties[0])


cdef class ExtendedMixed(_Tied):
    """Eq. 1 to 4, with parameters m, p, q, a. The answers enter through their sufficient statistics."""

    cdef const int64_t[:, ::1] heard, swayed, unasked
    cdef double given, withheld, constant

    def __init__(
        self, spans, periods, prior, ties, shares, heard, swayed, unasked, given, withheld, constant
    ):
        super().__init__(spans, periods, prior)
        self.ties, self.shares = ties, shares
        self.heard = heard  # Period, ties that recommended, ties that did not.
        self.swayed = swayed  # Recommendations received, people who held out, people who adopted.
        self.unasked = unasked  # Period, ties, held out, adopted: of those who did not report recommendations.
        self.given, self.withheld, self.constant = given, withheld, constant

    cdef double respondents(self, const double* theta, double* work) noexcept nogil:
        cdef double p = theta[1], q = theta[2], a = theta[3], outside = 1, per_tie = 1, resists
        cdef double total = self.constant + _trials(self.given, self.withheld, a)
        cdef Py_ssize_t i
        work[0] = 0
        for i in range(self.periods):
            outside *= 1 - p
            per_tie *= 1 - a * q * work[i]
            work[i + 1] = fmax(0, 1 - outside * self.unmoved(per_tie))
        for i in range(self.heard.shape[0]):
            total += _trials(self.heard[i, 1], self.heard[i, 2], a * work[self.heard[i, 0] - 1])
        for i in range(self.swayed.shape[0]):
            total += _trials(self.swayed[i, 1], self.swayed[i, 2], (1 - p) * power(1 - q, self.swayed[i, 0]))
        for i in range(self.unasked.shape[0]):
            resists = (1 - p) * power(1 - a * q * work[self.unasked[i, 0] - 1], self.unasked[i, 1])
            total += _trials(self.unasked[i, 2], self.unasked[i, 3], resists)
        return total


cdef struct Segment:  # As a period begins.
    double share, p, q, adopted
    double outside  # The chance of having resisted outside influence so far.
    double per_tie  # The same for one tie, of either segment.
    double hears  # The chance that one tie recommends now, to someone who has not adopted.


cdef struct Odds:
    double hit, miss  # Logarithms.


cdef inline Odds _odds(double chance) noexcept nogil:
    return Odds(log(fmax(chance, TINY)), log(fmax(1 - chance, TINY)))


cdef inline double _binomial(Odds odds, int64_t hits, int64_t ties, double log_ways) noexcept nogil:
    return exp(log_ways + hits * odds.hit + (ties - hits) * odds.miss)


cdef class ExtendedAsymmetric(_Tied):
    """Appendix A's special case, with parameters m, p1, q1, p2, q2, theta, a11, a22.

    Each tie leads to an innovator with chance theta. A respondent's segment and split of ties are summed out, given
    whether they had adopted. Rows are period, ties, recommendations, adopted during, people; -1 is no answer.
    """

    cdef const int64_t[:, ::1] waiting, triers
    cdef const double[::1] waiting_ways, trier_ways  # Logarithms of each row's binomial coefficient.

    def __init__(self, spans, periods, prior, ties, shares, waiting, waiting_ways, triers, trier_ways):
        super().__init__(spans, periods, prior)
        self.ties, self.shares = ties, shares
        self.waiting, self.waiting_ways, self.triers, self.trier_ways = waiting, waiting_ways, triers, trier_ways

    cdef double respondents(self, const double* theta, double* work) noexcept nogil:
        cdef double share = theta[5], a11 = theta[6], a22 = theta[7], total = 0, first, second
        # Chances of having resisted one tie: an innovator's to an innovator, and an imitator's to each segment.
        cdef double inner = 1, across = 1, outer = 1
        cdef Py_ssize_t period, s, waiting = 0, trier = 0
        cdef Segment[2] both
        both[0] = Segment(share, theta[1], theta[2], 0, 1, 1, 0)
        both[1] = Segment(1 - share, theta[3], theta[4], 0, 1, 1, 0)
        work[0] = 0
        for period in range(1, self.periods + 1):
            first, second = a11 * both[0].adopted, a22 * both[1].adopted
            both[0].hears = share * inner * first / both[0].per_tie
            both[1].hears = (share * across * first + (1 - share) * outer * second) / both[1].per_tie
            total += self.of_waiting(period, &waiting, both)
            total += self.of_triers(period, &trier, both, a11, a22, (1 - share) * outer / both[1].per_tie)
            inner *= 1 - both[0].q * first
            across *= 1 - both[1].q * first
            outer *= 1 - both[1].q * second
            both[0].per_tie = fmax(share * inner + 1 - share, TINY)
            both[1].per_tie = fmax(share * across + (1 - share) * outer, TINY)
            for s in range(2):
                both[s].outside *= 1 - both[s].p
                both[s].adopted = fmax(0, 1 - both[s].outside * self.unmoved(both[s].per_tie))
            work[period] = share * both[0].adopted + (1 - share) * both[1].adopted
        return total

    cdef double of_waiting(self, Py_ssize_t period, Py_ssize_t* row, const Segment* both) noexcept nogil:
        cdef Py_ssize_t s, i = row[0]
        cdef int64_t ties, received, adopted
        cdef double total = 0, weight, weights, chance, resists
        cdef Odds[2] hears
        if i == self.waiting.shape[0] or self.waiting[i, 0] != period:
            return 0
        hears[0], hears[1] = _odds(both[0].hears), _odds(both[1].hears)
        while i < self.waiting.shape[0] and self.waiting[i, 0] == period:
            ties, received, adopted = self.waiting[i, 1], self.waiting[i, 2], self.waiting[i, 3]
            chance = weights = 0
            for s in range(2):
                weight = both[s].share * fmax(both[s].outside * power(both[s].per_tie, ties), 1e-150)
                weights += weight
                if received < 0:
                    resists = (1 - both[s].p) * power(1 - both[s].q * both[s].hears, ties)
                else:
                    resists = (1 - both[s].p) * power(1 - both[s].q, received)
                    if period > 1:
                        weight *= _binomial(hears[s], received, ties, self.waiting_ways[i])
                chance += weight * (1 if adopted < 0 else 1 - resists if adopted else resists)
            total += self.waiting[i, 4] * log(chance / weights)
            i += 1
        row[0] = i
        return total

    cdef double of_triers(
        self, Py_ssize_t period, Py_ssize_t* row, const Segment* both, double a11, double a22, double imitating
    ) noexcept nogil:
        """`imitating` is the chance that a tie leads to an imitator, for an imitator who has not adopted."""
        cdef Py_ssize_t i = row[0]
        cdef int64_t ties, given
        cdef double total = 0, innovators, left, chance, ways
        if i == self.triers.shape[0] or self.triers[i, 0] != period:
            return 0
        cdef Odds innovator = _odds(a11), imitator = _odds(a22 * both[1].share), holdout = _odds(a22 * imitating)
        while i < self.triers.shape[0] and self.triers[i, 0] == period:
            ties, given, ways = self.triers[i, 1], self.triers[i, 2], self.trier_ways[i]
            innovators, left = both[0].share, 0
            if period > 1:  # Anyone who had adopted before the launch is taken to be a random person.
                innovators *= 1 - both[0].outside * power(both[0].per_tie, ties)
                left = both[1].outside * power(both[1].per_tie, ties)
            # The imitators who have adopted are all of them, less those who have not.
            chance = _binomial(imitator, given, ties, ways) - left * _binomial(holdout, given, ties, ways)
            chance = innovators * _binomial(innovator, given, ties, ways) + both[1].share * fmax(chance, 0)
            total += self.triers[i, 4] * log(chance / fmax(innovators + both[1].share * (1 - left), TINY))
            i += 1
        row[0] = i
        return total


cdef class Plain(Posterior):
    """Bass's curve (m, p, q) or the asymmetric model (m, p1, q1, p2, q2, theta), which know no recommendations."""

    cdef const int64_t[:, ::1] outcomes  # Period, people who held out, people who adopted.
    cdef bint asymmetric

    def __init__(self, spans, periods, prior, outcomes, asymmetric):
        super().__init__(spans, periods, prior)
        self.outcomes, self.asymmetric = outcomes, asymmetric

    cdef double respondents(self, const double* theta, double* work) noexcept nogil:
        cdef double[2] adopted, p, q
        cdef double total = 0, resists
        cdef Py_ssize_t i
        work[0] = adopted[0] = adopted[1] = 0
        if self.asymmetric:
            p[0], q[0], p[1], q[1] = theta[1], theta[2], theta[3], theta[4]
            for i in range(self.periods):
                work[i + 1] = asymmetric_step(adopted, p, q, theta[5])
        else:
            for i in range(self.periods):
                work[i + 1] = bass_step(work[i], theta[1], theta[2])
        for i in range(self.outcomes.shape[0]):
            resists = (1 - work[self.outcomes[i, 0]]) / fmax(1 - work[self.outcomes[i, 0] - 1], TINY)
            total += _trials(self.outcomes[i, 1], self.outcomes[i, 2], resists)
        return total


cdef class Tabulated(Posterior):
    """The agent model (m, p, q), read from a table of its runs over log p and log q. It sees only the series."""

    cdef CurveTable table

    def __init__(self, spans, periods, prior, CurveTable table):
        super().__init__(spans, periods, prior)
        self.table = table

    cdef double respondents(self, const double* theta, double* work) noexcept nogil:
        cdef Py_ssize_t i
        self.table.read(log(fmax(theta[1], TINY)), log(fmax(theta[2], TINY)), work + 1)
        work[0] = 0
        for i in range(1, self.periods + 1):
            work[i] = -expm1(-exp(work[i]))
        return 0
