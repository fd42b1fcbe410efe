"""Late entry: the time of follow-up at which each patient came under observation."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecweights.arrays import Flags, Floats
from ecweights.cohort import dates, levels, names, numbers, times, units
from ecweights.cohort.columns import Cells, Column, harmonise
from ecweights.cohort.log import Log
from ecweights.cohort.parsing import scaled
from ecweights.cohort.table import SOURCES, Table
from ecweights.errors import InputError, counted, quoted
from ecweights.findings import Answer, Basis, Question
from ecweights.plan import Source


def read_entries(table: Table, follow_up: Column) -> Floats | None:
    """In the units of the follow-up times. A source that lacks the column is observed from time 0."""
    name = table.plan.entry
    holders = [each for each in SOURCES if name and _has_entries(table, name, each)]
    if name and not holders:
        raise InputError(f"Neither file has an entry time in {quoted(name)}.", "Choose another column.", "entry")
    parts = []
    for time in follow_up:
        source = time.side.source
        if name and source in holders:
            parts.append(_entries(table, table.column(name, Basis.BORROWED, (source,)), time))
            continue
        _look_for_entries(table, time)
        parts.append(np.zeros(len(time.numbers)))
        if name:
            time.log.note("no_entry", f"With no {quoted(name)} in {time.side.title}, its patients enter at time 0.")
    return np.concatenate(parts) if name else None


def _has_entries(table: Table, name: str, source: Source) -> bool:
    side = table.uploaded[source]
    if not (side.find(name) or name in side.pairs):
        return False
    return not table.all_cells(name, source).blank[table.kept(source)].all()


def _entries(table: Table, column: Column, time: Cells) -> Floats:
    (cells,) = column
    at_once = _ask_about_blanks(cells)
    entries = np.zeros(len(at_once))
    entries[~at_once] = _since_start(table, replace(column, parts=(cells.keeping(~at_once),)), time, ~at_once)
    if early := int((entries < 0).sum()):
        message = (
            f"{cells.where} is before the start of follow-up for {counted(early, 'patient')}, who enter at time 0."
        )
        if early > 0.5 * (~at_once).sum():
            cells.doubt("entry_before_start", message, "Check that it is counted from the same start as the time.")
        else:
            cells.log.note("entry_before_start", message)
    if (late := entries > time.numbers * (1 + times.TIED)).any():
        where = f"{cells.side.name_rows(late)} of {cells.side.title}"
        raise InputError(
            f"The entry {quoted(cells.name)} is after the end of follow-up in {where}.",
            "Count both from the same start and in the same unit, correct the file, or filter those rows out.",
            "entry",
        )
    cells.log.note("late_entry", f"By {cells.where}, {counted(int((entries > 0).sum()), 'patient')} entered late.")
    return np.maximum(entries, 0)


def _ask_about_blanks(cells: Cells) -> Flags:
    """Who has a blank that means observation from the start."""
    plan, name = cells.plan, cells.name
    if count := int(cells.blank.sum()):
        patients = counted(count, "patient")
        answers = (
            Answer("Observed from the start", f"{patients} enter at time 0", plan.with_item("blanks_mean", name, 0)),
            Answer("The entry is unknown", f"{patients} excluded", plan.with_item("blanks_mean", name, None)),
        )
        message = f"The entry {cells.where} is blank in {cells.side.name_rows(cells.blank)}."
        question = Question("blanks_mean", name, answers=answers)
        cells.log.ask("blank_entry", message, "Say what a blank means.", question, answered=name in plan.blanks_mean)
    return cells.blank & (levels.key(plan.blanks_mean.get(name)) == "0")


def _since_start(table: Table, column: Column, time: Cells, rows: Flags) -> Floats:
    """A date is counted from the start date. A number is in the unit that its file has for the time."""
    plan, (cells,) = table.plan, column.parts
    if plan.start:
        (start,) = table.column(plan.start, Basis.BORROWED, (cells.side.source,))
        if _is_on_calendar(cells, start := start.keeping(rows)):
            return times.days_from(start, cells)
    elif dates.looks_like_dates(cells.values):
        remedy = "Give the follow-up as a start and an end date too, or the entry as a time."
        raise InputError(f"The entry {cells.where} holds dates, but there is no start date.", remedy, "entry")
    entries = numbers.as_numbers(column, has_ceiling=True).numbers
    is_external = cells.side.source == "external"
    if is_external and cells.name in plan.external_factors:
        return entries
    own, other = units.time_unit(cells.heading), "days" if plan.start else units.time_unit(time.heading)
    if own and other and own != other:
        message = f"By their names, the entry {cells.where} is in {own} and the time is in {other}."
        cells.doubt("entry_units", message, "Give both in one unit.", severity="unreliable")
    if is_external and (factor := plan.external_factors.get(time.name, 1)) != 1:
        cells.log.note("converted", f"{cells.where} is converted in the same way as {quoted(time.name)}.")
        return scaled(entries, factor)
    return entries


def _is_on_calendar(entry: Cells, start: Cells) -> bool:
    """Beside a start that is stored as a day count, only another count of about that size is a date."""
    if dates.looks_like_dates(entry.values):
        return True
    return times.holds_day_counts(start) and bool(np.fmax.reduce(entry.numbers) >= np.fmin.reduce(start.numbers))


def _look_for_entries(table: Table, time: Cells) -> None:
    """Counting the time before entry, in which nobody seen could have had the event, flatters survival."""
    plan, side = table.plan, time.side
    used = [side.find(name) for name in (plan.outcome, plan.start, plan.event) if name]
    for name, _ in side.unmapped(lambda name: name not in used and names.is_entry_name(name, time.heading)):
        if not (count := _count_late(table, name, time)):
            continue
        if not plan.entry:
            changes: dict[str, Any] = {"entry": name}
        elif side.source == "external":
            changes = plan.with_item("external_columns", plan.entry, name)
        else:
            outside = plan.external_columns.get(plan.entry, plan.entry)
            changes = {"entry": name, **plan.with_item("external_columns", name, outside)}
        time.log.doubt(
            plan,
            name,
            "entry_ignored",
            f"{quoted(name)} in {side.title} looks like a time of entry, but everyone is counted from time 0.",
            "If patients had to survive until then to be in the data, use it as the entry.",
            Answer("It is the time of entry", f"{counted(count, 'patient')} enter late", changes),
            severity="caution",
            fix=changes,
        )
        return


def _count_late(table: Table, name: str, time: Cells) -> int:
    """How many would enter late by this column, or 0 if its values cannot be entries."""
    quiet = Table(table.uploaded, table.plan, Log())
    quiet.remaining = table.remaining
    cells = harmonise(name, replace(time.side, pairs={}), table.plan, quiet.log)
    if levels.distinct_values(cells.values, 2) is not None:
        return 0
    known = ~cells.blank
    try:
        entries = _since_start(quiet, Column(name, (cells.keeping(known),), table.plan, quiet.log), time, known)
    except InputError:
        entries = cells.numbers[known]
    gaps = pd.Series(time.numbers[known] - entries).dropna()
    late = int((entries > 0).sum())
    return late if len(gaps) and (gaps >= 0).mean() >= 0.95 and late >= 0.05 * len(known) else 0
