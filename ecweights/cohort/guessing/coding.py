"""How a column is coded, in enough detail to tell whether an answer about it holds for another file."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecweights.cohort.names import name_key
from ecweights.cohort.sources import find_column, trial_values
from ecweights.cohort.values import levels
from ecweights.plan import Plan, Source

_MOST_CODES = 12
# More patients or a later data cut seldom move a median this far, and other units nearly always do.
_RESCALED = 1.5


@dataclass(frozen=True)
class Coding:
    """A summary of one source's column.

    `contents` is a hash of all the cells. A column has `values` if they are few, and a `size` if they are numbers.

    Where the values are bare codes, such as 1 and 0, only a change in the `commonest` betrays that they were swapped.
    """

    heading: str
    contents: int
    values: frozenset[str]
    commonest: str | None
    size: float | None

    @classmethod
    def of(cls, heading: str, cells: pd.Series) -> "Coding":
        contents = int(pd.util.hash_pandas_object(cells, index=False).sum())
        if levels.distinct_values(cells, _MOST_CODES) is None:
            sizes = pd.to_numeric(cells, errors="coerce").abs().replace(0, np.nan).dropna()
            is_numeric = 2 * len(sizes) > (cells.notna() & (cells != 0)).sum()
            return cls(name_key(heading), contents, frozenset(), None, float(sizes.median()) if is_numeric else None)
        counts = cells.value_counts()
        counts = counts.groupby(levels.keys_of(counts.index)).sum()
        known = [value for value in counts.index if value and not levels.is_unknown(value)]
        are_bare = known and all(len(value) == 1 or value.isdigit() for value in known)
        commonest = str(counts[known].idxmax()) if are_bare else None
        return cls(name_key(heading), contents, frozenset(counts.index), commonest, None)

    def is_rescaled_in(self, new: "Coding") -> bool:
        return bool(self.size and new.size and not 1 / _RESCALED < new.size / self.size < _RESCALED)

    def is_recoded_in(self, new: "Coding") -> bool:
        return (
            (self.heading, self.commonest, bool(self.values), bool(self.size))
            != (new.heading, new.commonest, bool(new.values), bool(new.size))
            or not new.values <= self.values
            or self.is_rescaled_in(new)
        )


Codings = dict[tuple[Source, str], Coding]
COLUMN_ANSWERS = (
    *("external_levels", "external_factors", "missing_codes", "stray_text", "blanks_mean", "merged_levels"),
    *("subgroup_cuts", "confirmed"),
)


def codings(trial: pd.DataFrame, external: pd.DataFrame | None, plan: Plan) -> Codings:
    """The coding of each column that the plan may hold an answer about, under its name in the plan."""
    names = {*plan.outcome_columns, plan.treatment, *(rule.column for rule in plan.filters)}
    names.update(*(getattr(plan, setting) for setting in COLUMN_ANSWERS))
    found: Codings = {}
    if plan.source and (heading := find_column(trial, plan.source)):
        found["trial", plan.source] = Coding.of(heading, trial[heading])
    for source, (frame, rows) in _source_rows(trial, external, plan).items():
        for name in filter(None, names - {plan.source}):
            paired = plan.external_columns.get(name, name) if source == "external" else name
            if heading := find_column(frame, paired):
                found[source, name] = Coding.of(heading, frame[heading][rows])
    return found


def _source_rows(
    trial: pd.DataFrame, external: pd.DataFrame | None, plan: Plan
) -> dict[Source, tuple[pd.DataFrame, slice | np.ndarray]]:
    """Each source's table and rows. A combined file stands for both until its sources are known."""
    if external is not None:
        return {"trial": (trial, slice(None)), "external": (external, slice(None))}
    if plan.source and (heading := find_column(trial, plan.source)):
        values = levels.distinct_values(trial[heading], _MOST_CODES) or []
        wanted = trial_values(plan.source, values) if plan.trial is None else [plan.trial]
        in_trial, blank = levels.cells_among(trial[heading], wanted)
        if in_trial.any():
            return {"trial": (trial, in_trial), "external": (trial, ~in_trial & ~blank)}
    return {"trial": (trial, slice(None)), "external": (trial, slice(None))}
