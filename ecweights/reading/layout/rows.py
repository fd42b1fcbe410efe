"""Drop the rows below a header that are not patients."""

import csv
import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from ecweights.core.arrays import Flags
from ecweights.errors import counted
from ecweights.reading.layout.grid import FIRST_ROWS, Grid, holds, is_blank
from ecweights.reading.layout.header import Row, describes_columns, numeric_columns
from ecweights.reading.layout.summaries import summary_rows
from ecweights.reading.missing import MISSING_LOOKING
from ecweights.reading.numbers import are_mostly_numbers, looks_like_number
from ecweights.reading.source import Source

_DESCRIBING_ROWS = 3
_REMARK_ROWS = 30
_LEGEND_COLUMNS = 3
_FOOTNOTE_START = re.compile(r"[*†‡§#©]+ *[^\W\d]{2}|(foot)?notes? ?[:\d]|(source|abbreviations?|key|legend) ?:", re.I)
_ROW_COUNT = re.compile(r"\(?\d+ (rows?|records?)\b|n ?= ?\d|end( of \w+)?$|[-=_*`]{3,}$", re.I)
_WORD = re.compile(r"[^\W\d]{3}|[^\W\d]{2} [^\W\d]{2}")
_SEPARATORS = ",;\t|"
_MOST_TRIED = 200
_FOOTNOTE_CELLS = 2  # Such as "Source:" and the source.
_USUAL_EXTRA_WORDS = 2  # A patient's free text can be this much longer than the others'.
_IDENTIFIER_LENGTH_RATIO = 2  # No identifier is more than twice as long as the others.


def keep_patients(source: Source, grid: Grid, names: list[str], unit: str) -> None:
    """Drop empty rows, repeats of the header, units, remarks and totals."""

    def skip(rows: Flags, what: str) -> None:
        if rows.any():
            source.note(f"Skipped {counted(int(rows.sum()), 'row')} {what}, from {unit} {grid.lines[rows][0]:,}.")
            grid.drop(rows)

    empty = grid.rows_among([[""]] * len(grid.columns))
    if empty.any():
        source.note(f"Skipped {counted(int(empty.sum()), 'empty row')}.")
        grid.drop(empty)
    if not len(grid.lines):
        raise source.refusal("has a header but no rows of data", "Choose a file with a row for each patient.")
    if len(names) > 1:
        skip(repeated_headers(source, grid, names, unit), "repeating the header")
    check_split(source, grid, names, unit)
    skip(_rows_describing_columns(grid), "of units or labels above columns of numbers")
    if len(grid.columns) > 1 and len(grid.lines):
        # Remarks can stand on either side of the totals.
        skip(_remarks_at_end(grid), "of remarks below the table")
        skip(summary_rows(grid), "of totals or statistics")
        skip(_remarks_at_end(grid), "of remarks below the table")
    if not len(grid.lines):
        raise source.refusal("has a header but no rows of data", "Choose a file with a row for each patient.")
    _note_unlabelled_last_row(source, grid, unit)


def _rows_describing_columns(grid: Grid) -> Flags:
    rows = [Row(int(line), grid.row(index)) for index, line in enumerate(grid.lines[:FIRST_ROWS])]
    count = 0
    while count < min(_DESCRIBING_ROWS, len(rows)) and describes_columns(rows[count], rows[count + 1 :]):
        count += 1
    return np.arange(len(grid.lines)) < count


def _remarks_at_end(grid: Grid) -> Flags:
    """Remarks one by one, and a legend or another narrow table that follows an empty row and a remark."""
    end = len(grid.lines)
    for index in range(end - 1, max(0, end - _REMARK_ROWS - 1), -1):
        if (index == end - 1 or grid.follows_skipped_line(index)) and _is_remark(grid, index):
            end = index
        elif not _is_sparse(grid, index):
            break
    return np.arange(len(grid.lines)) >= end


def _is_sparse(grid: Grid, index: int) -> bool:
    """Whether it has few values, and at most half as many as each of the first patients."""
    fewest = min(sum(map(bool, grid.row(row))) for row in range(min(index, _DESCRIBING_ROWS)))
    return 2 * sum(map(bool, grid.row(index))) <= min(fewest, 2 * _LEGEND_COLUMNS)


@dataclass(frozen=True)
class _PossibleRemark:
    """A row near the end, beside the first patients with whom it is compared."""

    filled: dict[int, str]
    patients: list[list[str]]
    width: int
    is_irregular: bool  # It has another number of fields than the first row.
    follows_skipped_line: bool

    @property
    def column(self) -> int:
        """Where its first value stands."""
        return min(self.filled)

    @property
    def text(self) -> str:
        return self.filled[self.column]

    @property
    def usual(self) -> list[str]:
        """What the patients have in that column."""
        return [row[self.column] for row in self.patients if row[self.column]]

    @property
    def has_numbers(self) -> bool:
        return any(map(looks_like_number, self.filled.values()))

    @property
    def is_out_of_place(self) -> bool:
        """Whether it starts later than every patient's row, or with a word that is no identifier."""
        starts_late = any(all(row[earlier] for row in self.patients) for earlier in range(self.column))
        return starts_late or _is_no_identifier(self.text, self.usual)


def _possible_remark(grid: Grid, index: int) -> _PossibleRemark:
    first_rows = [grid.row(row) for row in range(min(index, FIRST_ROWS))]
    return _PossibleRemark(
        filled={column: cell for column, cell in enumerate(grid.row(index)) if cell},
        patients=[row for row in first_rows if sum(map(bool, row)) > 1] or first_rows,
        width=len(grid.columns),
        is_irregular=bool(grid.fields[index] != grid.fields[0]),
        follows_skipped_line=grid.follows_skipped_line(index),
    )


def _is_remark(grid: Grid, index: int) -> bool:
    """Whether the row is a remark. A patient with few values must stay, so it has to differ from its columns."""
    row = _possible_remark(grid, index)
    is_one_cell = len(row.filled) == 1
    if looks_like_number(row.text) or row.text in MISSING_LOOKING or row.text in row.usual:
        return False
    if not is_one_cell and grid.occurs_above(row.column, index):
        return False
    if _FOOTNOTE_START.match(row.text) or _ROW_COUNT.match(row.text):
        return row.is_irregular or is_one_cell or len(row.filled) <= _FOOTNOTE_CELLS < row.width
    is_split_sentence = row.is_irregular and not row.has_numbers
    return _is_sentence(row) if is_one_cell or is_split_sentence else _is_legend(row)


def _is_sentence(row: _PossibleRemark) -> bool:
    """Whether one text, which the separator may have split, is a remark."""
    under_numbers = are_mostly_numbers(row.usual)
    if len(row.filled) == 1 and (row.is_out_of_place or under_numbers):
        return True
    if row.follows_skipped_line and (row.is_irregular or under_numbers):
        return True
    is_suspect = under_numbers or row.is_irregular or row.follows_skipped_line
    allowed_words = 0 if is_suspect else _USUAL_EXTRA_WORDS
    extra_words = len(row.text.split()) - np.median([len(cell.split()) for cell in row.usual] or [0])
    return bool(extra_words > allowed_words and _WORD.search(row.text))


def _is_legend(row: _PossibleRemark) -> bool:
    """Whether several cells are a remark. With numbers among them, it takes more to rule out a patient."""
    if not row.is_out_of_place:
        return False
    is_half_empty = len(row.filled) <= row.width / 2
    if row.has_numbers:
        return row.follows_skipped_line and is_half_empty
    has_category = any(cell == patient[column] for column, cell in row.filled.items() for patient in row.patients)
    return (row.follows_skipped_line or is_half_empty) and not has_category


def _is_no_identifier(text: str, usual: list[str]) -> bool:
    if not usual or not _WORD.search(text):
        return False
    if all(map(looks_like_number, usual)):
        return True
    lacks_digits = not re.search(r"\d", text) and all(re.search(r"\d", cell) for cell in usual)
    are_identifiers = len(set(usual)) == len(usual) > 1
    is_too_long = len(text) > _IDENTIFIER_LENGTH_RATIO * max(map(len, usual))
    return are_identifiers and (lacks_digits or is_too_long)


def _note_unlabelled_last_row(source: Source, grid: Grid, unit: str) -> None:
    """Note a last row that alone starts with a blank. It stays, since it may be a patient without an identifier."""
    first = next(column.cells for column in grid.columns if not is_blank(column))
    if not first[-1].as_py() and pc.sum(pc.equal(first, "")).as_py() == 1:
        source.note(
            f"The last row ({unit} {grid.lines[-1]:,}) is the only one that starts with a blank. "
            "It was read as a patient; delete it if it is a total or a comment."
        )


def repeated_headers(source: Source, grid: Grid, names: list[str], unit: str) -> Flags:
    """The rows that repeat the names, in whatever case. In another order they are refused."""
    spellings = [[name, name.upper(), name.lower(), name.title()] for name in names]
    repeats = grid.rows_among(spellings)
    any_name = [spelling for forms in spellings for spelling in forms if not looks_like_number(spelling)]
    for index in np.flatnonzero(grid.rows_among([any_name] * len(names)) & ~repeats)[:_MOST_TRIED]:
        filled = [cell for cell in grid.row(index) if cell]
        if len(set(filled)) == len(filled) > 1:
            raise source.refusal(
                f"repeats its column names in another order on {unit} {grid.lines[index]:,}",
                "Put the columns below it in the same order as those above.",
            )
    return repeats


def check_split(source: Source, grid: Grid, names: list[str], unit: str) -> None:
    """Refuse a patient whose values all stand in the first cells, because the row has a separator of its own."""
    starts = grid.columns[0].cells
    if not holds(starts, _SEPARATORS.encode()):
        return
    first_rows = [Row(0, grid.row(index)) for index in range(min(len(starts), FIRST_ROWS))]
    suspects = pc.match_substring_regex(starts, f"[{_SEPARATORS}]")
    if len(names) > 1:
        suspects = pc.and_(suspects, pc.equal(grid.columns[len(names) - 1].cells, ""))
    for index in np.flatnonzero(suspects.to_numpy())[-_MOST_TRIED:]:
        cells = [column.cells[index].as_py() for column in grid.columns]
        if any(_is_patient(_split(cells, separator), names, separator, first_rows) for separator in _SEPARATORS):
            raise source.refusal(
                f"has several columns' values in one cell on {unit} {grid.lines[index]:,}",
                "Check the separator: the file must use one throughout, with no quotation marks around a whole row. "
                "In Excel, split such cells with Text to Columns.",
                "separator" if len(names) == 1 and unit == "line" else "",
            )


def _split(cells: list[str], separator: str) -> list[str]:
    """The row's values at this separator, or none. It is joined again first, in case decimal commas split it."""
    filled = [cell for cell in cells if cell]
    line = ",".join(filled)[: csv.field_size_limit()].splitlines()[0]
    pieces = [piece.strip() for piece in next(csv.reader([line], delimiter=separator))]
    only_decimals = separator != "," and all(looks_like_number(piece) for piece in pieces if "," in piece)
    return pieces if len(filled) == 1 or only_decimals else []


def _is_patient(pieces: list[str], names: list[str], separator: str, first_rows: list[Row]) -> bool:
    if len(names) == 1:
        separators = names[0].count(separator)
        # A single one may belong to the value, as a decimal comma does.
        return separators > 1 and len(pieces) == separators + 1 and any(map(looks_like_number, pieces))
    values = [pieces[column] for column in numeric_columns(Row(0, pieces), first_rows)]
    values = [value for value in values if value and value not in MISSING_LOOKING]
    return len(pieces) == len(names) and bool(values) and all(map(looks_like_number, values))
