"""What the simulators read: the market, and the parameters of a few runs."""

cimport cython


@cython.final
cdef class Effects:
    """Row i has the multiplier exp(logs[run, cells[i]] + numbers[i] . slopes[run]), at most ceilings[run, cells[i]].

    Unless `hidden` has no columns, that is multiplied by hidden[run, i], which is at most 1.
    """

    def __init__(self, cells, numbers, ceilings, logs, slopes, hidden):
        self.hidden = hidden
        self.cells, self.numbers, self.ceilings, self.logs, self.slopes = cells, numbers, ceilings, logs, slopes

    cdef Effect of_run(self, Py_ssize_t run) noexcept nogil:
        cdef Effect effect
        effect.cells, effect.mask = &self.cells[0], -1 if self.ceilings.shape[1] > 1 else 0
        effect.ceilings, effect.logs = &self.ceilings[run, 0], &self.logs[run, 0]
        effect.k, effect.numbers, effect.slopes = self.slopes.shape[1], NULL, NULL
        if effect.k:
            effect.numbers, effect.slopes = &self.numbers[0, 0], &self.slopes[run, 0]
        effect.hidden = &self.hidden[run, 0] if self.hidden.shape[1] else NULL
        return effect


@cython.final
cdef class Draws:
    """In a run, the rate along a tie is viral[run] times the first three multipliers (eq. 1).

    It decays at fades[run], and is multiplied by (1 + k) ** repeats[run] if k of the target's neighbours adopted before
    the source. `repeats` may be empty.
    """

    def __init__(self, influencer, susceptible, tie, outside, viral, windows, fades, repeats):
        self.influencer, self.susceptible, self.tie, self.outside = influencer, susceptible, tie, outside
        self.viral, self.windows, self.fades, self.repeats = viral, windows, fades, repeats


@cython.final
cdef class Market:
    """The ties; the people listed cell by cell; and a bit for each, set if they have adopted."""

    def __init__(self, offsets, targets, members, cell_starts, adopted):
        self.offsets, self.targets, self.members, self.cell_starts = offsets, targets, members, cell_starts
        self.adopted, self.people = adopted, len(offsets) - 1
