"""Columns of numbers: text among them, codes for missing, and different units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecweights.arrays import Flags, Floats
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.intake import levels
from ecweights.intake.log import Log, Question
from ecweights.intake.sides import Side
from ecweights.plan import Plan

_NOT_A_VALUE = ["", ".", "na", "n/a", "#n/a", "null", "nan"]
_DECORATED = r"^[<>≤≥=~\s]*(?P<number>[+-]?(?:\d+\.?\d*|\.\d+))\s*(?P<unit>(?:[^\d\s.,:/+-].*)?)$"
_HIGH_CODES = frozenset({9, 88, 98, 99, 777, 888, 997, 998, 999, 99.9, 999.9, 8888, 9998, 9999, 99999, 999999, 9999999})
_LOW_CODES = frozenset({-7, -8, -9, -77, -88, -97, -98, -99, -777, -888, -998, -999, -9999, -99999})


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column read as numbers. `stray` cells hold something else; `embedded` is the number inside each, if any."""

    values: Floats
    stray: Flags
    embedded: Floats
    units: tuple[str, ...] = ()


def parse(cells: pd.Series, decimal: str) -> Numbers:
    if pd.api.types.is_any_real_numeric_dtype(cells):
        values = cells.to_numpy(dtype=float, na_value=np.nan)
        return Numbers(values, np.zeros(len(values), dtype=bool), values)
    codes, distinct = pd.factorize(cells)
    text = pd.Series(np.asarray(distinct, dtype=object)).astype("str").str.strip().str.replace("−", "-")
    blank = text.str.lower().isin(_NOT_A_VALUE).to_numpy()
    if decimal == ",":
        text = text.str.translate(str.maketrans(",.", ".,"))
    grouped = text.str.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+\.\d+")
    text = text.mask(grouped, text.str.replace(",", ""))
    values = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    stray = np.isnan(values) & ~blank
    parts = text[stray].str.extract(_DECORATED)
    embedded = values.copy()
    embedded[stray] = pd.to_numeric(parts["number"], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    units = tuple(sorted(set(parts["unit"].dropna().str.casefold()) - {""}))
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
        readable = ~np.isnan(column.embedded)
        if readable.sum() >= (column.stray & ~readable).sum() and (
            few_values(column.embedded, 8) is None or (column.values % 1 > 0).any()
        ):
            return True
    return False


def clean(name: str, side: Side, cells: pd.Series, parsed: Numbers, plan: Plan, log: Log) -> Floats:
    """One file's numbers in the trial's units, with NaN for what is missing."""
    where = f"{quoted(name)} in {side.title}"
    values = _settle_stray_text(name, side, cells, parsed, plan, log) if parsed.stray.any() else parsed.values
    if (endless := np.abs(values) > 1e100).any():
        raise InputError(f"{where} is infinite in {side.name_rows(endless)}.", "Correct or blank those cells.")
    if suspects := _suspect_codes(values):
        earlier = log.questions.get(("missing_codes", name))
        choices = tuple(dict.fromkeys([*(earlier.choices if earlier else ()), *map(levels.as_text, suspects)]))
        cause = f"{where} holds {listed(map(levels.as_text, suspects))}, far from its other values."
        remedy = "Say whether that is a code for missing or a real value."
        log.ask(Question("missing_codes", name, cause, remedy, choices), answered=name in plan.missing_codes)
    if codes := plan.missing_codes.get(name):
        coded = np.isin(values, codes)
        if coded.any():
            log.note(f"{where}: {listed(map(levels.as_text, codes))} is read as missing ({coded.sum():,} cells).")
            values = np.where(coded, np.nan, values)
    if side.source == "external" and (factor := plan.external_factors.get(name, 1)) != 1:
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

    ends = (distinct < low) | (distinct > high)
    return [float(value) for value, count in zip(distinct[ends], counts[ends], strict=True) if is_far(value, count)]


def compare_scales(name: str, trial: Floats, external: Floats, plan: Plan, log: Log) -> None:
    """Warn when one file's values look like a multiple of the other's, as pounds are of kilograms."""
    samples = [values[:: len(values) // 20_000 + 1] for values in (trial, external)]
    samples = [sample[~np.isnan(sample)] for sample in samples]
    if min(map(len, samples)) < 3:
        return
    small, large = sorted((np.percentile(sample, [25, 50, 75]) for sample in samples), key=lambda row: row[1])
    fold = large[1] / small[1] if small[0] > 0 else 1.0
    differ = fold >= 3.5 or (fold >= 1.8 and large[0] > small[2])
    cause = (
        f"The median of {quoted(name)} is {np.median(samples[0]):.4g} in the trial "
        f"and {np.median(samples[1]):.4g} in the external controls."
    )
    remedy = "If the units differ, give the factor that converts the external values."
    if differ:
        cause = f"{cause[:-1]}: the scales look different."
        log.warn(f"{cause} {remedy}")
    if differ or name in plan.external_factors:
        log.ask(Question("external_factors", name, cause, remedy), answered=True)
