"""Numbers such as -99 that stand for a missing value."""

from itertools import product
from math import isclose

import numpy as np

from ecweights.arrays import Floats
from ecweights.cohort import levels
from ecweights.cohort.columns import Column
from ecweights.cohort.names import AGE, is_named
from ecweights.errors import listed, quoted, rounded
from ecweights.findings import Answer, Question

_HIGH_CODES = frozenset({9, 88, 98, 99, 777, 888, 997, 998, 999, 99.9, 999.9, 8888, 9998, 9999, 99999, 999999, 9999999})
_LOW_CODES = frozenset({-7, -8, -9, -77, -88, -97, -98, -99, -777, -888, -998, -999, -9999, -99999})
_MOST_CODES = 5
_SMALL_CODES = frozenset({-1, -2, -3})


def ask_about_codes(column: Column, has_ceiling: bool) -> None:
    """One question for both files, or the answer about the first file's code would pass for the second's.

    Follow-up `has_ceiling`: many patients honestly share the longest time.
    """
    name, plan, answer = column.name, column.plan, column.plan.missing_codes.get(column.name)
    found, is_familiar = {}, False
    for cells in column:
        values = cells.written[~(cells.stray & np.isnan(cells.numbers))] if cells.stray.any() else cells.written
        apart = _values_apart(values, has_ceiling, is_named(AGE, name))
        familiar = _familiar_codes(values[~np.isin(values, apart)] if apart else values)
        is_familiar |= bool(familiar or (_LOW_CODES | _HIGH_CODES) & set(apart))
        apart += _outside_the_run(values, is_outcome=name == plan.outcome)
        if codes := sorted({*apart, *familiar}):
            found[cells] = codes
    if not found:
        return
    earlier = column.log.questions.get(("missing_codes", name))
    choices = list(map(float, earlier.question.choices if earlier and earlier.question else ()))
    choices = list(dict.fromkeys(choices + [code for codes in found.values() for code in codes]))
    places = " and ".join(f"{_listed(codes)} in {cells.side.title}" for cells, codes in found.items())
    remedy = "Say whether that is a code for missing or a real value."
    question = Question("missing_codes", name, tuple(map(levels.as_text, choices)), (), _answers(column, choices))
    log = column.log.on(next(iter(found)).log.about | list(found)[-1].log.about)
    message = f"{quoted(name)} holds {places}, far from its other values."
    log.ask("missing_code", message, remedy, question, answered=name in plan.missing_codes, stops=is_familiar)
    for cells, codes in found.items():
        if answer is not None and (kept := [code for code in codes if code not in answer]):
            message = f"{cells.where}: {_listed(kept)} is far from the other values, and is used as a real value."
            cells.log.warn("code_kept", message, remedy if answer else "", severity="caution" if answer else "note")


def _listed(codes: list[float]) -> str:
    return listed(map(levels.as_text, codes))


def _answers(column: Column, codes: list[float]) -> tuple[Answer, Answer]:
    plan, name = column.plan, column.name
    values = np.concatenate([cells.written for cells in column if np.isin(cells.written, codes).any()])
    values = values[np.abs(values) < 1e50]
    coded = np.isin(values, codes)
    without = f"{int(coded.sum()):,} missing" + ("" if coded.all() else f", mean {rounded(values[~coded].mean())}")
    everything = list(dict.fromkeys([*plan.missing_codes.get(name, []), *codes]))
    return (
        Answer("A code for missing", without, plan.with_item("missing_codes", name, everything)),
        Answer("A real value", f"mean {rounded(values.mean())}", plan.with_item("missing_codes", name, [])),
    )


def _values_apart(values: Floats, has_ceiling: bool, is_age: bool) -> list[float]:
    """Codes known by their shape: a few numbers that recur, further from the rest than the rest spreads."""
    sample = values[:: len(values) // 20_000 + 1]
    distinct, counts = np.unique(sample[np.abs(sample) < 1e15], return_counts=True)
    if len(distinct) < 3:
        return []
    if is_age and np.nanmedian(sample) < 100 and distinct[-1] >= 150:
        return [float(each) for each in np.unique(values[values >= 150])[:1000]]

    def are_codes(end: slice) -> bool:
        group = distinct[end]  # A change of -100% or a score of 100 is an honest limit.
        is_code_like = not (((group % 1 != 0) & (counts[end] < 3)).any() or (np.abs(group) == 100).any())
        recurs = counts[end].sum() >= max(3, 2 * len(group)) or bool((_LOW_CODES | _HIGH_CODES) & set(group))
        return bool(is_code_like and recurs and counts[end].sum() < 0.35 * counts.sum())

    best, size = (0, len(distinct)), len(distinct)
    for low, high in product(range(_MOST_CODES + 1), range(size, size - 1 - _MOST_CODES * (not has_ceiling), -1)):
        if high - low < 2 or high - low >= best[1] - best[0]:
            continue
        first, last = distinct[low], distinct[high - 1]
        far = (last - first) * (1 if high - low > 8 else 2.5)
        # Among amounts, a negative number is far once it is well clear of 0.
        is_clear = distinct[low - 1] < -5 or first > 0.25 * last
        negative = low and is_clear and counts[:low].max() > 1 and first >= 0 and high - low >= 20
        # A titre or a dose doubles from step to step.
        doubles = high < size and last > 0 and isclose(distinct[high] * distinct[high - 2], last**2)
        below = not low or ((negative or first - distinct[low - 1] > far) and are_codes(slice(low)))
        above = high == size or (distinct[high] - last > far and not doubles and are_codes(slice(high, None)))
        if below and above:
            best = low, high
    # Many amounts are 0, or a scale's lowest score, for some patients and large for the rest.
    lowest = distinct[: best[0]]
    return [float(each) for each in (*lowest[(lowest < 0) | ((lowest == 0) & is_age)], *distinct[best[1] :])]


def _outside_the_run(values: Floats, is_outcome: bool) -> list[float]:
    """Beside grades that count up from 0 or 1, a -1 or a lone 7, 8 or 9. A covariate may be coded -1, 0 and 1."""
    distinct, counts = np.unique(values[:: len(values) // 20_000 + 1], return_counts=True)
    run = distinct[(distinct >= 0) & (distinct < 7)][:6].tolist()
    if not 2 <= len(run) <= 5 or run not in ([*range(len(run))], [*range(1, len(run) + 1)]):
        return []
    rest = ~np.isin(distinct, run) & ~np.isnan(distinct)
    suspects = {*range(int(run[-1]) + 4, 10)} & {7, 8, 9} | ({-1} if is_outcome or run[-1] > 1 else set())
    odd = distinct[rest].tolist()
    return odd if len(odd) == 1 and odd[0] in suspects and counts[rest].sum() >= 3 else []


def _familiar_codes(values: Floats) -> list[float]:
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
        if value < 0 <= low:  # A lone -8 may be the tail of a change.
            return bool(count > 1 or value < -10 or gap > 0.25)
        if abs(value) < 10:  # Small counts reach 9 honestly.
            return bool(gap > 2)
        return bool(gap > 1 or (gap > 0.25 and count > 1 and abs(value) > 100))

    # A run such as 97, 98, 99 continues the ordinary values.
    while high + 1 in distinct:
        high += 1
    ends = (distinct < low) | (distinct > high)
    outside = zip(distinct[ends], counts[ends], strict=True)
    return [float(value) for value, count in outside if is_far(value, count)]
