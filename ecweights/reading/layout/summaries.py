"""Rows of totals and statistics, told from patients by a label that is out of place, or by arithmetic."""

import re
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecweights.core.arrays import Flags
from ecweights.reading.layout.grid import FIRST_ROWS, Grid, is_blank
from ecweights.reading.numbers import are_mostly_numbers, are_numbers, looks_like_number, without_marks

_SUMMARY = re.compile(r"((grand |sub-?)?totals?|overall|sum|summe|gesamt|mean|average|median)( \(.*\))?:?", re.I)
# Max is also a name, SD a response and Q1 an ID.
_MAYBE_SUMMARY = re.compile(
    r"(s\.?d\.?|st(d|andard)?\.? ?(dev(iation)?|err(or)?)?\.?|sem?|var(iance)?|min(imum)?|max(imum)?|range|iqr|q[13]"
    r"|count|n|\d\d ?% ci):?",
    re.I,
)
_FEWEST_ADDED = 3
_NUMERIC_SHARE = 0.9  # A column of measurements can have a few stray words.
_MOST_SUMMARIES_SHARE = 0.1  # A label that is commoner than this is a category.
_SUM_TOLERANCE = 1e-4  # Relative: the terms may have been rounded after they were added.
_ROUNDING_ERROR = 0.5001  # Half of the last digit shown, and a little for binary fractions.
_FLOAT_ERROR = 1e-12


def summary_rows(grid: Grid) -> Flags:
    """The rows of totals and statistics.

    They may be anywhere among IDs or numbers. Among words "Total" may be a kind of surgery, so there only at the end.
    """
    labels = next(column.cells for column in grid.columns if not is_blank(column))
    found = np.zeros(len(labels), dtype=bool)
    if _are_words(labels):
        found[list(_at_end(grid, labels, among_words=True))] = True
        return found
    for row in [*_labelled_anywhere(labels), *_at_end(grid, labels, among_words=False)]:
        found[row] = True
        _mark_neighbours(found, labels, row)
    return found


def _are_words(labels: pa.ChunkedArray) -> bool:
    """Whether the patients' first cells are neither identifiers nor numbers."""
    usual = [cell for cell in labels[:FIRST_ROWS].to_pylist() if cell and not _is_label(cell)]
    identifiers = {cell for cell in usual if re.search(r"\d", cell)}
    numbers = sum(map(looks_like_number, usual))
    return len(identifiers) <= len(usual) / 2 and numbers <= _NUMERIC_SHARE * len(usual)


def _mark_neighbours(found: Flags, labels: pa.ChunkedArray, row: int) -> None:
    """Mark the other statistics, such as SD, that adjoin a summary row. Below it, any word counts as one."""
    for neighbours in (range(row + 1, len(labels)), range(row - 1, -1, -1)):
        for other in neighbours:
            text = labels[other].as_py()
            is_statistic = _MAYBE_SUMMARY.fullmatch(text) or (other > row and re.fullmatch(r"\D{3,}", text))
            if found[other] or not is_statistic:
                break
            found[other] = True


def _is_label(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(cell) or _MAYBE_SUMMARY.fullmatch(cell))


def _labelled_anywhere(labels: pa.ChunkedArray) -> list[int]:
    # Few cells end in anything but a digit, and this check is far quicker than the pattern.
    worded = np.flatnonzero(pc.invert(pc.ascii_is_decimal(pc.utf8_slice_codeunits(labels, -1))).to_numpy())
    is_summary = pc.match_substring_regex(labels.take(worded), f"^(?:{_SUMMARY.pattern})$", ignore_case=True)
    rows = worded[is_summary.to_numpy()]
    return [] if len(rows) > max(FIRST_ROWS, _MOST_SUMMARIES_SHARE * len(labels)) else list(rows)


def _at_end(grid: Grid, labels: pa.ChunkedArray, among_words: bool) -> range:
    """The last rows, from the first of them that is surely a summary."""
    start = end = len(grid.lines)
    for index in range(end - 1, max(0, end - FIRST_ROWS), -1):
        (column, text), *rest = ((place, cell) for place, cell in enumerate(grid.row(index)) if cell)
        if not _is_label(text):
            label = labels[index].as_py()
            if re.search(r"\d", label) or not _is_calculated(grid, index, label, among_words):
                break
            start = index
            continue
        under_numbers = _is_under_numbers(grid, column, index)
        before_numbers = all(looks_like_number(cell) for _, cell in rest)
        if grid.occurs_above(column, index) or not (under_numbers or before_numbers):
            break
        if _SUMMARY.fullmatch(text) or under_numbers or grid.follows_skipped_line(index):
            start = index
    return range(start, end)


def _is_under_numbers(grid: Grid, column: int, index: int) -> bool:
    above = grid.columns[column].cells[: min(index, FIRST_ROWS)].to_pylist()
    return are_mostly_numbers([cell for cell in above if cell])


def _is_calculated(grid: Grid, index: int, label: str, among_words: bool) -> bool:
    """Whether each number in the row is the sum or the mean of those above it, and more so than chance allows."""
    kinds = []
    for column, cell in zip(grid.columns, grid.row(index), strict=True):
        if looks_like_number(cell):
            kinds.append(_statistic(column.cells[: index + 1], ".") or _statistic(column.cells[: index + 1], ","))
            if not kinds[-1]:
                return False
    sums, means = kinds.count("sum"), kinds.count("mean")
    if label and among_words:
        return sums > 1
    return sums > 0 or means > (0 if label else 1)


def _statistic(cells: pa.ChunkedArray, mark: str) -> Literal["sum", "mean", "trivial"] | None:
    """What the last cell is of the others. It is trivial if a patient could easily have that value."""
    is_number = are_numbers(cells, mark)
    plain = without_marks(cells.filter(is_number), mark) if is_number[-1].as_py() else None
    if plain is None or len(plain) <= _FEWEST_ADDED:
        return None
    values = plain.cast(pa.float64()).to_numpy()
    above, last, decimals = values[:-1], values[-1], len(plain[-1].as_py().partition(".")[2])
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isclose(above.sum(), last, rtol=_SUM_TOLERANCE):
            return "sum" if (above > 0).sum() >= _FEWEST_ADDED else "trivial"
        if abs(above.mean() - last) <= _ROUNDING_ERROR * 10.0**-decimals + _FLOAT_ERROR * abs(last):
            return "mean" if decimals and last not in above else "trivial"
    return None
