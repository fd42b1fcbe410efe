"""Rows that were pasted in from another file, whose values would otherwise be lost or land in the wrong columns."""

import csv

import numpy as np
import pyarrow.compute as pc

from ecweights.core.arrays import Flags
from ecweights.reading.grid import FIRST_ROWS, Grid, holds
from ecweights.reading.header import Row, numeric_columns
from ecweights.reading.missing import MISSING_LOOKING
from ecweights.reading.numbers import looks_like_number
from ecweights.reading.source import Source

_SEPARATORS = ",;\t|"
_MOST_TRIED = 200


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
