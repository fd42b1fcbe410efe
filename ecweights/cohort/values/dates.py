"""Dates, however they are written, as days from 1 January 1970. A time of day is left out."""

import re
from contextlib import suppress
from datetime import date, timedelta
from typing import get_args

import numpy as np
import pandas as pd

from ecweights.cohort.columns import Cells
from ecweights.core.arrays import Flags, Floats
from ecweights.errors import InputError, counted, listed
from ecweights.findings import Answer, Question
from ecweights.plan import DateOrder

_EPOCH = date(1970, 1, 1)
_YEARS = range(1901, 2100)  # 1900-01-01 and 9999-12-31 stand for no date.
_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TIME_OF_DAY = r"([\d日])(?: ?T[\d-]|[.:,\s]*[:,\s]\d{1,2}:\d\d)[\d:.,-]*\D*(?:[+-]\d[\d:]*\D*)?$"
_FILLER = r"(?<=\d)(st|nd|rd|th)\b|\bof\b|[年月日]|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*"
_PART, _BETWEEN = r"([^\W\d_]++|\d++)", r"([-‐‑–/\\.,_'’\s]*)"
_DATE = re.compile(rf"{_PART}{_BETWEEN}{_PART}{_BETWEEN}{_PART}\.?")
_LAST_SHORT_YEAR = 2039  # Fixed, so that a file reads the same on any day.
_RUN_OF_YEARS = 10  # Years that are this close belong to one period.
_ROWS_SAMPLED, _TEXTS_SAMPLED = 1000, 50  # Enough to tell dates, at a cost that does not grow with the file.
_PACKED_DATES = (19_000_000, 21_000_000)  # Numbers such as 20190113 lie between these.

_Readings = dict[DateOrder, int]  # The day that one text names, under each order that makes it a date.


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def as_years(days: Floats) -> Floats:
    return _EPOCH.year + days / 365.2425


def looks_like_dates(values: pd.Series) -> bool:
    """Whether most of a sample of the values are dates. Of numbers, only those such as 20190113 can be told to be."""
    if pd.api.types.is_numeric_dtype(values):
        first = values.iloc[:_ROWS_SAMPLED].dropna()
        if not len(first) or first.dtype.kind not in "iuf" or not _PACKED_DATES[0] < first.median() < _PACKED_DATES[1]:
            return False
    texts = _texts(values.iloc[:: len(values) // _ROWS_SAMPLED + 1].dropna()).unique()[:_TEXTS_SAMPLED]
    texts = [text for text in texts if re.search(r"\d", text)]
    return sum(bool(_readings(text)) for text in texts) > len(texts) / 2


def as_days(cells: Cells) -> Floats:
    """Each cell's day, or NaN. The user is asked about an unclear order, and about text that is no whole date."""
    codes, distinct = pd.factorize(_texts(cells.values))
    texts = ["" if text == "." else text for text in distinct]
    days = np.array([*_days_of_texts(cells, texts), np.nan])
    stray = np.isnan(days) & np.array([*map(bool, texts), False])
    if stray.any():
        halfway = np.array([*map(_middle_of_month, texts), np.nan])
        if _settle_stray_text(cells, stray[codes], halfway[codes]) == "number":
            days = np.where(stray, halfway, days)
    return np.asarray(days[codes])


def _days_of_texts(cells: Cells, texts: list[str]) -> list[float]:
    """The day that each text names, in the column's order of day and month and its century."""
    readings = [_readings(text) for text in texts]
    order = _choose_order(cells, readings)
    with_short_years = [
        reading[order]
        for text, reading in zip(texts, readings, strict=True)
        if order in reading and not re.search(r"\d{4}", text)
    ]
    if with_short_years:
        last_year = _last_short_year(cells, with_short_years)
        readings = [_readings(text, last_year) for text in texts]
    return [reading.get(order, np.nan) for reading in readings]


def _texts(values: pd.Series) -> pd.Series:
    return (
        values.astype("str")
        .str.strip()
        .str.replace(_TIME_OF_DAY, r"\1", regex=True)
        .str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    )


def _last_short_year(cells: Cells, days: list[int]) -> int:
    """The end of the century in which a column's two-digit years lie. Births from 25 to 65 are all of the 1900s."""
    years = np.unique([(_EPOCH + timedelta(day)).year for day in days])
    steps, last_year = np.diff(years, append=years[0] + 100), _LAST_SHORT_YEAR
    if steps[-1] <= _RUN_OF_YEARS < steps.max():
        last_year = int(years[steps.argmax()])
        years = np.where(years > last_year, years - 100, years)
    cells.log.note("short_years", f"{cells.where}: years of two digits are read as {years.min()} to {years.max()}.")
    return last_year


def _parts(text: str) -> tuple[str, str, str] | None:
    """The three parts of a date, if the text holds nothing else. The band 2_11-20 has three numbers, but is no date."""
    if re.fullmatch(r"\d{8}", text):
        return text[:4], text[4:6], text[6:]
    if not (found := _DATE.fullmatch(re.sub(_FILLER, " ", text.casefold()).strip(" '\""))):
        return None
    first, second, third = found.group(1, 3, 5)
    marks = {mark.strip() for mark in found.group(2, 4)}
    if (first + second + third).isdigit():
        has_long_year, is_regular = 4 in (len(first), len(third)), len(marks) == 1
        if not (is_regular and has_long_year if marks & {"_", ","} else is_regular or has_long_year):
            return None
    return first, second, third


def _readings(text: str, last_short_year: int = _LAST_SHORT_YEAR) -> _Readings:
    """The day that a text names, under each order of day, month and year that makes it a date."""
    if not (parts := _parts(text)):
        return {}
    first, second, third = parts
    ways = [(third, second, first), (third, first, second), (first, second, third)]  # As in `_ORDERS`.
    if len(first) == 4 and first.isdigit():
        ways = [ways[2]] * len(_ORDERS)
    elif not (first + second).isdigit():
        ways = [ways[0 if first.isdigit() else 1]] * len(_ORDERS)
    days = {order: _day(*way, last_short_year) for order, way in zip(_ORDERS, ways, strict=True)}
    return {order: day for order, day in days.items() if day is not None}


def _day(year: str, month: str, day: str, last_short_year: int = _LAST_SHORT_YEAR) -> int | None:
    named = [number for number, name in enumerate(_MONTHS, 1) if len(month) > 2 and name.startswith(month)]
    with suppress(ValueError, OverflowError):
        number = int(year)
        if len(year) == 2:
            number = last_short_year - (last_short_year - number) % 100
        if number in _YEARS:
            return day_number(date(number, named[0] if named else int(month), int(day)))
    return None


def _middle_of_month(text: str) -> float:
    """The 15th of a month such as 2019-03, Mar 2019 or UNK-MAR-2019, and NaN for other text."""
    parts = [part for part in re.findall(r"[^\W\d_]+|\d+", text.casefold()) if part not in ("un", "uk", "unk", "xx")]
    parts.sort(key=lambda part: not (len(part) == 4 and part.isdigit()))
    day = _day(parts[0], parts[1], "15") if len(parts) == 2 and len(parts[0]) == 4 else None
    return np.nan if day is None else day


def _fitting_orders(readings: list[_Readings]) -> list[DateOrder]:
    """The orders that fit every date, or just one of them if they all give the same days."""
    dated = [days for days in readings if days]
    fits = {order: [days[order] for days in dated] for order in _ORDERS if all(order in days for days in dated)}
    spans = {order: np.ptp(days or [0]) for order, days in fits.items()}
    # 29/03/14 could be of the year 2029, but a column read that way would be strewn over decades.
    if "year_first" in fits and any(span <= spans["year_first"] for span in list(spans.values())[:-1]):
        del fits["year_first"]
    return list(fits)[:1] if len(set(map(tuple, fits.values()))) == 1 else list(fits)


def _is_in_doubt_elsewhere(cells: Cells) -> bool:
    """Whether another of the source's joined files has dates of unknown order too, which need not be in the same."""
    files = cells.origin.frame.attrs.get("ecweights", {}).get("file_of", {})
    others = cells.origin.unmapped(lambda name: files.get(name) != files.get(cells.heading) and name in files)
    dated = (_texts(values.dropna()).unique() for _, values in others if looks_like_dates(values))
    return any(len(_fitting_orders([*map(_readings, texts)])) > 1 for texts in dated)


def _choose_order(cells: Cells, readings: list[_Readings]) -> DateOrder:
    """The one order that fits every date. Where two do, and give different days, the user is asked.

    The answer holds for the whole source, unless its files may differ. Then it is confirmed for each column.
    """
    if len(fits := _fitting_orders(readings)) == 1:
        return fits[0]
    plan, source, is_by_column = cells.plan, cells.origin.source, _is_in_doubt_elsewhere(cells)
    answers = tuple(_order_answer(cells, order, readings, is_by_column) for order in fits or _ORDERS[:2])
    problem = "can be read in more than one order" if fits else "have the day first in some rows and not in others"
    message = f"The dates of {cells.where}, such as {listed(cells.values.dropna().unique()[:2])}, {problem}."
    question = Question("date_order", f"{cells.name} ({source})", answers=answers)
    remedy = "Say whether the day or the month comes first, or write the dates as 2019-03-04."
    chosen = plan.date_order.get(source)
    if is_by_column and (confirmed := [order for order in _ORDERS if cells.is_confirmed(_order_code(cells, order))]):
        chosen = confirmed[0]
    elif is_by_column and chosen:
        message += f" They are read {chosen.replace('_', ' ')}, but the {source} files may differ in this."
        cells.log.warn("date_order", message, remedy, question)
        return chosen
    cells.log.ask("date_order", message, remedy, question, answered=chosen is not None)
    assert chosen is not None
    return chosen


def _order_code(cells: Cells, order: DateOrder) -> str:
    """The code under which the plan confirms an order for this column alone."""
    return f"{cells.origin.source}_{order}"


def _order_answer(cells: Cells, order: DateOrder, readings: list[_Readings], is_by_column: bool) -> Answer:
    """The answer that chooses this order, with the range of dates that it would give."""
    days = [reading[order] for reading in readings if order in reading] or [0]
    effect = " to ".join(f"{_EPOCH + timedelta(day):%d %b %Y}" for day in (min(days), max(days)))
    if is_by_column:
        order_codes = [_order_code(cells, other) for other in _ORDERS]
        other_codes = [code for code in cells.plan.confirmed.get(cells.name, ()) if code not in order_codes]
        changes = cells.plan.with_item("confirmed", cells.name, [*other_codes, _order_code(cells, order)])
    else:
        changes = cells.plan.with_item("date_order", cells.origin.source, order)
    return Answer(order.replace("_", " ").capitalize(), effect, changes)


def _settle_stray_text(cells: Cells, stray: Flags, halfway: Floats) -> str:
    """The plan's answer on the cells that are no whole dates. Without one, the user is asked."""
    plan, name, count = cells.plan, cells.name, int(stray.sum())
    examples = f"{listed(cells.values[stray].unique(), 3)} ({cells.origin.name_rows(stray)})"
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
