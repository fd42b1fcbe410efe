"""Look inside a workbook before it is loaded.

The loader allocates the whole rectangle that a sheet's cells span, and ends the process if it cannot.
"""

import io
import re
from dataclasses import dataclass
from xml.etree import ElementTree
from zipfile import ZipFile

from ecweights.reading.formats import SAVE_AS, UNPACK
from ecweights.reading.sizes import check_shape, check_unpacked
from ecweights.reading.source import Source

_OTHER_ARCHIVES = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "content.xml": "an OpenDocument file",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
}
_LOADED_CELL_BYTES = 32
_CELL = rb"<(?:\w+:)?c"
_CLAIMED_CORNER = rb"""<(?:\w+:)?dimension\s+ref\s*=\s*["'](?:\w+:)?([A-Za-z]+)(\d+)"""
_STRAY_CELLS = "Delete the unused rows and columns beyond the table, or copy the table to a new workbook."


@dataclass(frozen=True)
class Oddities:
    """Cells that the loader gives as blanks, and rows that the user does not see."""

    errors: int
    uncalculated: int
    hidden_rows: int


def open_archive(source: Source, data: bytes) -> ZipFile:
    archive = ZipFile(io.BytesIO(data))
    parts = archive.namelist()
    for part, kind in _OTHER_ARCHIVES.items():
        if part in parts:
            raise source.refusal(f"is {kind}, which cannot be read as a table", SAVE_AS)
    if "xl/workbook.xml" not in parts:
        raise source.refusal("is a ZIP archive, not a table", UNPACK)
    check_unpacked(source, sum(part.file_size for part in archive.infolist()))
    return archive


def inspect_sheet(source: Source, archive: ZipFile, sheet: str) -> Oddities:
    """Refuse a sheet whose rows below a header are beyond the limits, by its claim or by its cells."""
    xml = archive.read(_sheet_part(archive, sheet))
    if claimed := re.search(_CLAIMED_CORNER, xml):
        check_shape(source, int(claimed[2]) - 1, _column_number(claimed[1]), _STRAY_CELLS)
    rows, columns = _extent(xml)
    check_shape(source, rows - 1, columns, _STRAY_CELLS)
    check_unpacked(source, rows * columns * _LOADED_CELL_BYTES, _STRAY_CELLS)
    return Oddities(
        errors=xml.count(b' t="e"'),
        uncalculated=len(re.findall(rb'(?<!t="str")><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>', xml)),
        hidden_rows=len(re.findall(rb'<row [^>]*hidden="(?:1|true)"', xml)),
    )


def _sheet_part(archive: ZipFile, sheet: str) -> str:
    entry = next(
        element
        for element in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        if element.get("name") == sheet
    )
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(element.attrib["Target"] for element in links if element.get("Id") == link)
    return "xl/" + target.lstrip("/").removeprefix("xl/")


def _extent(xml: bytes) -> tuple[int, int]:
    """The last row and column in use, whatever the sheet claims."""
    letters = {match[1] for match in re.finditer(rb"""\sr\s*=\s*["']([A-Za-z]+)""", xml)}
    digits = {match[1] for match in re.finditer(rb"""\sr\s*=\s*["'][A-Za-z]*(\d+)""", xml)}
    rows, columns = max(map(int, digits), default=0), max(map(_column_number, letters), default=0)
    # A row or a cell without an address follows the one before it.
    rows += len(re.findall(rb"<(?:\w+:)?row(?=[\s>/])(?![^>]*\sr\s*=)", xml))
    unaddressed = re.compile(_CELL + rb"(?=[\s>/])(?![^>]*\sr\s*=)")
    if unaddressed.search(xml):
        columns += max(len(unaddressed.findall(row)) for row in re.split(rb"</(?:\w+:)?row>", xml))
    return rows, columns


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[:-9:-1]))
