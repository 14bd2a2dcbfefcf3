"""A launch's table as Arrow files of text. Revisions share the segments that they have in common."""

import uuid
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa
from msgspec.structs import replace

from uptake_service.launch.origin import Origin
from uptake_service.store.blobs import Blobs
from uptake_service.store.records import FORMAT, Segment
from uptake_service.tables.table import Table

SMALL = 256  # Rows. A smaller segment is not worth a file of its own.


def as_text(table: Table) -> Table:
    """Rows that came in different formats can be stacked once they are all text."""
    columns = [
        table.ids(name) if (table.name, name) == ("adoptions", "id") else table.text(name) for name in table.columns
    ]
    return Table(table.name, pa.table(columns, names=table.columns), table.rows, table.origin)


def stacked(tables: Sequence[Table]) -> Table:
    """A column that some of them lack is empty there. Errors name columns as the last does."""
    if len(tables) == 1:
        return tables[0]
    data = pa.concat_tables([table.data for table in tables], promote_options="default")
    origin = replace(tables[0].origin, headers=tables[-1].origin.headers)
    return Table(tables[0].name, data, np.concatenate([table.row_numbers() for table in tables]), origin)


def read_segments(blobs: Blobs, name: str, segments: Sequence[Segment], origin: Origin) -> Table:
    parts = []
    for segment in segments:
        data = pa.ipc.open_file(pa.memory_map(str(blobs.path(segment.blob)))).read_all()
        parts.append(Table(name, data.remove_column(0), np.asarray(data.column(0).to_numpy(), np.int64), origin))
    return stacked(parts)


def write_segments(blobs: Blobs, folder: str, table: Table, stored: Sequence[Segment]) -> list[Segment]:
    """Stores a table whose first rows are already in `stored`.

    Each segment is kept over twice as long as the next, so there are few, and a row is rewritten only a few times.
    """
    kept = list(stored)
    fresh = len(table) - sum(segment.rows for segment in kept)
    while kept and kept[-1].rows <= max(2 * fresh, SMALL):
        fresh += kept.pop().rows
    start = len(table) - fresh
    data = table.data.slice(start).add_column(0, "", pa.array(table.row_numbers()[start:])).combine_chunks()

    def write(file: BinaryIO) -> None:
        with pa.ipc.new_file(file, data.schema.with_metadata({"uptake.format": str(FORMAT)})) as writer:
            writer.write_table(data)

    segment = Segment(f"{folder}/{table.name}-{uuid.uuid4().hex}", fresh)
    blobs.put(segment.blob, write)
    return [*kept, segment]
