"""Numbers that do not belong with the rest of their column, known by the column's shape."""

from itertools import product
from math import isclose

import numpy as np

from ecweights.cohort.columns import Column
from ecweights.cohort.names import AGE, is_named
from ecweights.cohort.values import levels
from ecweights.core.arrays import Floats
from ecweights.errors import listed, quoted, rounded
from ecweights.findings import Answer, Question

_HIGH_CODES = frozenset({9, 88, 98, 99, 777, 888, 997, 998, 999, 99.9, 999.9, 8888, 9998, 9999, 99999, 999999, 9999999})
_LOW_CODES = frozenset({-7, -8, -9, -77, -88, -97, -98, -99, -777, -888, -998, -999, -9999, -99999})
CODES = _LOW_CODES | _HIGH_CODES
_MOST_CODES = 5
_SMALL_CODES = frozenset({-1, -2, -3})
_FEWEST_AMOUNTS = 20
_OLDEST_AGE, _IMPOSSIBLE_AGE = 115, 150  # In years.


def outlying_codes(values: Floats, has_ceiling: bool, is_age: bool) -> list[float]:
    """Codes known by their shape: a few numbers that recur, further from the rest than the rest spreads."""
    sample = values[:: len(values) // 20_000 + 1]
    distinct, counts = np.unique(sample[np.abs(sample) < 1e15], return_counts=True)
    if len(distinct) < 3:
        return []
    if is_age and np.nanmedian(sample) < 100 and _leaps_past_a_lifetime(distinct):
        return [float(age) for age in np.unique(values[values >= _IMPOSSIBLE_AGE])[:1000]]

    def are_codes(end: slice) -> bool:
        group = distinct[end]  # A change of -100% or a score of 100 is an honest limit.
        is_code_like = not (((group % 1 != 0) & (counts[end] < 3)).any() or (np.abs(group) == 100).any())
        recurs = counts[end].sum() >= max(3, 2 * len(group)) or bool(CODES & set(group))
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


def _leaps_past_a_lifetime(ages: Floats) -> bool:
    """Whether sorted ages stop where years do, and resume far above. Ages in months or days run on without a break."""
    possible, impossible = ages[ages < _IMPOSSIBLE_AGE], ages[ages >= _IMPOSSIBLE_AGE]
    if not (len(possible) and len(impossible)) or possible[-1] > _OLDEST_AGE:
        return False
    return bool(impossible[0] - possible[-1] > (possible[-1] - possible[0]) / 2)


def outside_the_run(values: Floats, is_outcome: bool) -> list[float]:
    """Beside grades that count up from 0 or 1, a -1 or a lone 7, 8 or 9. A covariate may be coded -1, 0 and 1."""
    distinct, counts = np.unique(values[:: len(values) // 20_000 + 1], return_counts=True)
    run = distinct[(distinct >= 0) & (distinct < 7)][:6].tolist()
    if not 2 <= len(run) <= 5 or run not in ([*range(len(run))], [*range(1, len(run) + 1)]):
        return []
    rest = ~np.isin(distinct, run) & ~np.isnan(distinct)
    suspects = {*range(int(run[-1]) + 4, 10)} & {7, 8, 9} | ({-1} if is_outcome or run[-1] > 1 else set())
    odd = distinct[rest].tolist()
    return odd if len(odd) == 1 and odd[0] in suspects and counts[rest].sum() >= 3 else []


def familiar_codes(values: Floats) -> list[float]:
    codes = CODES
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


def among_amounts(values: Floats, may_be_zero: bool) -> list[float]:
    """In a column of many values, those that do not follow from the spread of the rest."""
    sample = values[:: len(values) // 20_000 + 1]
    sample = sample[np.abs(sample) < 1e15]
    if len(np.unique(sample)) < _FEWEST_AMOUNTS:
        return []
    lower, upper = np.percentile(sample, [25, 75])
    found = [*_piled_up(sample, upper - lower), *_lone_extremes(values, sample[sample != 0], upper - lower)]
    # A weight or a creatinine never comes near 0, as a cost or a count does.
    if not may_be_zero and (sample == 0).sum() >= 3:
        lowest, lower, upper = np.percentile(sample[sample != 0], [0, 25, 75])
        found += [0.0] if lowest > max(upper - lower, lower / 4) else []
    return found


def _piled_up(values: Floats, quartile_range: float) -> list[float]:
    """A familiar code near the real values, such as an age of 99, is far commoner than all its neighbours together."""
    found = []
    for code in np.unique(values[np.isin(values, [code for code in CODES if abs(code) > 10])]):
        count, near = (values == code).sum(), (np.abs(values - code) <= max(quartile_range / 2, 1)).sum()
        if 5 <= count < 0.35 * len(values) and count > 3 * (near - count):
            found.append(float(code))
    return found


def _lone_extremes(values: Floats, sample: Floats, quartile_range: float) -> list[float]:
    """A slipped decimal point, in a column without a long tail. Skewed amounts end in large gaps by nature."""
    if len(sample) < 50:
        return []
    low, high = np.partition(sample, [2, -3])[[2, -3]]
    if (span := high - low) > 5 * quartile_range:
        return []
    if low > 0:  # The upper limit is far on a log scale too.
        lowest, highest = low - 2.5 * span, max(high + 2.5 * span, high**2 / low)
    else:
        lowest, highest = low - 5 * span, high + 5 * span
    far = np.unique(values[(values < lowest) | (values > highest)])
    return [float(each) for each in far[(far != 0) & (np.abs(far) < 1e15)][:1000]]


def ask_about_codes(column: Column, has_ceiling: bool) -> None:
    """One question for both files, or the answer about the first file's code would pass for the second's.

    Follow-up `has_ceiling`: many patients honestly share the longest time.
    """
    name, plan, answer = column.name, column.plan, column.plan.missing_codes.get(column.name)
    found, is_familiar = {}, False
    trial_has_zeros = len(column.parts) < 2 or bool((column.parts[0].written == 0).any())
    for cells in column:
        values = cells.written[~(cells.stray & np.isnan(cells.numbers))] if cells.stray.any() else cells.written
        outlying = outlying_codes(values, has_ceiling, is_named(AGE, name))
        familiar = familiar_codes(values[~np.isin(values, outlying)] if outlying else values)
        is_familiar |= bool(familiar or CODES & set(outlying))
        outlying += outside_the_run(values, is_outcome=name == plan.outcome)
        if not has_ceiling:
            outlying += among_amounts(values, may_be_zero=cells.side.source == "trial" or trial_has_zeros)
        if codes := sorted({*outlying, *familiar}):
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
