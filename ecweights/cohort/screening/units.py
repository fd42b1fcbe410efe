"""Values in different units: between the files, or within one."""

import re
from collections.abc import Iterator

import numpy as np

from ecweights.cohort.columns import Cells, Column
from ecweights.cohort.names import name_key
from ecweights.cohort.screening.odd_values import thinned
from ecweights.cohort.values import levels
from ecweights.cohort.values.parsing import divisor_meant
from ecweights.core.arrays import Flags, Floats
from ecweights.errors import InputError, counted, listed, quoted, rounded
from ecweights.findings import Answer, Question

_LARGEST = 1e50  # The square of a product of two such values is still finite.
_FEWEST_CONTROLS = 10
_REMEDY = "If the units differ, give the factor that converts the external values; if not, confirm a factor of 1."
_MOST_STATED_UNITS = 12

# Two units within a column. Widths are standard deviations of the logarithms.
_FEWEST_VALUES = 20
_FEWEST_DISTINCT_IN_MINORITY, _FEWEST_DISTINCT_IN_MAJORITY = 3, 6  # Fewer are grades or doses.
_MOST_TIED = 0.35  # The share of a measurement's values that may be equal.
_GROUP_WIDTH_RATIO, _HUMP_WIDTH_RATIO = 3, 2  # Converting a unit leaves the width as it is.
_SOLID_MINORITY = 8  # Fewer values may be a tail, so they must lie further out.
_JUMP_TO_SOLID, _JUMP_TO_SPARSE = 1.4, 5  # The ratio across the empty interval.
_JUMP_IN_WIDTHS, _HUMP_DISTANCE_IN_WIDTHS = 2.5, 4
_BROAD_WIDTH = 0.4
_FEWEST_DISTINCT_FOR_HUMPS, _FEWEST_IN_A_HUMP = 30, 10
_ABSENT_HUMP = 5  # How many times rarer its values are in the other source.
_ROUNDING = 1e-12  # So that a limit still holds its own value after log and exp.

# Other units between the sources.
_FEWEST_COMPARED = 3
_SMALLEST_FACTOR = 1.8  # Just under that of pounds and kilograms.
_CLEAR_FACTOR = 3.5  # This ratio of medians counts even if the quartiles overlap.
_TAIL_FACTOR = 1.7  # Of the 90th centiles: a unit scales the largest values too.
_CHANGE_FACTOR = 8  # A treatment can alter the size of a change, hence the wide margin.
_BEYOND_CHANCE = 3  # A z.
_FEWEST_EXPECTED_EVENTS = 5
_EVENT_RATE_FACTOR = 2.5
_FOLLOW_UP_FACTOR = 10  # Of the medians, where events are too few to compare rates.

_LONGEST_INITIALS = 2  # A name this short, such as "d", is no unit.
# How each unit ends a column's name, and its size. A concentration's size depends on the substance.
_UNITS: dict[str, dict[str, tuple[str, float | None]]] = {
    "time": {
        "hours": ("h|hrs?|hours?", 1 / 24),
        "days": ("d|dys?|days?", 1),
        "weeks": ("w|wks?|weeks?", 7),
        "months": ("m|mos?|mon|mths?|months?", 30.4375),
        "years": ("y|yrs?|years?", 365.25),
    },
    "weight": {"kg": ("kgs?|kilos?|kilograms?", 1), "g": ("g|grams?", 0.001), "lb": ("lbs?|pounds?", 0.45359237)},
    "length": {"mm": ("mm", 0.1), "cm": ("cm", 1), "m": ("m|met(re|er)s?", 100), "inches": ("in|inch(es)?", 2.54)},
    "concentration": {
        unit: (re.sub("(?<=mol)/l$", "( ?l)?", unit).replace("/", " ?").replace("µ", "[uμ]"), None)
        for unit in ("mg/dl", "mg/l", "g/dl", "g/l", "mmol/l", "µmol/l", "mmol/mol")
    }
    | {"%": ("pct|percent|%", None)},
    "temperature": {"°C": ("c|degc|celsius", None), "°F": ("f|degf|fahrenheit", None)},
}


def check_conversion(column: Column) -> None:
    """Refuse infinite values, and note the factor that converted the external ones."""
    factor = column.plan.external_factors.get(column.name, 1)
    for cells in column:
        if (endless := np.abs(cells.numbers) > _LARGEST).any():
            cause = f"{cells.where} is infinite or too large in {cells.origin.name_rows(endless)}."
            raise InputError(cause, "Correct or blank those cells.")
        if cells.origin.source == "external" and factor != 1:
            how = f"multiplied by {factor:g}"
            if divisor := divisor_meant(factor):
                how = f"divided by {divisor:g}, which the factor {factor:g} is taken to mean"
            cells.log.note("converted", f"{cells.where} is {how}.")


def ask_for_factor(column: Column, trial: str, external: str, factor: float | None = None) -> None:
    """Ask how to convert the external values, for files that say what their units are."""
    plan, name = column.plan, column.name
    message = (
        f"{quoted(name)} is in {quoted(trial)} in the trial but {quoted(external)} in {column.parts[1].origin.title}"
    )
    if name != (heading := column.parts[1].heading):
        message += f" ({quoted(heading)})"
    question = Question("external_factors", name)
    if name in plan.external_factors:
        column.log.ask("other_units", f"{message}.", _REMEDY, question, answered=True)
    elif factor:
        remedy, fix = f"Multiply the external values by {factor:.6g}.", plan.with_item("external_factors", name, factor)
        ours, theirs = (np.median(sample) if len(sample := _sample(cells.numbers)) else 0.0 for cells in column)
        effect = f"the median of {rounded(theirs)} becomes {rounded(theirs * factor)}, "
        effect += f"and the trial's is {rounded(ours)}"
        question = Question("external_factors", name, answers=(Answer(f"Convert to {trial}", effect, fix),))
        column.log.warn("other_units", f"{message}, which are other units.", remedy, question, fix=fix)
    else:
        column.log.warn("other_units", f"{message}, which are other units.", _REMEDY, question)


def check_units(column: Column, controls: Flags | None = None, events: Floats | None = None) -> None:
    """Ask about mixed or differing units.

    An outcome is compared on the trial's `controls`, since a large effect would pass for other units.
    """
    stated = [_stated_units(cells) for cells in column]
    _check_mixtures(column, stated)
    if len(column.parts) < 2:
        return
    if all(len(units) == 1 for units in stated) and not _are_one_unit(stated[0][0], stated[1][0]):
        ask_for_factor(column, stated[0][0], stated[1][0])
    elif named := _units_in_names(*(cells.heading for cells in column)):
        ask_for_factor(column, *named)
    if column.name in column.plan.external_factors or ("external_factors", column.name) not in column.log.questions:
        _compare_scales(column, controls, events)


def _stated_units(cells: Cells) -> list[str]:
    """The distinct units in a column beside this one, such as AVALU or weight_unit."""
    pattern = rf"{re.escape(name_key(cells.heading))}(u|_?units?|_uom)"
    for _, found in cells.origin.unmapped(lambda name: re.fullmatch(pattern, name_key(name))):
        values = levels.distinct_values(found[~np.isnan(cells.numbers)], _MOST_STATED_UNITS) or []
        return [unit for at, unit in enumerate(values) if not any(_are_one_unit(unit, one) for one in values[:at])]
    return []


def _named_units(name: str) -> dict[str, str]:
    """The units in a name, by kind of quantity. The 12 weeks of "score_12_weeks" are a visit, not a unit."""
    words = " ".join(re.findall(r"[^\W\d_]+|\d+|%", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).casefold()))
    if re.search(r"\bper\b", words):
        return {}
    return {
        kind: unit
        for kind, units in _UNITS.items()
        for unit, (spelling, _) in units.items()
        if re.search(rf"(?<!\d )\b({spelling})$|^(?=\w{{3}})({spelling}) \D", words)
    }


def time_unit(name: str) -> str:
    """The unit of time in a column's name, such as "months" for os_mo or OSMonths. Empty if there is none."""
    if len(name) > _LONGEST_INITIALS and (unit := _named_units(name).get("time")):
        return unit
    spelt = re.search("day|week|month|year", name.casefold())
    return f"{spelt[0]}s" if spelt else ""


def _are_one_unit(first: str, second: str) -> bool:
    return levels.key(first) == levels.key(second) or bool(_named_units(first).items() & _named_units(second).items())


def _units_in_names(trial: str, external: str) -> tuple[str, str, float | None] | None:
    """The two units, and the factor from the second to the first."""
    for pair in ((trial, external), *_differing_parts(trial, external)):
        ours, theirs = map(_named_units, pair)
        if ours.items() & theirs.items():
            return None
        for kind in ours.keys() & theirs.keys():
            size, other = (_UNITS[kind][units[kind]][1] for units in (ours, theirs))
            return ours[kind], theirs[kind], other / size if size and other else None
    return None


def _differing_parts(first: str, second: str) -> Iterator[tuple[str, str]]:
    """The words in which two names differ, less any shared stem: kg and lb for WEIGHTKG and WEIGHTLB."""
    ours, theirs = (re.split(r"[\W_]+", name.casefold()) for name in (first, second))
    if len(ours) != len(theirs) or re.search(r"\d|(\b|_)per(\b|_)", first + " " + second):
        return
    for one, other in zip(ours, theirs, strict=True):
        for stem in range(min(len(one), len(other)) - 1 if one != other else 0):
            if one[:stem] == other[:stem]:
                yield one[stem:], other[stem:]


def _sample(values: Floats) -> Floats:
    sample = thinned(values)
    return sample[~np.isnan(sample)]


def _check_mixtures(column: Column, stated: list[list[str]]) -> None:
    remedy = "If it mixes two units, convert one of them in the file."
    samples = [_sample(cells.numbers) for cells in column]
    for cells, units, sample, other in zip(column, stated, samples, samples[::-1], strict=True):
        if len(units) > 1:
            cells.doubt("mixed_units", f"{cells.where} is in {listed(units)}, by its column of units.", remedy)
        elif edges := _jump_between_units(sample, other) or _valley_between_units(sample, other):
            low, high = edges[0] * (1 + _ROUNDING), edges[1] * (1 - _ROUNDING)
            below, above = int((cells.numbers <= low).sum()), int((cells.numbers >= high).sum())
            message = (
                f"{cells.where} falls into two groups: {counted(below, 'value')} up to {rounded(low)}, "
                f"and {above:,} from {rounded(high)}."
            )
            cells.doubt("mixed_units", message, remedy)


def _jump_between_units(values: Floats, others: Floats) -> tuple[float, float] | None:
    """The values on either side of an empty interval that seems to part two units, if there is one.

    On a log scale another unit is a shift, which leaves two groups of about one width and nothing between.
    """
    logs = np.sort(np.log(values[values > 0]))
    if (values < 0).any() or len(logs) < _FEWEST_VALUES:
        return None
    cut = 3 + int(np.argmax(np.diff(logs[2:-2])))  # The longest jump with three values or more on each side.
    few, many = sorted((logs[:cut], logs[cut:]), key=len)
    width = many.std()
    if not (_are_measurements(few, many) and _are_as_wide(few, many, _GROUP_WIDTH_RATIO)):
        return None
    least_ratio = _JUMP_TO_SOLID if len(few) >= _SOLID_MINORITY else _JUMP_TO_SPARSE
    if logs[cut] - logs[cut - 1] <= max(np.log(least_ratio), _JUMP_IN_WIDTHS * width):
        return None
    low, high = float(np.exp(logs[cut - 1])), float(np.exp(logs[cut]))
    # Broad groups that the other source has too are nature's, as the costs of outpatients and inpatients are.
    is_natural = width > _BROAD_WIDTH and ((others > 0) & (others <= low)).any() and (others >= high).any()
    return None if is_natural else (low, high)


def _are_measurements(few: Floats, many: Floats) -> bool:
    counts = np.unique(many, return_counts=True)[1]
    are_varied = len(np.unique(few)) >= _FEWEST_DISTINCT_IN_MINORITY and len(counts) >= _FEWEST_DISTINCT_IN_MAJORITY
    return bool(are_varied and counts.max() < _MOST_TIED * len(many))


def _are_as_wide(few: Floats, many: Floats, ratio: float) -> bool:
    return bool(many.std() / ratio < few.std() < ratio * many.std())


def _valley_between_units(values: Floats, others: Floats) -> tuple[float, float] | None:
    """The values on either side of a valley between two humps, of which the other source has only one.

    Kilograms and pounds are too close to leave an empty interval.
    """
    if (values <= 0).any() or len(np.unique(values)) < _FEWEST_DISTINCT_FOR_HUMPS or len(others) < _FEWEST_VALUES:
        return None
    logs = np.sort(np.log(values))
    below, size = np.arange(1, len(logs)), len(logs)
    cut = 1 + int(np.argmax(np.cumsum(logs - logs.mean())[:-1] ** 2 / (below * (size - below))))  # Otsu's threshold.
    few, many = sorted((logs[:cut], logs[cut:]), key=len)
    if len(few) < _FEWEST_IN_A_HUMP or not _are_as_wide(few, many, _HUMP_WIDTH_RATIO):
        return None
    width = many.std()
    if abs(few.mean() - many.mean()) <= max(np.log(_SMALLEST_FACTOR), _HUMP_DISTANCE_IN_WIDTHS * width):
        return None
    valley, hump = ((np.abs(logs - at) < width / 2).sum() for at in ((few.mean() + many.mean()) / 2, few.mean()))
    low, high = float(np.exp(logs[cut - 1])), float(np.exp(logs[cut]))
    is_alone = min((others <= low).mean(), (others >= high).mean()) < len(few) / size / _ABSENT_HUMP
    return (low, high) if is_alone and valley < hump / 2 else None


def _compare_scales(column: Column, controls: Flags | None, events: Floats | None) -> None:
    """Warn when one file's values look like a multiple of the other's, as pounds are of kilograms."""
    trial, external = (cells.numbers for cells in column)
    rows = controls if controls is not None and controls.sum() >= _FEWEST_CONTROLS else slice(None)
    samples = [_sample(trial[rows]), _sample(external)]
    if min(map(len, samples)) < _FEWEST_COMPARED:
        return
    statistic, samples, differ = _scale_difference(samples)
    differ = differ and _differ_beyond_chance(*samples)
    if differ and events is not None:
        differ = _events_come_sooner((trial[rows], events[: len(trial)][rows]), (external, events[len(trial) :]))
    compared = (
        f"The {statistic} of {quoted(column.name)} is {rounded(np.median(samples[0]))} in the trial "
        f"and {rounded(np.median(samples[1]))} in the external controls"
    )
    factor, question = column.plan.external_factors.get(column.name), Question("external_factors", column.name)
    if differ and factor != 1:
        column.log.warn(
            "other_units", f"{compared}: the scales look different, as if in other units.", _REMEDY, question
        )
    elif factor:
        column.log.ask("other_units", f"{compared}.", _REMEDY, question, answered=True)
    if differ and factor == 1:
        column.log.note("same_units", f"{compared}. The plan confirms that the units are the same.")


def _scale_difference(samples: list[Floats]) -> tuple[str, list[Floats], bool]:
    """The statistic's name, the samples whose medians it is, and whether those differ as much as units do."""
    small, large = sorted((np.percentile(sample, [25, 50, 75, 90]) for sample in samples), key=lambda row: row[1])
    (small_lower, small_median, small_upper, small_tail), (large_lower, large_median, _, large_tail) = small, large
    if small_lower > 0:
        least_factor = _SMALLEST_FACTOR if large_lower > small_upper else _CLEAR_FACTOR
        differ = large_median >= least_factor * small_median and large_tail >= _TAIL_FACTOR * small_tail
        return "median", samples, bool(differ)
    # A change from baseline centres near zero, so compare sizes.
    sizes = [np.abs(sample[sample != 0]) if sample.any() else sample for sample in samples]
    smaller, larger = sorted(float(np.median(sample)) for sample in sizes)
    return "typical size", sizes, 0 < _CHANGE_FACTOR * smaller <= larger


def _differ_beyond_chance(first: Floats, second: Floats) -> bool:
    """Whether Mann and Whitney's z is large. The medians of a few skewed costs differ severalfold by chance."""
    ordered, pairs = np.sort(second), len(first) * len(second)
    below = (np.searchsorted(ordered, first, "left") + np.searchsorted(ordered, first, "right")).sum() / 2
    return bool(
        below in (0, pairs)
        or abs(below - pairs / 2) > _BEYOND_CHANCE * np.sqrt(pairs * (len(first) + len(second)) / 12)
    )


def _events_come_sooner(*sources: tuple[Floats, Floats]) -> bool:
    """Whether the source with shorter times has the higher rate of events, while both are followed.

    Other units change that rate, and shorter follow-up does not.
    """
    (short, its_events), (long, events) = sorted(sources, key=lambda source: float(np.nanmedian(source[0])))
    end = np.nanmax(short)
    expected = np.nansum(its_events[short >= 0]) * np.nansum(np.minimum(long, end)) / (np.nansum(short) or 1)
    if expected < _FEWEST_EXPECTED_EVENTS:
        return bool(
            np.nanmedian(long) > _FOLLOW_UP_FACTOR * np.nanmedian(short)
            and 2 * np.nansum(its_events) / len(short) > np.nansum(events) / len(long)
        )
    return bool(np.nansum(events[long <= end]) < expected / _EVENT_RATE_FACTOR)
