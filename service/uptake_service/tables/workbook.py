"""Reads a sheet of an xlsx workbook as a grid of text, within limits that hold however the file describes itself."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from itertools import islice, repeat
from typing import Any

import openpyxl
import pyarrow as pa

from uptake_service import limits
from uptake_service.errors import InputError, bad_setting, suggestion
from uptake_service.launch.origin import Origin
from uptake_service.launch.settings import Reading
from uptake_service.tables.decoding import PIECE
from uptake_service.tables.headers import TOP_ROWS, find_start
from uptake_service.tables.numerals import is_ambiguous
from uptake_service.tables.packed import CELL
from uptake_service.tables.table import Table

EXACT = 1e15  # A spreadsheet keeps 15 digits.
ELEMENT = 256  # Bytes that an element of XML comes to take, however short it was.
_NEEDED = re.compile(r"(?!.*(calcChain|pivotCacheRecords)).*\.(xml|rels)")

warnings.filterwarnings("ignore", module="openpyxl")  # They are about what it would lose if it saved the workbook.


def read_workbook(name: str, source: pa.NativeFile, reading: Reading, limit: limits.Limit) -> Table:
    """From the header on, with the header as its first row."""
    try:
        archive, has_formulas = _unpacked(name, source, limit)
        book = openpyxl.load_workbook(archive, read_only=True, data_only=True, keep_links=False)
        sheet = _chosen(name, book, reading, limit)
        formulas = openpyxl.load_workbook(archive, read_only=True, keep_links=False) if has_formulas else None
        rows = list(_rows(name, sheet, formulas[sheet.title] if formulas else None, limit))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do.
        raise InputError("BAD_FILE", f"cannot be read as a workbook: {error}", table=name) from None
    if not any(rows):
        raise InputError("BAD_FILE", f"sheet {sheet.title!r} is empty; it needs at least a header", table=name)
    start = find_start(name, rows[:TOP_ROWS], reading).index
    width = max(map(len, rows[start:]))
    limit.check(CELL * width * len(rows), table=name)
    columns = [pa.array([row[at] if at < len(row) else "" for row in rows[start:]], pa.string()) for at in range(width)]
    table = Table(name, pa.table(columns, names=list(map(str, range(width)))), start + 1)
    table.origin = Origin(f"xlsx, sheet {sheet.title!r}")
    if len(book.worksheets) > 1 and not reading.sheet:
        table.note(f"of {len(book.worksheets)} sheets, {sheet.title!r} is read; for another, set tables.{name}.sheet")
    if any(rows[:start]):
        table.note(f"the table starts in row {start + 1}; what stands above is left out")
    return table


def _unpacked(name: str, source: pa.NativeFile, limit: limits.Limit) -> tuple[io.BytesIO, bool]:
    """A copy without compression, made piece by piece, and whether it may hold formulas."""
    copy, has_formulas, elements = io.BytesIO(), False, 0
    with zipfile.ZipFile(source) as packed, zipfile.ZipFile(copy, "w") as plain:
        parts = packed.infolist()
        if not any(part.filename.startswith("xl/") and part.filename.endswith(".xml") for part in parts):
            problem = "is a zip archive, but not an xlsx workbook; unpack it, or save it as xlsx or CSV"
            raise InputError("BAD_FILE", problem, table=name)
        parts = list({part.filename: part for part in parts if _NEEDED.fullmatch(part.filename)}.values())
        size = sum(part.file_size for part in parts)
        limit.check(size, table=name)
        limits.WORKBOOK.check(size, table=name)
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("a part is packed in a way that no spreadsheet uses")
            with packed.open(part) as old, plain.open(part.filename, "w") as new:
                tail = b""
                while piece := old.read(PIECE):
                    has_formulas = has_formulas or bool(re.search(rb"[</:]f>", tail + piece))
                    tail = piece[-2:]
                    elements += piece.count(b"<") - piece.count(b"</")
                    limit.check(ELEMENT * elements, table=name)
                    new.write(piece)
    return copy, has_formulas


def _chosen(name: str, book: Any, reading: Reading, limit: limits.Limit) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    wanted = (reading.sheet or name).casefold()
    if named := [sheet for title, sheet in sheets.items() if title.strip().casefold() == wanted]:
        return named[0]
    if reading.sheet:
        raise bad_setting("sheet", f"names no sheet of {name}: {reading.sheet!r}; {suggestion(reading.sheet, sheets)}")
    visible = [sheet for sheet in sheets.values() if sheet.sheet_state == "visible"] or book.worksheets
    if len(visible) == 1:
        return visible[0]
    tops = {sheet.title: list(islice(_rows(name, sheet, None, limit), TOP_ROWS)) for sheet in visible}
    filled = [title for title, rows in tops.items() if any(rows)]
    likely = [title for title in filled if find_start(name, tops[title], reading).is_complete] or filled
    if len(likely) > 1:
        choice = ", ".join(map(repr, likely[:10]))
        problem = f'could be on any of the sheets {choice}; name one, as in tables.{name}.sheet = "{likely[0]}"'
        raise InputError("AMBIGUOUS_FILE", problem, table=name)
    return sheets[likely[0]] if likely else visible[0]


def _rows(name: str, sheet: Any, formulas: Any, limit: limits.Limit) -> Iterator[list[str]]:
    """Without their trailing empty cells. A formula that was never calculated stays a formula, and is no gap."""
    for one in filter(None, (sheet, formulas)):
        one.reset_dimensions()  # Some programs write wrong ones, which would cut rows off.
    written = formulas.iter_rows(values_only=True) if formulas else repeat(None)
    size = 0
    for number, (cells, sources) in enumerate(zip(sheet.iter_rows(), written, strict=False), 1):
        row = [_text(cell) for cell in cells]
        for position, (cell, source) in enumerate(zip(cells, sources or (), strict=False)):
            if cell.value is None and cell.data_type == "n" and source is not None:
                row[position] = str(source)
        size += CELL * len(row) + sum(map(len, row))  # A text is held once, for any number of cells.
        while row and not row[-1]:
            row.pop()
        limit.check(size, table=name)
        limits.WORKBOOK.check(size, table=name)
        limits.SHEET_ROWS.check(number, table=name)
        limits.COLUMNS.check(len(row), table=name)
        yield row


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return (value or "").strip()
    if isinstance(value, datetime):
        return _time(value, _shown(cell.number_format))
    if not isinstance(value, int | float):
        return str(value)
    if abs(value) >= EXACT and (isinstance(value, float) or value % 1000 == 0):
        return re.sub(r"\.?0*E", "E", f"{value:.15E}")  # As a spreadsheet shows it, so that such an id is refused.
    if value == int(value):
        form = cell.number_format
        return f"{int(value):0{len(form)}d}" if len(form) < 40 and not form.strip("0") else str(int(value))
    text = repr(value)
    return f"{text}0" if is_ambiguous(text) else text


def _time(moment: datetime, shown: str) -> str:
    """A spreadsheet holds a month as its first day, and a date as its midnight."""
    if any((moment.hour, moment.minute, moment.second, moment.microsecond)):
        return moment.isoformat()
    is_month = moment.day == 1 and "m" in shown and "y" in shown and "d" not in shown
    return moment.isoformat()[: 7 if is_month else 10]


@lru_cache(64)
def _shown(number_format: str) -> str:
    return re.sub(r'\[[^\]]*\]|"[^"]*"', "", number_format[:255]).lower()
