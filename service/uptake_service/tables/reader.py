"""The one reader of uploaded bytes: CSV, Parquet or Arrow, told apart by their content."""

import codecs
import csv
import io
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from uptake_service import limits
from uptake_service.errors import InputError
from uptake_service.tables.packed import read_arrow, read_parquet
from uptake_service.tables.table import Table

HEAD = 1 << 20
DELIMITERS = ",;\t"
MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def read_table(name: str, content: Path | bytes, unpacked: limits.Limit = limits.UNPACKED) -> Table:
    with pa.OSFile(str(content)) if isinstance(content, Path) else pa.BufferReader(content) as source:
        head = source.read(HEAD)
        source.seek(0)
        try:
            if head.startswith(b"PAR1"):
                table = Table(name, read_parquet(name, source, unpacked))
            elif head.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
                table = Table(name, read_arrow(name, source, head, unpacked))
            else:
                table = _read_csv(name, source, head)
        except (pa.ArrowException, OSError, UnicodeError, csv.Error) as error:
            raise InputError("BAD_FILE", f"cannot be read: {error}", table=name) from None
    return _without_empty_rows(_with_clean_header(table))


def _read_csv(name: str, source: pa.NativeFile, head: bytes) -> Table:
    encoding = next((codec for mark, codec in MARKS.items() if head.startswith(mark)), "utf8")
    text = head.decode(encoding, "replace").removeprefix("\ufeff")
    if not text.strip():
        raise InputError("BAD_FILE", "is empty; it needs at least a header", table=name)
    if "\0" in text:
        raise InputError("BAD_FILE", "is not CSV in UTF-8 or marked UTF-16, nor Parquet or Arrow", table=name)
    lines = io.StringIO(text, newline="")
    blank, first = next((number, line) for number, line in enumerate(lines) if line.strip())
    delimiter = max(DELIMITERS, key=lambda candidate: len(next(csv.reader([first], delimiter=candidate))))
    header = next(csv.reader([first], delimiter=delimiter))
    limits.COLUMNS.check(len(header), table=name)
    if len(head) < HEAD and not lines.read().strip():
        return Table(name, pa.table([pa.array([], pa.string())] * len(header), names=header), blank + 2)
    ragged: list[pyarrow.csv.InvalidRow] = []

    def stop_at(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row)
        return "error"

    def read(carefully: bool) -> pa.Table:
        # Bytes throughout: ids and postcodes must never pass through a guessed type.
        source.seek(0)
        columns = [str(position) for position in range(len(header))]
        return pyarrow.csv.read_csv(
            source if encoding == "utf8" else pa.BufferReader(source.read().decode(encoding).encode()),
            pyarrow.csv.ReadOptions(column_names=columns, skip_rows=blank + 1, use_threads=not carefully),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                ignore_empty_lines=False,
                newlines_in_values=carefully or '"' in text,
                invalid_row_handler=stop_at if carefully else None,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(columns, pa.binary())),
        )

    try:
        data = read(carefully=False)
    except pa.ArrowInvalid:
        try:
            data = read(carefully=True)  # Only a single thread knows row numbers.
        except pa.ArrowInvalid:
            if not ragged:
                raise
            problem = f"has {ragged[0].actual_columns} cells, but the header has {len(header)}"
            raise InputError("BAD_ROW", problem, table=name, row=ragged[0].number) from None
    return _decoded(Table(name, data.rename_columns(header), blank + 2))


def _decoded(table: Table) -> Table:
    columns = []
    for name, column in zip(table.columns, table.data.columns, strict=True):
        try:
            columns.append(column.cast(pa.string()))
        except pa.ArrowInvalid:
            cells = (cell.as_py() for cell in column)
            index = next(i for i, cell in enumerate(cells) if cell.decode(errors="ignore").encode() != cell)
            raise table.error("BAD_ENCODING", index, name, "is not UTF-8; save the file as CSV UTF-8") from None
    return Table(table.name, pa.table(columns, names=table.columns), table.rows)


def _with_clean_header(table: Table) -> Table:
    limits.COLUMNS.check(len(table.columns), table=table.name)
    names = [name.strip() or f"column {position + 1}" for position, name in enumerate(table.columns)]
    for name in names:
        if names.count(name) > 1:
            raise InputError("BAD_HEADER", "stands twice in the header", table=table.name, column=name)
    return Table(table.name, table.data.rename_columns(names), table.rows)


def _without_empty_rows(table: Table) -> Table:
    empty = np.ones(len(table), np.bool_)
    for column in table.data.columns:
        blank = pc.equal(column, "").fill_null(True) if pa.types.is_string(column.type) else column.is_null()
        empty &= blank.to_numpy()
        if not empty.any():
            return table
    return table.take(np.flatnonzero(~empty))
