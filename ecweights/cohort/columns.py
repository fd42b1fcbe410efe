"""A column of the files, harmonised: in the trial's name, levels and units, with the plan's codes made missing.

Nothing is judged here. Whether the cells make sense is asked later, of the patients whom the filters leave.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecweights.arrays import Flags, Floats
from ecweights.cohort import levels
from ecweights.cohort.log import Log
from ecweights.cohort.parsing import parse, scaled
from ecweights.cohort.sides import Side
from ecweights.errors import counted, listed, quoted
from ecweights.plan import Plan


@dataclass(frozen=True, eq=False)
class Cells:
    """One source's part of a column."""

    name: str
    side: Side
    log: Log
    typed: pd.Series  # As the file has them.
    values: pd.Series  # In the trial's levels.
    written: Floats  # The number in each cell, even inside text, as the file has it.
    stray: Flags  # The cells that hold more or other than a number.
    numbers: Floats  # In the trial's units.

    @property
    def where(self) -> str:
        return f"{quoted(self.name)} in {self.side.title}"

    def keeping(self, keep: Flags) -> "Cells":
        if keep.all():
            return self
        rows = {name: getattr(self, name)[keep] for name in ("typed", "values", "written", "stray", "numbers")}
        return replace(self, side=self.side.keeping(keep), **rows)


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
        """So many different values in each source, though the sources may code them differently."""
        return all(levels.distinct_values(cells.values, count) is not None for cells in self)


def harmonise(name: str, side: Side, plan: Plan, log: Log) -> Cells:
    typed, is_external = side.cells(name, log), side.source == "external"
    where, codes = f"{quoted(name)} in {side.title}", plan.missing_codes.get(name, [])
    pairs = plan.external_levels.get(name, {}) if is_external else {}
    values, changes = levels.recoded(typed, pairs | {levels.as_text(code): code for code in codes if pairs})
    if changes:
        log.note("levels_recoded", f"{where} is recoded: {', '.join(changes)}.")

    written, stray = parse(values, side.decimal)
    numbers = np.where(stray, np.nan, written) if stray.any() and plan.stray_text.get(name) != "number" else written
    if codes and (coded := np.isin(numbers, codes)).any():
        found = listed(map(levels.as_text, np.unique(numbers[coded])))
        log.note("codes_missing", f"{where}: {found} is read as missing ({counted(int(coded.sum()), 'cell')}).")
        values, numbers = values.astype(object).mask(coded), np.where(coded, np.nan, numbers)
    factor = plan.external_factors.get(name, 1) if is_external else 1
    return Cells(name, side, log, typed, values, written, stray, scaled(numbers, factor))
