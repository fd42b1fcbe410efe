"""Numbers such as -99 that stand for a missing value."""

from collections.abc import Sequence

import numpy as np

from ecweights.arrays import Floats
from ecweights.cohort import levels
from ecweights.cohort.log import Log, Question
from ecweights.cohort.sides import Side
from ecweights.errors import counted, listed, quoted
from ecweights.plan import Plan

_HIGH_CODES = frozenset({9, 88, 98, 99, 777, 888, 997, 998, 999, 99.9, 999.9, 8888, 9998, 9999, 99999, 999999, 9999999})
_LOW_CODES = frozenset({-7, -8, -9, -77, -88, -97, -98, -99, -777, -888, -998, -999, -9999, -99999})
_SMALL_CODES = frozenset({-1, -2, -3})


def ask_about_codes(name: str, sides: Sequence[Side], values: list[Floats], plan: Plan, log: Log) -> None:
    """One question for both files, or the answer about the first file's code would pass for the second's."""
    found = {side.title: codes for side, each in zip(sides, values, strict=True) if (codes := _suspect_codes(each))}
    if not found:
        return
    suspects = list(dict.fromkeys(code for codes in found.values() for code in codes))
    earlier = log.questions.get(("missing_codes", name))
    choices = tuple(dict.fromkeys([*(earlier.choices if earlier else ()), *map(levels.as_text, suspects)]))
    places = " and ".join(f"{listed(map(levels.as_text, codes))} in {title}" for title, codes in found.items())
    cause = f"{quoted(name)} holds {places}, far from its other values."
    remedy = "Say whether that is a code for missing or a real value."
    log.ask(Question("missing_codes", name, cause, remedy, choices), answered=name in plan.missing_codes)
    if kept := [levels.as_text(code) for code in suspects if code not in plan.missing_codes[name]]:
        tell = log.warn if plan.missing_codes[name] else log.note
        tell(f"{quoted(name)}: {listed(kept)} is far from the other values, and is used as a real value.")


def without_codes(name: str, side: Side, values: Floats, plan: Plan, log: Log) -> Floats:
    coded = np.isin(values, plan.missing_codes.get(name, []))
    if not coded.any():
        return values
    found = listed(map(levels.as_text, np.unique(values[coded])))
    log.note(f"{quoted(name)} in {side.title}: {found} is read as missing ({counted(int(coded.sum()), 'cell')}).")
    return np.where(coded, np.nan, values)


def _suspect_codes(values: Floats) -> list[float]:
    codes = _LOW_CODES | _HIGH_CODES
    if not len(values) or not {np.fmin.reduce(values), np.fmax.reduce(values)} & (codes | _SMALL_CODES):
        return []
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    # A change or a score often reaches -1, but then it passes through 0.
    if set(distinct[distinct <= 0]) <= codes | _SMALL_CODES and (distinct > 0).sum() >= 5:
        codes |= {code for code in _SMALL_CODES if counts[distinct == code].sum() > 1}
    ordinary = distinct[~np.isin(distinct, list(codes))]
    if len(ordinary) < 2:
        return []
    low, high = ordinary[0], ordinary[-1]

    def is_far(value: float, count: int) -> bool:
        gap = max(low - value, value - high) / (high - low)
        if value < 0 <= low:
            return True
        if abs(value) < 10:  # Small counts reach 9 honestly.
            return bool(gap > 2)
        return bool(gap > 1 or (gap > 0.25 and count > 1 and abs(value) > 100))

    # A run such as 97, 98, 99 continues the ordinary values.
    while high + 1 in distinct:
        high += 1
    ends = (distinct < low) | (distinct > high)
    return [float(value) for value, count in zip(distinct[ends], counts[ends], strict=True) if is_far(value, count)]
