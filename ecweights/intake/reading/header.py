"""Find the row that holds the column names."""

from collections.abc import Sequence
from statistics import median_high
from typing import NamedTuple

from ecweights.intake.reading.missing import MISSING_LOOKING
from ecweights.intake.reading.numbers import looks_like_number
from ecweights.intake.reading.source import Source

SAMPLE_ROWS = 200
_ROWS_COMPARED = 30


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
    start = next(index for index, count in enumerate(counts) if 2 * count > usual)
    # A title can have several cells too, as can a row of group headings.
    for index in range(start + 1, min(start + _ROWS_COMPARED, len(rows))):
        set_apart = rows[index].line > rows[index - 1].line + 1
        wider = counts[index] > counts[start] or (set_apart and counts[index] == counts[start])
        below = rows[index + 1 : index + _ROWS_COMPARED]
        if wider and _names_numbers(rows[index], below):
            start = index
        elif counts[index] >= usual and any(map(looks_like_number, rows[index].cells)):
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


def _names_numbers(row: Row, below: list[Row]) -> bool:
    """Whether a row reads as names: distinct words, above at least one column of numbers."""
    words = row.filled
    if len(set(words)) < len(words) or any(word in MISSING_LOOKING or looks_like_number(word) for word in words):
        return False
    if any(cell and cell == name for other in below for cell, name in zip(other.cells, row.cells, strict=False)):
        return False
    return any(row.cells[column][:1].isalpha() for column in _numeric_columns(row, below))


def _numeric_columns(row: Row, below: list[Row]) -> list[int]:
    numeric = []
    for column in range(len(row.cells)):
        cells = [other.cells[column] for other in below if column < len(other.cells)]
        values = [cell for cell in cells if cell and cell not in MISSING_LOOKING]
        if 2 * sum(map(looks_like_number, values)) > len(values):
            numeric.append(column)
    return numeric
