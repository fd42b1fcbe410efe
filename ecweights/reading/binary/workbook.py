"""Read one sheet of an .xlsx, .xls or .ods workbook."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecweights.errors import InputError, counted, listed, quoted
from ecweights.plan import ReadOptions
from ecweights.reading.binary.subprocess_parser import parse_in_subprocess, unpacked
from ecweights.reading.formats import Format
from ecweights.reading.layout.grid import Grid, trimmed
from ecweights.reading.layout.header import Row, find_header, sample_size
from ecweights.reading.layout.names import name_columns
from ecweights.reading.layout.rows import keep_patients
from ecweights.reading.source import (
    MOST_NAMED,
    STRAY_CELLS,
    FileColumn,
    FileContents,
    Source,
    check_memory,
    check_shape,
    too_large,
)

_SAMPLE_CELLS = 500_000
_LONGEST_NAME = 1000


def read_workbook(source: Source, data: bytes, found: Format) -> FileContents:
    chosen = source.options.sheet
    sheets: tuple[str, ...] = ()
    try:
        with parse_in_subprocess(source, data, "workbook", sheet=chosen, kind=found.value) as parts:
            names = next(parts)
            if chosen is not None and chosen not in names:
                raise source.refusal(
                    f"has no sheet {quoted(chosen)}", f"Choose from {listed(names, most=MOST_NAMED)}.", "sheet"
                )
            sheets = tuple(names)
            return _read_sheet(source, parts, sheets)
    except MemoryError:
        error = too_large(source, len(data), STRAY_CELLS)
    except InputError as refusal:
        error = refusal
    if len(sheets) > 1:
        # Without a table, the user has no other way to learn of the other sheets.
        remedy = f"{error.remedy} The workbook's sheets are {listed(sheets, most=MOST_NAMED)}."
        error = InputError(error.cause, remedy, error.field or "sheet")
    raise InputError(*error.args) from None


def _read_sheet(source: Source, parts: Iterator[Any], sheets: tuple[str, ...]) -> FileContents:
    sheet = next(parts)
    if sheet is None and source.options.sheet is not None:
        raise source.refusal(f"has nothing on the sheet {quoted(source.options.sheet)}", "Choose another.", "sheet")
    if sheet is None:
        raise source.refusal("is an empty workbook", "Choose a file with column names and a row for each patient.")
    if len(sheets) > 1 and source.options.sheet is None:
        source.note(f"The workbook has {len(sheets)} sheets; {quoted(sheet['name'])} was read.")
    (top, left), (height, width) = sheet["start"], (last + 1 for last in sheet["end"])
    check_shape(source, height - 1, width, STRAY_CELLS)
    check_memory(source, height, width, 0)

    *batches, oddities = parts
    check_memory(source, height, width, sum(len(text) for batch in batches for (_, text), _ in batch))
    blank = FileColumn(pa.chunked_array([pa.repeat("", height)]))
    columns = [blank] * left
    columns.extend(map(_column, zip(*batches, strict=True)))
    del batches
    count = min(sample_size(source), _SAMPLE_CELLS // width)
    starts = (pc.utf8_slice_codeunits(column.cells.slice(top, count), 0, _LONGEST_NAME) for column in columns)
    first_rows = zip(*(cells.to_pylist() for cells in starts), strict=True)
    header = find_header(source, [Row(line, list(cells)) for line, cells in enumerate(first_rows, top + 1)], "row")

    grid = Grid(columns, 1 + np.arange(height), np.full(height, width))
    grid.drop(grid.lines <= header.line)
    keep_patients(source, grid, header.cells, "row")
    _note_oddities(source, merged=sum(first[0] >= header.line for first, _ in sheet["merged"]), **oddities)
    used = ReadOptions(header_row=header.line, sheet=sheet["name"])
    return FileContents(name_columns(source, header.cells, grid.columns), used, sheets)


def _column(batches: tuple[Any, ...]) -> FileColumn:
    cells = pa.chunked_array([unpacked(cells) for cells, _ in batches])
    stored = np.frombuffer(b"".join(stored for _, stored in batches), bool)
    return FileColumn(trimmed(cells), pa.chunked_array([stored]))


def _note_oddities(source: Source, errors: int, uncalculated: int, hidden_rows: int, merged: int) -> None:
    if errors:
        source.note(f"Read {counted(errors, 'cell')} with an Excel error, such as #N/A, as missing.")
    if uncalculated:
        formulas = counted(uncalculated, "formula")
        source.note(f"Read {formulas} without a saved result as missing. Save the workbook in Excel to calculate it.")
    if hidden_rows:
        source.note(f"Read {counted(hidden_rows, 'hidden or filtered row')} like any other.")
    if merged:
        source.note(
            f"Found {counted(merged, 'merged range')} below the header; only the first cell of each has a value."
        )
