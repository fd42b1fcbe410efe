"""Read one sheet of an Excel workbook."""

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING
from zipfile import ZipFile

import numpy as np
import pyarrow as pa

from ecweights.errors import InputError, counted, listed, quoted
from ecweights.plan import ReadOptions
from ecweights.reading.archive import Oddities, inspect_sheet, open_archive
from ecweights.reading.grid import PADDING, Grid, patient_rows, trimmed
from ecweights.reading.header import SAMPLE_ROWS, Row, find_header
from ecweights.reading.names import name_columns
from ecweights.reading.source import Column, Contents, Source
from ecweights.reading.spelling import spell

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook


def read_workbook(source: Source, data: bytes) -> Contents:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    archive = open_archive(source, data)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    worksheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sheets = tuple(sheet.name for sheet in worksheets)
    if source.options.sheet is None:
        candidates = [sheet.name for sheet in worksheets if sheet.visible == SheetVisibleEnum.Visible] or list(sheets)
    elif source.options.sheet in sheets:
        candidates = [source.options.sheet]
    else:
        raise source.refusal(
            f"has no sheet {quoted(source.options.sheet)}", f"Choose from {listed(sheets, most=20)}.", "sheet"
        )
    try:
        return _read_sheet(source, *_first_table(source, archive, workbook, candidates), sheets)
    except InputError as error:
        if len(sheets) == 1:
            raise
        # Without a table, the user has no other way to learn of the other sheets.
        remedy = f"{error.remedy} The workbook's sheets are {listed(sheets, most=20)}."
        raise InputError(error.cause, remedy, error.field or "sheet") from None


def _read_sheet(source: Source, sheet: "CalamineSheet", oddities: Oddities, sheets: tuple[str, ...]) -> Contents:
    if len(sheets) > 1 and source.options.sheet is None:
        source.note(f"The workbook has {len(sheets)} sheets; {quoted(sheet.name)} was read.")

    rows = sheet.to_python(skip_empty_area=False)
    first_rows = rows[: (source.options.header_row or 0) + (sheet.start or (0, 0))[0] + SAMPLE_ROWS]
    sample = [Row(line, [spell(cell).strip(PADDING) for cell in row]) for line, row in enumerate(first_rows, 1)]
    header = find_header(source, sample, "row")
    body = rows[header.line :]
    columns = [_column(cells) for cells in zip(*body, strict=True)]
    grid = Grid(columns, header.line + 1 + np.arange(len(body)), np.full(len(body), len(columns)))
    grid = patient_rows(source, grid, header.cells, "row")
    merged = sum(first[0] >= header.line for first, _ in sheet.merged_cell_ranges or [])
    _note_oddities(source, oddities, merged)
    used = ReadOptions(header_row=header.line, sheet=sheet.name)
    return Contents(name_columns(source, header.cells, grid.columns), used, sheets)


def _first_table(
    source: Source, archive: ZipFile, workbook: "CalamineWorkbook", candidates: list[str]
) -> tuple["CalamineSheet", Oddities]:
    """Pass over empty sheets and cover pages, which have a single row or column."""
    fallback = None
    for name in candidates:
        oddities = inspect_sheet(source, archive, name)
        sheet = workbook.get_sheet_by_name(name)
        if sheet.height > 1 and sheet.width > 1:
            return sheet, oddities
        if sheet.height and fallback is None:
            fallback = sheet, oddities
    if fallback:
        return fallback
    if source.options.sheet is not None:
        raise source.refusal(f"has nothing on the sheet {quoted(source.options.sheet)}", "Choose another.", "sheet")
    raise source.refusal("is an empty workbook", "Choose a file with column names and a row for each patient.")


def _column(cells: Sequence[object]) -> Column:
    text = pa.chunked_array([[spell(cell) for cell in cells]], pa.string())
    return Column(trimmed(text), pa.chunked_array([[type(cell) in (int, float) for cell in cells]]))


def _note_oddities(source: Source, oddities: Oddities, merged: int) -> None:
    if oddities.errors:
        source.note(f"Read {counted(oddities.errors, 'cell')} with an Excel error, such as #N/A, as missing.")
    if oddities.uncalculated:
        formulas = counted(oddities.uncalculated, "formula")
        source.note(f"Read {formulas} without a saved result as missing. Save the workbook in Excel to calculate it.")
    if oddities.hidden_rows:
        source.note(f"Read {counted(oddities.hidden_rows, 'hidden or filtered row')} like any other.")
    if merged:
        source.note(
            f"Found {counted(merged, 'merged range')} below the header; only the first cell of each has a value."
        )
