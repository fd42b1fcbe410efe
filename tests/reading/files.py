"""Small files for the reader's tests."""

import io
import json
from zipfile import ZIP_DEFLATED, ZipFile

import openpyxl
import pytest
import xlsxwriter

from ecweights.errors import InputError
from ecweights.plan import ReadOptions
from ecweights.reading import load_table


def load(content, **options):
    return load_table(content.encode() if isinstance(content, str) else content, "trial.csv", ReadOptions(**options))


def cells(table):
    """The table's columns as lists, with None for a missing value."""
    return table.frame.astype(object).where(table.frame.notna(), None).to_dict("list")


def notes(table):
    return " ".join(table.notes)


def refusal(content, **options):
    with pytest.raises(InputError, match=r"trial\.csv") as raised:
        load(content, **options)
    assert raised.value.remedy
    return raised.value


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def zipped(parts):
    file = io.BytesIO()
    with ZipFile(file, "w", ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def with_sheet_xml(data, change):
    archive = ZipFile(io.BytesIO(data))
    parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped(parts | {"xl/worksheets/sheet1.xml": change(parts["xl/worksheets/sheet1.xml"])})


def spreadsheet(*rows):
    """An .ods file, from the XML of its rows."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    table = f'<table:table table:name="Data">{"".join(rows)}</table:table>'
    body = f"<office:body><office:spreadsheet>{table}</office:spreadsheet></office:body>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
        }
    )


def ods_row(*values, down=1, across=1):
    kinds = [
        f'"string"><text:p>{value}</text:p>' if isinstance(value, str) else f'"float" office:value="{value}">'
        for value in values
    ]
    start = f'<table:table-cell table:number-columns-repeated="{across}" office:value-type='
    cells = "".join(f"{start}{kind}</table:table-cell>" for kind in kinds)
    return f'<table:table-row table:number-rows-repeated="{down}">{cells}</table:table-row>'


def dataset_json(types, rows, **more):
    columns = [{"name": name, "label": name.title(), "dataType": kind} for name, kind in types.items()]
    return json.dumps(
        {"datasetJSONVersion": "1.1.0", "records": len(rows), "columns": columns, "rows": rows} | more
    ).encode()


def written(writer, frame, folder, **arguments):
    """The bytes from one of pyreadstat's writers, which need a path."""
    writer(frame, folder / "written", **arguments)
    return (folder / "written").read_bytes()


def sharing_one_text(rows, length=32_000):
    """A workbook that stores a text once, and shows it in every row."""
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "text"])
        sheet.write(1, 1, "a" * length)
    row = b'<row><c><v>1</v></c><c t="s"><v>2</v></c></row>'
    return with_sheet_xml(file.getvalue(), lambda xml: xml.replace(b"</sheetData>", row * (rows - 1) + b"</sheetData>"))
