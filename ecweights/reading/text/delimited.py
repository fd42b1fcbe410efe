"""Read CSV and other delimited text."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from itertools import takewhile
from statistics import mode

import numpy as np
import pyarrow.compute as pc

from ecweights.errors import InputError, counted, listed
from ecweights.plan import ReadOptions
from ecweights.reading.layout.grid import PADDING, Grid, is_blank
from ecweights.reading.layout.header import Row, find_header, sample_size
from ecweights.reading.layout.names import name_columns
from ecweights.reading.layout.rows import keep_patients
from ecweights.reading.numbers import looks_like_number
from ecweights.reading.source import FileContents, Source, check_shape
from ecweights.reading.text.encoding import to_utf8
from ecweights.reading.text.records import records, split_body

_LINE_BYTES = 2**20
_SAMPLE_BYTES = 2**22
SEPARATORS = {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Pipe"}
# Commas also stand inside numbers and names, so the comma loses a tie.
_PREFERENCE = "\t;|,"
_FIRST_FIELDS = 50


def read_delimited(source: Source, data: bytes) -> FileContents:
    text, encoding = to_utf8(source, data)
    lines = _first_lines(source, text)
    separator = choose_separator(source, lines)
    if declared_separator(lines[0]):
        text = text[len(lines[0].encode().rstrip(b"\n")) :]

    sample = []
    for record in takewhile(lambda record: record[0] <= len(lines), records(source, text, separator)):
        check_shape(source, 0, len(record[2]))
        sample.append(record)
    rows = [Row(line, [field.strip(PADDING) for field in fields]) for line, _, fields in sample]
    header = find_header(source, rows, "line")
    header_end = next(last for first, last, _ in sample if first == header.line)
    widths = [len(row.cells) for row in rows if row.line > header.line and len(row.filled) > 1]
    width = mode(widths) if widths and len(header.cells) not in widths[:1] else len(header.cells)

    grid = split_body(source, text, separator, header_end, max(width, len(header.cells)))
    keep_patients(source, grid, header.cells, "line")
    first_row = lines[grid.lines[0] - 1] if grid.lines[0] <= len(lines) else ""
    names = ["", *header.cells] if _has_r_row_names(header, grid, first_row, separator) else header.cells
    _check_fields(source, names, grid)
    if len(names) == 1:
        source.note("The file was read as a single column. If it has more, choose its separator.")
    used = ReadOptions(encoding=encoding, separator=separator, header_row=header.line)
    return FileContents(name_columns(source, names, grid.columns), used)


def _first_lines(source: Source, text: bytes) -> list[str]:
    lines: list[str] = []
    stream = io.BytesIO(text)
    while len(lines) < sample_size(source) and stream.tell() < _SAMPLE_BYTES:
        if not (line := stream.readline(_LINE_BYTES + 1)):
            break
        if len(line) > _LINE_BYTES:
            check_shape(source, 0, max(line.count(separator) for separator in b",;\t|"))
            raise source.refusal(
                f"has over a million characters on line {len(lines) + 1:,}", "Check that it is a table."
            )
        lines.append(line.decode())
    return lines or [""]


def _has_r_row_names(header: Row, grid: Grid, first_row: str, separator: str) -> bool:
    """Whether the first column holds the row numbers of R's write.table(), which have no field in the header.

    A header that lacks its last name looks much the same, so the numbers must be quoted as R quotes them, or
    run from 1 in a tab-separated file whose header does not start with an identifier.
    """
    if len(grid.columns) != len(header.cells) + 1 or is_blank(grid.columns[-1]):
        return False
    first = grid.columns[0].cells
    if not pc.all(pc.ascii_is_decimal(first)).as_py() or pc.count_distinct(first).as_py() < len(first):
        return False
    if first_row.startswith('"') and not all(field.startswith('"') for field in first_row.split(separator)):
        return True
    counts_from_one = first[0].as_py() == "1" and first[-1].as_py() == str(len(first))
    return bool(separator in "\t " and counts_from_one and not header.cells[0].lower().endswith("id"))


def _check_fields(source: Source, names: list[str], grid: Grid) -> None:
    """Allow only separators left at the end of the header or of every row: anything else may have shifted cells."""
    named = max(index for index, name in enumerate(names) if name) + 1
    usual = int(np.bincount(grid.fields).argmax())
    harmless = named <= usual <= len(grid.columns) and all(map(is_blank, grid.columns[len(names) :]))
    wrong = np.flatnonzero(grid.fields != (usual if harmless else len(names)))
    if len(wrong) and (grid.fields == len(names)).any():
        wrong = np.flatnonzero(grid.fields != len(names))
    if len(wrong):
        raise _mismatch(source, grid, int(wrong[0]), len(wrong), len(names))


def _mismatch(source: Source, grid: Grid, first: int, rows: int, expected: int) -> InputError:
    found = counted(int(grid.fields[first]), "field")
    in_all = f" ({rows:,} rows differ in all)" if rows > 1 else ""
    return source.refusal(
        f"has {found} on line {grid.lines[first]:,} but {expected:,} in its header{in_all}",
        "Give every row one field for each column, with quotation marks around any cell that holds the separator.",
        "separator" if rows == len(grid.lines) else "",
    )


def declared_separator(first_line: str) -> str | None:
    """The separator in Excel's `sep=;` line."""
    match = re.fullmatch(r'"?sep=([^\w"])"?[,;\t| ]*', first_line.rstrip("\n"), re.IGNORECASE)
    return match[1] if match else None


def choose_separator(source: Source, lines: list[str]) -> str:
    separator = source.options.separator
    if separator is None:
        separator = declared_separator(lines[0])
    if separator is None:
        table = lines[(source.options.header_row or 1) - 1 :]
        fits = {candidate: _fit(table, candidate) for candidate in _PREFERENCE}
        best = max(fits, key=fits.__getitem__)
        return best if fits[best][0] else ","
    if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in '"\r\n\0':
        remedy = f"Give one character, such as {listed(',;|')} or a tab."
        raise source.refusal("cannot be split at that separator", remedy, "separator")
    return separator


def _fit(lines: list[str], separator: str) -> tuple[int, int]:
    """How many rows split into the commonest number of fields, and then how many numbers that sets free."""
    widths: Counter[int] = Counter()
    numbers = 0
    with suppress(csv.Error):
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            widths[len(row)] += 1
            # A separator may have been left at the end of the header, or of the rows.
            widths[len(row) - 1] += bool(row) and not row[-1]
            numbers += sum(map(looks_like_number, row[:_FIRST_FIELDS]))
    return max((rows for width, rows in widths.items() if width > 1), default=0), numbers
