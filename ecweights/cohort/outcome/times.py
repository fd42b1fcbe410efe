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

TIED = 1e-9
_LARGEST_DAY_COUNT = 100_000
_TEN_YEARS = 3652


def ask_for_start(column: Column) -> None:
    """Dates are no durations, nor are the day counts in which Excel, SAS and R store them."""
    plan, remedy = column.plan, "Choose the start date, so that the time is counted from it."
    for cells in column:
        if dates.looks_like_dates(cells.values):
            message = f"{cells.where} holds dates, not durations."
            cells.log.ask("date_as_time", message, remedy, Question("start", column.name), answered=False)
        known = cells.numbers[cells.numbers > 0] if plan.event else cells.numbers[:0]
        # Somebody is always followed for much less than the longest time, but no date is near day 0.
        if len(known) >= 10 and (first := np.percentile(known, 1)) > max(1900, 0.4 * np.percentile(known, 99)):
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
            cause = f"{quoted(last.name)} is before {quoted(first.name)} in {last.side.name_rows(early)}"
            raise InputError(f"{cause} of {last.side.title}.", "Correct the file, or filter those rows out.")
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
    """A system's stand-in for no date, such as 1970-01-01 or 2099-12-31, or a mistyped century."""
    if len(distinct := np.unique(days[~np.isnan(days)])) < 20:
        return
    early, late = distinct[[2, -3]]
    reach = max(2 * (late - early), _TEN_YEARS)
    if (far := (days < early - reach) | (days > late + reach)).any():
        found = levels.encode(cells.values[far])[1]
        cells.doubt(
            "far_date",
            f"{cells.where} holds {listed(found)}, many years from its other dates ({cells.side.name_rows(far)}).",
            "If that stands for no date, say so; if it is mistyped, correct the file.",
            cells.missing_answer(map(levels.as_cell, found), int(far.sum())),
        )


def holds_day_counts(cells: Cells) -> bool:
    """Whichever day a file counts from, the difference of two counts is the same."""
    return not cells.stray.any() and not (np.abs(cells.written) > _LARGEST_DAY_COUNT).any()


def as_durations(column: Column) -> Column:
    column = numbers.as_numbers(column, has_ceiling=True)
    for cells in column:
        if (negative := cells.numbers < 0).any():
            where = f"{cells.side.name_rows(negative)} of {cells.side.title}"
            cause = f"The time {quoted(column.name)} is negative in {where}."
            raise InputError(cause, "Correct the file, or filter those rows out.")
    return column


def with_ties_restored(times: Floats) -> Floats:
    """Arithmetic leaves equal times different in their last bits. They all take the roundest of their values."""
    distinct, positions = np.unique(times, return_inverse=True)
    ties = np.cumsum(~(np.diff(distinct, prepend=np.nan) <= TIED * distinct)) - 1
    if len(distinct) == ties[-1] + 1:
        return times
    by_roundness = np.lexsort((np.abs(distinct - np.round(distinct, 6)), ties))
    roundest = by_roundness[np.flatnonzero(np.diff(ties, prepend=-1))]
    return np.asarray(distinct[roundest[ties[positions]]])


def check_follow_up(column: Column, events: Floats) -> None:
    """Some files give a time only to those who had the event. Without the others, everyone seems to have it."""
    plan, name = column.plan, column.name
    for cells, status in zip(column, np.split(events, [len(column.parts[0].blank)]), strict=True):
        untimed = cells.blank | ~(cells.numbers > 0)
        for own, others, who in ((status == 0, status == 1, "censored"), (status == 1, status == 0, "with the event")):
            if not _is_mostly_in(untimed, own, others):
                continue
            message = (
                f"{cells.where} is blank or 0 for {int(untimed[own].sum()):,} of the {int(own.sum()):,} patients "
                f"{'who are ' * (who == 'censored')}{who}."
            )
            remedy = (
                "Give them their time of follow-up in the file or, if it is the same for all, say what a blank means."
            )
            is_settled = cells.is_confirmed("no_follow_up") or bool((cells.numbers[own & untimed] > 0).all())
            question = Question("blanks_mean", name, answers=(confirmation(plan, name, "no_follow_up"),))
            if is_settled:
                cells.log.ask("no_follow_up", message, remedy, question, answered=True)
            else:
                severity: Severity = "unreliable" if untimed[own].mean() > 0.5 else "caution"
                cells.log.warn("no_follow_up", message, remedy, question, severity)


def check_all_had_the_event(status: Column, events: Floats) -> None:
    """A source without one censored patient, beside a source with many, may list only those who had the event."""
    parts = [each[~np.isnan(each)] for each in np.split(events, [len(status.parts[0].blank)])]
    for cells, own, other in zip(status, parts, parts[::-1], strict=True):
        if len(own) >= 20 and own.all() and len(other) and other.mean() < 0.8:
            message = f"By {cells.where}, all {len(own):,} patients had the event, and nobody is censored."
            cells.doubt("all_had_event", message, "Check that those without the event were not left out of the file.")


def _is_mostly_in(untimed: Flags, own: Flags, others: Flags) -> bool:
    return bool((untimed & own).sum() >= 5 and others.any() and untimed[own].mean() > untimed[others].mean() + 0.25)


def check_censoring_ignored(column: Column) -> None:
    """A time whose event column stands unused beside it is averaged as if everyone had had the event."""
    plan, cells = column.plan, column.parts[0]
    is_time = bool(plan.start) or names.is_follow_up(cells.heading)
    unused = [name for name in cells.side.frame.columns if name not in (*plan.covariates, cells.heading)]
    suspects = {*names.event_names(unused), *filter(names.may_end_follow_up, unused if is_time else ())}
    for name, status in cells.side.unmapped(suspects.__contains__):
        is_cdisc = names.is_named("aval", cells.heading) and names.is_named(names.CENSORING, name)
        is_paired = is_cdisc or is_time or names.belong_together(cells.heading, name)
        if is_paired and len(levels.distinct_values(status, 6) or ()) > 1 and not (cells.numbers < 0).any():
            changes = {"event": name, "estimator": "weighting", "interval": None, "primary_measure": None}
            cells.doubt(
                "censoring_ignored",
                f"{quoted(column.name)} is averaged, though {quoted(name)} suggests that some times are censored.",
                f"If it is a time to an event, choose {quoted(name)} as the event column.",
                Answer("It is a time to an event", "hazard ratio and survival", changes),
                severity="unreliable" if is_cdisc else "caution",
            )
            return
