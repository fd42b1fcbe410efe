"""Parse one sheet of an .xlsx, .xls or .ods workbook."""

import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from .cells import Packed, packed

_BATCH_CELLS = 200_000
_BATCH_ROWS = 500
# Cells that calamine gives as blanks, and rows that the user does not see.
_ODDITIES = {
    "errors": rb' t="e"',
    "uncalculated": rb'(?<!t="str")><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>',
    "hidden_rows": rb'<row [^>]*hidden="(?:1|true)"',
}


def parse(data: bytes, sheet: str | None, kind: str) -> Iterator[Any]:
    """The sheets' names; the one found, or None; its columns, in batches of rows; and its oddities."""
    try:
        yield from _parse(data, sheet, kind)
    except CalamineError as error:
        # It has a limit on cells of its own, but no type of error for it, and for .ods it does not even tell.
        if "limit exceeded" in str(error) or (kind == "ods" and _is_intact_ods(data)):
            raise MemoryError from None
        raise


def _is_intact_ods(data: bytes) -> bool:
    archive = ZipFile(io.BytesIO(data))
    try:
        for part in ("META-INF/manifest.xml", "content.xml"):
            expat.ParserCreate().ParseFile(archive.open(part))
    except expat.ExpatError:
        return False
    return True


def _parse(data: bytes, sheet: str | None, kind: str) -> Iterator[Any]:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    worksheets = [entry for entry in workbook.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    names = [worksheet.name for worksheet in worksheets]
    yield names

    visible = [worksheet.name for worksheet in worksheets if worksheet.visible == SheetVisibleEnum.Visible]
    found = _first_table(workbook, visible or names if sheet is None else [sheet])
    if found is None or found.start is None or found.end is None:
        yield None
        return
    name = found.name
    yield {"name": name, "start": found.start, "end": found.end, "merged": found.merged_cell_ranges or []}

    yield from _batches(found)
    del workbook, found
    xml = _sheet_xml(ZipFile(io.BytesIO(data)), name) if kind == "xlsx" else b""
    yield {oddity: sum(1 for _ in re.finditer(pattern, xml)) for oddity, pattern in _ODDITIES.items()}


def _batches(sheet: CalamineSheet) -> Iterator[list[tuple[Packed, bytes]]]:
    """For some rows at a time, each column's texts and which of its cells are stored as numbers."""
    rows = sheet.iter_rows()
    while batch := list(islice(rows, max(_BATCH_ROWS, _BATCH_CELLS // sheet.width))):
        columns = zip(*batch, strict=True)
        yield [(packed(cells), bytes(type(cell) in (int, float) for cell in cells)) for cells in columns]


def _first_table(workbook: CalamineWorkbook, candidates: list[str]) -> CalamineSheet | None:
    """The first sheet with several rows and columns, unlike a cover page; or else the first that is not empty."""
    fallback = None
    for name in candidates:
        sheet = workbook.get_sheet_by_name(name)
        if sheet.height > 1 and sheet.width > 1:
            return sheet
        if sheet.height and fallback is None:
            fallback = sheet
    return fallback


def _sheet_xml(archive: ZipFile, sheet: str) -> bytes:
    parts = {part_name(part.filename): part for part in archive.infolist()}
    entries = ElementTree.fromstring(archive.read(parts["xl/workbook.xml"])).iterfind(".//{*}sheet")
    entry = next(element for element in entries if element.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read(parts["xl/_rels/workbook.xml.rels"]))
    target = next(element.attrib["Target"] for element in links if element.get("Id") == link)
    return archive.read(parts["xl/" + part_name(target).removeprefix("xl/")])


def part_name(written: str) -> str:
    """Some programs write backslashes or other capitals, which Excel accepts."""
    return written.replace("\\", "/").lstrip("/").lower()
