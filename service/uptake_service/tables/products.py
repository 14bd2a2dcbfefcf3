"""Tables of series that are laid out for the eye: products side by side, or times across the header."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uptake_service.errors import InputError
from uptake_service.launch.clock import is_time
from uptake_service.launch.settings import TABLE_COLUMNS
from uptake_service.launch.spellings import SHORT_MONTH
from uptake_service.limits import Limit
from uptake_service.tables.headers import VALUE_HEADERS
from uptake_service.tables.margins import TOTAL
from uptake_service.tables.packed import CELL
from uptake_service.tables.table import NO_NUMBER, NUMBER, UNNAMED, Table, parse_numbers


def with_times(table: Table, limit: Limit) -> Table:
    """Turns a table that has a row for each product, and its times across the header."""
    times = [name for name in table.columns if _is_period(name)]
    others = [name for name in table.columns if name not in times and not re.match(TOTAL, name)]
    if "time" in table.columns or len(times) < 2 or (len(others) > 1 and "series" not in others):
        return table
    table.note("the times run across the header, and each row is a product")
    names = pa.table({"series": table.text("series" if others[1:] else others[0])}) if others else table.data.select([])
    return _stacked(table, names, "time", times, limit)


def _is_period(header: str) -> bool:
    """Any number could be data, in a file without a header, but hardly a row of years."""
    if re.match(NUMBER, header):
        return bool(re.fullmatch(r"(19|20)\d\d", header))
    return is_time(header) or bool(SHORT_MONTH.fullmatch(header) and is_time(f"1 {header}"))


def with_values(table: Table, limit: Limit) -> Table:
    """With a row for each product and time."""
    if "time" not in table.columns or VALUE_HEADERS.keys() & set(table.columns):
        return table
    others = [name for name in table.columns if name not in TABLE_COLUMNS["series"]]
    products = [name for name in others if not name.startswith(UNNAMED) and _holds_numbers(table, name)]
    if len(products) > 2:
        products = [name for name in products if not re.match(TOTAL, name)]
    if len(products) == 1:
        table.data = table.data.rename_columns(["value" if name == products[0] else name for name in table.columns])
        table.remember({"value": products[0]})
        table.note(f"{products[0]!r} is value")
    if len(products) <= 1 or "series" in table.columns:
        return table
    if 2 * len(table.text("time").unique()) <= len(table):
        problem = "the times repeat, and no column has a usual name; set tables.series.columns.value, and .series"
        raise InputError("AMBIGUOUS_FILE", problem, table=table.name)
    listed = ", ".join(map(repr, products[:5])) + (", ..." if len(products) > 5 else "")
    table.note(f"each of the columns {listed} is a product; to read only one, set tables.series.columns.value")
    if unread := [name for name in others if name not in products]:
        table.note(f"left out, as no product: {', '.join(map(repr, unread))}")
    shared = table.data.select([name for name in table.columns if name in TABLE_COLUMNS["series"]])
    return _stacked(table, shared, "series", products, limit)


def _holds_numbers(table: Table, name: str) -> bool:
    text = table.text(name)
    numbers = int(np.isfinite(parse_numbers(text)).sum())
    return numbers > 0 and 2 * numbers >= len(table) - pc.sum(pc.is_in(text, pa.array(NO_NUMBER))).as_py()


def _stacked(table: Table, shared: pa.Table, role: str, columns: list[str], limit: Limit) -> Table:
    """The columns one under another as the values, with their names in the column `role`."""
    limit.check(sum(shared.nbytes + len(table) * (2 * CELL + len(name.encode())) for name in columns), table="series")
    parts, rows = [], []
    for name in columns:
        cells = [*shared.columns, pa.repeat(name, len(table)), table.text(name)]
        # An empty cell is no row, so that a later append can fill it. Only a plan needs one.
        kept = np.flatnonzero(~table.blanks(name) | (shared.num_columns > 1))
        parts.append(pa.table(cells, names=[*shared.column_names, role, "value"]).take(kept))
        rows.append(table.row_numbers()[kept])
    return Table(table.name, pa.concat_tables(parts), np.concatenate(rows), table.origin)
