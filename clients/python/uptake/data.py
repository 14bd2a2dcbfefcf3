"""A launch's tables on the caller's side, and their bytes."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

from uptake.documents import text_of
from uptake.errors import bad_input
from uptake.settings import SettingsLike, read_settings
from uptake.v1.observations_pb2 import Observations, TableBytes

NETWORK_TABLES = ("people", "ties")
LAUNCH_TABLES = ("adoptions", "campaigns", "series", "degrees", "survey")
SUFFIXES = ("csv", "tsv", "parquet", "arrow", "feather")
CHUNK = 1 << 20


class ArrowTable(Protocol):
    """An Arrow table, or a data frame of pandas or Polars."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


# A path, the bytes of a file, a table, columns by name, or a list of rows.
TableLike = str | PathLike[str] | bytes | ArrowTable | Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Any]]
Content = Path | bytes


@dataclass(frozen=True)
class LaunchData:
    """Tables by the names of a launch folder's files, such as "ties", with the content of its `launch.toml`."""

    tables: Mapping[str, TableLike] = field(default_factory=dict)
    settings: SettingsLike = None
    network: str = ""  # A stored network, in place of tables of people and ties.

    def contents(self, names: Sequence[str]) -> dict[str, Content]:
        for name in self.tables:
            if name not in NETWORK_TABLES + LAUNCH_TABLES:
                known = ", ".join(NETWORK_TABLES + LAUNCH_TABLES)
                raise bad_input("UNKNOWN_TABLE", f"{name!r} is not a table of a launch; known: {known}")
        return {name: _content(name, self.tables[name]) for name in names if name in self.tables}


DataLike = LaunchData | TableLike


def read_launch(path: str | PathLike[str]) -> LaunchData:
    """A launch folder, or a lone file of series. Only the settings are read now."""
    path = Path(path)
    if not path.exists():
        raise bad_input("BAD_FILE", f"{path}: no such file or folder")
    if not path.is_dir():
        return LaunchData({"series": path})
    tables: dict[str, Path] = {}
    for file in sorted(path.iterdir()):
        name, _, suffix = file.name.casefold().partition(".")
        if name in NETWORK_TABLES + LAUNCH_TABLES and suffix in SUFFIXES:
            if name in tables:
                raise bad_input("BAD_FILE", f"{path} holds both {tables[name].name} and {file.name}; keep one")
            tables[name] = file
    settings = path / "launch.toml"
    if not tables and not settings.exists():
        raise bad_input("BAD_FILE", f"{path} holds no launch.toml, adoptions.csv, series.csv or other table")
    return LaunchData(tables, read_settings(settings) if settings.exists() else None)


def as_data(data: DataLike) -> LaunchData:
    """A lone table holds series."""
    if isinstance(data, LaunchData):
        return data
    return read_launch(data) if isinstance(data, str | PathLike) else LaunchData({"series": data})


def size_of(contents: Mapping[str, Content]) -> int:
    return sum(one.stat().st_size if isinstance(one, Path) else len(one) for one in contents.values())


def chunks(contents: Mapping[str, Content]) -> Iterator[TableBytes]:
    """Each table has at least one chunk, so that an empty file is reported rather than missed."""
    for name, content in contents.items():
        with content.open("rb") if isinstance(content, Path) else io.BytesIO(content) as file:
            yield TableBytes(table=name, data=file.read(CHUNK))
            while data := file.read(CHUNK):
                yield TableBytes(table=name, data=data)


def whole(contents: Mapping[str, Content]) -> Observations:
    return Observations(
        files=[
            TableBytes(table=name, data=content.read_bytes() if isinstance(content, Path) else content)
            for name, content in contents.items()
        ]
    )


def _content(name: str, table: TableLike) -> Content:
    if isinstance(table, bytes):
        return table
    if isinstance(table, str | PathLike):
        try:
            with Path(table).open("rb") as file:
                # A pipe can be read only once, and an upload may have to be repeated.
                return Path(table) if Path(table).is_file() else file.read()
        except OSError as error:
            raise bad_input("BAD_FILE", f"{table}: {error.strerror}") from None
    if isinstance(table, Mapping):
        if len({len(column) for column in table.values()}) > 1:
            raise bad_input("BAD_FILE", f"{name}: the columns differ in length")
        return _csv(list(table), zip(*table.values(), strict=True))
    if isinstance(table, Sequence):
        rows = [row for row in table if isinstance(row, Mapping)]
        if len(rows) < len(table):
            raise bad_input("BAD_FILE", f"{name}: each row must be a mapping from columns to cells")
        header = list(dict.fromkeys(column for row in rows for column in row))
        return _csv(header, ([row.get(column) for column in header] for row in rows))
    return _arrow(name, table)


def _csv(header: list[str], rows: Iterator[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows(["" if cell is None else text_of(cell) for cell in row] for row in rows)
    return text.getvalue().encode()


def _arrow(name: str, table: ArrowTable) -> bytes:
    import pyarrow as pa  # Only those who hold such tables need it installed.

    try:
        data = pa.table(table)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise bad_input("BAD_FILE", f"{name}: cannot be read as a table: {error}") from None
    data = data.drop_columns([column for column in data.column_names if column.startswith("__index_level_")])
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, data.schema) as writer:
        writer.write_table(data)
    return bytes(sink.getvalue())
