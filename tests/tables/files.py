"""The same rows in each kind of file."""

import csv
import gzip
import io

import openpyxl
import pyarrow as pa
import pyarrow.parquet


def text(rows, delimiter=",", end="\n"):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, lineterminator=end).writerows(rows)
    return file.getvalue()


def parquet(rows):
    sink = io.BytesIO()
    pyarrow.parquet.write_table(pa.Table.from_pylist([dict(zip(rows[0], row, strict=True)) for row in rows[1:]]), sink)
    return sink.getvalue()


def xlsx(rows=None, formats=None, **sheets):
    """`formats` gives columns, by letter, a number format."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, its_rows in (sheets or {"Sheet1": rows}).items():
        sheet = book.create_sheet(title)
        for row in its_rows:
            sheet.append(row)
        for letter, form in (formats or {}).items():
            for cell in sheet[letter]:
                cell.number_format = form
    book.save(sink := io.BytesIO())
    return sink.getvalue()


FORMATS = {
    "csv": lambda rows: text(rows).encode(),
    "tsv": lambda rows: text(rows, "\t").encode(),
    "csv.gz": lambda rows: gzip.compress(text(rows).encode()),
    "tsv.gz": lambda rows: gzip.compress(text(rows, "\t").encode("utf-16")),
    "parquet": parquet,
    "xlsx": xlsx,
}
