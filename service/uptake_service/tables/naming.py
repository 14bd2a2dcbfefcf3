"""Gives a table's columns the names by which the rest of the service knows them."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from uptake_service import limits
from uptake_service.errors import InputError, bad_setting, suggestion
from uptake_service.launch.settings import TABLE_COLUMNS, Reading
from uptake_service.tables.headers import REQUIRED, VALUE_HEADERS, candidates, folded, is_id_header, kind_of
from uptake_service.tables.table import UNNAMED, Table

PARTS_OF_A_YEAR = {"month": "-", "quarter": "Q", "week": "-W"}


def split_header(grid: Table, reading: Reading) -> tuple[Table, list[str]]:
    """The rows under the header, and the header."""
    first = [(cell or "").strip() for cell in grid.data.slice(0, 1).to_pylist()[0].values()]
    if reading.header is False or (grid.name == "ties" and not reading.header and _is_a_tie(grid, first, reading)):
        names = REQUIRED[grid.name]
        if reading.header is None:
            grid.note("there is no header, so the first two columns are source and target")
        return grid, [*names, *[""] * len(first)][: len(first)]
    return grid.part(1, len(grid)), first


def flat_columns(table: Table) -> tuple[Table, list[str]]:
    """The columns of a typed file that hold single values, and their header. A data frame's index has no name."""
    flat = [not pa.types.is_nested(column.type) for column in table.data.columns]
    if nested := [name for name, is_flat in zip(table.columns, flat, strict=True) if not is_flat]:
        table.note(f"left out, for holding lists or records: {', '.join(map(repr, nested))}")
        table.data = table.data.select([position for position, is_flat in enumerate(flat) if is_flat])
    return table, ["" if name.startswith("__index_level_") else name for name in table.columns]


def _is_a_tie(grid: Table, first: list[str], reading: Reading) -> bool:
    ends = first[:2]
    found = candidates("ties", first, reading)
    if len(ends) < 2 or not all(ends) or {"source", "target"} & {*map(folded, first), *reading.columns}:
        return False
    below = grid.part(1, len(grid))
    shapes = {_shape(cell) for name in grid.columns[:2] for cell in below.part(0, 100).text(name).to_pylist()}
    is_alike = all("9" in _shape(end) and (_shape(end) in shapes or end.isdigit()) for end in ends)
    if len(found) == 2 and not is_alike:
        return False
    if is_alike or any(pc.any(pc.is_in(below.text(name), pa.array(ends))).as_py() for name in grid.columns[:2]):
        return True
    problem = (
        f"could be a header or a tie between {ends[0]!r} and {ends[1]!r}; set tables.ties.header = false, "
        f'or tables.ties.columns = {{ source = "{ends[0]}", target = "{ends[1]}" }}'
    )
    raise InputError("AMBIGUOUS_FILE", problem, table="ties", row=grid.row(0))


def _shape(cell: str) -> str:
    return "9" if re.fullmatch(r"[0-9a-f-]{16,}", cell) else re.sub(r"\d+", "9", cell)


def with_names(table: Table, header: Sequence[str], reading: Reading) -> Table:
    """A column that is missing is not refused here: a retraction has only keys."""
    limits.COLUMNS.check(len(header), table=table.name)
    header = [" ".join(cell.split()) for cell in header]
    found = candidates(table.name, header, reading)
    _check_settings(table, header, found, reading)
    if table.name == "series" and "time" not in found and header[:1] == [""]:
        found["time"] = [0]  # The index of a data frame or a pivot table.
    chosen: dict[int, str] = {}
    for column, positions in found.items():
        if len(positions) == 1:
            chosen[positions[0]] = _value_name(header[positions[0]]) if column == "value" else column
        elif column in (*REQUIRED[table.name], "series"):
            raise _undecided(table.name, column, [header[position] for position in positions])

    names = _distinct_names(table, header, chosen)
    table.data = table.data.rename_columns(names)
    renamed = {name: header[at] for at, name in chosen.items() if header[at] and header[at] != name}
    table.remember(renamed)
    if usual := [f"{old!r} is {new}" for new, old in renamed.items() if folded(old) != folded(new)]:
        table.note(", ".join(usual))
    if renamed.get("name", "name").casefold() != "name":  # It may also be a covariate.
        table.data = table.data.append_column(renamed["name"], table.data["name"])
    if table.name == "adoptions" and "id" not in reading.columns and folded(table.origin.header("id")) == "id":
        for other in filter(is_id_header, names):
            cure = f'set tables.adoptions.columns.id = "{other}"'
            table.warn(f"people are taken from the column id; if that numbers the orders, {cure}")
    for name in names:
        if name.startswith(UNNAMED) and table.blanks(name).all():
            table.data = table.data.drop_columns([name])
    if "time" in chosen.values():
        _complete_times(table)
    return table


def _check_settings(table: Table, header: list[str], found: dict[str, list[int]], reading: Reading) -> None:
    """A file that has the table's own names needs no others, so one launch can take both kinds."""
    for column in reading.columns.keys() & set(TABLE_COLUMNS[table.name]):
        wanted = reading.columns[column]
        words = {folded(header[position]) for position in found.get(column, ())}
        if words & {folded(wanted), folded(column)}:
            continue
        if words or not all(cell in (*TABLE_COLUMNS[table.name], *VALUE_HEADERS) for cell in header):
            problem = f"names no column of {table.name}: {wanted!r}; {suggestion(wanted, filter(None, header))}"
            raise bad_setting(f"columns.{column}", problem)


def _value_name(header: str) -> str:
    return header.casefold() if header.casefold() in VALUE_HEADERS else kind_of(header) or "value"


def _undecided(table: str, column: str, headers: list[str]) -> InputError:
    if len(set(headers)) == 1:
        return InputError("BAD_HEADER", "stands twice in the header", table=table, column=headers[0])
    problem = (
        f"the column {column} could be {' or '.join(map(repr, headers))}; "
        f'name one, as in tables.{table}.columns.{column} = "{headers[0]}"'
    )
    return InputError("AMBIGUOUS_FILE", problem, table=table)


def _distinct_names(table: Table, header: list[str], chosen: dict[int, str]) -> list[str]:
    taken = set(chosen.values())
    # No other column may pass for the values, as one of a higher precedence would.
    ranks = list(VALUE_HEADERS)
    reserved = {*taken, *(ranks[: ranks.index(value)] if (value := next(iter(taken & set(ranks)), "")) else ())}
    names = []
    for position, cell in enumerate(header):
        name = chosen.get(position) or cell or f"{UNNAMED}{position + 1}"
        while position not in chosen and (name in taken or name.casefold() in reserved):
            if name in header[:position]:
                table.warn(f"{cell!r} stands twice in the header; the later one is '{name} ({position + 1})'")
            name = f"{name} ({position + 1})"
        taken.add(name)
        names.append(name)
    return names


def _complete_times(table: Table) -> None:
    """Joins a time that is spread over two columns: a date and an hour, or a year and its month, quarter or week."""
    others = {folded(name): name for name in table.columns if name != "time"}
    own = folded(table.origin.header("time"))
    if own == "time" and "date" in others:
        other, pattern, joint = others["date"], r"^\d\d?:\d\d", " "
    elif own in PARTS_OF_A_YEAR and "year" in others:
        other, pattern, joint = others["year"], r"^([QW]?\d\d?|[A-Za-z]{3,9})$", PARTS_OF_A_YEAR[own]
    else:
        return
    parts = table.text("time")
    is_part = pc.match_substring_regex(parts, pattern)
    if 2 * (pc.sum(is_part).as_py() or 0) <= len(table) - int(table.blanks("time").sum()):
        return
    is_part = pc.and_(is_part, pc.match_substring_regex(table.text(other), r"\d"))
    joined = pc.binary_join_element_wise(
        table.text(other), pc.replace_substring_regex(parts, r"^[QW](\d)", r"\1"), joint
    )
    table.put("time", pc.if_else(is_part, joined, parts))
    table.data = table.data.drop_columns([other])
    table.note(f"{other!r} and {table.origin.header('time')!r} together are the time")
