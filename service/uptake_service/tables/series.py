"""The table of series. Each series is checked by itself, so that a bad one does not end a batch."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from statistics import median

import numpy as np

from uptake_service.arrays import Floats
from uptake_service.errors import InputError, bad_setting
from uptake_service.launch.clock import Clock, Form, read_next_time
from uptake_service.launch.columns import lookalikes
from uptake_service.launch.data import Series
from uptake_service.launch.settings import Settings, Values
from uptake_service.tables.headers import VALUE_HEADERS
from uptake_service.tables.numerals import is_ambiguous
from uptake_service.tables.table import NO_NUMBER, NUMBER, Table
from uptake_service.tables.timing import another_form

USED_UNASKED = ("price", "advertising", "total")  # Further columns that some model takes by their name.
SMALL_DIPS = 0.1  # A running total that is measured may fall by this share of its rises.

_is_number = re.compile(NUMBER, re.ASCII).match


@dataclass(frozen=True)
class SeriesRows:
    """One series in time order, not yet on a clock. Empty cells are NaN."""

    name: str
    indices: list[int]
    form: Form | None
    readings: Floats
    values: Floats
    columns: dict[str, Floats]

    @property
    def observed(self) -> Floats:
        return self.readings[~np.isnan(self.values)]

    @property
    def before_sales(self) -> tuple[float, float]:
        """The readings of the last leading zero and of the first value that is not zero."""
        first = self.readings[self.values > 0].min(initial=np.inf)
        return float(self.readings[(self.values == 0) & (self.readings < first)].max(initial=-np.inf)), float(first)


class SeriesTable:
    def __init__(self, table: Table, settings: Settings) -> None:
        table = table.spelt_like(named := settings.names)
        folded = [name.casefold() for name in table.columns]
        self.value = next((name for name in VALUE_HEADERS if name in folded), "value")
        self.table = table.require(["time", self.value, *(["series"] if "series" in folded else [])])
        if not len(table):
            raise InputError("NO_DATA", "has no rows", table=table.name)
        self.cells: dict[str, list[str]] = {name: self.table.text(name).to_pylist() for name in self.table.columns}
        self.groups: dict[str, list[int]] = defaultdict(list)
        for index, name in enumerate(self.cells.get("series", [""] * len(table))):
            self.groups[name].append(index)
        if "" in self.groups and len(self.groups) > 1:
            raise table.error("BAD_ID", self.groups[""][0], "series", "the name is empty")
        further = [name for name in self.cells if name not in ("series", "time", self.value)]
        # Any other column that holds text is a remark, and of no use to a model.
        self.extras = [name for name in further if name in named or any(map(_is_number, self.cells[name]))]
        self.wanted = {name for name in self.extras if name in named or name.casefold() in USED_UNASKED}
        self.warnings = [f"series: {pair} count as two products" for pair in lookalikes(self.groups)]

    def rows(self, name: str) -> SeriesRows:
        first: Form | None = None
        timed = []
        for index in self.groups[name]:
            try:
                first, reading = read_next_time(self.cells["time"][index], first)
            except ValueError as error:
                raise self.table.error("BAD_TIME", index, "time", str(error)) from None
            timed.append((reading, index))
        timed.sort()
        indices = [index for _, index in timed]
        values = self._numbers(self.value, indices)
        if (values < 0).any():
            raise self.table.error("BAD_NUMBER", indices[int((values < 0).argmax())], self.value, "is negative")
        columns = {}
        for column in self.extras:
            try:
                columns[column] = self._numbers(column, indices)
            except InputError:
                if column in self.wanted:
                    raise
        return SeriesRows(name, indices, first, np.array([reading for reading, _ in timed], float), values, columns)

    def _numbers(self, column: str, indices: list[int]) -> Floats:
        values = []
        for index in indices:
            cell = self.cells[column][index]
            value = float(cell) if _is_number(cell) else math.nan
            if not math.isfinite(value) and cell not in NO_NUMBER:
                problem = "needs read.decimal, to name its decimal mark" if is_ambiguous(cell) else "is not a number"
                raise self.table.error("BAD_NUMBER", index, column, f"{cell!r} {problem}")
            values.append(value)
        return np.array(values)

    def kind(self, settings: Settings, readable: list[SeriesRows]) -> tuple[Values, tuple[str, ...]]:
        """What the whole file holds, and a note if that was inferred."""
        if settings.values:
            return settings.values, ()
        if kind := VALUE_HEADERS[self.value]:
            return kind, (f"values = {kind}, from the header",)
        if settings.model == "churn":
            return "active", ("values = active, which the churn model describes",)
        dips = []
        for rows in readable:
            steps = np.diff(rows.values[~np.isnan(rows.values)])
            if moved := np.abs(steps).sum():
                dips.append(-steps[steps < 0].sum() / moved)
        if dips and median(dips) > SMALL_DIPS / (1 + SMALL_DIPS):
            raise bad_setting(
                "values",
                "is needed: the series rises and falls, so it could hold sales per period (new), "
                "active users (active) or a measured running total (cumulative)",
            )
        return "cumulative", ("values = cumulative, since they hardly ever fall; set values if they are not totals",)

    def on_clock(self, rows: SeriesRows, kind: Values, clock: Clock, settings: Settings) -> tuple[Series, list[str]]:
        """The series in model time, and warnings."""
        if rows.form and rows.form is not clock.form:
            raise self.table.error("BAD_TIME", rows.indices[0], "time", another_form(rows.form, clock.form))
        times = clock.ends(rows.readings)
        steps = np.diff(times)
        if not steps.all():
            at = int(np.argmin(steps))
            problem = f"names the same time as row {self.table.row(rows.indices[at])}"
            if "series" not in self.cells and len(self.cells) > 2:
                problem += "; if a column tells products apart, name it with tables.series.columns.series"
            raise self.table.error("DUPLICATE_ROW", rows.indices[at + 1], "time", problem)
        if kind == "new" and settings.resolution is None and clock.resolution and len(steps) > 1 and steps.min() > 1:
            raise bad_setting("resolution", _how_long(float(steps.min()), clock.form))
        known = ~np.isnan(rows.values)
        early = times < clock.resolution / 2
        warnings = []
        if count := np.count_nonzero(rows.values[early & known]):
            warnings.append(f"series: {count} values from before launched_at are left out")
        columns = {name: (times[~np.isnan(cells)], cells[~np.isnan(cells)]) for name, cells in rows.columns.items()}
        return Series(rows.name, kind, times[known & ~early], rows.values[known & ~early], columns), warnings


def gaps(series: Series, resolution: float) -> list[str]:
    """A note on the periods that sales skip. A running total loses nothing by them."""
    if series.kind != "new" or not resolution or not len(series.times):
        return []
    count = round((series.times[-1] - series.times[0]) / resolution) + 1 - len(series.times)
    return [f"series: {count:,} periods have no value, and count as unknown; write 0 where nothing sold"] * (count > 0)


def _how_long(step: float, form: Form) -> str:
    if form is Form.DATE and (period := "month" if 28 <= step <= 31 else "quarter" if 89 <= step <= 92 else None):
        cure = f'set read.period = "{period}" if each covers a {period}, or resolution = 1 if a day'
    else:
        cure = f"set resolution = {step:g} if each covers that long, or resolution = 1"
    return f"is needed: rows of sales are at least {step:g} apart; {cure}"
