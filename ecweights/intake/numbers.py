"""Columns of numbers: text among them, codes for missing, and different units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecweights import limits
from ecweights.arrays import Flags, Floats
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.intake import levels
from ecweights.intake.log import Log, Question
from ecweights.intake.sides import Side
from ecweights.plan import Plan

_NOT_A_VALUE = ["", ".", "na", "n/a", "#n/a", "null", "nan"]
_DECORATED = r"^[<>≤≥=~\s]*(?P<number>[+-]?(?:\d+\.?\d*|\.\d+))\s*(?P<unit>(?:[^\d\s.,:/+-].*)?)$"
_GROUP_MARK = "[, \u00a0\u202f\u2009'’]"
_GROUPED = rf"[<>≤≥=~\s]*[+-]?[1-9]\d{{0,2}}(?:{_GROUP_MARK}\d{{3}})+"
_LARGEST = 1e50  # The square of a product of two such values is still finite.
_HIGH_CODES = frozenset({9, 88, 98, 99, 777, 888, 997, 998, 999, 99.9, 999.9, 8888, 9998, 9999, 99999, 999999, 9999999})
_LOW_CODES = frozenset({-7, -8, -9, -77, -88, -97, -98, -99, -777, -888, -998, -999, -9999, -99999})


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column read as numbers. `stray` cells hold something else; `embedded` is the number inside each, if any."""

    values: Floats
    stray: Flags
    embedded: Floats
    units: tuple[str, ...] = ()


def parse(cells: pd.Series, decimal: str | None) -> Numbers:
    """Without a known `decimal` mark, 1,234 is ambiguous and so counts as text."""
    if pd.api.types.is_any_real_numeric_dtype(cells):
        values = cells.to_numpy(dtype=float, na_value=np.nan)
        return Numbers(values, np.zeros(len(values), dtype=bool), values)
    codes, distinct = pd.factorize(cells)
    if len(distinct) <= limits.LEVELS and not re.search(r"\d", "".join(words := list(map(str, distinct)))):
        # Most text is a few words, which need none of the passes below.
        is_word = np.array([*(word.strip().lower() not in _NOT_A_VALUE for word in words), False])
        nothing = np.full(len(codes), np.nan)
        return Numbers(nothing, is_word[codes], nothing)
    text = pd.Series(map(str, distinct.tolist()), dtype="str").str.strip().str.replace("−", "-")
    blank = text.str.lower().isin(_NOT_A_VALUE).to_numpy()
    if decimal == ",":
        text = text.str.translate(str.maketrans(",.", ".,"))
    grouped = text.str.fullmatch(_GROUPED + (r"(?:\.\d+)?" if decimal else r"\.\d+") + r"(?:\s*[^\d\s.,].*)?")
    text = text.mask(grouped, text.str.replace(_GROUP_MARK, "", regex=True))
    values = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    stray = np.isnan(values) & ~blank
    parts = text[stray].str.extract(_DECORATED)
    embedded = values.copy()
    embedded[stray] = pd.to_numeric(parts["number"], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    units = tuple(sorted({"".join(unit.casefold().split()) for unit in parts["unit"].dropna()} - {""}))
    return Numbers(
        np.append(values, np.nan)[codes], np.append(stray, False)[codes], np.append(embedded, np.nan)[codes], units
    )


def few_values(values: Floats, most: int) -> Floats | None:
    """The distinct values if there are at most `most`. A look at the start spares sorting a long column."""
    for part in (values[:1000], values):
        distinct = pd.unique(part)
        distinct = distinct[~np.isnan(distinct)]
        if len(distinct) > most:
            return None
    return np.sort(distinct)


def are_measurements(columns: list[Numbers]) -> bool:
    """True for numbers with stray text among them; false for categories such as 1, 2, 3+ and Unknown."""
    if not any(column.stray.any() for column in columns):
        return True
    for column in columns:
        if few_values(column.values, 8) is None:  # However many cells say "not done".
            return True
        readable = ~np.isnan(column.embedded)
        if readable.sum() >= (column.stray & ~readable).sum() and (
            few_values(column.embedded, 8) is None or (column.values > np.floor(column.values)).any()
        ):
            return True
    return False


def clean(
    name: str, sides: Sequence[Side], columns: list[pd.Series], parsed: list[Numbers], plan: Plan, log: Log
) -> list[Floats]:
    """Each file's numbers in the trial's units, with NaN for what is missing."""
    values = [
        _settle_stray_text(name, side, cells, each, plan, log) if each.stray.any() else each.values
        for side, cells, each in zip(sides, columns, parsed, strict=True)
    ]
    units = dict.fromkeys(unit for each in parsed for unit in each.units)
    if len(units) > 1 and plan.stray_text[name] == "number":
        cause = f"{quoted(name)} is in {listed(parsed[0].units)} in the trial but {listed(parsed[1].units)} outside it."
        remedy = "Give the factor that converts the external values."
        log.ask(Question("external_factors", name, cause, remedy), answered=True)
        if name not in plan.external_factors:
            log.warn(f"{cause} {remedy}")
    _ask_about_codes(name, sides, values, plan, log)
    return [_convert(name, side, each, plan, log) for side, each in zip(sides, values, strict=True)]


def _ask_about_codes(name: str, sides: Sequence[Side], values: list[Floats], plan: Plan, log: Log) -> None:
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


def _convert(name: str, side: Side, values: Floats, plan: Plan, log: Log) -> Floats:
    where = f"{quoted(name)} in {side.title}"
    if (codes := plan.missing_codes.get(name)) and (coded := np.isin(values, codes)).any():
        found = listed(map(levels.as_text, np.unique(values[coded])))
        log.note(f"{where}: {found} is read as missing ({counted(int(coded.sum()), 'cell')}).")
        values = np.where(coded, np.nan, values)
    factor = plan.external_factors.get(name, 1) if side.source == "external" else 1
    if (endless := np.abs(values) > _LARGEST / factor).any():
        raise InputError(
            f"{where} is infinite or too large in {side.name_rows(endless)}.", "Correct or blank those cells."
        )
    if factor != 1:
        log.note(f"{where} is multiplied by {factor:g}.")
        values = values * factor
    return values


def _settle_stray_text(name: str, side: Side, cells: pd.Series, parsed: Numbers, plan: Plan, log: Log) -> Floats:
    where = f"{quoted(name)} in {side.title}"
    examples = listed(cells[parsed.stray].unique(), 3)
    cause = f"{where} must be numbers, but holds text such as {examples} ({side.name_rows(parsed.stray)})."
    remedy = "Treat those cells as missing, use the number inside each, or correct the file."
    log.ask(Question("stray_text", name, cause, remedy), answered=name in plan.stray_text)
    if plan.stray_text[name] == "missing":
        log.note(f"{where}: text in {counted(int(parsed.stray.sum()), 'cell')} is read as missing.")
        return parsed.values
    if len(parsed.units) > 1:
        raise InputError(
            f"{where} mixes the units {listed(parsed.units)}, so its numbers cannot be compared.",
            "Convert them to one unit in the file, or treat those cells as missing.",
            "stray_text",
        )
    lost = int((parsed.stray & np.isnan(parsed.embedded)).sum())
    log.note(
        f"{where}: the number inside the text is used in {counted(int(parsed.stray.sum()) - lost, 'cell')}"
        + (f", and text without one is read as missing in {lost:,}." if lost else ".")
    )
    return parsed.embedded


def _suspect_codes(values: Floats) -> list[float]:
    if not len(values) or not {np.fmin.reduce(values), np.fmax.reduce(values)} & (_LOW_CODES | _HIGH_CODES):
        return []
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    ordinary = distinct[~np.isin(distinct, list(_LOW_CODES | _HIGH_CODES))]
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


def compare_scales(name: str, trial: Floats, external: Floats, plan: Plan, log: Log) -> None:
    """Warn when one file's values look like a multiple of the other's, as pounds are of kilograms."""
    samples = [values[:: len(values) // 20_000 + 1] for values in (trial, external)]
    samples = [sample[~np.isnan(sample)] for sample in samples]
    if min(map(len, samples)) < 3:
        return
    small, large = sorted((np.percentile(sample, [25, 50, 75]) for sample in samples), key=lambda row: row[1])
    if small[0] > 0:
        statistic, differ = "median", large[1] >= 3.5 * small[1] or (large[1] >= 1.8 * small[1] and large[0] > small[2])
    else:
        # A change from baseline centres near zero, so compare sizes. A treatment can alter them, hence the wide margin.
        samples = [np.abs(sample[sample != 0]) if sample.any() else sample for sample in samples]
        smaller, larger = sorted(float(np.median(sample)) for sample in samples)
        statistic, differ = "typical size", 0 < 8 * smaller <= larger
    cause = (
        f"The {statistic} of {quoted(name)} is {np.median(samples[0]):.4g} in the trial "
        f"and {np.median(samples[1]):.4g} in the external controls."
    )
    remedy = "If the units differ, give the factor that converts the external values."
    if differ:
        cause = f"{cause[:-1]}: the scales look different."
        log.warn(f"{cause} {remedy}")
    if differ or name in plan.external_factors:
        log.ask(Question("external_factors", name, cause, remedy), answered=True)
