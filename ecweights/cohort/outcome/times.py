"""Follow-up times: given as durations, or as a start and an end date."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ecweights.cohort import names
from ecweights.cohort.columns import Cells, Column
from ecweights.cohort.log import confirmation
from ecweights.cohort.values import dates, levels, numbers
from ecweights.core.arrays import Flags, Floats
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.findings import Answer, Question, Severity
from ecweights.kinds import kind_of

TIED = 1e-9  # Times that differ by a smaller share of themselves are equal.
_LARGEST_DAY_COUNT = 100_000  # Larger numbers are dates such as 20190113.
_TEN_YEARS = 3652
_FEWEST_TIMES, _FEWEST_DATES = 10, 20  # Fewer say too little about a column's range.
# Somebody is always followed for much less than the longest time, but no date is near day 0.
_EARLIEST_DATE, _SHARE_OF_LONGEST = 1900, 0.4
_FEWEST_UNTIMED, _EXCESS_UNTIMED = 5, 0.25  # Patients of one status without a time, and how much commoner that is.
_MOST = 0.5
_FEWEST_ALL_EVENTS, _USUAL_EVENT_SHARE = 20, 0.8  # With more patients, beside a lower share, all events is no chance.
_MOST_STATUSES = 6  # A column with more values is no event column.


def ask_for_start(column: Column) -> None:
    """Asks for a start if the outcome holds dates, or the day counts in which Excel, SAS and R store them."""
    plan, remedy = column.plan, "Choose the start date, so that the time is counted from it."
    for cells in column:
        if dates.looks_like_dates(cells.values):
            message = f"{cells.where} holds dates, not durations."
            cells.log.ask("date_as_time", message, remedy, Question("start", column.name), answered=False)
        known = cells.numbers[cells.numbers > 0]
        if not kind_of(plan).is_timed or len(known) < _FEWEST_TIMES:
            continue
        first, last = np.percentile(known, 1), np.percentile(known, 99)
        if first > max(_EARLIEST_DATE, _SHARE_OF_LONGEST * last):
            message = f"{cells.where} starts from about {first:,.0f}, so it looks like a date stored as a number."
            question = Question("start", column.name, answers=(confirmation(plan, column.name, "date_as_time"),))
            cells.log.ask("date_as_time", message, remedy, question, answered=cells.is_confirmed("date_as_time"))


def days_between(start: Column, end: Column) -> Column:
    parts = []
    if start.name in start.plan.external_factors or end.name in end.plan.external_factors:
        cause = f"{quoted(start.name)} and {quoted(end.name)} are dates, which no factor converts."
        raise InputError(cause, "Remove the factor.", "external_factors")
    for first, last in zip(start, end, strict=True):
        days = days_from(first, last)
        if (early := days < 0).any():
            cause = f"{quoted(last.name)} is before {quoted(first.name)} in {last.origin.name_rows(early)}"
            raise InputError(f"{cause} of {last.origin.title}.", "Correct the file, or filter those rows out.")
        undated = int(first.values.isna().sum())
        rest = f" It is missing for {counted(undated, 'patient')} with no start." if undated else ""
        last.log.note("duration", f"{last.where} is counted in days from {quoted(first.name)}.{rest}")
        parts.append(replace(last, values=pd.Series(days), numbers=days))
    return replace(end, parts=tuple(parts), is_numeric=True)


def days_from(first: Cells, last: Cells) -> Floats:
    are_counts = holds_day_counts(first) and holds_day_counts(last)
    began, ended = (cells.numbers if are_counts else dates.as_days(cells) for cells in (first, last))
    _check_far_dates(first, began)
    _check_far_dates(last, ended)
    return ended - began


def _check_far_dates(cells: Cells, days: Floats) -> None:
    """Doubts a system's stand-in for no date, such as 1970-01-01 or 2099-12-31, or a mistyped century."""
    if len(distinct := np.unique(days[~np.isnan(days)])) < _FEWEST_DATES:
        return
    early, late = distinct[[2, -3]]
    allowance = max(2 * (late - early), _TEN_YEARS)
    if (far := (days < early - allowance) | (days > late + allowance)).any():
        found = levels.encode(cells.values[far])[1]
        cells.doubt(
            "far_date",
            f"{cells.where} holds {listed(found)}, many years from its other dates ({cells.origin.name_rows(far)}).",
            "If that stands for no date, say so; if it is mistyped, correct the file.",
            cells.missing_answer(map(levels.as_cell, found), int(far.sum())),
        )


def holds_day_counts(cells: Cells) -> bool:
    """Whether the cells count days. Whichever day a file counts from, the difference of two counts is the same."""
    return not cells.stray.any() and not (np.abs(cells.written) > _LARGEST_DAY_COUNT).any()


def as_durations(column: Column) -> Column:
    column = numbers.as_numbers(column, has_ceiling=True)
    for cells in column:
        if (negative := cells.numbers < 0).any():
            where = f"{cells.origin.name_rows(negative)} of {cells.origin.title}"
            cause = f"The time {quoted(column.name)} is negative in {where}."
            raise InputError(cause, "Correct the file, or filter those rows out.")
    return column


def with_ties_restored(times: Floats) -> Floats:
    """The times, with those that differ only in their last bits all given the roundest of their values."""
    distinct, positions = np.unique(times, return_inverse=True)
    ties = np.cumsum(~(np.diff(distinct, prepend=np.nan) <= TIED * distinct)) - 1
    if len(distinct) == ties[-1] + 1:
        return times
    by_roundness = np.lexsort((np.abs(distinct - np.round(distinct, 6)), ties))
    roundest = by_roundness[np.flatnonzero(np.diff(ties, prepend=-1))]
    return np.asarray(distinct[roundest[ties[positions]]])


def check_follow_up(column: Column, events: Floats) -> None:
    """Warns of a file that times only one status. Without the censored, everyone seems to have the event."""
    plan, name = column.plan, column.name
    for cells, status in zip(column, np.split(events, [len(column.parts[0].blank)]), strict=True):
        untimed = cells.blank | ~(cells.numbers > 0)
        for value, who in ((0, "who are censored"), (1, "with the event")):
            group = status == value
            if not _is_mostly_in(untimed, group, status == 1 - value):
                continue
            message = (
                f"{cells.where} is blank or 0 for {int(untimed[group].sum()):,} of the {int(group.sum()):,} patients "
                f"{who}."
            )
            remedy = (
                "Give them their time of follow-up in the file or, if it is the same for all, say what a blank means."
            )
            is_settled = cells.is_confirmed("no_follow_up") or bool((cells.numbers[group & untimed] > 0).all())
            question = Question("blanks_mean", name, answers=(confirmation(plan, name, "no_follow_up"),))
            if is_settled:
                cells.log.ask("no_follow_up", message, remedy, question, answered=True)
            else:
                severity: Severity = "unreliable" if untimed[group].mean() > _MOST else "caution"
                cells.log.warn("no_follow_up", message, remedy, question, severity)


def check_all_had_the_event(status: Column, events: Floats) -> None:
    """Doubts a source with nobody censored, beside one with many. It may list only those who had the event."""
    parts = [part[~np.isnan(part)] for part in np.split(events, [len(status.parts[0].blank)])]
    for cells, known, other in zip(status, parts, parts[::-1], strict=True):
        if len(known) >= _FEWEST_ALL_EVENTS and known.all() and len(other) and other.mean() < _USUAL_EVENT_SHARE:
            message = f"By {cells.where}, all {len(known):,} patients had the event, and nobody is censored."
            cells.doubt("all_had_event", message, "Check that those without the event were not left out of the file.")


def _is_mostly_in(untimed: Flags, group: Flags, others: Flags) -> bool:
    if (untimed & group).sum() < _FEWEST_UNTIMED or not others.any():
        return False
    return bool(untimed[group].mean() > untimed[others].mean() + _EXCESS_UNTIMED)


def check_censoring_ignored(column: Column) -> None:
    """Doubts a time whose event column stands unused beside it, and is averaged as if everyone had had the event."""
    plan, cells = column.plan, column.parts[0]
    is_time = bool(plan.start) or names.is_follow_up(cells.heading)
    unused = [name for name in cells.origin.frame.columns if name not in (*plan.covariates, cells.heading)]
    suspects = {*names.event_names(unused), *filter(names.may_end_follow_up, unused if is_time else ())}
    for name, status in cells.origin.unmapped(suspects.__contains__):
        is_cdisc = names.is_named("aval", cells.heading) and names.is_named(names.CENSORING, name)
        is_paired = is_cdisc or is_time or names.belong_together(cells.heading, name)
        if (
            is_paired
            and len(levels.distinct_values(status, _MOST_STATUSES) or ()) > 1
            and not (cells.numbers < 0).any()
        ):
            changes = {"event": name, "interval": None, "primary_measure": None}
            cells.doubt(
                "censoring_ignored",
                f"{quoted(column.name)} is averaged, though {quoted(name)} suggests that some times are censored.",
                f"If it is a time to an event, choose {quoted(name)} as the event column.",
                Answer("It is a time to an event", "hazard ratio and survival", changes),
                severity="unreliable" if is_cdisc else "caution",
            )
            return
