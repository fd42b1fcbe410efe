"""When two spellings are the same value."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ecweights.arrays import Flags, Integers
from ecweights.errors import quoted

YES = frozenset({"1", "y", "yes", "true", "t"})
NO = frozenset({"0", "n", "no", "false", "f"})
UNKNOWN = frozenset(
    {"?", "u", "uk", "unk", "unknown", "not known", "missing", "na", "n/a", "nd", "not done", "not assessed"}
)
_PLAIN_NUMBER = re.compile(r"[+-]?\d{1,15}(\.\d+)?")


def as_text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.15g}"
    return " ".join(str(value).split())


def key(value: Any) -> str:
    """Equal for values that differ only in case, spacing, letter width, or how a number is written."""
    text = unicodedata.normalize("NFKC", as_text(value)).casefold()
    return as_text(float(text)) if _PLAIN_NUMBER.fullmatch(text) else text


def is_yes_no(values: Iterable[Any]) -> bool:
    keys = {key(value) for value in values}
    # Without a T beside it, F is more likely female than false.
    return keys <= YES | NO and ("f" not in keys or "t" in keys)


def keys_of(values: Iterable[Any]) -> list[str]:
    """Keys for one column's values. In a yes/no column, Y, Yes, TRUE and 1 are one value, even beside "Unknown"."""
    keys = [key(value) for value in values]
    if not is_yes_no(set(keys) - UNKNOWN):
        return keys
    return ["1" if each in YES else "0" if each in NO else each for each in keys]


def matching(texts: Iterable[str], wanted: Iterable[Any]) -> Flags:
    """Which of a column's values are among the wanted ones."""
    texts, wanted = list(texts), list(wanted)
    keys = keys_of(texts + wanted)
    sought = set(keys[len(texts) :])
    return np.array([each in sought for each in keys[: len(texts)]], dtype=bool)


def among(texts: Iterable[str], wanted: Iterable[Any]) -> list[str]:
    return list(compress(texts := list(texts), matching(texts, wanted)))


def others(texts: Iterable[str], wanted: Iterable[Any]) -> list[str]:
    return list(compress(texts := list(texts), ~matching(texts, wanted)))


def order(text: str) -> tuple[int, float, str]:
    """Numbers by size, then words by alphabet."""
    return (0, float(text), "") if _PLAIN_NUMBER.fullmatch(text) else (1, 0.0, text.casefold())


def encode(cells: pd.Series) -> tuple[Integers, list[str]]:
    """Each cell's position among the distinct texts, or -1 where it is blank."""
    codes, distinct = pd.factorize(cells)
    texts = [as_text(value) for value in distinct]
    kept = sorted(set(texts) - {""}, key=lambda text: (order(text), text))
    position = {text: index for index, text in enumerate(kept)}
    return np.array([*(position.get(text, -1) for text in texts), -1], dtype=np.intp)[codes], kept


def recoded(cells: pd.Series, pairs: Mapping[str, Any]) -> tuple[pd.Series, list[str]]:
    """The cells with each level that `pairs` names replaced, and the changes in words."""
    if not pairs:
        return cells, []
    codes, texts = encode(cells)
    targets = {key(old): as_text(new) for old, new in pairs.items()}
    values, changes = cells.to_numpy(dtype=object, copy=True), []
    for code, old in enumerate(texts):
        if (new := targets.get(key(old), old)) != old:
            # A number stays one, whatever the file's decimal mark.
            values[codes == code] = float(new) if _PLAIN_NUMBER.fullmatch(new) else new
            changes.append(f"{quoted(old)} as {quoted(new)}")
    return pd.Series(values), changes


def distinct_values(cells: pd.Series, most: int) -> list[str] | None:
    """One spelling of each value in a column, or None if it has more than `most`."""
    if len(cells) > 100 * most and len(cells.head(20 * most).unique()) > 4 * most + 1:
        return None
    if len(distinct := cells.unique()) > 4 * most + 1:
        return None
    texts = encode(distinct)[1]
    spellings = dict(zip(reversed(keys_of(texts)), reversed(texts), strict=True))
    return sorted(spellings.values(), key=order) if len(spellings) <= most else None


def cells_among(cells: pd.Series, wanted: Iterable[Any]) -> tuple[Flags, Flags]:
    """Which cells hold a wanted value, and which are blank."""
    codes, texts = encode(cells)
    return np.append(matching(texts, wanted), False)[codes], codes < 0
