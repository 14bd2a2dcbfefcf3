"""A table of series whose values have no usual header: one product, or several side by side."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uptake_service.errors import InputError
from uptake_service.launch.clock import is_time
from uptake_service.launch.settings import TABLE_COLUMNS
from uptake_service.limits import Limit
from uptake_service.tables.headers import VALUE_HEADERS
from uptake_service.tables.margins import TOTAL
from uptake_service.tables.packed import CELL
from uptake_service.tables.table import NO_NUMBER, UNNAMED, Table, parse_numbers


def with_values(table: Table, limit: Limit) -> Table:
    """With a row for each product and time."""
    if "time" not in table.columns:
        if sum(map(is_time, table.columns)) > 2 and not is_time(table.columns[0]):
            problem = "has its times across the header; turn it so that they run down a column"
            raise InputError("MISSING_COLUMN", problem, table=table.name, column="time")
        return table
    if VALUE_HEADERS.keys() & set(table.columns):
        return table
    others = [name for name in table.columns if name not in TABLE_COLUMNS["series"]]
    products = [name for name in others if not name.startswith(UNNAMED) and _holds_numbers(table, name)]
    if len(products) > 1:
        products = [name for name in products if not pc.match_substring_regex(name, TOTAL).as_py()]
    if len(products) == 1:
        table.data = table.data.rename_columns(["value" if name == products[0] else name for name in table.columns])
        table.remember({"value": products[0]})
        table.note(f"{products[0]!r} is value")
    if len(products) <= 1 or "series" in table.columns:
        return table
    listed = ", ".join(map(repr, products[:5])) + (", ..." if len(products) > 5 else "")
    table.note(f"each of the columns {listed} is a product; to read only one, set tables.series.columns.value")
    if unread := [name for name in others if name not in products]:
        table.note(f"the columns {', '.join(map(repr, unread))} are not products, and are left out")
    return _stacked(table, products, limit)


def _holds_numbers(table: Table, name: str) -> bool:
    text = table.text(name)
    numbers = int(np.isfinite(parse_numbers(text)).sum())
    return numbers > 0 and 2 * numbers >= len(table) - pc.sum(pc.is_in(text, pa.array(NO_NUMBER))).as_py()


def _stacked(table: Table, products: list[str], limit: Limit) -> Table:
    shared = [name for name in table.columns if name in TABLE_COLUMNS["series"]]
    common = table.data.select(shared)
    limit.check(sum(common.nbytes + len(table) * (2 * CELL + len(name.encode())) for name in products), table="series")
    parts, rows = [], []
    for name in products:
        part = common.append_column("series", pa.repeat(name, len(table))).append_column("value", table.text(name))
        # An empty cell is no row, so that a later append can fill it. Only a plan needs one.
        kept = np.flatnonzero(~table.blanks(name) | (len(shared) > 1))
        parts.append(part.take(kept))
        rows.append(table.row_numbers()[kept])
    return Table(table.name, pa.concat_tables(parts), np.concatenate(rows), table.origin)
