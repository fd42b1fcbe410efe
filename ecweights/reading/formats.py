"""Tell a file's format from its bytes, since names mislead."""

import io
import re
from enum import Enum
from zipfile import ZipFile

from ecweights.reading.binary.parser_process.workbook import part_name
from ecweights.reading.source import Source, check_unpacked

SAVE_AS = "Save the table as CSV or as an Excel workbook (.xlsx), and use that file."
UNPACK = "Unpack it and use the file inside."


class Format(Enum):
    TEXT = "text"
    XLSX = "xlsx"
    XLS = "xls"
    ODS = "ods"
    DATASET_JSON = "json"
    SAS_TRANSPORT = "xport"
    SAS = "sas7bdat"
    STATA = "dta"
    SPSS = "sav"

    @property
    def display_name(self) -> str:
        names = {"text": "CSV", "ods": "OpenDocument", "json": "Dataset-JSON", "dta": "Stata", "sav": "SPSS"}
        return names.get(self.value, "Excel" if self.is_workbook else "SAS")

    @property
    def is_workbook(self) -> bool:
        return self in (Format.XLSX, Format.XLS, Format.ODS)


_SIGNATURES = {
    rb"HEADER RECORD\*{7}LIB": Format.SAS_TRANSPORT,
    rb"\x00{12}\xc2\xea\x81\x60": Format.SAS,
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": Format.STATA,
    rb"\$FL[23]": Format.SPSS,
}
_OTHER_FILES = {
    rb"%PDF-": ("a PDF document", SAVE_AS),
    rb"\xd0\xcf\x11\xe0": (
        "a password-protected workbook, or an old Office file other than an .xls workbook",
        "Save it as .xlsx without a password, or as CSV.",
    ),
    rb"\x1f\x8b": ("a gzip archive or an R data file", "Unpack it, or write the table from R with write.csv()."),
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": ("a compressed archive", UNPACK),
    rb"RD[XA][23]\n|X\n\x00\x00": ("an R data file", "Write the table from R with write.csv()."),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": ("an image", SAVE_AS),
    rb"PAR1[\x00-\x08\x15]": ("a Parquet file", SAVE_AS),
    rb"SQLite format 3": ("an SQLite database", SAVE_AS),
    rb"\*\*COMPRESSED\*\*": ("a SAS CPORT file", "Export it with the XPORT engine, or as CSV."),
    rb"\{\\rtf": ("a rich-text document", SAVE_AS),
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": ("a web page or an XML document", SAVE_AS),
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': ("a JSON document other than CDISC Dataset-JSON", SAVE_AS),
}
_OTHER_ARCHIVES = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "content.xml": "an OpenDocument file other than a spreadsheet",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
}
_MOST_PARTS = 100_000
_XLS_STREAMS = [f"{name}\0".encode("utf-16-le") for name in ("Workbook", "WORKBOOK", "Book")]
_DATASET_JSON_KEYS = [
    f'"{key}"'.encode(encoding)
    for encoding in ("utf-8", "utf-16-le")
    for key in ("datasetJSONVersion", "itemGroupData", "itemGroupOID")
]


def detect_format(source: Source, data: bytes) -> Format:
    start = data[:1024]
    for signature, found in _SIGNATURES.items():
        if re.match(signature, start):
            return found
    if re.match(rb"PK(\x03\x04|\x05\x06)", start):
        return _archive_format(source, data)
    if start.startswith(b"\xd0\xcf\x11\xe0") and any(stream in data for stream in _XLS_STREAMS):
        return Format.XLS
    if re.match(rb"[\xef\xbb\xbf\xff\xfe\s\0]*\{", start) and any(key in data for key in _DATASET_JSON_KEYS):
        return Format.DATASET_JSON
    for signature, (kind, remedy) in _OTHER_FILES.items():
        if re.match(signature, start):
            raise source.refusal(f"is {kind}, which cannot be read as a table", remedy)
    return Format.TEXT


def _archive_format(source: Source, data: bytes) -> Format:
    not_a_table = source.refusal("is a ZIP archive, not a table", UNPACK)
    if data.count(b"PK\x01\x02") > _MOST_PARTS:  # Even listing them would take much memory.
        raise not_a_table
    try:
        archive = ZipFile(io.BytesIO(data))
        parts = {part_name(part.filename): part for part in archive.infolist()}
        media_type = archive.open(parts["mimetype"]).read(100) if "mimetype" in parts else b""
    except Exception:
        fault = "starts like a workbook, but is damaged or cut short"
        raise source.refusal(fault, "Export it again, or save it as CSV.") from None
    if "xl/workbook.xml" in parts or b"opendocument.spreadsheet" in media_type:
        check_unpacked(source, sum(part.file_size for part in parts.values()))
        return Format.XLSX if "xl/workbook.xml" in parts else Format.ODS
    for part, kind in _OTHER_ARCHIVES.items():
        if part in parts:
            raise source.refusal(f"is {kind}, which cannot be read as a table", SAVE_AS)
    raise not_a_table
