"""Late entry: the time of follow-up at which each patient came under observation."""

from dataclasses import replace
from typing import Any

import numpy as np

from ecweights.cohort import names
from ecweights.cohort.columns import Cells, Column, harmonise
from ecweights.cohort.log import Log
from ecweights.cohort.outcome import times
from ecweights.cohort.outcome.early_events import MOST_PATIENTS, EarlyEvents
from ecweights.cohort.rows import SOURCES, CohortRows
from ecweights.cohort.screening import units
from ecweights.cohort.values import dates, levels, numbers
from ecweights.cohort.values.parsing import scaled
from ecweights.core.arrays import Flags, Floats
from ecweights.errors import InputError, counted, quoted, rounded
from ecweights.findings import Answer, Basis, Question
from ecweights.plan import Source

_WAIT = r".*(to|until|before)_(.*_)?(treat|trt|tx|therapy|dos(e|ing)|random|index|start|infus|surg|transpl).*|.*wait.*"
_MOST_EXCEEDING, _MOST_TIED, _LEAST_FILLED = 0.01, 0.1, 0.9  # Shares of the patients, for a column of waiting times.
_FEWEST_LOST = 3  # Events that would have fallen within the wait. Chance alone gives none about once in 20 times.
_CHANCE_WITH_A_COLUMN, _CHANCE_WITHOUT = 0.02, 0.001
_LEAST_EARLY_RISK = 0.03  # Of the external controls, before the trial's first event.
_MOST = 0.5
_LEAST_IN_TIME, _LEAST_LATE = 0.95, 0.05  # Shares who enter before their end, and after 0, for a column of entries.


def read_entries(table: CohortRows, follow_up: Column, events: Floats) -> Floats | None:
    """Each patient's entry, in the units of follow-up. A source that lacks the column is observed from time 0."""
    name = table.plan.entry
    holders = [source for source in SOURCES if name and _has_entries(table, name, source)]
    if name and not holders:
        raise InputError(f"Neither file has an entry time in {quoted(name)}.", "Choose another column.", "entry")
    parts, in_trial = [], table.in_trial[table.remaining]
    for time, in_source in zip(follow_up, (in_trial, ~in_trial), strict=True):
        source = time.origin.source
        if name and source in holders:
            parts.append(_entries(table, table.column(name, Basis.BORROWED, (source,)), time))
            continue
        early = EarlyEvents.of(follow_up.numbers, events, in_source)
        if found := _unused_entry(table, time, early):
            _doubt_unused_entry(time, *found)
        elif source == "trial":
            _check_first_event(follow_up.parts[1], early)
        parts.append(np.zeros(len(time.numbers)))
        if name:
            time.log.note("no_entry", f"With no {quoted(name)} in {time.origin.title}, its patients enter at time 0.")
    return np.concatenate(parts) if name else None


def _has_entries(table: CohortRows, name: str, source: Source) -> bool:
    origin = table.uploaded[source]
    if not (origin.find(name) or name in origin.pairs):
        return False
    return not table.all_cells(name, source).blank[table.kept(source)].all()


def _entries(table: CohortRows, column: Column, time: Cells) -> Floats:
    (cells,) = column
    at_once = _ask_about_blanks(cells)
    entries = np.zeros(len(at_once))
    entries[~at_once] = _since_start(table, replace(column, parts=(cells.keeping(~at_once),)), time, ~at_once)
    if early := int((entries < 0).sum()):
        message = (
            f"{cells.where} is before the start of follow-up for {counted(early, 'patient')}, who enter at time 0."
        )
        if early > _MOST * (~at_once).sum():
            cells.doubt("entry_before_start", message, "Check that it is counted from the same start as the time.")
        else:
            cells.log.note("entry_before_start", message)
    if (late := entries > time.numbers * (1 + times.TIED)).any():
        where = f"{cells.origin.name_rows(late)} of {cells.origin.title}"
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
        message = f"The entry {cells.where} is blank in {cells.origin.name_rows(cells.blank)}."
        question = Question("blanks_mean", name, answers=answers)
        cells.log.ask("blank_entry", message, "Say what a blank means.", question, answered=name in plan.blanks_mean)
    return cells.blank & (levels.key(plan.blanks_mean.get(name)) == "0")


def _since_start(table: CohortRows, column: Column, time: Cells, rows: Flags) -> Floats:
    """The entries as times. A date counts from the start date; a number is in its file's unit for the time."""
    plan, (cells,) = table.plan, column.parts
    if plan.start:
        (start,) = table.column(plan.start, Basis.BORROWED, (cells.origin.source,))
        if _is_on_calendar(cells, start := start.keeping(rows)):
            return times.days_from(start, cells)
    elif dates.looks_like_dates(cells.values):
        remedy = "Give the follow-up as a start and an end date too, or the entry as a time."
        raise InputError(f"The entry {cells.where} holds dates, but there is no start date.", remedy, "entry")
    entries = numbers.as_numbers(column, has_ceiling=True).numbers
    is_external = cells.origin.source == "external"
    if is_external and cells.name in plan.external_factors:
        return entries
    entry_unit = units.time_unit(cells.heading)
    time_unit = "days" if plan.start else units.time_unit(time.heading)
    if entry_unit and time_unit and entry_unit != time_unit:
        message = f"By their names, the entry {cells.where} is in {entry_unit} and the time is in {time_unit}."
        cells.doubt("entry_units", message, "Give both in one unit.", severity="unreliable")
    if is_external and (factor := plan.external_factors.get(time.name, 1)) != 1:
        cells.log.note("converted", f"{cells.where} is converted in the same way as {quoted(time.name)}.")
        return scaled(entries, factor)
    return entries


def _is_on_calendar(entry: Cells, start: Cells) -> bool:
    """Whether the entries are dates. Beside a start stored as a day count, only a count of about that size is one."""
    if dates.looks_like_dates(entry.values):
        return True
    return times.holds_day_counts(start) and bool(np.fmax.reduce(entry.numbers) >= np.fmin.reduce(start.numbers))


def _unused_entry(table: CohortRows, time: Cells, early: EarlyEvents) -> tuple[str, int] | None:
    """A column that looks like a time of entry, by its name or else its shape, and how many would enter late by it."""
    plan, origin = table.plan, time.origin
    used = [origin.find(name) for name in plan.outcome_columns]
    unused = [
        name for name, _ in origin.unmapped(lambda name: name not in used and names.is_entry_name(name, time.heading))
    ]
    for name in unused:
        if _may_be_entries(entries := _as_entries(table, name, time), time.numbers):
            return name, int((entries > 0).sum())
    sample = time.keeping(np.arange(len(time.numbers)) % (len(time.numbers) // MOST_PATIENTS + 1) == 0)
    for name, _ in sample.origin.unmapped(lambda name: name not in used):
        if _is_immortal_time(name, _as_entries(table, name, sample), sample.numbers, early):
            return name, int((_as_entries(table, name, time) > 0).sum())
    return None


def _as_entries(table: CohortRows, name: str, time: Cells) -> Floats:
    """A column that the plan does not use, read as entries without a question. All NaN if it is a flag."""
    quiet = CohortRows(table.uploaded, table.plan, Log())
    cells = harmonise(name, replace(time.origin, pairs={}), table.plan, quiet.log)
    entries, known = np.full(len(cells.blank), np.nan), ~cells.blank
    if levels.distinct_values(cells.values, 2) is not None:
        return entries
    if not (table.plan.start or table.plan.external_factors):
        return cells.numbers
    quiet.remaining = np.zeros_like(table.remaining)
    in_source = table.in_trial if time.origin.source == "trial" else ~table.in_trial
    quiet.remaining[in_source] = np.isin(table.uploaded[time.origin.source].rows, time.origin.rows)
    try:
        entries[known] = _since_start(quiet, Column(name, (cells.keeping(known),), table.plan, quiet.log), time, known)
    except InputError:
        return cells.numbers
    return entries


def _may_be_entries(entries: Floats, ends: Floats) -> bool:
    known = ~np.isnan(entries + ends)
    are_in_time = known.any() and (entries <= ends)[known].mean() >= _LEAST_IN_TIME
    return bool(are_in_time and (entries > 0).mean() >= _LEAST_LATE)


def _is_immortal_time(name: str, waits: Floats, ends: Floats, early: EarlyEvents) -> bool:
    """Whether everybody outlived their wait, though some should not have.

    A time on treatment or to progression never exceeds the follow-up either, but it leaves no lack of early events.
    """
    known = ~np.isnan(waits + ends)
    waits, ends = waits[known], ends[known]
    if not known.any() or (waits > ends).mean() > _MOST_EXCEEDING or (waits == ends).mean() > _MOST_TIED:
        return False
    if known.mean() < _LEAST_FILLED or (waits < 0).mean() > _MOST_EXCEEDING:
        return False
    usual = float(np.median(waits[waits > 0])) if (waits > 0).any() else 0.0
    if names.is_named(_WAIT, names.words(name)):
        return bool(early.expected_before(usual) * (waits > 0).mean() >= _FEWEST_LOST)
    exceeding_by_chance = np.searchsorted(np.sort(ends), waits).sum() / len(ends)
    is_bounded = exceeding_by_chance >= _FEWEST_LOST * (1 + (waits > ends).sum())
    return bool(is_bounded) and early.chance_of_so_few(usual) < _CHANCE_WITH_A_COLUMN


def _doubt_unused_entry(time: Cells, name: str, count: int) -> None:
    """Offers the column as the entry. Counting time in which nobody could have had the event flatters survival."""
    plan, origin = time.plan, time.origin
    if not plan.entry:
        changes: dict[str, Any] = {"entry": name}
    elif origin.source == "external":
        changes = plan.with_item("external_columns", plan.entry, name)
    else:
        outside = plan.external_columns.get(plan.entry, plan.entry)
        changes = {"entry": name, **plan.with_item("external_columns", name, outside)}
    time.log.doubt(
        plan,
        name,
        "entry_ignored",
        f"{quoted(name)} in {origin.title} looks like a time of entry, but everyone is counted from time 0.",
        "If patients had to survive until then to be in the data, use it as the entry.",
        Answer("It is the time of entry", f"{counted(count, 'patient')} enter late", changes),
        severity="caution",
        fix=changes,
    )


def _check_first_event(external: Cells, early: EarlyEvents) -> None:
    """Looks for immortal time for which the trial has no column. It bears on the comparison with the externals."""
    before = int((early.times < early.first).sum())
    is_common = before >= _LEAST_EARLY_RISK * min(len(external.numbers), MOST_PATIENTS)
    if is_common and early.chance_of_so_few(early.first) < _CHANCE_WITHOUT:
        external.doubt(
            "entry_ignored",
            f"No trial patient had the event before {quoted(external.name)} reached {rounded(early.first)}, though "
            "many external controls did. The trial's patients may have had to survive that long to enter it.",
            "Count time from the same moment in both files, or give the time at which each patient entered the trial.",
        )
