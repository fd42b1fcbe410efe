import datetime
import gzip
import io
from pathlib import Path
from zipfile import ZipFile

import pytest

from tests.reading.files import cells, load, notes, refusal, with_sheet_xml, workbook, zipped

TABLE = workbook(Data=[["a", "b"], [1, "x"], [2, "#N/A"]])
CELLS = {"a": [1, 2], "b": ["x", None]}


@pytest.mark.parametrize(
    ("extension", "name", "stay"), [("xls", "Excel", "30:00:00"), ("ods", "OpenDocument", "PT30H00M00S")]
)
def test_workbooks_saved_by_libreoffice(extension, name, stay):
    data = gzip.decompress(Path(__file__).with_name(f"patients.{extension}.gz").read_bytes())
    table = load(data)
    assert cells(table) == {
        "id": [1, 2],
        "dose": [1.234, None],
        "site": ["Zürich", "007"],
        "seen": ["2020-01-02", "2020-01-03 04:05:00"],
        "stay": [stay, None],
    }
    assert (table.format, table.sheets, table.encodings) == (name, ("Cover", "Data"), ())
    assert "cut short" in refusal(data[:-600]).cause


@pytest.mark.parametrize("claim", [b"A1:XFD1048576", b"A1:B1048576", b"A1"])
def test_what_a_sheet_claims_to_span_is_ignored(claim):
    assert cells(load(with_sheet_xml(TABLE, lambda xml: xml.replace(b"A1:B3", claim)))) == CELLS


def test_formatted_empty_cells_far_away_are_ignored():
    far = b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    assert cells(load(with_sheet_xml(TABLE, lambda xml: xml.replace(b"</sheetData>", far)))) == CELLS


@pytest.mark.parametrize(
    "rename", [lambda name: name.replace("/", "\\"), lambda name: name.replace("sheet1", "Sheet1")]
)
def test_part_names_as_other_programs_write_them(rename):
    archive = ZipFile(io.BytesIO(TABLE))
    table = load(zipped({rename(name): archive.read(name) for name in archive.namelist()}))
    assert cells(table) == CELLS
    assert "1 cell with an Excel error" in notes(table)


def test_durations_and_accents():
    rows = [["site", "stay"], ["Zu\u0308rich", datetime.timedelta(hours=25)], ["Zürich", datetime.time(1)]]
    assert cells(load(workbook(Data=rows))) == {"site": ["Zürich"] * 2, "stay": ["25:00:00", "01:00:00"]}


def test_rows_keep_their_order_and_numbers_across_batches():
    rows = [[], [], [None, "a", "b"], *([None, row, f"{row},5"] for row in range(1200))]
    rows[2] += [None] * 400 + ["last"]
    table = load(workbook(Data=rows))
    assert (table.options.header_row, cells(table)["b"]) == (3, [row + 0.5 for row in range(1200)])
