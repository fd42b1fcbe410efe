"""Count the rows of a SAS transport file.

The format is a run of 80-byte records, the last one filled up with spaces, and need not say how many rows it holds.
So a parser would read a cut file as a short one, and zero bytes or a second data set as patients.
"""

import numpy as np
from numpy.typing import NDArray

from ecweights.errors import counted
from ecweights.reading.source import Source

_RECORD = 80
_HEADER = b"HEADER RECORD*******"
_AGAIN = "Export or download it again."


def count_rows(source: Source, data: bytes) -> int:
    """The number of rows, less those that only fill up the last record."""
    if data.count(_HEADER + b"MEMB") > 1:
        raise source.refusal("holds several SAS data sets", "Export the one with the patients to a file of its own.")
    cut_short = source.refusal("is a SAS transport file that is cut short or damaged", _AGAIN)
    start = data.find(_HEADER + b"OBS") + _RECORD
    if len(data) % _RECORD or start < _RECORD:
        raise cut_short
    try:
        width = _row_bytes(data, start)
    except ValueError:
        raise cut_short from None
    if not width:
        raise cut_short
    count = (len(data) - start) // width
    rest = data[start + count * width :]
    if rest.strip(b" \0") or len(rest) >= _RECORD:
        raise cut_short

    rows = np.frombuffer(data, np.uint8, count * width, start).reshape(count, width)
    filling = _rows_of_zero_filling(source, rows, rest) if data.endswith(b"\0") else 0
    # Version 8 may give the count, in the header of the rows.
    declared = data[start - 32 : start - 17].strip()
    if declared.isdigit() and int(declared):
        if int(declared) > count:
            raise cut_short
        return int(declared)
    if filling:
        source.note(
            f"Skipped the zero bytes that fill up the file, which would read as {counted(filling, 'row')} of 0."
        )
    return _count_before_spaces(rows, filling)


def _count_before_spaces(rows: NDArray[np.uint8], filling: int) -> int:
    """The number of rows before the last `filling` ones, and before the rows of spaces that precede those."""
    while filling < min(len(rows), _RECORD) and (rows[-filling - 1] == ord(" ")).all():
        filling += 1
    return len(rows) - filling


def _rows_of_zero_filling(source: Source, rows: NDArray[np.uint8], rest: bytes) -> int:
    """How many rows at the end are only the zero bytes that fill up the file.

    The number 0 is stored as zero bytes too, so such rows are patients where the table has others like them.
    """
    has_values = rows.max(axis=1) > 0
    zeros = int(has_values[::-1].argmax()) if has_values.any() else 0
    are_usual = not has_values[: len(rows) - zeros].all()
    if not zeros or (are_usual and not rest):
        return 0
    if are_usual or zeros * rows.shape[1] + len(rest) >= _RECORD:
        raise source.refusal("is a SAS transport file that ends in zero bytes, so rows may have been lost", _AGAIN)
    return zeros


def _row_bytes(data: bytes, end: int) -> int:
    member, names = data.index(_HEADER + b"MEMB", 0, end), data.index(_HEADER + b"NAM", 0, end)
    entry_bytes, variables = int(data[member + 74 : member + 78]), int(data[names + 48 : names + 58])
    entries = range(names + _RECORD, end, entry_bytes)[:variables]
    return sum(int.from_bytes(data[entry + 4 : entry + 6]) for entry in entries)
