"""Tells columns of numbers from columns of text."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uptake_service.arrays import Array
from uptake_service.launch.columns import Column, Columns, Fault, Levels, Numbers
from uptake_service.tables.table import NO_NUMBER, Table, parse_numbers

CODE = r"^0\d|^\d{16,}$"  # Digits that a number would not keep: a postcode's leading zero, a long account number.


def read_columns(table: Table, besides: Collection[str]) -> Columns:
    """It uses up those columns of the table."""
    values, faults = {}, {}
    for name in table.columns:
        if name not in besides:
            values[name], fault = _read_column(table, name)
            if fault:
                faults[name] = fault
            table.release(name)
    return Columns(table.name, values, faults)


def _read_column(table: Table, name: str) -> tuple[Column, Fault | None]:
    kind = table.data[name].type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        values = np.asarray(table.data[name].to_numpy(), np.float64)
        if not np.isinf(values).any():
            return Numbers(values), None

    # Most columns repeat a few values, so each is examined once.
    distinct, codes = _distinct(table, name)
    numbers = parse_numbers(distinct)
    is_number = np.isfinite(numbers)
    is_word = ~is_number & ~pc.is_in(distinct, pa.array(NO_NUMBER)).to_numpy()
    if not is_word.any() and not pc.any(pc.match_substring_regex(distinct, CODE)).as_py():
        return Numbers(numbers[codes]), None

    fault = None
    if is_word.any() and is_number[codes].sum() > is_word[codes].sum():
        index = int(is_word[codes].argmax())
        problem = f"{distinct[int(codes[index])].as_py()!r} is not a number, though most of the column is"
        fault = Fault("MIXED_COLUMN", problem, table.row(index))
    elif (
        is_word.any() and pc.all(pc.match_substring_regex(distinct.filter(is_word), r"^[+-]?\d[\d.]*,[\d,.]+$")).as_py()
    ):
        index = int(is_word[codes].argmax())
        problem = f"{distinct[int(codes[index])].as_py()!r} has a comma; write numbers like 1234.5"
        fault = Fault("MIXED_COLUMN", problem, table.row(index))
    order = pc.sort_indices(distinct).to_numpy()
    order = order[pc.not_equal(distinct, "").to_numpy()[order]]
    ranks = np.full(len(distinct), -1, np.int32)
    ranks[order] = np.arange(len(order))
    return Levels(ranks[codes], tuple(distinct.take(order).to_pylist())), fault


def _distinct(table: Table, name: str) -> tuple[pa.ChunkedArray, Array]:
    """A column's different texts, and each row's position among them."""
    column = table.data[name]
    raw = (column if pa.types.is_string(column.type) else table.text(name)).dictionary_encode("encode").combine_chunks()
    trimmed = pc.utf8_trim_whitespace(raw.dictionary.fill_null("")).dictionary_encode()
    codes = raw.indices.to_numpy()
    if len(trimmed.dictionary) < len(trimmed):
        codes = trimmed.indices.to_numpy()[codes]
    return pa.chunked_array([trimmed.dictionary]), codes
