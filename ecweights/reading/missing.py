"""Decide, column by column, which words mean that a value is missing."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from ecweights.plan import ReadOptions

MISSING_TOKENS = (
    *(".", "NA", "na", "N/A", "n/a", "N/a", "N.A.", "n.a.", "<NA>", "NULL", "Null", "null", "NaN", "nan", "NAN", r"\N"),
    *("#N/A", "#NULL!", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?"),
)
# Each of these can be an answer (no prior therapy, a negative test), so only the user makes it missing.
_LOOKALIKES = ("None", "none", "NONE", "-", "--", "–", "—", "?", "Missing", "missing", "MISSING")
MISSING_LOOKING = (*MISSING_TOKENS, *_LOOKALIKES)

_PLACE_CODES = pa.array(["EU", "EUR", "EMEA", "APAC", "AP", "ASIA", "LATAM", "LA", "SA", "ROW", "RoW", "MEA"])
_NORTH_AMERICA = pa.array(["US", "USA", "NAM", "AMER", "North America"])
_PLACE_NAME = re.compile("region|continent|country|geo", re.IGNORECASE)


def find_tokens(name: str, cells: pa.ChunkedArray, options: ReadOptions) -> dict[str, bool]:
    """The missing-looking tokens in a column of text, and whether each is missing there."""
    chosen = chosen_tokens(name, options)
    candidates = [token for token in dict.fromkeys([*MISSING_LOOKING, *(chosen or [])]) if token]
    present = set(pc.unique(cells.filter(pc.is_in(cells, pa.array(candidates)))).to_pylist())
    tokens = {
        token: token in (MISSING_TOKENS if chosen is None else chosen) for token in candidates if token in present
    }
    if chosen is None and "NA" in tokens and _holds_place_codes(name, cells):
        tokens["NA"] = False
    return tokens


def chosen_tokens(name: str, options: ReadOptions) -> list[str] | None:
    tokens = options.missing_by_column.get(name, options.missing)
    return None if tokens is None else [token.strip() for token in tokens]


def with_nulls(cells: pa.ChunkedArray, tokens: dict[str, bool]) -> pa.ChunkedArray:
    missing = pc.equal(cells, "")
    if any(tokens.values()):
        missing = pc.or_(missing, pc.is_in(cells, pa.array([token for token in tokens if tokens[token]])))
    return pc.if_else(missing, None, cells) if pc.any(missing).as_py() else cells


def _holds_place_codes(name: str, cells: pa.ChunkedArray) -> bool:
    """Whether NA stands among codes like itself, as North America or Namibia."""
    if "country" not in name.lower() and pc.any(pc.is_in(cells, _NORTH_AMERICA)).as_py():
        return False
    if pc.any(pc.is_in(cells, _PLACE_CODES)).as_py():
        return True
    if not _PLACE_NAME.search(name):
        return False
    others = cells.filter(pc.invert(pc.is_in(cells, pa.array(["", *MISSING_LOOKING]))))
    return bool(pc.all(pc.match_substring_regex(others, "^[A-Z]{2,5}$"), min_count=0).as_py())
