"""Drop the rows below a header that are not patients."""

import csv
import re

import numpy as np
import pyarrow.compute as pc

from ecweights.core.arrays import Flags
from ecweights.errors import counted
from ecweights.reading.layout.grid import FIRST_ROWS, Grid, holds, is_blank
from ecweights.reading.layout.header import Row, describes_columns, numeric_columns
from ecweights.reading.layout.summaries import summary_rows
from ecweights.reading.missing import MISSING_LOOKING
from ecweights.reading.numbers import looks_like_number
from ecweights.reading.source import Source

_DESCRIBING_ROWS = 3
_REMARK_ROWS = 30
_LEGEND_COLUMNS = 3
_FOOTNOTE_START = re.compile(r"[*†‡§#©]+ *[^\W\d]{2}|(foot)?notes? ?[:\d]|(source|abbreviations?|key|legend) ?:", re.I)
_ROW_COUNT = re.compile(r"\(?\d+ (rows?|records?)\b|n ?= ?\d|end( of \w+)?$|[-=_*`]{3,}$", re.I)
_WORD = re.compile(r"[^\W\d]{3}|[^\W\d]{2} [^\W\d]{2}")
_SEPARATORS = ",;\t|"
_MOST_TRIED = 200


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
        if (index == end - 1 or grid.is_set_apart(index)) and _is_remark(grid, index):
            end = index
        elif not _is_sparse(grid, index):
            break
    return np.arange(len(grid.lines)) >= end


def _is_sparse(grid: Grid, index: int) -> bool:
    """Whether it has few values, and at most half as many as each of the first patients."""
    fewest = min(sum(map(bool, grid.row(row))) for row in range(min(index, _DESCRIBING_ROWS)))
    return 2 * sum(map(bool, grid.row(index))) <= min(fewest, 2 * _LEGEND_COLUMNS)


def _is_remark(grid: Grid, index: int) -> bool:
    """A patient with few values must stay, so a remark has to differ from the columns that it stands in."""
    filled = {column: cell for column, cell in enumerate(grid.row(index)) if cell}
    column, text = next(iter(filled.items()))
    if looks_like_number(text) or text in MISSING_LOOKING:
        return False
    first_rows = [grid.row(row) for row in range(min(index, FIRST_ROWS))]
    patients = [row for row in first_rows if sum(map(bool, row)) > 1] or first_rows
    usual = [row[column] for row in patients if row[column]]
    if text in usual or (len(filled) > 1 and grid.occurs_above(column, index)):
        return False
    irregular, set_apart = grid.fields[index] != grid.fields[0], grid.is_set_apart(index)
    if _FOOTNOTE_START.match(text) or _ROW_COUNT.match(text):
        return bool(irregular or len(filled) == 1 or (len(filled) <= 2 < len(grid.columns)))

    under_numbers = 2 * sum(map(looks_like_number, usual)) > len(usual)
    has_numbers = any(map(looks_like_number, filled.values()))
    # Where every patient's row starts in one way, a remark starts later or with a word that is no identifier.
    starts_late = any(all(row[earlier] for row in patients) for earlier in range(column))
    out_of_place = starts_late or _is_no_identifier(text, usual)
    if len(filled) > 1 and not (irregular and not has_numbers):
        is_sparse = 2 * len(filled) <= len(grid.columns)
        has_category = any(cell == row[place] for place, cell in filled.items() for row in patients)
        return out_of_place and (
            set_apart and is_sparse if has_numbers else (set_apart or is_sparse) and not has_category
        )
    extra_words = len(text.split()) - np.median([len(cell.split()) for cell in usual] or [0])
    is_prose = extra_words > (0 if under_numbers or irregular or set_apart else 2) and _WORD.search(text)
    is_alone = len(filled) == 1 and (out_of_place or under_numbers)
    return bool(is_prose or is_alone or (set_apart and (irregular or under_numbers)))


def _is_no_identifier(text: str, usual: list[str]) -> bool:
    if not usual or not _WORD.search(text):
        return False
    if all(map(looks_like_number, usual)):
        return True
    lacks_digits = not re.search(r"\d", text) and all(re.search(r"\d", cell) for cell in usual)
    return len(set(usual)) == len(usual) > 1 and (lacks_digits or len(text) > 2 * max(map(len, usual)))


def _note_unlabelled_last_row(source: Source, grid: Grid, unit: str) -> None:
    """It cannot be told from a patient without an identifier, so it stays."""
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
    any_name = [spelling for each in spellings for spelling in each if not looks_like_number(spelling)]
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
        if any(_is_patient(_split(cells, each), names, each, first_rows) for each in _SEPARATORS):
            raise source.refusal(
                f"has several columns' values in one cell on {unit} {grid.lines[index]:,}",
                "Check the separator: the file must use one throughout, with no quotation marks around a whole row. "
                "In Excel, split such cells with Text to Columns.",
                "separator" if len(names) == 1 and unit == "line" else "",
            )


def _split(cells: list[str], separator: str) -> list[str]:
    """Decimal commas may have split the row in the wrong places, so it is joined again first."""
    filled = [cell for cell in cells if cell]
    line = ",".join(filled)[: csv.field_size_limit()].splitlines()[0]
    pieces = [piece.strip() for piece in next(csv.reader([line], delimiter=separator))]
    only_decimals = separator != "," and all(looks_like_number(piece) for piece in pieces if "," in piece)
    return pieces if len(filled) == 1 or only_decimals else []


def _is_patient(pieces: list[str], names: list[str], separator: str, first_rows: list[Row]) -> bool:
    if len(names) == 1:
        return len(pieces) == names[0].count(separator) + 1 > 2 and any(map(looks_like_number, pieces))
    values = [pieces[column] for column in numeric_columns(Row(0, pieces), first_rows)]
    values = [value for value in values if value and value not in MISSING_LOOKING]
    return len(pieces) == len(names) and bool(values) and all(map(looks_like_number, values))
