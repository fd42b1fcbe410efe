"""A count of events with its time at risk, and outcomes that need such a time but have none."""

from collections.abc import Iterable
from functools import partial
from operator import eq

import numpy as np

from ecweights.cohort.columns import Cells, Column
from ecweights.cohort.names import is_follow_up, is_named, words
from ecweights.cohort.screening import units
from ecweights.cohort.values import numbers
from ecweights.cohort.values.parsing import parse
from ecweights.core.arrays import Flags, Floats
from ecweights.errors import InputError, quoted, rounded
from ecweights.findings import Answer

_TIME_AT_RISK = (
    r"(.*_)?(exposure|exposed|at_risk|observed|observation|on_study|in_study|follow_?up|followed|fu|futime|fup)"
    r"(_?(time|period|length|duration|in_.*|days?|weeks?|wks?|months?|mos?|years?|yrs?))*"
    r"|(person|patient|pt|p)_?(time|days|weeks|months|years|yrs?)|pyrs?|py"
)
_COUNT = (
    r"(.*_)?(n|no|num|number|count|events|episodes)(_.*)?|.*(ations|tions|ssions|apses|ures|eeds|acks|ares|isits|alls)"
)
_BARE_UNITS = ("days", "weeks", "months", "years")
_UNEQUAL = 1.15  # The ratio of the sources' mean follow-up. A count is biased by about as much.
_BEYOND_CHANCE = 3  # Standard errors.


def read_counts(column: Column) -> Floats:
    """Each patient's number of events, which must be whole and not negative."""
    column = numbers.as_numbers(column)
    for cells in column:
        for fault, rows in (("negative", cells.numbers < 0), ("not a whole number", cells.numbers % 1 > 0)):
            remedy = (
                "A count has no fraction and no sign. Correct the file, or remove the time at risk if it is no count."
            )
            _refuse_rows(cells, rows, f"The count {quoted(column.name)} is {fault}", remedy)
    return column.numbers


def read_exposure(column: Column, counts: Floats) -> Floats:
    """Each patient's time at risk, which everyone who has a count needs, and which must be above 0."""
    column = numbers.as_numbers(column, has_ceiling=True)
    for cells, has_count in zip(column, np.split(~np.isnan(counts), [len(column.parts[0].blank)]), strict=True):
        faults = {"missing": np.isnan(cells.numbers), "zero": cells.numbers == 0, "negative": cells.numbers < 0}
        for fault, rows in faults.items():
            remedy = "Give these patients their time in the file, or filter them out."
            _refuse_rows(cells, rows & has_count, f"The time at risk {quoted(column.name)} is {fault}", remedy)
    units.check_units(column)
    return column.numbers


def _refuse_rows(cells: Cells, rows: Flags, fault: str, remedy: str) -> None:
    if rows.any():
        raise InputError(f"{fault} in {cells.origin.name_rows(rows)} of {cells.origin.title}.", remedy)


def look_like_counts(column: Column) -> bool:
    """Whether the values are whole and not negative, and either start from 0 or have the name of a count."""
    values = column.numbers[~np.isnan(column.numbers)]
    if not len(values) or (values < 0).any() or (values % 1).any():
        return False
    return not values.min() or is_named(_COUNT, words(column.name))


def _may_be_time_at_risk(name: str) -> bool:
    return is_follow_up(name) or is_named(_TIME_AT_RISK, words(name))


def suggests_a_rate(outcome: str, columns: Iterable[str]) -> bool:
    """Whether the names alone tell of a count beside a time at risk, so that no outcome need be read."""
    others = [name for name in columns if name != outcome]
    has_time = any(_may_be_time_at_risk(name) or words(name) in _BARE_UNITS for name in others)
    return has_time and is_named(_COUNT, words(outcome))


def check_equal_follow_up(outcome: Column, are_counts: bool) -> None:
    """Doubts a count or a yes/no outcome beside an unused time of follow-up that differs between the sources."""
    plan, (trial, external) = outcome.plan, (cells.origin for cells in outcome)

    def may_be_follow_up(name: str) -> bool:
        return name not in plan.columns and _may_be_time_at_risk(name)

    for name, in_trial in trial.unmapped(may_be_follow_up):
        for _, outside in external.unmapped(partial(eq, external.find(name))):
            times = [parse(cells, source.decimal)[0] for cells, source in ((in_trial, trial), (outside, external))]
            if _differ_in_length(*(values[values >= 0] for values in times)):
                _doubt(outcome, name, [float(np.nanmean(values)) for values in times], are_counts)
                return


def _differ_in_length(first: Floats, second: Floats) -> bool:
    if min(len(first), len(second)) < 2:
        return False
    shorter, longer = sorted([first.mean(), second.mean()])
    error = np.sqrt(first.var() / len(first) + second.var() / len(second))
    return bool(longer > _UNEQUAL * shorter and longer - shorter > _BEYOND_CHANCE * error)


def _doubt(outcome: Column, name: str, means: list[float], are_counts: bool) -> None:
    plan = outcome.plan
    message = (
        f"{quoted(name)} averages {rounded(means[0])} in the trial and {rounded(means[1])} in the external controls. "
        f"Patients who are followed for longer have more events, but {quoted(outcome.name)} takes no account of that."
    )
    if are_counts:
        changes = {"exposure": name, "outcome_unit": ""}
        answer = Answer(f"Count the events per unit of {quoted(name)}", "", changes)
        remedy = "If it is the time over which the events were counted, analyse them as rates."
    else:
        roles = {"outcome": name, "event": outcome.name, "interval": None}
        answer = Answer(f"Analyse {quoted(name)} as the time to this event", "", roles)
        remedy = "If it ends at the event or at the last contact, analyse it as a time to an event."
    outcome.log.doubt(
        plan, outcome.name, "unequal_follow_up", message, remedy, answer, severity="caution", fix=answer.changes
    )
