"""When two spellings are the same value."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ecweights.core.arrays import Flags, Integers
from ecweights.errors import quoted

YES = frozenset({"1", "y", "yes", "true", "t", "checked"})
NO = frozenset({"0", "n", "no", "false", "f", "unchecked"})
# As keys. Those of three or four letters include HL7's null flavours; TCGA puts all of its own in square brackets.
_UNKNOWN = re.compile(
    r"\[.*\]|[?.–—-]+|u|uk|unk|n\.?/?[ad]|ni|nk|nr|ne|nav|nask|asku|msk|dk|tbd|null|nodata|noinformation|pending|refused"
    r"|.*(unknown|missing|unavailable).*|do(n'?t|not)know|unsure|un(specified|determined|evaluable)|indeterminate"
    r"|noanswer|declined|unbekannt|onbekend|inconnue?|desconocid[oa]|sconosciut[oa]"
    r"|not(known|done|assessed|available|applicable|asked|evaluated|evaluable|reported|recorded|collected|stated)"
)
_SPELLINGS_PER_VALUE = 4  # With more, a column has too many values, and no keys need be made.
_LONG_COLUMN, _FIRST_ROWS = 100, 20  # Rows for each value allowed. The start of a long column often settles it.
_INSIGNIFICANT = re.compile(r"(?<=[^\W\d_])[ _-]+(?=[^\W\d_])|[\u200b\ufeff]|(?<=\w)[.,;]+$")
_PLAIN_NUMBER = re.compile(r"[+-]?\d{1,15}(\.\d+)?")
_BELOW = r"<|≤|under|below|less ?than|fewer ?than|younger ?than|up ?to|at ?most|before"
_ABOVE = r">|≥|over|above|more ?than|greater ?than|older ?than|at ?least|after"
_BAND = re.compile(
    rf"(?P<stem>\D*?)[\s_:(\[]*(?:(?P<below>{_BELOW}|-inf,)|(?P<above>{_ABOVE}))?[\s=]*"
    r"(?P<number>(?:(?<!\w)-)?\d+(?:,\d{3}(?![\d\])]))*(?:\.\d+)?)(?P<rest>.*)"
)


def as_text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.15g}"
    return " ".join(str(value).split())


def key(value: Any) -> str:
    """Text that is equal for values that differ only in case, spacing, hyphens, a final stop or a number's form."""
    text = _INSIGNIFICANT.sub("", unicodedata.normalize("NFKC", as_text(value)).casefold())
    return as_text(float(text)) if _PLAIN_NUMBER.fullmatch(text) else text


def is_unknown(value: Any) -> bool:
    return bool(_UNKNOWN.fullmatch(key(value)))


def is_yes_no(values: Iterable[Any]) -> bool:
    keys = set()
    for word in map(key, values):
        if word not in YES and word not in NO:
            return False
        keys.add(word)
    # Without a T beside it, F is more likely female than false.
    return "f" not in keys or "t" in keys


def keys_of(values: Iterable[Any]) -> list[str]:
    """Keys for one column's values. In a yes/no column, Y, Yes, TRUE and 1 are one value, even beside "Unknown"."""
    keys = [key(value) for value in values]
    if not is_yes_no(word for word in keys if not _UNKNOWN.fullmatch(word)):
        return keys
    return ["1" if word in YES else "0" if word in NO else word for word in keys]


def matching(texts: Iterable[str], wanted: Iterable[Any]) -> Flags:
    """Which of a column's values are among the wanted ones."""
    texts, wanted = list(texts), list(wanted)
    keys = keys_of(texts + wanted)
    sought = set(keys[len(texts) :])
    return np.array([word in sought for word in keys[: len(texts)]], dtype=bool)


def among(texts: Iterable[str], wanted: Iterable[Any]) -> list[str]:
    return list(compress(texts := list(texts), matching(texts, wanted)))


def others(texts: Iterable[str], wanted: Iterable[Any]) -> list[str]:
    return list(compress(texts := list(texts), ~matching(texts, wanted)))


def order(text: str) -> tuple[int, float, str]:
    """A sort key: numbers by size, then words by alphabet."""
    return (0, float(text), "") if _PLAIN_NUMBER.fullmatch(text) else (1, 0.0, text.casefold())


def order_of_levels(text: str) -> tuple[str, float, int, str]:
    """A sort key: by alphabet up to the first number, and then by it, as in <55, 55-64, 65+, or Week 8, Week 12."""
    text = text.casefold().replace("−", "-")
    if not (band := _BAND.fullmatch(text)):
        return text, -np.inf, 0, ""
    direction = -1 if band["below"] else 1 if band["above"] else 0
    return band["stem"], float(band["number"].replace(",", "")), direction, band["rest"]


def encode(cells: pd.Series) -> tuple[Integers, list[str]]:
    """Each cell's position among the distinct texts, or -1 where it is blank."""
    codes, distinct = pd.factorize(cells)
    texts = [as_text(value) for value in distinct]
    kept = sorted(set(texts) - {""}, key=lambda text: (order(text), text))
    position = {text: index for index, text in enumerate(kept)}
    return np.array([*(position.get(text, -1) for text in texts), -1], dtype=np.intp)[codes], kept


def as_cell(value: Any) -> float | str:
    """A plan's value as a cell. A number stays one, whatever the file's decimal mark."""
    return float(text) if _PLAIN_NUMBER.fullmatch(text := as_text(value)) else text


def recoded(cells: pd.Series, pairs: Mapping[str, Any]) -> tuple[pd.Series, list[str]]:
    """The cells with each level that `pairs` names replaced, and the changes in words."""
    if not pairs:
        return cells, []
    codes, texts = encode(cells)
    targets = {key(old): as_text(new) for old, new in pairs.items()}
    values, changes = cells.to_numpy(dtype=object, copy=True), []
    for code, old in enumerate(texts):
        if (new := targets.get(key(old), old)) != old:
            values[codes == code] = as_cell(new)
            changes.append(f"{quoted(old)} as {quoted(new)}")
    return pd.Series(values), changes


def distinct_values(cells: pd.Series, most: int) -> list[str] | None:
    """One spelling of each value in a column, or None if it has more than `most`."""
    most_spellings = _SPELLINGS_PER_VALUE * most + 1  # And a blank.
    is_long = len(cells) > _LONG_COLUMN * most
    if is_long and len(cells.head(_FIRST_ROWS * most).unique()) > most_spellings:
        return None
    if len(distinct := cells.unique()) > most_spellings:
        return None
    texts = encode(distinct)[1]
    spellings = dict(zip(reversed(keys_of(texts)), reversed(texts), strict=True))
    return sorted(spellings.values(), key=order_of_levels) if len(spellings) <= most else None


def cells_among(cells: pd.Series, wanted: Iterable[Any]) -> tuple[Flags, Flags]:
    """Which cells hold a wanted value, and which are blank."""
    codes, texts = encode(cells)
    return np.append(matching(texts, wanted), False)[codes], codes < 0
