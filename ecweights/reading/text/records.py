"""Split text into fields: at full speed if every line is one regular row, else record by record."""

import csv
import io
import re
from array import array
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ecweights.errors import InputError, counted
from ecweights.reading.layout.grid import Grid, holds, trimmed
from ecweights.reading.source import FileColumn, Source, check_memory, check_shape

_BATCH_BYTES = 2**24
_STRING_BYTES = 50
_BLOCK_BYTES = 2**20
_BLOCK_BYTES_PER_COLUMN = 2**13  # Many small arrays waste memory.
_RECORD_BYTES = 2**21
_FEWEST_TELLING_FIELDS = 3  # With fewer, a line of prose can have as many separators as a row.


def records(source: Source, text: bytes, separator: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each record's first line, last line and fields."""
    consumed: list[str] = []

    def lines() -> Iterator[str]:
        stream, start = io.BytesIO(text), 0
        while line := stream.readline(_RECORD_BYTES + 1):
            start = start if consumed else stream.tell() - len(line)
            if stream.tell() - start > _RECORD_BYTES:
                raise csv.Error
            consumed.append(line.decode())
            yield consumed[-1]

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    last = 0
    try:
        for fields in reader:
            if len(consumed) > 1 and _swallowed_rows(consumed, separator, len(fields)):
                raise _unclosed(source, last + 1)
            consumed.clear()
            yield last + 1, reader.line_num, fields
            last = reader.line_num
    except csv.Error:
        fault = f"has a quotation mark that is not closed, or an overlong cell or row, on line {last + 1:,}"
        raise source.refusal(fault, "Close the quotation mark or shorten the cell.") from None


def _unclosed(source: Source, line: int) -> InputError:
    fault = f"has a quotation mark on line {line:,} that is not closed"
    return source.refusal(fault, "Close or remove the quotation mark.")


def _check_quotes(source: Source, text: bytes, separator: str, grid: Grid) -> None:
    """Refuse an unclosed quotation mark. It pairs with one that opens a later cell, and swallows the cells between."""
    if b'"' not in text or not any(holds(column.cells, b'"') for column in grid.columns):
        return
    between = f"\\x{ord(separator):02x}"
    inside, unquoted = r'(?:[^"\n]|"")*', rf'(?:[^{between}"\n ][^{between}\n]*)?'
    pattern = rf'(?m)^(?: *(?:"{inside}" *|{unquoted}){between})* *"{inside}{between} *" *[^{between}"\n ]'
    whole = pa.LargeBinaryArray.from_buffers(
        pa.large_binary(), 1, [None, pa.py_buffer(array("q", [0, len(text)])), pa.py_buffer(text)]
    )
    start = pc.find_substring_regex(whole, pattern)[0].as_py()
    if start >= 0 and (line := text.count(b"\n", 0, start) + 1) in grid.lines:
        raise _unclosed(source, line)


def _swallowed_rows(lines: list[str], separator: str, width: int) -> bool:
    """Whether a record spans lines because of a stray quotation mark, not a line break in a cell."""
    whole_rows = sum(line.count(separator) == width - 1 for line in lines)
    filled_lines = sum(bool(line.strip()) for line in lines)
    are_mostly_rows = whole_rows > 1 and whole_rows > filled_lines / 2
    if width >= _FEWEST_TELLING_FIELDS and are_mostly_rows:
        return True
    unpadded = [re.sub(f'" +(?={re.escape(separator)}|$)', '"', line) for line in lines]
    try:
        list(csv.reader(unpadded, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    return False


def split_body(source: Source, text: bytes, separator: str, header_end: int, width: int) -> Grid:
    """The rows after line `header_end`, padded or cut to `width` columns."""
    lines = _count_lines(text) - header_end
    check_shape(source, lines, width)
    check_memory(source, lines, width, len(text))
    grid = _split_regular(text, separator, header_end, width, lines)
    grid = grid or _split_irregular(source, text, separator, header_end, width)
    _check_quotes(source, text, separator, grid)
    return grid


def _count_lines(text: bytes) -> int:
    """The number of lines. NumPy is several times faster than `bytes.count`; blocks keep its scratch space small."""
    codes = np.frombuffer(text, np.uint8)
    blocks = (codes[start : start + _BLOCK_BYTES] for start in range(0, len(codes), _BLOCK_BYTES))
    return sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks) + (not text.endswith(b"\n"))


def _split_regular(text: bytes, separator: str, header_end: int, width: int, lines: int) -> Grid | None:
    # Arrow takes a quotation mark after a space literally.
    has_quotes = b'"' in text
    if has_quotes and b" " in text and re.search(f' "(?<=[{re.escape(separator)} \n] ")'.encode(), text):
        return None
    names = [str(column) for column in range(width)]
    block_bytes = max(_BLOCK_BYTES, width * _BLOCK_BYTES_PER_COLUMN)
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=header_end, block_size=block_bytes),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != lines:
        return None
    untrimmed = table.columns
    del table
    columns = [FileColumn(trimmed(untrimmed.pop(0))) for _ in names]
    return Grid(columns, header_end + 1 + np.arange(lines), np.full(lines, width))


def _split_irregular(source: Source, text: bytes, separator: str, header_end: int, width: int) -> Grid:
    lines, counts, broken = array("q"), array("q"), array("q")

    def body() -> Iterator[list[str]]:
        for first, last, fields in records(source, text, separator):
            if first > header_end:
                lines.append(first)
                counts.append(len(fields))
                if last > first:
                    broken.append(first)
                yield fields if len(fields) == width else _fit(fields, width)

    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    remaining = body()
    while rows := list(_batch(remaining)):
        for column, cells in zip(chunks, zip(*rows, strict=True), strict=True):
            column.append(pa.array(cells, pa.string()))
    if broken:
        source.note(f"Quoted text runs over several lines in {counted(len(broken), 'row')}, from line {broken[0]:,}.")
    columns = [FileColumn(trimmed(pa.chunked_array(chunks.pop(0), pa.string()))) for _ in range(width)]
    return Grid(columns, np.array(lines, dtype=np.int64), np.array(counts, dtype=np.int64))


def _batch(rows: Iterator[list[str]]) -> Iterator[list[str]]:
    size = 0
    for row in rows:
        yield row
        size += _STRING_BYTES * len(row) + len("".join(row))
        if size > _BATCH_BYTES:
            return


def _fit(fields: list[str], width: int) -> list[str]:
    """Exactly `width` fields. Any surplus joins the last, so that a row with anything in it never looks empty."""
    if len(fields) < width:
        return fields + [""] * (width - len(fields))
    return [*fields[: width - 1], " ".join(fields[width - 1 :])]
