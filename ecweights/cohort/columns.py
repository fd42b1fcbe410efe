"""A column of the files, harmonised: in the trial's name, levels and units, with the plan's codes made missing.

Nothing is judged here. Whether the cells make sense is asked later, of the patients whom the filters leave.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecweights.cohort.log import Log
from ecweights.cohort.sources import SourceRows
from ecweights.cohort.values import levels
from ecweights.cohort.values.parsing import parse, scaled
from ecweights.core.arrays import Flags, Floats
from ecweights.errors import counted, listed, quoted
from ecweights.findings import Answer, Severity
from ecweights.plan import Plan, Value

_SAS_ZERO = (5.3e-79, 5.5e-79)  # Some readers of SAS transport files turn 0 into a number between these.


@dataclass(frozen=True, eq=False)
class Cells:
    """One source's part of a column."""

    name: str
    origin: SourceRows
    plan: Plan
    log: Log
    typed: pd.Series  # As the file has them.
    values: pd.Series  # In the trial's levels.
    blank: Flags  # In the file, whatever the plan says that this means.
    written: Floats  # The number in each cell, even inside text, as the file has it.
    stray: Flags  # The cells that hold more or other than a number.
    numbers: Floats  # In the trial's units.

    @property
    def heading(self) -> str:
        """The column's name in its file."""
        return str(self.typed.name)

    @property
    def where(self) -> str:
        return f"{quoted(self.name)} in {self.origin.title}"

    def is_confirmed(self, code: str) -> bool:
        return code in self.plan.confirmed.get(self.name, ())

    def doubt(self, code: str, message: str, remedy: str, *others: Answer, severity: Severity = "caution") -> None:
        self.log.doubt(self.plan, self.name, code, message, remedy, *others, severity=severity)

    def missing_answer(self, codes: Iterable[Value], count: int) -> Answer:
        """The answer that adds to the column's codes for missing, which `count` of its cells hold."""
        everything = [*self.plan.missing_codes.get(self.name, []), *codes]
        changes = self.plan.with_item("missing_codes", self.name, everything)
        return Answer("It is missing", f"{count:,} missing", changes)

    def keeping(self, keep: Flags) -> "Cells":
        if keep.all():
            return self
        rows = {name: getattr(self, name)[keep] for name in ("typed", "values", "blank", "written", "stray", "numbers")}
        return replace(self, origin=self.origin.keeping(keep), **rows)


@dataclass(frozen=True, eq=False)
class Column:
    """The trial's cells, then the external ones; a filter may need only one source. `log` is for their differences."""

    name: str
    parts: tuple[Cells, ...]
    plan: Plan
    log: Log
    is_numeric: bool = False

    def __iter__(self) -> Iterator[Cells]:
        return iter(self.parts)

    @property
    def label(self) -> str:
        return self.plan.label(self.name)

    @property
    def numbers(self) -> Floats:
        return np.concatenate([cells.numbers for cells in self])

    def has_at_most(self, count: int) -> bool:
        """Whether each source has at most so many different values. The sources may code them differently."""
        return all(levels.distinct_values(cells.values, count) is not None for cells in self)


def _recoded(typed: pd.Series, name: str, origin: SourceRows, plan: Plan, log: Log) -> pd.Series:
    """The cells with their levels paired and merged. Codes for missing stay as they are."""
    kept_codes = {levels.as_text(code): code for code in plan.missing_codes.get(name, [])}
    paired = plan.external_levels.get(name) if origin.source == "external" else None
    values = typed
    for pairs in (paired, plan.merged_levels.get(name)):
        values, changes = levels.recoded(values, pairs | kept_codes if pairs else {})
        if changes:
            log.note("levels_recoded", f"{quoted(name)} in {origin.title} is recoded: {', '.join(changes)}.")
    return values


def harmonise(name: str, origin: SourceRows, plan: Plan, log: Log) -> Cells:
    """One source's cells of a column, with all that the plan says about them applied."""
    typed, is_external = origin.cells(name, log), origin.source == "external"
    where, codes = f"{quoted(name)} in {origin.title}", plan.missing_codes.get(name, [])
    values = _recoded(typed, name, origin, plan, log)
    written, stray = parse(values, origin.decimal)
    blank = np.isnan(written) & ~stray

    def rewrite(rows: Flags, value: float | str, code: str, what: str) -> None:
        nonlocal values, written, stray
        if rows.any():
            log.note(code, f"{where}: {what} ({counted(int(rows.sum()), 'cell')}).")
            values = values.astype(object).mask(rows, value)
            written = np.where(rows, np.nan if isinstance(value, str) else value, written)
            stray = np.where(rows, isinstance(value, str), stray)

    is_sas_zero = (written > _SAS_ZERO[0]) & (written < _SAS_ZERO[1])
    rewrite(is_sas_zero, 0.0, "zero_restored", "5.4e-79, a zero from SAS, is read as 0")
    if (meaning := plan.blanks_mean.get(name)) is not None:
        rewrite(blank, levels.as_cell(meaning), "blanks_filled", f"a blank is read as {quoted(meaning)}")
    before = written
    if codes:
        coded = np.isin(written, [code for code in codes if not isinstance(code, str)])
        coded &= ~stray | (plan.stray_text.get(name) == "number")
        if words := [code for code in codes if isinstance(code, str)]:
            coded |= levels.cells_among(values, words)[0]
        found = listed(levels.encode(values[coded])[1])
        rewrite(coded, np.nan, "codes_missing", f"{found} is read as missing")

    numbers = np.where(stray, np.nan, written) if stray.any() and plan.stray_text.get(name) != "number" else written
    if is_external and name in plan.external_factors:  # What a blank means is in the trial's units already.
        numbers = np.where(blank, numbers, scaled(numbers, plan.external_factors[name]))
    return Cells(name, origin, plan, log, typed, values, blank, before, stray, numbers)
