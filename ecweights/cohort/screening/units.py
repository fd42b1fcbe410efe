"""Values in different units: between the files, or within one."""

import re
from collections.abc import Iterator

import numpy as np

from ecweights.cohort.columns import Cells, Column
from ecweights.cohort.names import name_key
from ecweights.cohort.values import levels
from ecweights.cohort.values.parsing import divisor_meant
from ecweights.core.arrays import Flags, Floats
from ecweights.errors import InputError, counted, listed, quoted, rounded
from ecweights.findings import Answer, Question

_LARGEST = 1e50  # The square of a product of two such values is still finite.
_FEWEST_CONTROLS = 10
_REMEDY = "If the units differ, give the factor that converts the external values; if not, confirm a factor of 1."
# How each unit ends a column's name, and its size. A concentration's size depends on the substance.
_LONGEST_INITIALS = 2  # A name this short, such as "d", is no unit.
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
        each: (re.sub("(?<=mol)/l$", "( ?l)?", each).replace("/", " ?").replace("µ", "[uμ]"), None)
        for each in ("mg/dl", "mg/l", "g/dl", "g/l", "mmol/l", "µmol/l", "mmol/mol")
    }
    | {"%": ("pct|percent|%", None)},
    "temperature": {"°C": ("c|degc|celsius", None), "°F": ("f|degf|fahrenheit", None)},
}


def check_conversion(column: Column) -> None:
    factor = column.plan.external_factors.get(column.name, 1)
    for cells in column:
        if (endless := np.abs(cells.numbers) > _LARGEST).any():
            cause = f"{cells.where} is infinite or too large in {cells.side.name_rows(endless)}."
            raise InputError(cause, "Correct or blank those cells.")
        if cells.side.source == "external" and factor != 1:
            how = f"multiplied by {factor:g}"
            if divisor := divisor_meant(factor):
                how = f"divided by {divisor:g}, which the factor {factor:g} is taken to mean"
            cells.log.note("converted", f"{cells.where} is {how}.")


def ask_for_factor(column: Column, trial: str, external: str, factor: float | None = None) -> None:
    """For files that say what their units are."""
    plan, name = column.plan, column.name
    message = (
        f"{quoted(name)} is in {quoted(trial)} in the trial but {quoted(external)} in {column.parts[1].side.title}"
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
    """An outcome is compared on the trial's `controls`, since a large effect would pass for other units."""
    stated = [_stated_units(cells) for cells in column]
    _check_mixtures(column, stated)
    if len(column.parts) < 2:
        return
    if all(len(each) == 1 for each in stated) and not _are_one_unit(stated[0][0], stated[1][0]):
        ask_for_factor(column, stated[0][0], stated[1][0])
    elif named := _units_in_names(*(cells.heading for cells in column)):
        ask_for_factor(column, *named)
    if column.name in column.plan.external_factors or ("external_factors", column.name) not in column.log.questions:
        _compare_scales(column, controls, events)


def _stated_units(cells: Cells) -> list[str]:
    """From a column beside it, such as AVALU or weight_unit."""
    pattern = rf"{re.escape(name_key(cells.heading))}(u|_?units?|_uom)"
    for _, found in cells.side.unmapped(lambda name: re.fullmatch(pattern, name_key(name))):
        values = levels.distinct_values(found[~np.isnan(cells.numbers)], 12) or []
        return [each for at, each in enumerate(values) if not any(_are_one_unit(each, one) for one in values[:at])]
    return []


def _named_units(name: str) -> dict[str, str]:
    """By kind of quantity. The 12 weeks of "score_12_weeks" are a visit, not a unit."""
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
            size, other = (_UNITS[kind][each[kind]][1] for each in (ours, theirs))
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
    sample = values[:: len(values) // 20_000 + 1]
    return sample[~np.isnan(sample)]


def _check_mixtures(column: Column, stated: list[list[str]]) -> None:
    remedy = "If it mixes two units, convert one of them in the file."
    samples = [_sample(cells.numbers) for cells in column]
    for cells, units, own, other in zip(column, stated, samples, samples[::-1], strict=True):
        if len(units) > 1:
            cells.doubt("mixed_units", f"{cells.where} is in {listed(units)}, by its column of units.", remedy)
        elif gap := _gap_between_units(own, other) or _valley_between_units(own, other):
            below, above = (int(each.sum()) for each in (cells.numbers <= gap[0], cells.numbers >= gap[1]))
            message = (
                f"{cells.where} falls into two groups: {counted(below, 'value')} up to {rounded(gap[0])}, "
                f"and {above:,} from {rounded(gap[1])}."
            )
            cells.doubt("mixed_units", message, remedy)


def _gap_between_units(values: Floats, others: Floats) -> tuple[float, float] | None:
    """On a log scale another unit is a shift, which leaves two groups of about one width and nothing between."""
    if (values < 0).any() or len(logs := np.sort(np.log(values[values > 0]))) < 20:
        return None
    cut = 3 + int(np.argmax(np.diff(logs[2:-2])))
    few, many = sorted((logs[:cut], logs[cut:]), key=len)
    gap, width = logs[cut] - logs[cut - 1], many.std()
    counts = np.unique(many, return_counts=True)[1]
    is_spread = len(np.unique(few)) >= 3 and len(counts) >= 6 and counts.max() < 0.35 * len(many)
    if not (
        is_spread and width / 3 < few.std() < 3 * width and gap > max(np.log(1.4 if len(few) >= 8 else 5), 2.5 * width)
    ):
        return None
    low, high = float(np.exp(logs[cut - 1])), float(np.exp(logs[cut]))
    # Broad groups that the other source has too are nature's, as the costs of outpatients and inpatients are.
    is_natural = width > 0.4 and ((others > 0) & (others <= low)).any() and (others >= high).any()
    return None if is_natural else (low * (1 + 1e-12), high * (1 - 1e-12))


def _valley_between_units(values: Floats, others: Floats) -> tuple[float, float] | None:
    """Kilograms and pounds are too close to leave a gap. They leave two humps, of which the other source has one."""
    if (values <= 0).any() or len(np.unique(values)) < 30 or len(others) < 20:
        return None
    logs = np.sort(np.log(values))
    below, size = np.arange(1, len(logs)), len(logs)
    cut = 1 + int(np.argmax(np.cumsum(logs - logs.mean())[:-1] ** 2 / (below * (size - below))))  # Otsu's threshold.
    few, many = sorted((logs[:cut], logs[cut:]), key=len)
    width, apart = many.std(), abs(few.mean() - many.mean())
    if len(few) < 10 or not (width / 2 < few.std() < 2 * width and apart > max(np.log(1.8), 4 * width)):
        return None
    valley, hump = ((np.abs(logs - at) < width / 2).sum() for at in ((few.mean() + many.mean()) / 2, few.mean()))
    low, high = float(np.exp(logs[cut - 1])), float(np.exp(logs[cut]))
    is_alone = min((others <= low).mean(), (others >= high).mean()) < len(few) / size / 5
    return (low * (1 + 1e-12), high * (1 - 1e-12)) if is_alone and 2 * valley < hump else None


def _compare_scales(column: Column, controls: Flags | None, events: Floats | None) -> None:
    """Warn when one file's values look like a multiple of the other's, as pounds are of kilograms."""
    trial, external = (cells.numbers for cells in column)
    rows = controls if controls is not None and controls.sum() >= _FEWEST_CONTROLS else slice(None)
    samples = [_sample(trial[rows]), _sample(external)]
    if min(map(len, samples)) < 3:
        return
    small, large = sorted((np.percentile(each, [25, 50, 75, 90]) for each in samples), key=lambda row: row[1])
    if small[0] > 0:
        is_apart = large[1] >= 3.5 * small[1] or (large[1] >= 1.8 * small[1] and large[0] > small[2])
        statistic, differ = "median", is_apart and large[3] >= 1.7 * small[3]  # A unit scales the largest values too.
    else:
        # A change from baseline centres near zero, so compare sizes. A treatment can alter them, hence the wide margin.
        samples = [np.abs(sample[sample != 0]) if sample.any() else sample for sample in samples]
        smaller, larger = sorted(float(np.median(sample)) for sample in samples)
        statistic, differ = "typical size", 0 < 8 * smaller <= larger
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


def _differ_beyond_chance(first: Floats, second: Floats) -> bool:
    """The medians of a few skewed costs differ severalfold by chance. This is Mann and Whitney's z."""
    ordered, pairs = np.sort(second), len(first) * len(second)
    below = (np.searchsorted(ordered, first, "left") + np.searchsorted(ordered, first, "right")).sum() / 2
    return bool(below in (0, pairs) or abs(below - pairs / 2) > 3 * np.sqrt(pairs * (len(first) + len(second)) / 12))


def _events_come_sooner(*sources: tuple[Floats, Floats]) -> bool:
    """Shorter follow-up leaves the rate of events as it is, while both sources are followed. Other units do not."""
    (short, its_events), (long, events) = sorted(sources, key=lambda source: float(np.nanmedian(source[0])))
    end = np.nanmax(short)
    expected = np.nansum(its_events[short >= 0]) * np.nansum(np.minimum(long, end)) / (np.nansum(short) or 1)
    if expected < 5:  # Too few events to tell.
        return bool(
            np.nanmedian(long) > 10 * np.nanmedian(short)
            and 2 * np.nansum(its_events) / len(short) > np.nansum(events) / len(long)
        )
    return bool(np.nansum(events[long <= end]) < expected / 2.5)
