"""What a column holds in each source, in the trial's levels and units. Nothing is judged or refused here."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from ecweights.cohort.columns import Cells, Column
from ecweights.cohort.filters import apply_filters, missed_visits
from ecweights.cohort.log import Log
from ecweights.cohort.rows import SOURCES, CohortRows
from ecweights.cohort.sources import split_sources
from ecweights.cohort.values import dates, levels, numbers
from ecweights.core.arrays import Floats
from ecweights.errors import InputError
from ecweights.findings import Basis
from ecweights.plan import Plan, Source

MOST_BINS = 30
_MOST_STATUSES = 10  # The codes of an event column.


@dataclass(frozen=True)
class SourceSummary:
    """One source's part of a column. `unread` counts the cells of text among numbers, which are not `missing`."""

    rows: int
    missing: int
    levels: dict[str, int] = field(default_factory=dict)
    histogram: tuple[int, ...] = ()
    limits: tuple[float, float] | None = None
    unread: int = 0


@dataclass(frozen=True)
class ColumnSummary:
    """The sources that have the column. Their histograms have the same bins, and dates are in years."""

    kind: Literal["number", "date", "category"]
    sources: dict[Source, SourceSummary]


def filtered_rows(trial: pd.DataFrame, external: pd.DataFrame | None, plan: Plan) -> CohortRows:
    """The rows that pass the plan's filters, or every row while a filter is refused."""
    trial_rows, external_rows, _ = split_sources(trial, external, plan, Log())
    table = CohortRows({"trial": trial_rows, "external": external_rows}, plan, Log())
    try:
        table.missed = {source: missed_visits(table, source) for source in SOURCES}
        apply_filters(table)
    except InputError:
        return CohortRows(table.uploaded, plan, Log())
    return table


def summarise(table: CohortRows, name: str) -> ColumnSummary:
    sources = tuple(source for source in SOURCES if table.uploaded[source].find(name))
    if not sources:
        return ColumnSummary("category", {})
    column, declared = table.column(name, Basis.COVARIATES, sources), table.plan.types.get(name)
    if declared is None and all(dates.looks_like_dates(cells.values) for cells in column):
        with suppress(InputError):  # Until the order of day and month is settled, they are listed as text.
            return ColumnSummary("date", _histograms(column, [dates.as_years(dates.as_days(part)) for part in column]))
    if _is_number(column, declared):
        return ColumnSummary("number", _histograms(column, [cells.numbers for cells in column]))
    return ColumnSummary("category", {cells.origin.source: _levels(cells) for cells in column})


def _is_number(column: Column, declared: str | None) -> bool:
    if declared:
        return declared == "numeric"
    is_labelled = any(isinstance(cells.typed.dtype, pd.CategoricalDtype) for cells in column)
    is_status = column.name == column.plan.event and column.has_at_most(_MOST_STATUSES)
    if is_labelled or is_status or column.name in column.plan.external_levels:
        return False
    return numbers.holds_measurements(column) and not column.has_at_most(2)


def _levels(cells: Cells) -> SourceSummary:
    """The count of each level, with spellings such as "Male" and "male" together."""
    codes, texts = levels.encode(cells.values)
    counts = np.bincount(codes[codes >= 0], minlength=len(texts)).tolist()
    spellings: dict[str, str] = {}
    totals: dict[str, int] = {}
    for key, text, count in zip(levels.keys_of(texts), texts, counts, strict=True):
        level = spellings.setdefault(key, text)
        totals[level] = totals.get(level, 0) + count
    return SourceSummary(len(codes), int((codes < 0).sum()), levels=totals)


def _histograms(column: Column, parts: list[Floats]) -> dict[Source, SourceSummary]:
    known = [values[np.isfinite(values)] for values in parts]
    edges = _bin_edges(np.concatenate(known))
    summaries = {}
    for cells, values, present in zip(column, parts, known, strict=True):
        unread = 0 if cells.name in cells.plan.stray_text else int((cells.stray & np.isnan(values)).sum())
        summaries[cells.origin.source] = SourceSummary(
            rows=len(values),
            missing=len(values) - len(present) - unread,
            histogram=tuple(np.histogram(present, edges)[0].tolist()),
            limits=(float(present.min()), float(present.max())) if len(present) else None,
            unread=unread,
        )
    return summaries


def _bin_edges(values: Floats) -> Floats:
    """Equal bins. Each spans equally many whole numbers, or else those would draw a comb."""
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    if (values != np.round(values)).any():
        return np.linspace(low, high, MOST_BINS + 1)
    width = np.ceil((high - low + 1) / MOST_BINS)
    return np.asarray(low - 0.5 + width * np.arange(np.ceil((high - low + 1) / width) + 1))
