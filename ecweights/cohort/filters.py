"""Row filters. They are in the trial's names, levels and units, so its eligibility criteria apply as written."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from ecweights import limits
from ecweights.arrays import Flags
from ecweights.cohort import dates, levels, units
from ecweights.cohort.categories import as_category
from ecweights.cohort.columns import Column
from ecweights.cohort.flow import describe_filter
from ecweights.cohort.numbers import as_numbers
from ecweights.cohort.table import SOURCES, Table
from ecweights.errors import InputError, listed, quoted
from ecweights.findings import Basis
from ecweights.plan import Filter, Value


def apply_filters(table: Table) -> None:
    for rule in table.plan.filters:
        sources = SOURCES if rule.source == "both" else (rule.source,)
        column = table.column(rule.column, Basis.EXTERNAL, sources)
        blank, passes = _judge(column, rule)
        lacking, failing = f"Missing {quoted(rule.column)}, which a filter needs", describe_filter(rule)
        table.exclude({lacking: blank, f"Fails the filter {failing}": ~passes}, sources, "filter")
    for source in SOURCES:
        if not table.kept(source).any():
            raise InputError(f"The row filters leave no {source} patients.", "Loosen or remove a filter.", "filters")


def _judge(column: Column, rule: Filter) -> tuple[Flags, Flags]:
    """Which rows lack a value that the filter needs, and which pass."""
    if rule.keep is None and rule.drop is None:
        return _within_limits(column, rule)
    listing = rule.keep or rule.drop or []
    found, blank = _among(column, [value for value in listing if value is not None], "drops" if rule.drop else "keeps")
    if None in listing:
        found |= blank | np.concatenate([cells.blank for cells in column])
    return (blank & ~found, found) if rule.drop is None else (np.zeros_like(blank), ~found)


def _within_limits(column: Column, rule: Filter) -> tuple[Flags, Flags]:
    if rule.has_dates:
        values = np.concatenate([dates.as_days(cells) for cells in column])
    elif any(cells.stray.any() and dates.looks_like_dates(cells.values) for cells in column):
        cause = f"{quoted(column.name)} holds dates, but the filter's limits are numbers."
        raise InputError(cause, "Give the limits as dates, such as 2019-03-04.", "filters")
    else:
        units.check_units(column := as_numbers(column))
        values = column.numbers
    low, high = (dates.day_number(each) if isinstance(each, date) else each for each in (rule.minimum, rule.maximum))
    # A converted value may miss a limit by rounding alone.
    return np.isnan(values), np.isclose(values, np.clip(values, low, high), 1e-12, 0)


def _among(column: Column, wanted: Sequence[Value], verb: str) -> tuple[Flags, Flags]:
    """Which rows hold a wanted value, and which are blank."""
    found = [levels.encode(cells.values)[1] for cells in column]
    # A filter on the source column names levels of each source, which share none. Nor are IDs and sites compared.
    is_disjoint = len(found) == 2 and not levels.among(found[0], found[1])
    picks_from_each = is_disjoint and all(levels.among(texts, wanted) for texts in found)
    is_category = bool(wanted) and column.has_at_most(limits.LEVELS) and not picks_from_each
    if is_category:
        positions, names = as_category(column)
        holds, blank = np.isin(positions, np.flatnonzero(levels.matching(names, wanted))), np.isnan(positions)
    else:
        holds, blank = np.concatenate([levels.cells_among(cells.values, wanted) for cells in column], axis=1)
    if absent := levels.others(map(levels.as_text, wanted), [text for texts in found for text in texts]):
        message = f"The filter on {quoted(column.name)} {verb} {listed(absent)}, which no row has."
        if is_category and not all(map(str.isdigit, absent)):
            column.parts[0].doubt("no_such_value", message, "Check the spelling.")
        else:
            column.log.note("no_such_value", message)
    return holds, blank
