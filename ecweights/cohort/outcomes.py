"""The outcome: a number, an event, or a time to an event."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ecweights.arrays import Flags, Floats, Integers
from ecweights.cohort import levels, numbers, units
from ecweights.cohort.columns import Column
from ecweights.cohort.table import Table
from ecweights.errors import InputError, listed, quoted
from ecweights.findings import Basis, Question
from ecweights.plan import OutcomeKind, Value

CENSORING_NAME = re.compile(r"cnsr|cens", re.IGNORECASE)
MOST_STATUS_VALUES = 12


@dataclass(frozen=True, eq=False)
class Outcome:
    """`values` are measurements, 0/1 events or follow-up times; `events` is 0/1 and goes with times."""

    kind: OutcomeKind
    label: str
    values: Floats
    events: Floats | None = None
    event_text: str = ""

    def take(self, patients: Integers | Flags) -> "Outcome":
        events = None if self.events is None else self.events[patients]
        return replace(self, values=self.values[patients], events=events)


def read_outcome(table: Table, controls: Flags) -> Outcome | None:
    """`controls` marks the concurrent controls among the trial's remaining rows."""
    plan = table.plan
    if not plan.outcome:
        return None
    column = table.column(plan.outcome, Basis.BORROWED)
    if plan.event:
        times, status = _read_times(column, controls), _as_detected(table.column(plan.event, Basis.BORROWED))
        return Outcome("survival", column.label, times, *_read_events(status))
    forced = plan.types.get(column.name) == "numeric"
    column = numbers.as_numbers(column) if forced else _without_unknowns(_as_detected(column))
    if plan.event_value is None and not (column.is_numeric or column.has_at_most(2)):
        column = _numbers_or_refuse(column)
    if plan.event_value is not None or (column.has_at_most(2) and not forced):
        events, text = _read_events(column)
        return Outcome("binary", column.label, events, event_text=text)
    if not forced:
        numbers.check_small_codes(column)
        for side in (cells.side for cells in column if levels.distinct_values(cells.values, 2) is not None):
            message = f"{quoted(column.name)} is analysed as a number, but has at most two values in {side.title}."
            remedy = "If it is binary, choose the event value or correct the other values."
            table.log.warn("outcome_may_be_binary", message, remedy)
    units.compare_scales(column, controls)
    return Outcome("continuous", column.label, column.numbers)


def _as_detected(column: Column) -> Column:
    return numbers.as_numbers(column) if numbers.holds_measurements(column) else column


def _without_unknowns(column: Column) -> Column:
    """Beside Yes and No, "Unknown" is a missing outcome, not the absence of an event."""
    found = [levels.distinct_values(cells.values, MOST_STATUS_VALUES) for cells in column]
    texts = list(dict.fromkeys(text for values in found for text in values or ()))
    unknown = [text for text in texts if levels.key(text) in levels.UNKNOWN]
    if None in found or not unknown or set(levels.keys_of(texts)) - levels.UNKNOWN != {"0", "1"}:
        return column
    column.log.note("unknown_missing", f"{quoted(column.name)}: {listed(unknown)} is read as missing.")
    parts = (replace(each, values=each.values.mask(levels.cells_among(each.values, unknown)[0])) for each in column)
    return replace(column, parts=tuple(parts))


def _numbers_or_refuse(column: Column) -> Column:
    if not all(np.isnan(cells.written[~cells.stray]).all() for cells in column):
        return numbers.as_numbers(column)
    values = tuple(dict.fromkeys(text for cells in column for text in levels.encode(cells.values)[1]))
    cause = f"The outcome {quoted(column.name)} is not numeric: it holds {listed(values)}."
    remedy = "Choose a column of numbers, or choose the one value that counts as the event."
    if len(values) <= MOST_STATUS_VALUES:
        column.log.ask("event_value", cause, remedy, Question("event_value", column.name, values), answered=False)
    raise InputError(cause, "Choose a column of numbers, or one with two values.", "outcome")


def _read_times(column: Column, controls: Flags) -> Floats:
    column, name, plan = numbers.as_numbers(column), column.name, column.plan
    for cells in column:
        if (negative := cells.numbers < 0).any():
            cause = f"The time {quoted(name)} is negative in {cells.side.name_rows(negative)} of {cells.side.title}."
            raise InputError(cause, "Correct the file, or filter those rows out.")
    units.compare_scales(column, controls)
    return units.with_ties_restored(column.numbers) if name in plan.external_factors else column.numbers


def _read_events(column: Column) -> tuple[Floats, str]:
    """0/1 per patient, and the event in words."""
    plan, (trial, external) = column.plan, (levels.distinct_values(each.values, MOST_STATUS_VALUES) for each in column)
    if trial is None or external is None:
        raise InputError(
            f"{quoted(column.name)} has too many different values to say whether an event happened.",
            "Choose a column with a value for the event, such as 0/1 or Yes/No.",
            "event" if plan.event else "event_value",
        )
    chosen, events = _event_values(column, trial, external), []
    for cells, values, value in zip(column, (trial, external), chosen, strict=True):
        happened, blank = levels.cells_among(cells.values, [value])
        events.append(np.where(blank, np.nan, happened))
        rest = levels.others(values, [value])
        if len(rest) > 1 and not happened.any():
            raise InputError(
                f"{cells.where} holds {listed(values)}, never the event {quoted(value)}.",
                "Choose the value that marks the event there.",
                "event_value" if cells.side.source == "trial" else "external_event_value",
            )
        otherwise = f", and {listed(rest)} as {'censored' if plan.event else 'no event'}" if rest else ""
        message = f"{cells.where}: {quoted(levels.as_text(value))} counts as the event{otherwise}."
        # "Died" outside the trial may be its "Dead".
        unconfirmed = plan.event_value is None or levels.others(rest, trial)
        if (len(rest) > 1 and unconfirmed) or not levels.UNKNOWN.isdisjoint(map(levels.key, rest)):
            cells.log.warn("event_assumed", message, "Check that this is right.")
        else:
            cells.log.note("event_coding", message)
    shown = next(iter(levels.among(trial, chosen[:1])), levels.as_text(chosen[0]))
    return np.concatenate(events), f"{column.label} = {shown}"


def _event_values(column: Column, trial: list[str], external: list[str]) -> tuple[Value, Value]:
    """The event value of each file. 1, true or yes is assumed only where nothing suggests another coding."""
    name, plan, log, sides = column.name, column.plan, column.log, [cells.side for cells in column]
    censoring = [bool(plan.event and CENSORING_NAME.search(side.find(name) or "")) for side in sides]
    offered = tuple(trial if len(trial) > 1 else dict.fromkeys([*trial, *external]))
    cause = f"{quoted(name)} holds {listed(trial)} in {sides[0].title}."
    if censoring[0]:
        cause += " Its name suggests a censoring flag: in CDISC's CNSR, 0 is the event and all else is censored."
    plain = not censoring[0] and (levels.is_yes_no(trial) or {"0", "1"} <= set(trial))
    remedy, question = "Choose the value that marks the event.", Question("event_value", name, offered)
    log.ask("event_value", cause, remedy, question, answered=plan.event_value is not None or plain)
    value = 1 if plan.event_value is None else plan.event_value
    if (
        plan.event_value is not None
        and not levels.matching(offered, [value]).any()
        and not levels.is_yes_no([value, *offered])
    ):
        raise InputError(f"{cause} No patient has {quoted(value)}.", remedy, "event_value")

    keys = levels.keys_of([*trial, *external, value])
    in_trial, in_external = {*keys[: len(trial)], keys[-1]}, set(keys[len(trial) : -1])
    # Codes that start from different numbers, as 0/1/2 and 1/2 do, need not mean the same.
    same_start = len(in_external) < 2 or min(in_trial) == min(in_external)
    are_words = not any(map(str.isdigit, in_external))
    nested = (in_external <= in_trial and (same_start or are_words)) or (in_trial <= in_external and same_start)
    same_coding = (nested or levels.is_yes_no(keys)) and censoring[0] == censoring[1]
    if not same_coding or plan.external_event_value is not None:
        cause = (
            f"{quoted(name)} holds {listed(trial)} in the trial, and {quoted(sides[1].find(name))} holds "
            f"{listed(external)} in {sides[1].title}. They may be coded differently."
        )
        remedy = "Choose the value that marks the event in the external controls."
        question = Question("external_event_value", name, tuple(external))
        log.ask("event_coding_differs", cause, remedy, question, answered=plan.external_event_value is not None)
    return value, value if plan.external_event_value is None else plan.external_event_value
