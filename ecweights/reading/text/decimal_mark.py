"""Settle a file's decimal mark from its numbers, or ask."""

import re
from typing import Literal, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ecweights.errors import listed
from ecweights.reading.layout.grid import holds
from ecweights.reading.numbers import LONGEST_NUMBER, are_numbers, without_marks
from ecweights.reading.source import Source

Mark = Literal[".", ","]
MARK_NAMES = {".": "point", ",": "comma"}

# <0,1 and 45,5% show the mark as well as bare numbers do.
_SIGN_OR_UNIT = r"^[<>≤≥=~$€£ ]+|[ \x{a0}]*[%$€£]$| [\pL/]+$"
_FIRST_CELLS = 1000
_FEWEST_WITH_OTHER_MARK = 2


class _Evidence(NamedTuple):
    """The names of the columns that prove each mark, and of those with only numbers such as 1.234 or 1,234."""

    points: list[str]
    commas: list[str]
    ambiguous_points: list[str]
    ambiguous_commas: list[str]

    @property
    def ambiguous(self) -> list[str]:
        return list(dict.fromkeys(self.ambiguous_points + self.ambiguous_commas))


def choose_decimal(source: Source, columns: dict[str, pa.ChunkedArray], plain: set[str], separator: str | None) -> Mark:
    """The decimal mark that was chosen, or else the one that the numbers prove.

    `columns` holds the cells typed as text, with nulls for missing ones; those in `plain` are numbers like 1.5.
    """
    if source.options.decimal:
        return source.options.decimal
    spellings = {name: _spellings(cells) for name, cells in columns.items() if name not in plain}
    no_commas = not any(found & {",", "1,234"} for found in spellings.values())
    # The usual case, which need not look at every plain number.
    if no_commas and (separator == "," or any("." in _spellings(columns[name][:_FIRST_CELLS]) for name in plain)):
        return "."
    spellings = {name: _spellings(cells) if name in plain else spellings[name] for name, cells in columns.items()}
    evidence = _evidence(spellings, separator)
    if not _is_settled(evidence, columns, separator):
        raise source.refusal(
            f"has numbers in {listed(evidence.ambiguous)} whose mark could separate either decimals or thousands, "
            "and the rest of the file does not settle which",
            "Choose the decimal mark.",
            "decimal",
        )
    if not evidence.commas:
        return "."
    if evidence.points:
        return _commoner_mark(evidence, separator)
    source.note("The comma was read as the decimal mark.")
    return ","


def _evidence(spellings: dict[str, set[str]], separator: str | None) -> _Evidence:
    points, commas, ambiguous_points, ambiguous_commas = (
        [name for name, found in spellings.items() if spelling in found] for spelling in (".", ",", "1.234", "1,234")
    )
    if separator == "," and (points or not commas):
        # Between commas, 1.234 is a decimal, and so settles the mark like any other.
        return _Evidence(list(dict.fromkeys(points + ambiguous_points)), commas, [], ambiguous_commas)
    return _Evidence(points, commas, ambiguous_points, ambiguous_commas)


def _is_settled(evidence: _Evidence, columns: dict[str, pa.ChunkedArray], separator: str | None) -> bool:
    """Whether the other columns tell how to read every number such as 1.234 or 1,234."""
    if not evidence.ambiguous:
        return True
    if bool(evidence.points) == bool(evidence.commas):
        return False
    if evidence.points or not evidence.ambiguous_points:
        return True
    # "1,2" may be a list of codes, which is too little to turn 1.234 into thousands.
    return separator != "," and not all(_may_list_codes(columns[name]) for name in evidence.commas)


def _commoner_mark(evidence: _Evidence, separator: str | None) -> Mark:
    """The mark of a file that has both. Semicolons go with decimal commas, so they break a tie."""
    if separator == ",":
        return "."
    if len(evidence.commas) == len(evidence.points):
        return "," if separator == ";" else "."
    return "," if len(evidence.commas) > len(evidence.points) else "."


def with_mixed_marks(cells: pa.ChunkedArray, decimal: Mark) -> pa.ChunkedArray | None:
    """Numbers of which some or all have the other mark than `decimal`, respelled plainly unless that takes a guess.

    People type commas beside the points that a program calculated. One such value may be a slip or a code, though.
    """
    other = "," if decimal == "." else "."
    fits, fits_other = are_numbers(cells, decimal), are_numbers(cells, other)
    misfits = pc.count_distinct(cells.filter(pc.invert(fits))).as_py()
    if misfits < _FEWEST_WITH_OTHER_MARK or (other == "," and _may_list_codes(cells)):
        return None
    if pc.all(fits_other).as_py():
        return without_marks(cells, other)
    is_ambiguous = pc.and_(pc.and_(fits, fits_other), pc.match_substring_regex(cells, "[.,]"))
    if pc.any(is_ambiguous).as_py():
        return None
    return pc.coalesce(*(without_marks(pc.if_else(are_numbers(cells, mark), cells, None), mark) for mark in ".,"))


def _may_list_codes(cells: pa.ChunkedArray) -> bool:
    """Whether the column has single codes beside rising pairs, such as 1 and 1,3."""
    distinct = pc.unique(cells.drop_null())[:_FIRST_CELLS].to_pylist()
    pairs = [re.fullmatch(r"([1-9]\d?),([1-9]\d?)", cell) for cell in distinct if cell.count(",") == 1]
    has_single_codes = any(cell.isdecimal() or cell.count(",") > 1 for cell in distinct)
    return has_single_codes and all(pair and int(pair[1]) < int(pair[2]) for pair in pairs)


def _spellings(cells: pa.ChunkedArray) -> set[str]:
    """The marks that a column proves, or else the undecided forms that it holds, "1.234" and "1,234"."""
    found = _spellings_among(cells[:_FIRST_CELLS])
    if found & {".", ","} or len(cells) <= _FIRST_CELLS:
        return found
    return _spellings_among(cells)


def _spellings_among(cells: pa.ChunkedArray) -> set[str]:
    if not holds(cells, b".,"):
        return set()
    # Leaving out long texts saves copying them.
    counts = pc.value_counts(cells.filter(pc.less(pc.binary_length(cells), LONGEST_NUMBER)))
    distinct = counts.field("values")
    bare = pc.replace_substring_regex(distinct, _SIGN_OR_UNIT, "")
    with_point, with_comma = are_numbers(bare, "."), are_numbers(bare, ",")
    numeric = pc.sum(counts.field("counts").filter(pc.or_(with_point, with_comma)), min_count=0).as_py()
    if numeric < (len(cells) - cells.null_count) / 2:
        return set()
    only = {".": pc.and_not(with_point, with_comma), ",": pc.and_not(with_comma, with_point)}
    proven = {mark for mark, fits in only.items() if pc.any(fits).as_py()}
    either = bare.filter(pc.and_(with_point, with_comma))
    return proven or {f"1{mark}234" for mark in MARK_NAMES if pc.any(pc.match_substring(either, mark)).as_py()}
