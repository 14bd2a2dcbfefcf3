"""The one reader of uploaded bytes. It tells formats apart by their content, and gives a table that no longer shows
how its file was saved: the header, names, numbers and times are standard, and what was inferred is in its notes."""

import csv
from pathlib import Path

import pyarrow as pa
from msgspec.structs import replace

from uptake_service import limits
from uptake_service.errors import InputError
from uptake_service.launch.origin import Origin
from uptake_service.launch.settings import Reading
from uptake_service.tables import margins
from uptake_service.tables.cells import standardise
from uptake_service.tables.decoding import gunzipped
from uptake_service.tables.delimited import read_delimited
from uptake_service.tables.naming import flat_columns, split_header, with_names
from uptake_service.tables.packed import read_arrow, read_parquet
from uptake_service.tables.products import with_times, with_values
from uptake_service.tables.table import Table

AS_FOUND = Reading()
GZIP, ZIP, OLD_OFFICE = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(
    name: str, content: Path | bytes, reading: Reading = AS_FOUND, unpacked: limits.Limit = limits.UNPACKED
) -> Table:
    with pa.OSFile(str(content)) if isinstance(content, Path) else pa.BufferReader(content) as source:
        is_gzip = source.read(2) == GZIP
        source.seek(0)
        try:
            table, is_grid = _parsed(name, gunzipped(name, source, unpacked) if is_gzip else source, reading, unpacked)
        except (pa.ArrowException, OSError, UnicodeError, csv.Error) as error:
            raise InputError("BAD_FILE", f"cannot be read: {error}", table=name) from None
    table.origin = replace(table.origin, format=table.origin.format + ", gzip" * is_gzip, decimal=reading.decimal)

    if is_grid:
        table, header = split_header(table, reading)
        table = margins.without_repeated_headers(margins.without_empty_rows(table), header)
        table = margins.without_margins(with_names(table, header, reading))
        margins.check_short_rows(table)
    else:
        table, header = flat_columns(table)
        table = margins.without_margins(margins.without_empty_rows(with_names(table, header, reading)))
    if name == "series":
        table = with_times(table, unpacked)
    standardise(table, reading)
    return with_values(table, unpacked) if name == "series" else table


def _parsed(name: str, source: pa.NativeFile, reading: Reading, limit: limits.Limit) -> tuple[Table, bool]:
    """The file's rows, and whether the header is still among them."""
    head = source.read(1024)
    source.seek(0)
    if head.startswith(b"PAR1"):
        return Table(name, read_parquet(name, source, limit), origin=Origin("Parquet")), False
    if head.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
        return Table(name, read_arrow(name, source, head, limit), origin=Origin("Arrow")), False
    if head.startswith(ZIP):
        from uptake_service.tables.workbook import read_workbook  # openpyxl is slow to load.

        return read_workbook(name, source, reading, limit), True
    if head.startswith(OLD_OFFICE):
        raise InputError("BAD_FILE", "is an old xls workbook, or has a password; save it as xlsx or CSV", table=name)
    return read_delimited(name, source, reading, limit), True
