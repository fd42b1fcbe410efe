"""Row filters. They are in the trial's names, levels and units, so its eligibility criteria apply as written."""

from collections.abc import Sequence

import numpy as np

from ecweights import limits
from ecweights.arrays import Flags
from ecweights.cohort import levels, units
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
        table.exclude({lacking: blank, f"Fails the filter {failing}": ~passes}, sources)
    for source in SOURCES:
        if not table.kept(source).any():
            raise InputError(f"The row filters leave no {source} patients.", "Loosen or remove a filter.", "filters")


def _judge(column: Column, rule: Filter) -> tuple[Flags, Flags]:
    """Which rows lack a value that the filter needs, and which pass."""
    return _within_limits(column, rule) if rule.keep is None else _among(column, rule.keep)


def _within_limits(column: Column, rule: Filter) -> tuple[Flags, Flags]:
    units.compare_scales(column := as_numbers(column))
    values = column.numbers
    # A converted value may miss a limit by rounding alone.
    return np.isnan(values), np.isclose(values, np.clip(values, rule.minimum, rule.maximum), 1e-12, 0)


def _among(column: Column, keep: Sequence[Value]) -> tuple[Flags, Flags]:
    found = [levels.encode(cells.values)[1] for cells in column]
    # A filter on the source column names levels of each source, which share none. Nor are IDs and sites compared.
    picks_from_each = all(levels.among(texts, keep) for texts in found) and not levels.among(found[0], found[-1])
    is_category = column.has_at_most(limits.LEVELS) and not (picks_from_each and len(found) == 2)
    if is_category:
        positions, names = as_category(column)
        passes, blank = np.isin(positions, np.flatnonzero(levels.matching(names, keep))), np.isnan(positions)
    else:
        passes, blank = np.concatenate([levels.cells_among(cells.values, keep) for cells in column], axis=1)
    if absent := levels.others(map(levels.as_text, keep), [text for texts in found for text in texts]):
        message = f"The filter on {quoted(column.name)} keeps {listed(absent)}, which no row has."
        if is_category and not all(map(str.isdigit, absent)):
            column.log.on(column.log.about | column.parts[0].log.about).warn("no_such_value", message, "Check it.")
        else:
            column.log.note("no_such_value", message)
    return blank, passes
