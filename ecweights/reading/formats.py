"""Tell a file's format from its bytes, since names mislead."""

import re
from enum import Enum

from ecweights.reading.source import Source

SAVE_AS = "Save the table as CSV or as an Excel workbook (.xlsx), and use that file."
UNPACK = "Unpack it and use the file inside."


class Format(Enum):
    TEXT = "text"
    WORKBOOK = "xlsx"
    SAS_TRANSPORT = "xport"
    SAS = "sas7bdat"
    STATA = "dta"
    SPSS = "sav"

    @property
    def display_name(self) -> str:
        return {"text": "CSV", "xlsx": "Excel", "dta": "Stata", "sav": "SPSS"}.get(self.value, "SAS")


_SIGNATURES = {
    rb"PK(\x03\x04|\x05\x06)": Format.WORKBOOK,
    rb"HEADER RECORD\*{7}LIB": Format.SAS_TRANSPORT,
    rb"\x00{12}\xc2\xea\x81\x60": Format.SAS,
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": Format.STATA,
    rb"\$FL[23]": Format.SPSS,
}
_OTHER_FILES = {
    rb"%PDF-": ("a PDF document", SAVE_AS),
    rb"\xd0\xcf\x11\xe0": (
        "an Excel 97–2003 workbook (.xls), or another old or password-protected Office file",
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
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': ("a JSON document", SAVE_AS),
}


def detect_format(source: Source, data: bytes) -> Format:
    start = data[:1024]
    for signature, found in _SIGNATURES.items():
        if re.match(signature, start):
            return found
    for signature, (kind, remedy) in _OTHER_FILES.items():
        if re.match(signature, start):
            raise source.refusal(f"is {kind}, which cannot be read as a table", remedy)
    return Format.TEXT
