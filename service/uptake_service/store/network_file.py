"""A network as a pack, which opens without a copy."""

from pathlib import Path
from typing import Any, BinaryIO

import msgspec
import pyarrow as pa

from uptake_service.arrays import Arrays, text_arrays
from uptake_service.launch.columns import Column, Columns, Fault, Levels, Numbers
from uptake_service.launch.network import Cache, Network
from uptake_service.launch.origin import Origin
from uptake_service.store.pack import open_pack, write_pack


def write_network(file: BinaryIO, network: Network) -> None:
    arrays: Arrays = {"offsets": network.offsets, "targets": network.targets, "tie_rows": network.tie_rows}
    arrays["ids.offsets"], arrays["ids.text"] = text_arrays(network.ids)
    about: dict[str, Any] = {"directed": network.directed, "listed": network.listed, "notes": network.notes}
    for columns in (network.people, network.ties):
        labels = {}
        for name, column in columns.values.items():
            arrays[f"{columns.table}/{name}"] = column.values if isinstance(column, Numbers) else column.codes
            labels[name] = None if isinstance(column, Numbers) else column.labels
        about[columns.table] = {"labels": labels, "faults": columns.faults, "origin": columns.origin}
    write_pack(file, about, arrays)


def open_network(path: Path, cache: Cache) -> Network:
    about, arrays = open_pack(path)

    def columns(table: str) -> Columns:
        values: dict[str, Column] = {}
        for name, labels in about[table]["labels"].items():
            array = arrays[f"{table}/{name}"]
            values[name] = Numbers(array) if labels is None else Levels(array, tuple(labels))
        faults = {name: Fault(**fault) for name, fault in about[table]["faults"].items()}
        return Columns(table, values, faults, msgspec.convert(about[table].get("origin", {}), Origin))

    buffers = [None, pa.py_buffer(arrays["ids.offsets"]), pa.py_buffer(arrays["ids.text"])]
    return Network(
        ids=pa.Array.from_buffers(pa.large_string(), len(arrays["ids.offsets"]) - 1, buffers),
        people=columns("people"),
        offsets=arrays["offsets"],
        targets=arrays["targets"],
        ties=columns("ties"),
        tie_rows=arrays["tie_rows"],
        directed=about["directed"],
        listed=about["listed"],
        notes=tuple(about["notes"]),
        cache=cache,
    )
