"""The table of series. Each series is checked by itself, so that a bad one does not end a batch."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from statistics import median

import numpy as np

from uptake_service.arrays import Floats
from uptake_service.errors import InputError, bad_setting
from uptake_service.launch.clock import Clock, Form, read_time
from uptake_service.launch.data import Series
from uptake_service.launch.settings import Settings, Values
from uptake_service.tables.table import NO_NUMBER, NUMBER, Table

HEADERS: dict[str, Values] = {"cumulative": "cumulative", "new": "new", "sales": "new", "active": "active"}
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


class SeriesTable:
    def __init__(self, table: Table) -> None:
        folded = [name.casefold() for name in table.columns]
        self.value = next((name for name in ("value", *HEADERS) if name in folded), "value")
        self.table = table.require(["time", self.value, *(["series"] if "series" in folded else [])])
        if not len(table):
            raise InputError("NO_DATA", "has no rows", table=table.name)
        self.cells: dict[str, list[str]] = {name: self.table.text(name).to_pylist() for name in self.table.columns}
        self.groups: dict[str, list[int]] = defaultdict(list)
        for index, name in enumerate(self.cells.get("series", [""] * len(table))):
            self.groups[name].append(index)
        if "" in self.groups and len(self.groups) > 1:
            raise table.error("BAD_ID", self.groups[""][0], "series", "the name is empty")
        # A column without any number is a remark, and of no use to a model.
        self.extras = [
            name
            for name, cells in self.cells.items()
            if name not in ("series", "time", self.value) and any(map(_is_number, cells))
        ]

    def rows(self, name: str) -> SeriesRows:
        first, timed = None, []
        for index in self.groups[name]:
            try:
                form, reading = read_time(cell := self.cells["time"][index])
                if form is not (first := first or form):
                    raise ValueError(f"{cell!r} is {form.value}, but the first time is {first.value}")
            except ValueError as error:
                raise self.table.error("BAD_TIME", index, "time", str(error)) from None
            timed.append((reading, index))
        timed.sort()
        indices = [index for _, index in timed]
        values = self._numbers(self.value, indices)
        if (values < 0).any():
            raise self.table.error("BAD_NUMBER", indices[int((values < 0).argmax())], self.value, "is negative")
        columns = {column: self._numbers(column, indices) for column in self.extras}
        return SeriesRows(name, indices, first, np.array([reading for reading, _ in timed], float), values, columns)

    def _numbers(self, column: str, indices: list[int]) -> Floats:
        values = []
        for index in indices:
            cell = self.cells[column][index]
            value = float(cell) if _is_number(cell) else math.nan
            if not math.isfinite(value) and cell not in NO_NUMBER:
                raise self.table.error("BAD_NUMBER", index, column, f"{cell!r} is not a number")
            values.append(value)
        return np.array(values)

    def kind(self, settings: Settings, readable: list[SeriesRows]) -> tuple[Values, tuple[str, ...]]:
        """What the whole file holds, and a note if that was inferred."""
        if settings.values:
            return settings.values, ()
        if self.value in HEADERS:
            return HEADERS[self.value], (f"values = {HEADERS[self.value]}, from the header",)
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
            problem = f"is {rows.form.value}, but a time of this launch is {clock.form.value}"
            raise self.table.error("BAD_TIME", rows.indices[0], "time", problem)
        times = clock.ends(rows.readings)
        steps = np.diff(times)
        if not steps.all():
            at = int(np.argmin(steps))
            problem = f"names the same time as row {self.table.row(rows.indices[at])}"
            raise self.table.error("DUPLICATE_ROW", rows.indices[at + 1], "time", problem)
        if kind == "new" and settings.resolution is None and clock.resolution and len(steps) > 1 and steps.min() > 1:
            raise bad_setting(
                "resolution",
                f"is needed: rows of sales are at least {steps.min():g} apart, and each could cover 1 period or all "
                "since the last (write months as 2026-03)",
            )
        known = ~np.isnan(rows.values)
        early = times < clock.resolution / 2
        warnings = []
        if count := np.count_nonzero(rows.values[early & known]):
            warnings.append(f"series: {count} values from before launched_at are left out")
        columns = {name: (times[~np.isnan(cells)], cells[~np.isnan(cells)]) for name, cells in rows.columns.items()}
        return Series(rows.name, kind, times[known & ~early], rows.values[known & ~early], columns), warnings
