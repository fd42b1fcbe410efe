"""Dates, however they are written, as days from 1 January 1970. A time of day is left out."""

import re
from contextlib import suppress
from datetime import date, timedelta
from typing import get_args

import numpy as np
import pandas as pd

from ecweights.arrays import Flags, Floats
from ecweights.cohort.columns import Cells
from ecweights.errors import InputError, counted, listed
from ecweights.findings import Answer, Question
from ecweights.plan import DateOrder

_EPOCH = date(1970, 1, 1)
_YEARS = range(1901, 2100)  # 1900-01-01 and 9999-12-31 stand for no date.
_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TIME_OF_DAY = r"(T\d|[:,\s]\s*\d{1,2}:\d\d).*$"
_FILLER = r"(?<=\d)(st|nd|rd|th)\b|\bof\b|[年月日]|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*"


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def as_years(days: Floats) -> Floats:
    return _EPOCH.year + days / 365.2425


def looks_like_dates(values: pd.Series) -> bool:
    """Judged from the first values. Of numbers, only those such as 20190113 can be told to be dates."""
    if pd.api.types.is_numeric_dtype(values):
        first = values.iloc[:1000].dropna()
        if not len(first) or first.dtype.kind not in "iuf" or not 19_000_000 < first.median() < 21_000_000:
            return False
    texts = _texts(values.iloc[:: len(values) // 1000 + 1].dropna()).unique()[:50]
    texts = [text for text in texts if re.search(r"\d", text)]
    return sum(bool(_readings(text)) for text in texts) > len(texts) / 2


def as_days(cells: Cells) -> Floats:
    codes, distinct = pd.factorize(_texts(cells.values))
    texts = [text if text not in ("", ".") else None for text in distinct]
    readings = [_readings(text or "") for text in texts]
    order = _choose_order(cells, readings)
    days = np.array([*(each.get(order, np.nan) for each in readings), np.nan])
    stray = np.isnan(days) & np.array([*map(bool, texts), False])
    if stray.any():
        halfway = np.array([*(_middle_of_month(text or "") for text in texts), np.nan])
        if _settle_stray_text(cells, stray[codes], halfway[codes]) == "number":
            days = np.where(stray, halfway, days)
    return np.asarray(days[codes])


def _texts(values: pd.Series) -> pd.Series:
    return (
        values.astype("str")
        .str.strip()
        .str.replace(_TIME_OF_DAY, "", regex=True)
        .str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    )


def _readings(text: str) -> dict[DateOrder, int]:
    """The day that a text names, under each order of day, month and year that makes it a date."""
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"[^\W\d_]+|\d+", re.sub(_FILLER, " ", text.casefold()))
    if len(parts) != 3:
        return {}
    first, second, third = parts
    ways = [(third, second, first), (third, first, second), (first, second, third)]  # As in `_ORDERS`.
    if len(first) == 4 and first.isdigit():
        ways = ways[2:] * 3
    elif not (first + second).isdigit():
        ways = [ways[0 if first.isdigit() else 1]] * 3
    days = {order: _day(*way) for order, way in zip(_ORDERS, ways, strict=True)}
    return {order: day for order, day in days.items() if day is not None}


def _day(year: str, month: str, day: str) -> int | None:
    named = [number for number, name in enumerate(_MONTHS, 1) if len(month) > 2 and name.startswith(month)]
    with suppress(ValueError, OverflowError):
        number = int(year)
        if len(year) == 2:  # No patient's date is far in the future.
            number += 2000 if 2000 + number <= date.today().year + 1 else 1900
        if number in _YEARS:
            return day_number(date(number, named[0] if named else int(month), int(day)))
    return None


def _middle_of_month(text: str) -> float:
    """For 2019-03, Mar 2019 or UNK-MAR-2019."""
    parts = [part for part in re.findall(r"[^\W\d_]+|\d+", text.casefold()) if part not in ("un", "uk", "unk", "xx")]
    parts.sort(key=lambda part: not (len(part) == 4 and part.isdigit()))
    day = _day(parts[0], parts[1], "15") if len(parts) == 2 and len(parts[0]) == 4 else None
    return np.nan if day is None else day


def _choose_order(cells: Cells, readings: list[dict[DateOrder, int]]) -> DateOrder:
    """The one order that fits every date. Where two do, and give different days, the user is asked."""
    dated = [each for each in readings if each]
    fits = {order: [each[order] for each in dated] for order in _ORDERS if all(order in each for each in dated)}
    spans = {order: np.ptp(days or [0]) for order, days in fits.items()}
    # 29/03/14 could be of the year 2029, but a column read that way would be strewn over decades.
    if "year_first" in fits and any(span <= spans["year_first"] for span in list(spans.values())[:-1]):
        del fits["year_first"]
    if len(set(map(tuple, fits.values()))) == 1:
        return next(iter(fits))

    plan, source = cells.plan, cells.side.source
    answers = []
    for order in fits or _ORDERS[:2]:
        days = [each[order] for each in dated if order in each] or [0]
        effect = " to ".join(f"{_EPOCH + timedelta(day):%d %b %Y}" for day in (min(days), max(days)))
        label = order.replace("_", " ").capitalize()
        answers.append(Answer(label, effect, plan.with_item("date_order", source, order)))
    problem = "can be read in more than one order" if fits else "have the day first in some rows and not in others"
    message = f"The dates of {cells.where}, such as {listed(cells.values.dropna().unique()[:2])}, {problem}."
    question = Question("date_order", f"{cells.name} ({source})", answers=tuple(answers))
    remedy = "Say whether the day or the month comes first, or write the dates as 2019-03-04."
    cells.log.ask("date_order", message, remedy, question, answered=source in plan.date_order)
    return plan.date_order[source]


def _settle_stray_text(cells: Cells, stray: Flags, halfway: Floats) -> str:
    plan, name, count = cells.plan, cells.name, int(stray.sum())
    examples = f"{listed(cells.values[stray].unique(), 3)} ({cells.side.name_rows(stray)})"
    message = f"{cells.where} must be whole dates, but holds {examples}."
    partial = int((stray & ~np.isnan(halfway)).sum())
    if count == cells.values.notna().sum() and not partial:
        raise InputError(message, "Write the dates as 2019-03-04, or choose another column.")
    answers = [Answer("Treat them as missing", f"{count:,} missing", plan.with_item("stray_text", name, "missing"))]
    if partial:
        effect = f"{counted(partial, 'date')} used"
        answers.append(
            Answer("Use the 15th where the month is known", effect, plan.with_item("stray_text", name, "number"))
        )
    question = Question("stray_text", name, answers=tuple(answers))
    remedy = "Say what to do with those cells, or correct the file."
    cells.log.ask("stray_text", message, remedy, question, answered=name in plan.stray_text)
    used = partial if plan.stray_text[name] == "number" else 0
    rest = f", and {used:,} with no day as the 15th of the month" if used else ""
    cells.log.note("text_missing", f"{cells.where}: {counted(count - used, 'cell')} read as missing{rest}.")
    return plan.stray_text[name]
