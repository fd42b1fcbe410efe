"""Find the row that holds the column names."""

import re
from collections.abc import Sequence
from statistics import median_high
from typing import NamedTuple

from ecweights.reading.missing import MISSING_LOOKING, MISSING_TOKENS
from ecweights.reading.numbers import are_mostly_numbers, looks_like_number
from ecweights.reading.source import Source

_SAMPLE_ROWS = 200
_LAST_HEADER_ROW = 10_000
_ROWS_COMPARED = 30
_WORD_OR_UNIT = re.compile(r"[(\[{\"]*([^\W\d]|[%$€£°]\D*$)")
_UNIT = re.compile(
    r"[(\[].*[)\]]|%|°.|(in )?(y|yrs?|years?|mo|months?|wks?|weeks?|d|days?|h|hours?|min|[kmµμ]?g|lbs?|[cm]?m|m?l)"
    r"|mmhg|bpm|\S*/\s?([dmµμu]?l|min|kg|m\^?[2²]|mm\^?[3³]|mol|d(ay)?|h)\b.*",
    re.IGNORECASE,
)
# Such as 5 mg/dL and [Not Available], which a patient can have in a column of numbers.
_VALUE_OR_REASON = re.compile(r"[<>(]?(?!10[\^*e⁰-⁹³])\d|\W*(not? |unk|n/?a\b|miss)", re.IGNORECASE)
_DASHES = ("-", "--", "---", "–", "—")


class Row(NamedTuple):
    """Trimmed cells, and the line or worksheet row on which they start, counted from 1."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def sample_size(source: Source) -> int:
    """How many rows `find_header` needs to see."""
    return min(source.options.header_row or 0, _LAST_HEADER_ROW) + _SAMPLE_ROWS


def find_header(source: Source, first_rows: Sequence[Row], unit: str) -> Row:
    """The row of names, chosen or detected. `unit` is what the user calls a row of this file: "line" or "row"."""
    rows = [row for row in first_rows if row.filled]
    if source.options.header_row:
        header = next((row for row in rows if row.line == source.options.header_row), None)
        if header is None:
            fault = f"has no column names on {unit} {source.options.header_row:,}"
            raise source.refusal(fault, f"Choose the {unit} that holds them.", "header_row")
    elif rows:
        header = _detect(source, _without_comments(rows), unit)
    else:
        raise source.refusal("is empty", "Choose a file with column names and a row for each patient.")
    if header.line > 1:
        source.note(f"The column names are on {unit} {header.line:,}; everything above it was skipped.")
    return header


def _without_comments(rows: list[Row]) -> list[Row]:
    """The rows after any comments.

    Lines that start with # are comments if names follow them. Otherwise the last may hold the names, as in "#id".
    """
    first = next((index for index, row in enumerate(rows) if not row.cells[0].startswith("#")), 0)
    if not first:
        return rows
    row, below = rows[first], rows[first + 1 : first + _ROWS_COMPARED]
    if _words_above_numbers(row, below):
        has_names = first > 1 or not _holds_units(row, below) or len(rows[0].filled) < len(row.filled)
    else:
        has_names = first > 1 and not numeric_columns(row, [row, *below])
    if has_names and not _is_like_data(row, below):
        return rows[first:]
    return rows if any(map(looks_like_number, rows[first - 1].cells)) else rows[first - 1 :]


def _header_index(rows: list[Row]) -> int:
    """The first row that fills over half of the table's width, unless a later one is more like a header."""
    counts = [len(row.filled) for row in rows]
    usual = median_high([count for count in counts if count > 1] or [1])
    # R and pandas leave the first name blank, which in a table of two columns is half of them.
    start = next(index for index, row in enumerate(rows) if counts[index] > usual / 2 or row.cells[:-1] == [""])
    # A title can have several cells too, as can a row of group headings.
    for index in range(start + 1, min(start + _ROWS_COMPARED, len(rows))):
        row, below = rows[index], rows[index + 1 : index + _ROWS_COMPARED]
        is_full = counts[index] >= usual
        is_better = counts[index] > counts[start] or (is_full and _starts_table(rows, index, rows[start]))
        if is_better and len(set(row.filled)) == counts[index] and _words_above_numbers(row, below):
            start = index
        elif is_full and any(map(looks_like_number, row.cells)):
            break
    return start


def _starts_table(rows: list[Row], index: int, title: Row) -> bool:
    """Whether an empty line, a comment sign or the number of fields divides the row from a title above it."""
    row = rows[index]
    if row.line > rows[index - 1].line + 1 or title.cells[0].startswith("# "):
        return True
    has_next = index + 1 < len(rows)
    return has_next and len(title.cells) != len(row.cells) == len(rows[index + 1].cells)


def _detect(source: Source, rows: list[Row], unit: str) -> Row:
    start = _header_index(rows)
    header = rows[start]
    if _is_like_data(header, rows[start + 1 : start + _ROWS_COMPARED]):
        raise source.refusal(
            f"seems to have no column names: {unit} {header.line:,} holds values like the rows below it",
            f"Add a row of names that covers every column, or choose the {unit} that holds them.",
            "header_row",
        )
    return header


def _is_like_data(row: Row, below: list[Row]) -> bool:
    """Whether the row that should hold the names looks like a patient."""
    numeric = numeric_columns(row, below)
    alike = _likeness(row, below, numeric)
    # A category can share its column's name, as "treatment" does. An identifier or a date cannot.
    starts_like_patient = alike.get(0, False) and any(map(str.isdigit, row.cells[0]))
    if starts_like_patient and sum(alike.values()) >= len(alike) / 2:
        return True
    above_numbers = [row.cells[column] for column in numeric if column in alike]
    if above_numbers:
        return all(map(looks_like_number, above_numbers))
    # R and pandas leave the first name blank.
    missing_cells = [row.cells[column] for column in numeric if column]
    if missing_cells:
        return any(missing_cells) or any(alike.values())
    return len(alike) > 1 and all(alike.values())


def _likeness(row: Row, below: list[Row], numeric: list[int]) -> dict[int, bool]:
    """For each column in which the row has a value, whether that value is like those below it."""
    others = [other for other in below if other.cells != row.cells]
    return {
        column: (column in numeric and looks_like_number(cell)) or _is_like_column(row, others, column)
        for column, cell in enumerate(row.cells)
        if cell and cell not in MISSING_LOOKING
    }


def _is_like_column(row: Row, below: list[Row], column: int) -> bool:
    """Whether a cell below is the same but for its digits, as with identifiers, dates and categories."""
    shapes = {re.sub(r"\d+", "0", other.cells[column]) for other in below if column < len(other.cells)}
    return re.sub(r"\d+", "0", row.cells[column]) in shapes


def describes_columns(row: Row, below: list[Row]) -> bool:
    """Whether a row under the header holds units or labels. A patient has an identifier, a number or a category."""
    placeholders = (*_DASHES, *MISSING_LOOKING) if _holds_units(row, below) else _DASHES
    row = Row(row.line, ["" if cell in placeholders else cell for cell in row.cells])
    if row.cells[0] and _is_like_column(row, below, 0):
        return False
    if _holds_units(row, below):
        return not any(map(looks_like_number, row.filled))
    words = _words_above_numbers(row, below)
    is_ruled = not row.filled and bool(numeric_columns(row, below))
    return is_ruled or len(set(words)) > 1 or (bool(words) and not row.cells[0])


def _holds_units(row: Row, below: list[Row]) -> bool:
    cells = [row.cells[column] for column in numeric_columns(row, below)]
    return any(_UNIT.fullmatch(cell) and not _VALUE_OR_REASON.match(cell) for cell in cells)


def _words_above_numbers(row: Row, below: list[Row]) -> list[str]:
    """The words that head columns of numbers, or none if anything in the row looks like data."""
    if any(cell in MISSING_TOKENS or looks_like_number(cell) for cell in row.filled):
        return []
    if any(cell and cell == name for other in below for cell, name in zip(other.cells, row.cells, strict=False)):
        return []
    words = [row.cells[column] for column in numeric_columns(row, below)]
    return [word for word in words if _WORD_OR_UNIT.match(word) and word not in MISSING_LOOKING]


def numeric_columns(row: Row, below: list[Row]) -> list[int]:
    numeric = []
    for column in range(len(row.cells)):
        cells = [other.cells[column] for other in below if column < len(other.cells)]
        values = [cell for cell in cells if cell and cell not in MISSING_LOOKING]
        if are_mostly_numbers(values):
            numeric.append(column)
    return numeric
