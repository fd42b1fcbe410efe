"""The one table of both sources' rows, from which each step of the cohort excludes some."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ecweights.cohort.columns import Cells, Column, harmonise
from ecweights.cohort.log import Log
from ecweights.cohort.sources import SourceRows
from ecweights.cohort.values import levels
from ecweights.cohort.visits import MissedVisits
from ecweights.core.arrays import GROUPS, Flags, Integers
from ecweights.errors import counted, listed, quoted
from ecweights.findings import Basis, Finding
from ecweights.plan import Filter, Plan, Source, Value

SOURCES: tuple[Source, Source] = ("trial", "external")
FLOW_GROUPS = (*GROUPS, "other")
NO_SOURCE = "Source unknown"
_NOUNS = ("treated patient", "concurrent control", "external control", "other row")
Cause = Literal["filter", "missing", "trimmed", "other"]


@dataclass(eq=False)
class CohortRows:
    """Both sources' rows, the trial's first, and which of them remain.

    A column is harmonised once, when a step first reads it. `removed` holds each reason for exclusion with its rows,
    as positions among all the `uploaded` ones.
    """

    uploaded: dict[Source, SourceRows]
    plan: Plan
    log: Log
    removed: list[tuple[str, Cause, Integers]] = field(default_factory=list)
    missed: dict[Source, list[MissedVisits]] = field(default_factory=dict)
    _harmonised: dict[tuple[str, Source], Cells] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.in_trial: Flags = np.repeat([True, False], [len(origin.rows) for origin in self.uploaded.values()])
        self.remaining: Flags = np.ones_like(self.in_trial)

    def kept(self, source: Source) -> Flags:
        return self.remaining[self.in_trial if source == "trial" else ~self.in_trial]

    def origin(self, source: Source) -> SourceRows:
        return self.uploaded[source].keeping(self.kept(source))

    def all_cells(self, name: str, source: Source) -> Cells:
        if (name, source) not in self._harmonised:
            cells = harmonise(name, self.uploaded[source], self.plan, self.log)
            for missed in self.missed.get(source, ()):
                if cells.heading in missed.columns:
                    cells = _unrecorded(cells, missed.rows[cells.origin.rows])
            self._harmonised[name, source] = cells
        return self._harmonised[name, source]

    def column(self, name: str, about: Basis, sources: tuple[Source, ...] = SOURCES) -> Column:
        """A column's remaining cells.

        `about` is what its external cells bear on. The trial's bear on every estimate, unless it is a covariate.
        """
        trial_log = self.log.on(about if about == Basis.COVARIATES else Basis.TRIAL)
        logs = {"trial": trial_log, "external": self.log.on(about)}
        parts = (
            replace(self.all_cells(name, source).keeping(self.kept(source)), log=logs[source]) for source in sources
        )
        return Column(name, tuple(parts), self.plan, logs[sources[-1]])

    def exclude(self, reasons: dict[str, Flags], sources: tuple[Source, ...], cause: Cause = "other") -> None:
        """Removes rows, each for the first reason that applies. The flags cover the remaining rows of `sources`."""
        scope = np.flatnonzero(self.remaining & np.where(self.in_trial, "trial" in sources, "external" in sources))
        for reason, flags in reasons.items():
            if len(leaving := scope[flags & self.remaining[scope]]):
                self.removed.append((reason, cause, leaving))
                self.remaining[leaving] = False


def _unrecorded(cells: Cells, rows: Flags) -> Cells:
    """The cells with no value in these rows. They are not blank, so what a blank means does not fill them."""
    written, numbers = (np.where(rows, np.nan, values) for values in (cells.written, cells.numbers))
    blank, stray = cells.blank & ~rows, cells.stray & ~rows
    return replace(cells, values=cells.values.mask(rows), blank=blank, written=written, stray=stray, numbers=numbers)


@dataclass(frozen=True)
class Exclusion:
    """Rows that left for one reason, counted in the order of `FLOW_GROUPS`."""

    reason: str
    counts: tuple[int, ...]
    cause: Cause = "other"

    def sentence(self) -> str:
        who = ", ".join(counted(count, noun) for count, noun in zip(self.counts, _NOUNS, strict=True) if count)
        return f"Excluded, {self.reason[0].lower()}{self.reason[1:]}: {who}."

    def finding(self) -> Finding:
        return Finding("excluded", "note", self.sentence())


def describe_filter(rule: Filter) -> str:
    low, high = map(levels.as_text, (rule.minimum, rule.maximum))
    if rule.keep is not None:
        condition = f"is {_values(rule.keep)}"
    elif rule.drop is not None:
        condition = f"is not {_values(rule.drop)}"
    elif rule.maximum is None:
        condition = f"is {low} or later" if rule.has_dates else f"is at least {low}"
    elif rule.minimum is None:
        condition = f"is {high} or earlier" if rule.has_dates else f"is at most {high}"
    else:
        condition = f"is from {low} to {high}"
    scope = "" if rule.source == "both" else f" ({rule.source} rows)"
    return f"{quoted(rule.column)} {condition}{scope}"


def _values(values: list[Value | None]) -> str:
    named = listed(value for value in values if value is not None)
    if None not in values:
        return named
    return f"{named} or blank" if named else "blank"
