"""The outcome: a number, an event, or a time to an event."""

from dataclasses import dataclass, replace

import numpy as np

from ecweights.cohort import blanks, entry, events, levels, numbers, small_codes, times, units
from ecweights.cohort.columns import Column
from ecweights.cohort.table import Table
from ecweights.core.arrays import Flags, Floats, Integers
from ecweights.errors import quoted
from ecweights.findings import Basis
from ecweights.plan import OutcomeKind


@dataclass(frozen=True, eq=False)
class Outcome:
    """`values` are measurements, 0/1 events or follow-up times; `events` is 0/1 and goes with times.

    With `entries`, a patient is at risk after the entry and up to the time. An entry is 0, or else before the time.
    """

    kind: OutcomeKind
    label: str
    values: Floats
    events: Floats | None = None
    event_text: str = ""
    entries: Floats | None = None

    def take(self, patients: Integers | Flags) -> "Outcome":
        events, entries = (None if each is None else each[patients] for each in (self.events, self.entries))
        return replace(self, values=self.values[patients], events=events, entries=entries)


def read_outcome(table: Table, controls: Flags) -> Outcome | None:
    """`controls` marks the concurrent controls among the trial's remaining rows."""
    plan = table.plan
    if not plan.outcome:
        return None
    column = table.column(plan.outcome, Basis.BORROWED)
    label = column.label
    if plan.start:
        column = times.days_between(table.column(plan.start, Basis.BORROWED), column)
        label = f"Days from {plan.label(plan.start)} to {label}"
    else:
        times.ask_for_start(column)
    if plan.event:
        return _time_to_event(table, column, _as_status(table.column(plan.event, Basis.BORROWED)), label, controls)
    if plan.start:
        times.check_censoring_ignored(column)
        return Outcome("continuous", label, column.numbers)
    return _number_or_event(column, controls)


def _time_to_event(table: Table, time: Column, status: Column, label: str, controls: Flags) -> Outcome:
    durations = time if time.plan.start else times.as_durations(time)
    happened, text = events.read_events(status, durations.numbers)
    times.check_follow_up(durations, happened)
    times.check_all_had_the_event(status, happened)
    if not time.plan.start:
        units.check_units(durations, controls, happened)
    if (entries := entry.read_entries(table, durations, happened)) is None:
        return Outcome("survival", label, times.with_ties_restored(durations.numbers), happened, text)
    ends, entries = np.split(times.with_ties_restored(np.concatenate([durations.numbers, entries])), 2)
    return Outcome("survival", label, ends, happened, text, entries)


def _number_or_event(column: Column, controls: Flags) -> Outcome:
    plan = column.plan
    forced = plan.types.get(column.name) == "numeric"
    column = numbers.as_numbers(column) if forced else _as_status(column)
    if plan.event_value is None and not (column.is_numeric or column.has_at_most(2)):
        if all(np.isnan(cells.written[~cells.stray]).all() for cells in column):
            words = (text for cells in column for text in levels.encode(cells.values)[1])
            events.ask_for_event_value(column, list(dict.fromkeys(words)))
        column = numbers.as_numbers(column)
    if plan.event_value is not None or (column.has_at_most(2) and not forced):
        happened, text = events.read_events(column)
        return Outcome("binary", column.label, happened, event_text=text)
    if not forced:
        small_codes.check_coding(column)
        for side in (cells.side for cells in column if levels.distinct_values(cells.values, 2) is not None):
            message = f"{quoted(column.name)} is analysed as a number, but has at most two values in {side.title}."
            remedy = "If it is binary, choose the event value or correct the other values."
            column.log.on(Basis.TRIAL).warn("outcome_may_be_binary", message, remedy)
    times.check_censoring_ignored(column)
    units.check_units(column, controls)
    return Outcome("continuous", column.label, column.numbers)


def _as_status(column: Column) -> Column:
    """Numbers if it holds them, and else words, with the blanks and unknowns among either explained."""
    blanks.ask_about_flags(column, "event")
    blanks.check_checkboxes(column)
    return numbers.as_numbers(column) if numbers.holds_measurements(column) else events.without_unknowns(column)
