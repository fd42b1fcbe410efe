"""Find the row that holds the column names."""

import re
from collections.abc import Sequence
from statistics import median_high
from typing import NamedTuple

from ecweights.reading.missing import MISSING_LOOKING, MISSING_TOKENS
from ecweights.reading.numbers import looks_like_number
from ecweights.reading.source import Source

SAMPLE_ROWS = 200
_ROWS_COMPARED = 30
_WORD_OR_UNIT = re.compile(r"[(\[]?([^\W\d]|[%$€£°]\D*$)")


class Row(NamedTuple):
    """Trimmed cells, and the line or worksheet row on which they start, counted from 1."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def find_header(source: Source, first_rows: Sequence[Row], unit: str) -> Row:
    """`unit` is what the user calls a row of this file: "line" or "row"."""
    rows = [row for row in first_rows if row.filled]
    if source.options.header_row:
        header = next((row for row in rows if row.line == source.options.header_row), None)
        if header is None:
            fault = f"has no column names on {unit} {source.options.header_row:,}"
            raise source.refusal(fault, f"Choose the {unit} that holds them.", "header_row")
    elif rows:
        header = _detect(source, rows, unit)
    else:
        raise source.refusal("is empty", "Choose a file with column names and a row for each patient.")
    if header.line > 1:
        source.note(f"The column names are on {unit} {header.line:,}; everything above it was skipped.")
    return header


def _detect(source: Source, rows: list[Row], unit: str) -> Row:
    counts = [len(row.filled) for row in rows]
    usual = median_high([count for count in counts if count > 1] or [1])
    # R and pandas leave the first name blank, which in a table of two columns is half of them.
    start = next(index for index, row in enumerate(rows) if 2 * counts[index] > usual or row.cells[:-1] == [""])
    # A title can have several cells too, as can a row of group headings.
    for index in range(start + 1, min(start + _ROWS_COMPARED, len(rows))):
        row, below = rows[index], rows[index + 1 : index + _ROWS_COMPARED]
        set_apart = row.line > rows[index - 1].line + 1 or rows[start].cells[0].startswith("# ")
        unlike_table = bool(below) and len(rows[start].cells) != len(row.cells) == len(below[0].cells)
        better = counts[index] > counts[start] or (counts[index] >= usual and (set_apart or unlike_table))
        if better and len(set(row.filled)) == counts[index] and _words_above_numbers(row, below):
            start = index
        elif counts[index] >= usual and any(map(looks_like_number, row.cells)):
            break
    header = rows[start]
    numeric = _numeric_columns(header, rows[start + 1 : start + _ROWS_COMPARED])
    above_numbers = [header.cells[column] for column in numeric if header.cells[column] not in ("", *MISSING_LOOKING)]
    if above_numbers and all(map(looks_like_number, above_numbers)):
        raise source.refusal(
            f"seems to have no column names: {unit} {header.line:,} holds numbers like the rows below it",
            f"Add a row of names that covers every column, or choose the {unit} that holds them.",
            "header_row",
        )
    return header


def describes_columns(row: Row, below: list[Row]) -> bool:
    """Whether the row under the header holds units or labels. A patient has an identifier, a number or a category."""
    words = _words_above_numbers(row, below)
    return len(set(words)) > 1 or (bool(words) and not row.cells[0])


def _words_above_numbers(row: Row, below: list[Row]) -> list[str]:
    """The words that head columns of numbers, or none if anything in the row looks like data."""
    if any(cell in MISSING_TOKENS or looks_like_number(cell) for cell in row.filled):
        return []
    if any(cell and cell == name for other in below for cell, name in zip(other.cells, row.cells, strict=False)):
        return []
    words = [row.cells[column] for column in _numeric_columns(row, below)]
    return [word for word in words if _WORD_OR_UNIT.match(word) and word not in MISSING_LOOKING]


def _numeric_columns(row: Row, below: list[Row]) -> list[int]:
    numeric = []
    for column in range(len(row.cells)):
        cells = [other.cells[column] for other in below if column < len(other.cells)]
        values = [cell for cell in cells if cell and cell not in MISSING_LOOKING]
        if 2 * sum(map(looks_like_number, values)) > len(values):
            numeric.append(column)
    return numeric
