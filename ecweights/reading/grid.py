"""The cells below a header, and the rows among them that are not patients."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ecweights.errors import counted
from ecweights.reading.header import Row, describes_columns
from ecweights.reading.numbers import looks_like_number
from ecweights.reading.source import Column, Source
from ecweights.reading.summaries import MAYBE_SUMMARY, SUMMARY, summary_rows

# Ordinary and no-break spaces, and the invisible characters that come with pasted text.
PADDING = " \t\n\r\v\f\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\u2060\ufeff"

_FIRST_ROWS = 30
_FOOTNOTE_ROWS = 30
_FOOTNOTE_START = re.compile(r"[*†‡§#©]+ *[^\W\d]{2}|(foot)?notes? ?[:\d]|(source|abbreviations?|key|legend) ?:", re.I)
_ROW_COUNT = re.compile(r"\(?\d+ (rows?|records?)\b|n ?= ?\d|end( of \w+)?$|[-=_*]{3,}$", re.I)


@dataclass(frozen=True)
class Grid:
    """Text columns, with the line that each row starts on and the number of fields that it had."""

    columns: list[Column]
    lines: NDArray[np.int64]
    fields: NDArray[np.int64]

    def filter(self, keep: NDArray[np.bool_]) -> "Grid":
        if keep.all():
            return self
        mask = pa.array(keep)
        return Grid([column.filter(mask) for column in self.columns], self.lines[keep], self.fields[keep])

    def row(self, index: int) -> list[str]:
        return [column.cells[index].as_py() for column in self.columns]


def trimmed(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    # As signed bytes, all padding is at most a space: a check far quicker than trimming.
    buffers = (chunk.buffers()[2] or b"" for chunk in cells.chunks)
    may_be_padded = any(np.frombuffer(buffer, np.int8).min(initial=127) <= ord(" ") for buffer in buffers)
    return pc.utf8_trim(cells, PADDING) if may_be_padded else cells


def is_blank(column: Column) -> bool:
    return not pc.max(pc.binary_length(column.cells)).as_py()


def patient_rows(source: Source, grid: Grid, names: list[str], unit: str) -> Grid:
    """The grid without empty rows, repeats of the header, units, footnotes and totals."""
    empty = _rows_equal_to(grid, [""] * len(grid.columns))
    if empty.any():
        source.note(f"Skipped {counted(int(empty.sum()), 'empty row')}.")
        grid = grid.filter(~empty)
    repeats = _rows_equal_to(grid, names)
    if len(names) > 1 and repeats.any():
        source.note(
            f"Skipped {counted(int(repeats.sum()), 'repeat')} of the header, from {unit} {grid.lines[repeats][0]:,}."
        )
        grid = grid.filter(~repeats)
    first_rows = [Row(int(line), grid.row(index)) for index, line in enumerate(grid.lines[:_FIRST_ROWS])]
    if first_rows and describes_columns(first_rows[0], first_rows[1:]):
        source.note(f"Skipped {unit} {grid.lines[0]:,}, which holds units or labels above columns of numbers.")
        grid = grid.filter(grid.lines > grid.lines[0])
    if len(grid.lines) and len(grid.columns) > 1 and (totals := summary_rows(_first_cells(grid))).any():
        rows = counted(int(totals.sum()), "row")
        source.note(f"Skipped {rows} of totals or statistics, from {unit} {grid.lines[totals][0]:,}.")
        grid = grid.filter(~totals)
    end = len(grid.lines)
    while end > max(1, len(grid.lines) - _FOOTNOTE_ROWS) and _is_footnote(grid, end - 1):
        end -= 1
    if end < len(grid.lines):
        rows = counted(len(grid.lines) - end, "row")
        source.note(f"Skipped {rows} of footnotes or totals below the table, from {unit} {grid.lines[end]:,}.")
        grid = grid.filter(np.arange(len(grid.lines)) < end)
    if not end:
        raise source.refusal("has a header but no rows of data", "Choose a file with a row for each patient.")
    _note_unlabelled_total(source, grid, unit)
    return grid


def _first_cells(grid: Grid) -> pa.ChunkedArray:
    return next(column.cells for column in grid.columns if not is_blank(column))


def _note_unlabelled_total(source: Source, grid: Grid, unit: str) -> None:
    """It cannot be told from a patient without an identifier, so it stays."""
    first = _first_cells(grid)
    if not first[-1].as_py() and pc.sum(pc.equal(first, "")).as_py() == 1:
        source.note(
            f"The last row ({unit} {grid.lines[-1]:,}) is the only one that starts with a blank. "
            "It was read as a patient; delete it if it is a total or a comment."
        )


def _rows_equal_to(grid: Grid, cells: list[str]) -> NDArray[np.bool_]:
    equal = np.ones(len(grid.lines), dtype=bool)
    for column, cell in zip(grid.columns, cells, strict=False):
        if not equal.any():
            break
        equal &= pc.equal(column.cells, cell).to_numpy()
    return equal


def _is_footnote(grid: Grid, index: int) -> bool:
    """A patient with few values must stay, so a footnote has to differ from the column that it starts in."""
    filled = {column: cell for column, cell in enumerate(grid.row(index)) if cell}
    if not filled or len(grid.columns) == 1:
        return False
    column, text = next(iter(filled.items()))
    above = grid.columns[column].cells[:index]
    if looks_like_number(text) or pc.any(pc.equal(above, text)).as_py():
        return False
    usual = [cell for cell in above[:_FIRST_ROWS].to_pylist() if cell]
    under_numbers = 2 * sum(map(looks_like_number, usual)) > len(usual)
    irregular = grid.fields[index] != grid.fields[0]
    set_apart = grid.lines[index] > grid.lines[index - 1] + 1
    sparse = len(filled) == 1 or (irregular and not any(map(looks_like_number, filled.values())))

    among_summaries = under_numbers or set_apart or any(map(SUMMARY.fullmatch, above[-5:].to_pylist()))
    if SUMMARY.fullmatch(text) or (among_summaries and MAYBE_SUMMARY.fullmatch(text)):
        return under_numbers or all(map(looks_like_number, list(filled.values())[1:]))
    if _FOOTNOTE_START.match(text) or _ROW_COUNT.match(text):
        return bool(sparse or irregular or (len(filled) <= 2 < len(grid.columns)))
    extra_words = len(text.split()) - np.median([len(cell.split()) for cell in usual] or [0])
    is_prose = extra_words > (0 if under_numbers or irregular or set_apart else 2) and re.search(r"[^\W\d]{3}", text)
    return bool(sparse and (is_prose or (set_apart and (irregular or under_numbers))))
