"""Numbers that do not belong with the rest of their column, known by the column's shape."""

from itertools import product
from math import isclose

import numpy as np

from ecweights.cohort.columns import Cells, Column
from ecweights.cohort.names import AGE, is_named
from ecweights.cohort.values import levels
from ecweights.core.arrays import Floats, Integers
from ecweights.errors import listed, quoted, rounded
from ecweights.findings import Answer, Question
from ecweights.plan import Code

_HIGH_CODES = frozenset({9, 88, 98, 99, 777, 888, 997, 998, 999, 99.9, 999.9, 8888, 9998, 9999, 99999, 999999, 9999999})
_LOW_CODES = frozenset({-7, -8, -9, -77, -88, -97, -98, -99, -777, -888, -998, -999, -9999, -99999})
CODES = _LOW_CODES | _HIGH_CODES
_SMALL_CODES = frozenset({-1, -2, -3})
_MOST_CODES = 5  # At either end of a column.
_SAMPLE_SIZE = 20_000  # Enough to show a column's shape.
_LARGEST, _LARGEST_AVERAGED = 1e15, 1e50  # Larger numbers are left to the check for infinite values.
_MOST_ASKED = 1000
_RECURS = 3  # Patients with one value, for it to be no accident.
_MOST_CODED_SHARE = 0.35  # A commoner value is the column's ordinary content.
_FEWEST_AMOUNTS = 20  # Distinct values, for a column to hold amounts and not grades.
_HONEST_LIMIT = 100  # A change of -100% or a score of 100.
_SHORT_SCALE, _FAR_FROM_SHORT_SCALE = (
    8,
    2.5,
)  # A few distinct values understate their range, so a code lies further out.
_CLEARLY_NEGATIVE = -5
_SOME_WAY = 0.25  # Of a column's range.
_OLDEST_MEDIAN_AGE, _OLDEST_AGE, _IMPOSSIBLE_AGE = 100, 115, 150  # In years.
_MOST_GRADES = 5
_GRADE_CODES = frozenset({7, 8, 9})
_GRADES_TO_CODE = 4  # A nearer value may be a rare grade.
_FEWEST_POSITIVES = 5  # Distinct values, beside which a -1 is no grade.
_TWO_DIGITS, _THREE_DIGITS = 10, 100  # The longer a familiar code, the less likely it is to be a real value.
_FEWEST_IN_A_PILE, _PILE_TO_NEIGHBOURS = 5, 3
_FEWEST_FOR_EXTREMES = 50
_LONG_TAIL = 5  # The range, in interquartile ranges.
_FAR_IF_POSITIVE, _FAR_IF_SIGNED = 2.5, 5  # In ranges.
_FAR_FOR_ONE_DIGIT = 2  # In ranges.
_ZERO_OUT_OF_RANGE = 0.25  # The lowest other value, as a share of the lower quartile.
_REMEDY = "Say whether that is a code for missing or a real value."


def thinned(values: Floats) -> Floats:
    """Evenly spaced values of a long column, and all those of a short one."""
    return values[:: len(values) // _SAMPLE_SIZE + 1]


def outlying_codes(values: Floats, has_ceiling: bool, is_age: bool) -> list[float]:
    """Codes known by their shape: a few numbers that recur, further from the rest than the rest spreads."""
    sample = thinned(values)
    distinct, counts = np.unique(sample[np.abs(sample) < _LARGEST], return_counts=True)
    if len(distinct) <= 2:
        return []
    if is_age and np.nanmedian(sample) < _OLDEST_MEDIAN_AGE and _leaps_past_a_lifetime(distinct):
        return [float(age) for age in np.unique(values[values >= _IMPOSSIBLE_AGE])[:_MOST_ASKED]]
    start, stop = _ordinary_span(distinct, counts, most_above=0 if has_ceiling else _MOST_CODES)
    # Many amounts are 0, or a scale's lowest score, for some patients and large for the rest.
    below = [code for code in distinct[:start] if code < 0 or (code == 0 and is_age)]
    return [float(code) for code in (*below, *distinct[stop:])]


def _ordinary_span(distinct: Floats, counts: Integers, most_above: int) -> tuple[int, int]:
    """The start and stop of the shortest slice of the sorted values that has only codes outside it."""
    size = len(distinct)
    best_start, best_stop = 0, size
    for start, above in product(range(_MOST_CODES + 1), range(most_above + 1)):
        stop = size - above
        if not 2 <= stop - start < best_stop - best_start:
            continue
        ordinary = distinct[start:stop]
        if start and not _are_codes_below(ordinary, distinct[:start], counts[:start], counts.sum()):
            continue
        if above and not _are_codes_above(ordinary, distinct[stop:], counts[stop:], counts.sum()):
            continue
        best_start, best_stop = start, stop
    return best_start, best_stop


def _are_codes_below(ordinary: Floats, suspects: Floats, counts: Integers, patients: int) -> bool:
    # Among amounts, a negative number is far once it is well clear of 0.
    are_amounts = ordinary[0] >= 0 and len(ordinary) >= _FEWEST_AMOUNTS
    is_clear = suspects[-1] < _CLEARLY_NEGATIVE or ordinary[0] > _SOME_WAY * ordinary[-1]
    is_far = (are_amounts and is_clear and counts.max() > 1) or ordinary[0] - suspects[-1] > _far_distance(ordinary)
    return bool(is_far) and _recur_like_codes(suspects, counts, patients)


def _are_codes_above(ordinary: Floats, suspects: Floats, counts: Integers, patients: int) -> bool:
    # A titre or a dose doubles from step to step.
    if ordinary[-1] > 0 and isclose(suspects[0] * ordinary[-2], ordinary[-1] ** 2):
        return False
    return bool(suspects[0] - ordinary[-1] > _far_distance(ordinary)) and _recur_like_codes(suspects, counts, patients)


def _far_distance(ordinary: Floats) -> float:
    """How far from these sorted values a code must lie."""
    span = float(ordinary[-1] - ordinary[0])
    return span if len(ordinary) > _SHORT_SCALE else _FAR_FROM_SHORT_SCALE * span


def _recur_like_codes(suspects: Floats, counts: Integers, patients: int) -> bool:
    rare_fractions = (suspects % 1 != 0) & (counts < _RECURS)
    if rare_fractions.any() or (np.abs(suspects) == _HONEST_LIMIT).any():
        return False
    recurs = counts.sum() >= max(_RECURS, 2 * len(suspects)) or bool(CODES & set(suspects))
    return bool(recurs and counts.sum() < _MOST_CODED_SHARE * patients)


def _leaps_past_a_lifetime(ages: Floats) -> bool:
    """Whether sorted ages stop where years do, and resume far above. Ages in months or days run on without a break."""
    possible, impossible = ages[ages < _IMPOSSIBLE_AGE], ages[ages >= _IMPOSSIBLE_AGE]
    if not (len(possible) and len(impossible)) or possible[-1] > _OLDEST_AGE:
        return False
    return bool(impossible[0] - possible[-1] > (possible[-1] - possible[0]) / 2)


def outside_the_run(values: Floats, is_outcome: bool) -> list[float]:
    """Beside grades that count up from 0 or 1, a -1 or a lone 7, 8 or 9. A covariate may be coded -1, 0 and 1."""
    distinct, counts = np.unique(thinned(values), return_counts=True)
    grades = distinct[(distinct >= 0) & (distinct < min(_GRADE_CODES))]
    if not 2 <= len(grades) <= _MOST_GRADES or grades[0] not in (0, 1) or (np.diff(grades) != 1).any():
        return []
    suspects = {code for code in _GRADE_CODES if code >= grades[-1] + _GRADES_TO_CODE}
    if is_outcome or grades[-1] > 1:
        suspects.add(-1)
    rest = ~np.isin(distinct, grades) & ~np.isnan(distinct)
    odd = distinct[rest].tolist()
    return odd if len(odd) == 1 and odd[0] in suspects and counts[rest].sum() >= _RECURS else []


def familiar_codes(values: Floats) -> list[float]:
    """The usual codes for missing, such as 999 and -9, that lie well outside the other values."""
    codes = CODES
    if not len(values) or not {np.fmin.reduce(values), np.fmax.reduce(values)} & (codes | _SMALL_CODES):
        return []
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    # A change or a score often reaches -1, but then it passes through 0.
    if set(distinct[distinct <= 0]) <= codes | _SMALL_CODES and (distinct > 0).sum() >= _FEWEST_POSITIVES:
        codes |= {code for code in _SMALL_CODES if counts[distinct == code].sum() > 1}
    ordinary = distinct[~np.isin(distinct, list(codes))]
    if len(ordinary) < 2:
        return []
    low, high = ordinary[0], ordinary[-1]

    def is_far(value: float, count: int) -> bool:
        distance = max(low - value, value - high) / (high - low)  # In ranges of the ordinary values.
        if value < 0 <= low:  # A lone -8 may be the tail of a change.
            return bool(count > 1 or value < -_TWO_DIGITS or distance > _SOME_WAY)
        if abs(value) < _TWO_DIGITS:  # Small counts reach 9 honestly.
            return bool(distance > _FAR_FOR_ONE_DIGIT)
        return bool(distance > 1 or (distance > _SOME_WAY and count > 1 and abs(value) > _THREE_DIGITS))

    # A run such as 97, 98, 99 continues the ordinary values.
    while high + 1 in distinct:
        high += 1
    ends = (distinct < low) | (distinct > high)
    outside = zip(distinct[ends], counts[ends], strict=True)
    return [float(value) for value, count in outside if is_far(value, count)]


def among_amounts(values: Floats, may_be_zero: bool) -> list[float]:
    """In a column of many values, those that do not follow from the spread of the rest."""
    sample = thinned(values)
    sample = sample[np.abs(sample) < _LARGEST]
    if len(np.unique(sample)) < _FEWEST_AMOUNTS:
        return []
    lower, upper = np.percentile(sample, [25, 75])
    found = [*_piled_up(sample, upper - lower), *_lone_extremes(values, sample[sample != 0], upper - lower)]
    # A weight or a creatinine never comes near 0, as a cost or a count does.
    if not may_be_zero and (sample == 0).sum() >= _RECURS:
        lowest, lower, upper = np.percentile(sample[sample != 0], [0, 25, 75])
        if lowest > max(upper - lower, _ZERO_OUT_OF_RANGE * lower):
            found.append(0.0)
    return found


def _piled_up(values: Floats, quartile_range: float) -> list[float]:
    """Familiar codes near the real values, such as an age of 99, that are far commoner than all their neighbours."""
    found = []
    for code in np.unique(values[np.isin(values, [code for code in CODES if abs(code) > _TWO_DIGITS])]):
        count, near = (values == code).sum(), (np.abs(values - code) <= max(quartile_range / 2, 1)).sum()
        if _FEWEST_IN_A_PILE <= count < _MOST_CODED_SHARE * len(values) and count > _PILE_TO_NEIGHBOURS * (
            near - count
        ):
            found.append(float(code))
    return found


def _lone_extremes(values: Floats, sample: Floats, quartile_range: float) -> list[float]:
    """A slipped decimal point, in a column without a long tail. Skewed amounts end in large gaps by nature."""
    if len(sample) < _FEWEST_FOR_EXTREMES:
        return []
    low, high = np.partition(sample, [2, -3])[[2, -3]]  # The third from each end, which a slip or two cannot move.
    if (span := high - low) > _LONG_TAIL * quartile_range:
        return []
    if low > 0:  # The upper limit is far on a log scale too.
        lowest, highest = low - _FAR_IF_POSITIVE * span, max(high + _FAR_IF_POSITIVE * span, high**2 / low)
    else:
        lowest, highest = low - _FAR_IF_SIGNED * span, high + _FAR_IF_SIGNED * span
    far = np.unique(values[(values < lowest) | (values > highest)])
    return [float(value) for value in far[(far != 0) & (np.abs(far) < _LARGEST)][:_MOST_ASKED]]


def ask_about_codes(column: Column, has_ceiling: bool) -> None:
    """Ask whether a column's odd values are codes for missing.

    It is one question for both files, or the answer about the first file's code would pass for the second's.
    Follow-up `has_ceiling`: many patients honestly share the longest time.
    """
    name, plan, answer = column.name, column.plan, column.plan.missing_codes.get(column.name)
    found, is_familiar = {}, False
    for cells in column:
        codes, has_familiar = _suspected_codes(column, cells, has_ceiling)
        is_familiar |= has_familiar
        if codes:
            found[cells] = codes
    if not found:
        return
    earlier = column.log.questions.get(("missing_codes", name))
    choices = list(map(float, earlier.question.choices if earlier and earlier.question else ()))
    choices = list(dict.fromkeys(choices + [code for codes in found.values() for code in codes]))
    places = " and ".join(f"{_listed(codes)} in {cells.origin.title}" for cells, codes in found.items())
    question = Question("missing_codes", name, tuple(map(levels.as_text, choices)), (), _answers(column, choices))
    log = column.log.on(next(iter(found)).log.about | list(found)[-1].log.about)
    message = f"{quoted(name)} holds {places}, far from its other values."
    log.ask("missing_code", message, _REMEDY, question, answered=name in plan.missing_codes, stops=is_familiar)
    if answer is not None:
        _warn_of_kept(found, answer)


def _suspected_codes(column: Column, cells: Cells, has_ceiling: bool) -> tuple[list[float], bool]:
    """One source's possible codes, and whether any is a familiar one."""
    values = cells.written[~(cells.stray & np.isnan(cells.numbers))] if cells.stray.any() else cells.written
    outlying = outlying_codes(values, has_ceiling, is_named(AGE, column.name))
    familiar = familiar_codes(values[~np.isin(values, outlying)] if outlying else values)
    is_familiar = bool(familiar or CODES & set(outlying))
    outlying += outside_the_run(values, is_outcome=column.name == column.plan.outcome)
    if not has_ceiling:
        trial_has_zeros = len(column.parts) < 2 or bool((column.parts[0].written == 0).any())
        outlying += among_amounts(values, may_be_zero=cells.origin.source == "trial" or trial_has_zeros)
    return sorted({*outlying, *familiar}), is_familiar


def _warn_of_kept(found: dict[Cells, list[float]], answer: list[Code]) -> None:
    """Tell of the suspects that the user's answer leaves in. That is a caution if it names other codes."""
    for cells, codes in found.items():
        if kept := [code for code in codes if code not in answer]:
            message = f"{cells.where}: {_listed(kept)} is far from the other values, and is used as a real value."
            cells.log.warn("code_kept", message, _REMEDY if answer else "", severity="caution" if answer else "note")


def _listed(codes: list[float]) -> str:
    return listed(map(levels.as_text, codes))


def _answers(column: Column, codes: list[float]) -> tuple[Answer, Answer]:
    plan, name = column.plan, column.name
    values = np.concatenate([cells.written for cells in column if np.isin(cells.written, codes).any()])
    values = values[np.abs(values) < _LARGEST_AVERAGED]
    coded = np.isin(values, codes)
    without = f"{int(coded.sum()):,} missing"
    if not coded.all():
        without += f", mean {rounded(values[~coded].mean())}"
    everything = list(dict.fromkeys([*plan.missing_codes.get(name, []), *codes]))
    return (
        Answer("A code for missing", without, plan.with_item("missing_codes", name, everything)),
        Answer("A real value", f"mean {rounded(values.mean())}", plan.with_item("missing_codes", name, [])),
    )
