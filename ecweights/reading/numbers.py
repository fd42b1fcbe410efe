"""Text to numbers, exactly or not at all."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecweights.core.arrays import Floats
from ecweights.reading.layout.grid import holds

_GROUP_SPACES = " \u00a0\u202f\u2009'’"
EXACT_INTEGERS = 2.0**53  # From here on, a double loses the last digits of a whole number.
LONGEST_NUMBER = 100  # Characters. Longer texts are not worth matching or copying.
_TRIED_FIRST = 100  # Most columns that fail a test do so in their first cells, which saves testing the rest.


def _pattern(decimal: str, thousands: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_GROUP_SPACES}][0-9]{{3}})+)"
    return (
        rf"^[-+−]?(?:(?:[0-9]+[{decimal}]?[0-9]*|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?|{whole}(?:[{decimal}][0-9]+)?)$"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ANY_NUMBER = re.compile("|".join(_PATTERNS.values()))


def looks_like_number(cell: str) -> bool:
    return len(cell) < LONGEST_NUMBER and _ANY_NUMBER.match(cell) is not None


def are_mostly_numbers(cells: list[str]) -> bool:
    return sum(map(looks_like_number, cells)) > len(cells) / 2


def are_numbers(cells: pa.ChunkedArray, decimal: str) -> pa.ChunkedArray:
    return pc.match_substring_regex(cells, _PATTERNS[decimal])


def have_either_mark(cells: pa.ChunkedArray) -> bool:
    """Whether each cell is a number, with a decimal point or a decimal comma."""
    matches = (pc.match_substring_regex(part, _ANY_NUMBER.pattern) for part in (cells[:_TRIED_FIRST], cells))
    return all(pc.all(is_number, min_count=0).as_py() for is_number in matches)


def plain_numbers(cells: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """The values, if every cell is spelled as programs write numbers. Many times faster than a pattern.

    They are integers if they are typed so. A cast that fails is slow, so a few cells go first.
    """
    with suppress(pa.ArrowInvalid):
        cells[:_TRIED_FIRST].cast(pa.int64())
        # Arrow would take 0x1F for an integer.
        if not cells.null_count and not (holds(cells, b"xX") and _has_x(cells)):
            return cells.cast(pa.int64())
    try:
        cells[:_TRIED_FIRST].cast(pa.float64())
        values = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return values if pc.all(pc.is_finite(values), min_count=0).as_py() else None


def without_marks(cells: pa.ChunkedArray, decimal: str) -> pa.ChunkedArray | None:
    """The cells respelled as plain numbers, if each is a number with this decimal mark."""
    if not all(pc.all(are_numbers(part, decimal), min_count=0).as_py() for part in (cells[:_TRIED_FIRST], cells)):
        return None
    thousands = "," if decimal == "." else "."
    cells = pc.replace_substring_regex(cells, f"[{thousands}{_GROUP_SPACES}]", "")
    return pc.replace_substring(pc.replace_substring(cells, "−", "-"), ",", ".")


def as_typed(values: Floats) -> Floats:
    """The values as they were typed, if they were stored in single precision.

    That is Stata's default. It stores 99.9 as 99.9000015, which would miss a filter's limit or a code.
    """
    with np.errstate(over="ignore"):
        if not all(
            np.array_equal(part, part.astype(np.float32), equal_nan=True) for part in (values[:_TRIED_FIRST], values)
        ):
            return values
    fractions = np.flatnonzero(np.floor(values) < values)
    if not len(fractions):
        return values
    typed = values.copy()
    typed[fractions] = pa.array(values[fractions], pa.float32()).cast(pa.string()).cast(pa.float64()).to_numpy()
    return typed


def is_code(cells: pa.ChunkedArray, values: pa.ChunkedArray) -> bool:
    """Whether numbers would lose something: the zeros of 007, or the last digits of a long identifier."""
    if not (pa.types.is_integer(values.type) or _are_whole(values)):
        return False
    lengths = pc.binary_length(cells)
    if (pc.max(lengths).as_py() or 1) == 1:
        return False
    padded = pc.and_(pc.starts_with(cells, "0"), pc.greater(lengths, 1))
    is_long = pc.greater_equal(pc.abs(values.cast(pa.float64(), safe=False)), EXACT_INTEGERS)
    at_risk = cells.filter(pc.or_(padded, is_long))
    return bool(pc.any(pc.match_substring_regex(pc.unique(at_risk), r"^(0\d+|-?\d{16,})$")).as_py())


def would_merge(cells: pa.ChunkedArray) -> bool:
    """Whether the texts are all numbers, and two of them, such as 1.1 and 1.10, are the same one."""
    distinct = pc.unique(cells).drop_null()
    distinct = distinct.filter(pc.not_equal(distinct, ""))
    if not pc.all(pc.match_substring_regex(distinct, r"^\d{1,15}(\.\d+)?$")).as_py():
        return False
    return len(pc.unique(distinct.cast(pa.float64()))) < len(distinct)


def _has_x(cells: pa.ChunkedArray) -> bool:
    return bool(pc.any(pc.match_substring(cells, "x", ignore_case=True)).as_py())


def _are_whole(values: pa.ChunkedArray) -> bool:
    return all(pc.all(pc.equal(pc.floor(part), part), min_count=0).as_py() for part in (values[:_TRIED_FIRST], values))
