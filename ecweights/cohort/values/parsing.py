"""The number in a cell, and its unit."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd

from ecweights import limits
from ecweights.core.arrays import Flags, Floats
from ecweights.reading.numbers import as_typed

_NOT_A_VALUE = ["", ".", "na", "n/a", "#n/a", "null", "nan"]
_DECORATED = (
    r"^[<>≤≥=~\s]*(?P<number>[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
    r"\s*(?:\+|(?:or|and) \w+$)?\s*(?P<unit>(?:[^\d\s.,:/+-].*)?)$"
)
_GROUP_MARK = "[, \u00a0\u202f\u2009'’]"
_GROUPED = rf"[<>≤≥=~\s]*[+-]?[1-9]\d{{0,2}}(?:{_GROUP_MARK}\d{{3}})+"
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－＜＞", "0123456789.,+-<>")
_ACCOUNTANTS_MINUS = r"^(?:\(([\d.]+)\)|([\d.]+)-)$"
_TIME_RATIOS = (7, 12, 24, 30.4375, 30, 52, 60, 365.25, 365)
_MOST_ROUNDING = 0.005  # A factor that misses a ratio by a larger share of itself is not meant as that ratio.


def parse(cells: pd.Series, decimal: str | None) -> tuple[Floats, Flags]:
    """The number in each cell, even inside text such as "<5 mg", and which cells hold more or other than a number."""
    if pd.api.types.is_any_real_numeric_dtype(cells) or cells.dtype in ("bool", "boolean"):
        return as_typed(cells.to_numpy(dtype=float, na_value=np.nan)), np.zeros(len(cells), dtype=bool)
    if cells.dtype.kind == "m":
        return parse(cells / pd.Timedelta(days=1), decimal)
    codes, distinct = pd.factorize(cells)
    if len(distinct) <= limits.LEVELS and not re.search(r"\d", "".join(words := list(map(str, distinct)))):
        # Most text is a few words, which need none of the passes below.
        is_word = np.array([*(word.strip().lower() not in _NOT_A_VALUE for word in words), False])
        return np.full(len(codes), np.nan), is_word[codes]
    text = _respelled(distinct.tolist(), decimal)
    values = _numbers(text)
    stray = np.isnan(values) & ~text.str.lower().isin(_NOT_A_VALUE).to_numpy()
    signed = text[stray].str.replace(_ACCOUNTANTS_MINUS, r"-\1\2", regex=True)
    values[stray] = _numbers(signed.str.extract(_DECORATED)["number"])
    return np.append(values, np.nan)[codes], np.append(stray, False)[codes]


def units_in(cells: pd.Series, decimal: str | None) -> list[str]:
    units = _respelled(list(cells.dropna().unique()), decimal).str.extract(_DECORATED)["unit"].dropna()
    return sorted({"".join(unit.casefold().split()) for unit in units} - {""})


def _respelled(values: list[object], decimal: str | None) -> pd.Series:
    """The values with a decimal point and no grouping. Without a known `decimal` mark, 1,234 stays text."""
    text = pd.Series(map(str, values), dtype="str").str.strip().str.replace("−", "-")
    text = text.str.translate(_FULL_WIDTH)
    if decimal == ",":
        was_text = np.array([isinstance(value, str) for value in values], dtype=bool)
        text = text.mask(was_text, text.str.translate(str.maketrans(",.", ".,")))
    grouped = text.str.fullmatch(_GROUPED + (r"(?:\.\d+)?" if decimal else r"\.\d+") + r"(?:\s*[^\d\s.,].*)?")
    return text.mask(grouped, text.str.replace(_GROUP_MARK, "", regex=True))


def _numbers(text: pd.Series) -> Floats:
    return np.array(pd.to_numeric(text, errors="coerce").to_numpy(dtype=float, na_value=np.nan))


def scaled(values: Floats, factor: float) -> Floats:
    if factor == 1:
        return values
    with np.errstate(over="ignore"):
        return values / divisor if (divisor := divisor_meant(factor)) else values * factor


def divisor_meant(factor: float) -> float | None:
    """The ratio of units of time whose reciprocal this factor rounds, if any.

    A twelfth cannot be typed in full, and 0.0833 would put month 12 before the trial's visit at one year.
    """
    last_digit = 10.0 ** int(Decimal(repr(float(factor))).as_tuple().exponent)
    tolerance = min(last_digit, factor * _MOST_ROUNDING)
    return next((ratio for ratio in _TIME_RATIOS if abs(factor - 1 / ratio) < tolerance), None)
