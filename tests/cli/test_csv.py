"""No cell of our CSV is a formula, however a spreadsheet splits it."""

import csv
import io

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from uptake_service.cli.output import write_csv


def written(*rows):
    write_csv(file := io.StringIO(newline=""), rows)
    return file.getvalue()


def read(text, separator=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))


@settings(max_examples=400)
@given(st.lists(st.text("=+-@ \t\r\n;,\"'a\uff1d", max_size=6), min_size=2, max_size=3))
@example(["a", "b\r=a"])
@example(["a", "b;=a"])
def test_no_text_starts_a_formula(cells):
    text = written(cells)
    for separator in ",;\t":
        assert not any(cell.lstrip().startswith(tuple("=+-@\uff1d")) for row in read(text, separator) for cell in row)
    (row,) = read(text)
    assert [cell.replace("'", "") for cell in row] == [cell.replace("'", "") for cell in cells]


@pytest.mark.parametrize("cell", ["007", "-3", "+4915112345", "-1e-05", "a-b", "a@b.example", "é; b", "2026-03-05"])
def test_harmless_text_is_kept_as_it_is(cell):
    assert written([cell, -1.5]) == f"{cell},-1.5\n"


def test_json_keeps_what_csv_defuses(uptake, tmp_path):
    (file := tmp_path / "series.csv").write_text(
        "series,time,value\n" + "".join(f"=A1,{n},{n * n}\n" for n in (1, 2, 3))
    )
    question = ("forecast", file, "--horizon", 1, "--model", "bass", "--values", "cumulative")
    assert read(uptake(*question, "--csv").stdout)[1][0] == "'=A1"
    assert '"series": "=A1"' in uptake(*question, "--json").stdout
