"""The outcome: a number, an event, or a time to an event."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecweights.arrays import Flags, Floats, Integers
from ecweights.cohort import levels, units, variables
from ecweights.cohort.log import Log, Question
from ecweights.cohort.sides import Side
from ecweights.errors import InputError, listed, quoted
from ecweights.plan import OutcomeKind, Plan, Value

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
    is_on_two_scales: bool = False

    def take(self, patients: Integers | Flags) -> "Outcome":
        events = None if self.events is None else self.events[patients]
        return replace(self, values=self.values[patients], events=events)


def read_outcome(name: str, sides: Sequence[Side], plan: Plan, log: Log) -> Outcome:
    if plan.event:
        times = _read_times(name, sides, plan, log)
        status = variables.read_column(plan.event, sides, plan, log)
        return Outcome("survival", plan.label(name), times, *_read_events(plan.event, sides, status, plan, log))
    forced = "numeric" if plan.types.get(name) == "numeric" else None
    columns = _without_unknowns(name, variables.read_column(name, sides, plan, log, forced), log)
    if plan.event_value is None and not (variables.are_numbers(columns) or variables.are_two_valued(columns)):
        columns = _numbers_or_refuse(name, sides, columns, plan, log)
    if plan.event_value is not None or (variables.are_two_valued(columns) and not forced):
        events, text = _read_events(name, sides, columns, plan, log)
        return Outcome("binary", plan.label(name), events, event_text=text)
    if not forced:
        variables.check_codes(name, columns, log)
        for side, cells in zip(sides, columns, strict=True):
            if variables.are_two_valued([cells]):
                log.warn(
                    f"The outcome {quoted(name)} is analysed as a number, but has at most two values in {side.title}. "
                    "If it is binary, choose the event value or correct the other values."
                )
    return Outcome("continuous", plan.label(name), variables.as_numbers(name, columns, plan, log, sides[0].controls))


def _without_unknowns(name: str, columns: list[pd.Series], log: Log) -> list[pd.Series]:
    """Beside Yes and No, "Unknown" is a missing outcome, not the absence of an event."""
    found = [levels.distinct_values(cells, MOST_STATUS_VALUES) for cells in columns]
    texts = list(dict.fromkeys(text for values in found for text in values or ()))
    unknown = [text for text in texts if levels.key(text) in levels.UNKNOWN]
    if None in found or not unknown or set(levels.keys_of(texts)) - levels.UNKNOWN != {"0", "1"}:
        return columns
    log.note(f"{quoted(name)}: {listed(unknown)} is read as missing.")
    return [cells.astype(object).mask(levels.cells_among(cells, unknown)[0]) for cells in columns]


def _numbers_or_refuse(
    name: str, sides: Sequence[Side], columns: list[pd.Series], plan: Plan, log: Log
) -> list[pd.Series]:
    if any(pd.to_numeric(cells, errors="coerce").notna().any() for cells in columns):
        return variables.read_column(name, sides, plan, log, "numeric")
    values = list(dict.fromkeys(text for cells in columns for text in levels.encode(cells)[1]))
    cause = f"The outcome {quoted(name)} is not numeric: it holds {listed(values)}."
    remedy = "Choose a column of numbers, or choose the one value that counts as the event."
    if len(values) <= MOST_STATUS_VALUES:
        log.ask(Question("event_value", name, cause, remedy, tuple(values)), answered=False)
    raise InputError(cause, "Choose a column of numbers, or one with two values.", "outcome")


def _read_times(name: str, sides: Sequence[Side], plan: Plan, log: Log) -> Floats:
    columns = variables.read_column(name, sides, plan, log, "numeric")
    for side, cells in zip(sides, columns, strict=True):
        if (negative := cells.to_numpy() < 0).any():
            raise InputError(
                f"The time {quoted(name)} is negative in {side.name_rows(negative)} of {side.title}.",
                "Correct the file, or filter those rows out.",
            )
    times = variables.as_numbers(name, columns, plan, log, sides[0].controls)
    return units.with_ties_restored(times, plan.horizon) if name in plan.external_factors else times


def _read_events(
    name: str, sides: Sequence[Side], columns: list[pd.Series], plan: Plan, log: Log
) -> tuple[Floats, str]:
    """0/1 per patient, and the event in words."""
    found = [levels.distinct_values(cells, MOST_STATUS_VALUES) for cells in columns]
    if found[0] is None or found[1] is None:
        raise InputError(
            f"{quoted(name)} has too many different values to say whether an event happened.",
            "Choose a column with a value for the event, such as 0/1 or Yes/No.",
            "event" if plan.event else "event_value",
        )
    chosen = _event_values(name, sides, found[0], found[1], plan, log)
    events = []
    for side, cells, values, value in zip(sides, columns, (found[0], found[1]), chosen, strict=True):
        happened, blank = levels.cells_among(cells, [value])
        events.append(np.where(blank, np.nan, happened))
        rest = [text for text, match in zip(values, levels.matching(values, [value]), strict=True) if not match]
        if len(rest) > 1 and not happened.any():
            raise InputError(
                f"{quoted(name)} holds {listed(values)} in {side.title}, never the event {quoted(value)}.",
                "Choose the value that marks the event there.",
                "event_value" if side.source == "trial" else "external_event_value",
            )
        # "Died" outside the trial may be its "Dead".
        unconfirmed = plan.event_value is None or not levels.matching(rest, found[0]).all()
        doubtful = (len(rest) > 1 and unconfirmed) or not levels.UNKNOWN.isdisjoint(map(levels.key, rest))
        tell = log.warn if doubtful else log.note
        otherwise = f", and {listed(rest)} as {'censored' if plan.event else 'no event'}" if rest else ""
        tell(f"{quoted(name)} in {side.title}: {quoted(levels.as_text(value))} counts as the event{otherwise}.")
    shown = next((text for text in found[0] if levels.matching([text], [chosen[0]])[0]), levels.as_text(chosen[0]))
    return np.concatenate(events), f"{plan.label(name)} = {shown}"


def _event_values(
    name: str, sides: Sequence[Side], trial: list[str], external: list[str], plan: Plan, log: Log
) -> tuple[Value, Value]:
    """The event value of each file. 1, true or yes is assumed only where nothing suggests another coding."""
    censoring = [bool(plan.event and CENSORING_NAME.search(side.find(name) or "")) for side in sides]
    offered = tuple(trial if len(trial) > 1 else dict.fromkeys([*trial, *external]))
    cause = f"{quoted(name)} holds {listed(trial)} in {sides[0].title}."
    if censoring[0]:
        cause += " Its name suggests a censoring flag: in CDISC's CNSR, 0 is the event and all else is censored."
    plain = not censoring[0] and (levels.is_yes_no(trial) or {"0", "1"} <= set(trial))
    question = Question("event_value", name, cause, "Choose the value that marks the event.", offered)
    log.ask(question, answered=plan.event_value is not None or plain)
    value = 1 if plan.event_value is None else plan.event_value
    if (
        plan.event_value is not None
        and not levels.matching(offered, [value]).any()
        and not levels.is_yes_no([value, *offered])
    ):
        raise InputError(f"{cause} No patient has {quoted(value)}.", question.remedy, "event_value")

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
        question = Question("external_event_value", name, cause, remedy, tuple(external))
        log.ask(question, answered=plan.external_event_value is not None)
    return value, value if plan.external_event_value is None else plan.external_event_value
