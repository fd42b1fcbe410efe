"""The account of every uploaded row: analysed, or excluded for one reason."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ecweights.arrays import GROUPS, Flags, Floats, Integers
from ecweights.cohort import levels
from ecweights.cohort.log import Log
from ecweights.cohort.sides import Side
from ecweights.cohort.variables import as_numbers, has_too_many_levels, paired_levels, read_column, read_variable
from ecweights.errors import counted, listed, quoted
from ecweights.plan import Filter, Plan, Value

FLOW_GROUPS = (*GROUPS, "other")
_NOUNS = ("treated patient", "concurrent control", "external control", "other row")


@dataclass(frozen=True)
class Exclusion:
    """Rows that left for one reason, counted in the order of `FLOW_GROUPS`."""

    reason: str
    counts: tuple[int, ...]

    def sentence(self) -> str:
        who = ", ".join(counted(count, noun) for count, noun in zip(self.counts, _NOUNS, strict=True) if count)
        return f"Excluded, {self.reason[0].lower()}{self.reason[1:]}: {who}."


@dataclass(eq=False)
class Ledger:
    """A row is put down to the first reason that applies to it."""

    remaining: Flags
    removed: list[tuple[str, Integers]] = field(default_factory=list)

    def exclude(self, reason: str, rows: Flags) -> None:
        if (leaving := rows & self.remaining).any():
            self.removed.append((reason, np.flatnonzero(leaving)))
            self.remaining = self.remaining & ~leaving

    def exclusions(self, groups: Integers) -> list[Exclusion]:
        return [
            Exclusion(reason, tuple(np.bincount(groups[rows], minlength=len(FLOW_GROUPS)).tolist()))
            for reason, rows in self.removed
        ]


def describe_filter(rule: Filter) -> str:
    low, high = map(levels.as_text, (rule.minimum, rule.maximum))
    if rule.keep is not None:
        condition = f"is {listed(rule.keep)}"
    elif rule.minimum is None or rule.maximum is None:
        condition = f"is at least {low}" if rule.maximum is None else f"is at most {high}"
    else:
        condition = f"is from {low} to {high}"
    scope = "" if rule.source == "both" else f" ({rule.source} rows)"
    return f"{quoted(rule.column)} {condition}{scope}"


def apply_filters(sides: Sequence[Side], plan: Plan, log: Log) -> Ledger:
    """Filters are in the trial's names, levels and units, so its eligibility criteria apply as written."""
    in_trial = np.repeat([True, False], [len(side.rows) for side in sides])
    ledger = Ledger(np.ones(len(in_trial), dtype=bool))
    for rule in plan.filters:
        scope = ledger.remaining & ((rule.source == "both") | (in_trial == (rule.source == "trial")))
        chosen = [
            side.keeping(scope[rows])
            for side, rows in zip(sides, (in_trial, ~in_trial), strict=True)
            if rule.source in ("both", side.source)
        ]
        for reason, failing in _failures(rule, chosen, plan, log):
            rows = np.zeros_like(scope)
            rows[scope] = failing
            ledger.exclude(reason, rows)
    return ledger


def _failures(rule: Filter, sides: list[Side], plan: Plan, log: Log) -> Iterator[tuple[str, Flags]]:
    if rule.keep is None:
        values = as_numbers(rule.column, read_column(rule.column, sides, plan, log, "numeric"), plan, log)
        low = -np.inf if rule.minimum is None else rule.minimum
        high = np.inf if rule.maximum is None else rule.maximum
        # A converted value may miss a limit by rounding alone.
        passes = ((values >= low) | np.isclose(values, low, 1e-12, 0)) & (
            (values <= high) | np.isclose(values, high, 1e-12, 0)
        )
    else:
        values, texts = _read_levels(rule.column, rule.keep, sides, plan, log)
        passes = np.isin(values, np.flatnonzero(levels.matching(texts, rule.keep)))
        found = levels.matching(map(levels.as_text, rule.keep), texts)
        if absent := [value for value, occurs in zip(rule.keep, found, strict=True) if not occurs]:
            log.warn(f"The filter on {quoted(rule.column)} keeps {listed(absent)}, which no row has.")
    yield f"Missing {quoted(rule.column)}, which a filter needs", np.isnan(values)
    yield f"Fails the filter {describe_filter(rule)}", ~passes


def _read_levels(
    name: str, keep: Sequence[Value], sides: list[Side], plan: Plan, log: Log
) -> tuple[Floats, Sequence[str]]:
    """Each row's position among the levels. IDs and sites have more than a covariate may, and are not compared."""
    columns = read_column(name, sides, plan, log, "categorical")
    if not (has_too_many_levels(columns) or _picks_from_each(columns, keep)):
        variable = read_variable(name, sides, plan, log, "categorical")
        return variable.values, variable.levels
    positions = []
    texts: list[str] = []
    for side, cells in zip(sides, columns, strict=True):
        codes, typed = levels.encode(cells)
        positions.append(np.where(codes < 0, np.nan, codes + len(texts)))
        texts += paired_levels(name, typed, plan, log) if side.source == "external" else typed
    return np.concatenate(positions), texts


def _picks_from_each(columns: list[pd.Series], keep: Sequence[Value]) -> bool:
    """Whether the sources share no level and the filter names some of each, as one on the source column does."""
    found = [levels.encode(cells)[1] for cells in columns]
    return all(levels.matching(texts, keep).any() for texts in found) and not levels.matching(found[0], found[-1]).any()
