"""The ways in which systems and people write one table as text."""

import codecs
import csv
import io
from dataclasses import dataclass

import pandas as pd
from hypothesis import strategies as st


@dataclass(frozen=True)
class Dialect:
    encoding: str = "utf-8"
    newline: str = "\n"
    separator: str = ","
    decimal: str = "."
    missing: str = ""
    quote_all: bool = False
    declares_separator: bool = False
    title: bool = False
    footnote: bool = False
    empty_row: bool = False
    row_numbers: bool = False
    trailing_separator: bool = False
    padded_cells: bool = False
    padded_rows: bool = False


def dialects():
    """Tables written in these read back the same, if a value such as 1.5 settles the decimal mark."""
    switches = {name: st.booleans() for name, default in vars(Dialect()).items() if default is False}
    return st.builds(
        Dialect,
        encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be-sig", "windows-1252"]),
        newline=st.sampled_from(["\n", "\r\n", "\r"]),
        separator=st.sampled_from(",;\t|"),
        decimal=st.sampled_from(".,"),
        missing=st.sampled_from(["", "NA", ".", "N/A", "#N/A", "NULL"]),
        **switches,
    )


def write(frame, dialect):
    rows = [list(frame.columns), *([_spell(cell, dialect) for cell in row] for row in frame.itertuples(index=False))]
    if dialect.padded_cells:
        rows = [[f" {cell} " for cell in row] for row in rows]
    if dialect.row_numbers:
        rows = [[str(number or ""), *row] for number, row in enumerate(rows)]
    if dialect.trailing_separator:
        rows = [[*row, ""] for row in rows]
    width = len(rows[0])
    if dialect.empty_row:
        rows.insert(2, [])
    if dialect.title:
        rows = [["Study 12, final export"], [], *rows]
    if dialect.footnote:
        rows += [[], ["Source: the registry; data cut of 2020"]]
    if dialect.padded_rows:
        rows = [row + [""] * (width - len(row)) for row in rows]

    file = io.StringIO()
    if dialect.declares_separator:
        file.write(f"sep={dialect.separator}{dialect.newline}")
    quoting = csv.QUOTE_ALL if dialect.quote_all else csv.QUOTE_MINIMAL
    csv.writer(file, delimiter=dialect.separator, lineterminator=dialect.newline, quoting=quoting).writerows(rows)
    if dialect.encoding == "utf-16-be-sig":
        return codecs.BOM_UTF16_BE + file.getvalue().encode("utf-16-be")
    return file.getvalue().encode(dialect.encoding)


def _spell(cell, dialect):
    if pd.isna(cell):
        return dialect.missing
    return repr(float(cell)).replace(".", dialect.decimal) if isinstance(cell, float) else str(cell)
