"""The outcome: a number, an event, or a time to an event."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecweights.cohort.columns import Column
from ecweights.cohort.outcome import entry, events, times
from ecweights.cohort.outcome.competing import read_competing
from ecweights.cohort.outcome.counts import check_equal_follow_up, look_like_counts, read_counts, read_exposure
from ecweights.cohort.rows import CohortRows
from ecweights.cohort.screening import small_codes, units
from ecweights.cohort.values import blanks, levels, numbers
from ecweights.core.arrays import Flags, Floats, Integers
from ecweights.errors import quoted
from ecweights.findings import Basis
from ecweights.kinds import BINARY, CONTINUOUS, RATE, Kind, kind_of
from ecweights.plan import Plan

# The plan's field for the column behind each array of an `Outcome`, where their names differ.
_ROLE_OF_ARRAY = {"values": "outcome", "events": "event", "entries": "entry", "competing": "event"}


@dataclass(frozen=True, eq=False)
class Outcome:
    """Every patient's outcome. `values` are measurements, 0/1 events, counts, or times with their 0/1 `events`.

    With `entries`, a patient is at risk after the entry and up to the time. An entry is 0, or else before the time.
    """

    kind: Kind
    label: str
    values: Floats
    events: Floats | None = None
    event_text: str = ""
    entries: Floats | None = None
    competing: Floats | None = None  # 0/1, beside the events.
    competing_text: str = ""
    exposure: Floats | None = None  # The time at risk, beside counts.

    @property
    def censored(self) -> Floats:
        """1 for a time that ends with no event of any kind."""
        assert self.events is not None
        return 1 - self.events if self.competing is None else 1 - self.events - self.competing

    def arrays(self) -> dict[str, Floats]:
        """The arrays that this outcome has, by the names under which its kind's `Endpoint` takes them."""
        return {name: array for name, array in vars(self).items() if isinstance(array, np.ndarray)}

    def by_column(self, plan: Plan) -> dict[str, Floats]:
        """The same arrays, by the names of the columns from which they were read."""
        return {getattr(plan, _ROLE_OF_ARRAY.get(name, name)): array for name, array in self.arrays().items()}

    def take(self, patients: Integers | Flags) -> "Outcome":
        taken: dict[str, Any] = {name: array[patients] for name, array in self.arrays().items()}
        return replace(self, **taken)


def read_outcome(table: CohortRows, controls: Flags) -> Outcome | None:
    """The outcome, by its kind's reader. `controls` marks the concurrent controls among the trial's remaining rows."""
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
    return _READERS[kind_of(plan).reader](table, column, label, controls)


def _time_to_event(table: CohortRows, time: Column, label: str, controls: Flags) -> Outcome:
    assert table.plan.event is not None
    status = _as_status(table.column(table.plan.event, Basis.BORROWED))
    durations = time if time.plan.start else times.as_durations(time)
    happened, text = events.read_events(status, durations.numbers)
    competing, competing_text = read_competing(status, happened)
    times.check_follow_up(durations, happened)
    times.check_all_had_the_event(status, happened)
    if not time.plan.start:
        units.check_units(durations, controls, happened)
    if (entries := entry.read_entries(table, durations, happened)) is None:
        ends = times.with_ties_restored(durations.numbers)
    else:
        ends, entries = np.split(times.with_ties_restored(np.concatenate([durations.numbers, entries])), 2)
    return Outcome(kind_of(table.plan), label, ends, happened, text, entries, competing, competing_text)


def _count(table: CohortRows, column: Column, label: str, controls: Flags) -> Outcome:
    assert table.plan.exposure is not None
    counted = read_counts(column)
    exposure = read_exposure(table.column(table.plan.exposure, Basis.BORROWED), counted)
    return Outcome(RATE, label, counted, exposure=exposure)


def _number_or_event(table: CohortRows, column: Column, label: str, controls: Flags) -> Outcome:
    plan = table.plan
    if plan.start:
        times.check_censoring_ignored(column)
        return Outcome(CONTINUOUS, label, column.numbers)
    forced = plan.types.get(column.name) == "numeric"
    column = numbers.as_numbers(column) if forced else _as_status(column)
    if plan.event_value is None and not (column.is_numeric or column.has_at_most(2)):
        _ask_if_only_words(column)
        column = numbers.as_numbers(column)
    if plan.event_value is not None or (column.has_at_most(2) and not forced):
        happened, text = events.read_events(column)
        check_equal_follow_up(column, are_counts=False)
        return Outcome(BINARY, column.label, happened, event_text=text)
    if not forced:
        small_codes.check_coding(column)
        _check_not_binary(column)
    times.check_censoring_ignored(column)
    units.check_units(column, controls)
    if look_like_counts(column):
        check_equal_follow_up(column, are_counts=True)
    return Outcome(CONTINUOUS, column.label, column.numbers)


def _ask_if_only_words(column: Column) -> None:
    """Asks which of an outcome's several words mark the event, if it holds no plain number."""
    if all(np.isnan(cells.written[~cells.stray]).all() for cells in column):
        words = (text for cells in column for text in levels.encode(cells.values)[1])
        events.ask_for_event_value(column, list(dict.fromkeys(words)))


def _check_not_binary(column: Column) -> None:
    for cells in column:
        if levels.distinct_values(cells.values, 2) is not None:
            title = cells.origin.title
            message = f"{quoted(column.name)} is analysed as a number, but has at most two values in {title}."
            remedy = "If it is binary, choose the event value or correct the other values."
            column.log.on(Basis.TRIAL).warn("outcome_may_be_binary", message, remedy)


def _as_status(column: Column) -> Column:
    """The column as numbers if it holds them, and else as words, with its blanks and unknowns explained."""
    blanks.ask_about_flags(column, "event")
    blanks.check_checkboxes(column)
    return numbers.as_numbers(column) if numbers.holds_measurements(column) else events.without_unknowns(column)


_READERS = {"number_or_event": _number_or_event, "time_to_event": _time_to_event, "count": _count}
