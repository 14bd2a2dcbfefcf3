"""The tables of people and ties."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uptake_kernels.adjacency import adjacency
from uptake_kernels.threads import in_threads
from uptake_service import limits
from uptake_service.arrays import Codes
from uptake_service.errors import InputError
from uptake_service.launch.columns import Columns, Fault, Numbers
from uptake_service.launch.network import Network
from uptake_service.tables.columns import read_columns
from uptake_service.tables.table import Table

ENDS = ("source", "target")


def read_network(people: Table | None, ties: Table | None, directed: bool) -> Network:
    if people is None and ties is None:
        raise InputError("MISSING_TABLE", "a network needs a table of people, of ties, or both")
    if ties is None:
        ties = Table("ties", pa.table({end: pa.array([], pa.string()) for end in ENDS}))
    ties = ties.require(ENDS)
    limits.TIES.check(len(ties), table="ties")
    if people is None:
        ids, sources, targets = _named_in(ties)
        about_people = Columns("people", {}, {})
    else:
        people = people.require(["id"])
        ids = _listed_ids(people)
        sources, targets = _positions(ties, ids)
        about_people = read_columns(people, ["id"])
    limits.PEOPLE.check(len(ids), table="people")

    offsets, neighbours, rows, repeats = adjacency(sources, targets, len(ids), not directed)
    about_ties = _with_conflicts(read_columns(ties, ENDS), ties, repeats, directed)
    notes = []
    if loops := int(np.count_nonzero(sources == targets)):
        notes.append(f"ties: {loops:,} rows tie a person to themselves, and have no effect")
    if len(repeats):
        notes.append(f"ties: {len(repeats):,} rows repeat a tie, which counts once")
    return Network(
        ids=ids.cast(pa.large_string()).combine_chunks(),
        people=about_people,
        offsets=offsets,
        targets=neighbours,
        ties=about_ties,
        tie_rows=rows if about_ties.values else np.empty(0, np.int32),
        directed=directed,
        listed=people is not None,
        notes=tuple(notes),
    )


def _named_in(ties: Table) -> tuple[pa.ChunkedArray, Codes, Codes]:
    both = pa.chunked_array([chunk for end in ENDS for chunk in ties.ids(end).chunks], pa.string())
    encoded = both.dictionary_encode().combine_chunks()
    codes = encoded.indices.to_numpy()
    return pa.chunked_array([encoded.dictionary]), codes[: len(ties)], codes[len(ties) :]


def _listed_ids(people: Table) -> pa.ChunkedArray:
    ids = people.ids("id")
    codes = ids.dictionary_encode().combine_chunks().indices.to_numpy()
    # Codes are dealt in order of first appearance, so a repeat fails to exceed all before it.
    repeated = np.concatenate([[False], codes[1:] <= np.maximum.accumulate(codes)[:-1]])
    people.refuse(repeated, "DUPLICATE_ID", "id", "is listed twice")
    return ids


def _positions(ties: Table, ids: pa.ChunkedArray) -> list[Codes]:
    def look_up(end: str) -> Codes:
        found = np.asarray(pc.index_in(ties.ids(end), value_set=ids).fill_null(-1).to_numpy(), np.int32)
        ties.refuse(found < 0, "UNKNOWN_ID", end, "is not in the table of people")
        return found

    return in_threads(look_up, ENDS, len(ENDS))


def _with_conflicts(columns: Columns, ties: Table, repeats: Codes, directed: bool) -> Columns:
    """Marks the columns in which two rows for one tie disagree."""
    faults = dict(columns.faults)
    for name, column in columns.values.items():
        first, later = (column.values if isinstance(column, Numbers) else column.codes)[repeats].T
        differs = (first != later) & ~(np.isnan(first) & np.isnan(later))
        if differs.any():
            rows = min(repeats[differs].tolist(), key=lambda pair: pair[1])
            cure = "merge them" if directed else "merge them, or set directed = true"
            problem = f"differs from row {ties.row(rows[0])}, which is the same tie; {cure}"
            faults[name] = Fault("CONFLICTING_TIES", problem, ties.row(rows[1]))
    return replace(columns, faults=faults)
