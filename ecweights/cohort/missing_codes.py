"""Numbers such as -99 that stand for a missing value."""

import numpy as np

from ecweights.arrays import Floats
from ecweights.cohort import levels
from ecweights.cohort.columns import Column
from ecweights.errors import listed, quoted
from ecweights.findings import Question

_HIGH_CODES = frozenset({9, 88, 98, 99, 777, 888, 997, 998, 999, 99.9, 999.9, 8888, 9998, 9999, 99999, 999999, 9999999})
_LOW_CODES = frozenset({-7, -8, -9, -77, -88, -97, -98, -99, -777, -888, -998, -999, -9999, -99999})
_SMALL_CODES = frozenset({-1, -2, -3})


def ask_about_codes(column: Column) -> None:
    """One question for both files, or the answer about the first file's code would pass for the second's."""
    name, log, answer = column.name, column.log, column.plan.missing_codes.get(column.name)
    found = {
        cells: codes
        for cells in column
        if (codes := _suspect_codes(cells.written[~(cells.stray & np.isnan(cells.numbers))]))
    }
    if not found:
        return
    earlier = log.questions.get(("missing_codes", name))
    choices = list(earlier.question.choices if earlier and earlier.question else ())
    choices += [code for codes in found.values() for code in codes]
    places = " and ".join(f"{listed(codes)} in {cells.side.title}" for cells, codes in found.items())
    cause = f"{quoted(name)} holds {places}, far from its other values."
    question = Question("missing_codes", name, tuple(dict.fromkeys(choices)))
    remedy = "Say whether that is a code for missing or a real value."
    log.ask("missing_code", cause, remedy, question, answered=answer is not None)
    for cells, codes in found.items():
        if kept := [code for code in codes if float(code) not in (answer or ())]:
            message = f"{cells.where}: {listed(kept)} is far from the other values, and is used as a real value."
            cells.log.warn("code_kept", message, remedy if answer else "", severity="caution" if answer else "note")


def _suspect_codes(values: Floats) -> list[str]:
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
    outside = zip(distinct[ends], counts[ends], strict=True)
    return [levels.as_text(value) for value, count in outside if is_far(value, count)]
