"""Columns of numbers, and the text among them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecweights import limits
from ecweights.arrays import Flags, Floats
from ecweights.cohort.log import Log, Question
from ecweights.cohort.missing_codes import ask_about_codes, without_codes
from ecweights.cohort.sides import Side
from ecweights.cohort.units import convert
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.plan import Plan
from ecweights.reading.numbers import as_typed

_NOT_A_VALUE = ["", ".", "na", "n/a", "#n/a", "null", "nan"]
_DECORATED = r"^[<>≤≥=~\s]*(?P<number>[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(?P<unit>(?:[^\d\s.,:/+-].*)?)$"
_GROUP_MARK = "[, \u00a0\u202f\u2009'’]"
_GROUPED = rf"[<>≤≥=~\s]*[+-]?[1-9]\d{{0,2}}(?:{_GROUP_MARK}\d{{3}})+"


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
        values = as_typed(cells.to_numpy(dtype=float, na_value=np.nan))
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
        was_text = np.array([isinstance(value, str) for value in distinct.tolist()])
        text = text.mask(was_text, text.str.translate(str.maketrans(",.", ".,")))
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
    ask_about_codes(name, sides, values, plan, log)
    return [
        convert(name, side, without_codes(name, side, each, plan, log), plan, log)
        for side, each in zip(sides, values, strict=True)
    ]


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
