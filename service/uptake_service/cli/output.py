"""Numbers, tables, CSV and JSON as the commands print them."""

import csv
import json
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import click
from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# A cell can also start after a semicolon, tab or line end, as a spreadsheet may be set to split there and then misses
# the quotes. Some trim spaces, and some take the full-width signs for the usual ones.
_FORMULA = re.compile(r'^(?=[\t\r])|(?:^|(?<=[;\t\r\n]))(?=[\s"\0]*[=+\-@\uff1d\uff0b\uff0d\uff20])')
_PLAIN_NUMBER = re.compile(r"[+-]?\d+\.?\d*(e[+-]\d+)?", re.ASCII)


class _OutputFile(click.Path):
    """A file that cannot be made is refused before the work rather than after it."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        path = Path(str(super().convert(value, param, ctx)))
        if not path.parent.is_dir():
            self.fail(f"there is no folder {str(path.parent)!r}", param, ctx)
        return path


OUTPUT_FILE = _OutputFile(dir_okay=False, readable=False, writable=True)


def printable(text: str) -> str:
    """Users' text, with no power over the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def count(value: float) -> str:
    """At least three significant digits, and no exponent for ordinary sizes."""
    if not math.isfinite(value) or 0 < abs(value) < 1e-4 or abs(value) >= 1e15:
        return f"{value:.3g}"
    return f"{value:,.0f}" if abs(value) >= 100 or value == round(value) else f"{value:#.3g}"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, name in enumerate(header):
        table.add_column(name, justify="left" if position < text_columns else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    if table.row_count:
        print_line(title, bold=True)
        # Wide enough never to cut a figure short.
        Console(width=10_000).print(table)
        click.echo()


def print_line(text: str, *, bold: bool = False) -> None:
    if text:
        click.secho(printable(text), bold=bold or None)


def print_json(message: Message) -> None:
    document = MessageToDict(message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True)
    click.echo(json.dumps(document))


def write_csv(file: IO[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    # The writer quotes only the line ends that it is told to use itself.
    csv.writer(_WithNewlines(file), lineterminator="\r\n").writerows(map(_cell, row) for row in rows)


class _WithNewlines:
    def __init__(self, file: IO[str]) -> None:
        self._file = file

    def write(self, row: str) -> None:
        self._file.write(row.removesuffix("\r\n") + "\n")


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.10g}"
    return _FORMULA.sub("'", value) if isinstance(value, str) and not _PLAIN_NUMBER.fullmatch(value) else value
