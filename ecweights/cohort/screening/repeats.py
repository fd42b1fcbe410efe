"""Patients who have several rows: visits, parameters, intervals, imputations or plain copies."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecweights.cohort import names
from ecweights.cohort.log import Log
from ecweights.cohort.sources import SourceRows
from ecweights.cohort.values import levels
from ecweights.core.arrays import Flags, Floats, Integers
from ecweights.errors import counted, quoted
from ecweights.findings import Answer, Question, Severity
from ecweights.plan import Filter, Plan

_FEWEST_PATIENTS = 20
_REMEDY = "If rows are visits or parameters, add a row filter that leaves one per patient; remove copies from the file."


def check_repeats(
    side: SourceRows,
    ids: pd.Series | None,
    covariates: Sequence[Floats],
    outcome: Sequence[Floats],
    plan: Plan,
    log: Log,
) -> None:
    """`ids` is the column known to hold patient IDs, if any. The covariates can show that another one does."""
    if _stacks_imputations(side, plan, log):
        return
    maybe = side.unmapped(lambda name: names.is_named(names.ANY_ID, name) and not names.is_named(names.CLUSTER, name))
    if ids is None or not _repeated(ids).any() or _restarts_in_each_site(ids, side, covariates, plan):
        found = (each for name, each in maybe if name not in plan.covariates and _joins_alike(each, covariates))
        if (other := next(found, None)) is None:
            _check_copies(side, covariates, outcome, ids is not None, plan, log)
            return
        ids = other
    repeated = _repeated(ids)
    message = (
        f"{quoted(ids.name)} repeats in {side.title} ({side.name_rows(repeated)}): "
        f"{counted(ids.nunique(), 'patient')} count as {int(ids.notna().sum()):,}."
    )
    log.warn("repeated_patients", message, _REMEDY, _which_rows(side, ids, plan), _severity(repeated))


def _repeated(ids: pd.Series) -> Flags:
    return np.asarray(ids.duplicated() & ids.notna())


def _severity(repeated: Flags) -> Severity:
    return "unreliable" if repeated.mean() > 0.1 else "caution"


def _agreement(ids: pd.Series, covariates: Sequence[Floats]) -> float:
    """Cohen's kappa between the rows of one ID, for the typical covariate: 1 if they are one patient's, 0 if not."""
    codes = pd.factorize(ids)[0]
    later = np.flatnonzero(_repeated(ids))[:2000]
    seen, first = np.unique(codes, return_index=True)
    kappas = []
    for values in covariates:
        chance = float((pd.Series(values[:: len(values) // 2000 + 1]).value_counts(normalize=True) ** 2).sum())
        ours, theirs = values[later], values[first[np.searchsorted(seen, codes[later])]]
        if chance < 1 and (known := ~np.isnan(ours + theirs)).any():
            kappas.append(((ours == theirs)[known].mean() - chance) / (1 - chance))
    return float(np.median(kappas)) if kappas else 0.0


def _joins_alike(ids: pd.Series, covariates: Sequence[Floats]) -> bool:
    """A code for something else, such as an age group, has few values for many rows."""
    is_fine = max(_FEWEST_PATIENTS, len(ids) / 30) <= ids.nunique() <= ids.notna().sum() - 10
    recodes = is_fine and any(pd.Series(values).nunique() == ids.nunique() < 100 for values in covariates)
    return is_fine and not recodes and _agreement(ids, covariates) > 0.6


def _restarts_in_each_site(ids: pd.Series, side: SourceRows, covariates: Sequence[Floats], plan: Plan) -> bool:
    clusters = side.unmapped(lambda name: names.is_named(names.CLUSTER, name) or name in (plan.source, plan.treatment))
    return any(_tells_apart(cells, ids) for _, cells in clusters) and _agreement(ids, covariates) < 0.3


def _tells_apart(cells: pd.Series, ids: pd.Series) -> bool:
    return not pd.DataFrame({"id": ids.to_numpy(), "other": cells.to_numpy()}).duplicated().any()


def _which_rows(side: SourceRows, ids: pd.Series, plan: Plan) -> Question | None:
    """A filter for each value of a column such as AVISIT or PARAMCD. One imputation alone would be no remedy."""
    for name, cells in side.unmapped(lambda name: names.is_named(names.OCCASION, name)):
        values = levels.distinct_values(cells, 12) or []
        if len(values) > 1 and not names.is_named(names.IMPUTATION, name):
            answers = []
            for value in values:
                rule = Filter(column=name, source=side.source, keep=[value])
                rows = counted(int(levels.cells_among(cells, [value])[0].sum()), "row")
                answers.append(Answer(f"Keep {name} {quoted(value)}", rows, {"filters": [*plan.filters, rule]}))
            return Question("filters", f"{ids.name} ({side.source})", answers=tuple(answers))
    return None


def _fingerprints(columns: Sequence[Floats], rows: int) -> Floats:
    """One number for each row, equal for equal rows."""
    prints = np.zeros(rows)
    for weight, values in zip(np.sqrt(np.arange(len(columns)) + np.pi), columns, strict=True):
        prints += weight * np.where(np.isnan(values), np.e, values)
    return prints


def _copies(prints: Floats) -> Integers:
    """How often each distinct row occurs."""
    return np.unique(prints, return_counts=True)[1]


def _recur_at(occasions: pd.Series, baseline: Floats) -> bool:
    """Whether the patients of the other occasions are among those of the commonest, far more than by chance."""
    codes = pd.factorize(occasions)[0] + 1

    def unmatched(codes: Integers) -> int:
        counts = pd.DataFrame({"occasion": codes, "baseline": baseline}).value_counts()
        commonest = counts.loc[np.bincount(codes).argmax()]
        return int((counts - commonest.reindex(counts.index.get_level_values(1), fill_value=0).array).clip(0).sum())

    return 4 * unmatched(codes) < unmatched(np.random.default_rng(0).permutation(codes))


def _stacks_imputations(side: SourceRows, plan: Plan, log: Log) -> bool:
    for name, cells in side.unmapped(lambda name: names.is_named(names.IMPUTATION, name)):
        # Two values under "mi" are more likely infarctions.
        if len(sizes := cells.value_counts()) > 2 and sizes.nunique() == 1 and sizes.iloc[0] >= _FEWEST_PATIENTS:
            message = f"By {quoted(name)}, {side.title} stacks {len(sizes)} imputed copies of each patient."
            remedy = "Use the data from before imputation, and choose multiple imputation here."
            log.doubt(plan, name, "repeated_patients", message, remedy, severity="unreliable")
            return True
    return False


def _check_copies(
    side: SourceRows, covariates: Sequence[Floats], outcome: Sequence[Floats], has_ids: bool, plan: Plan, log: Log
) -> None:
    """With no ID to go by. Rows of a few yes/no columns are often equal, so equal rows alone prove nothing."""
    rows = len(side.rows)
    baseline = _fingerprints(covariates, rows)
    if len(patterns := _copies(baseline)) > rows - 5:
        return
    results = np.sqrt(2) * _fingerprints(outcome, rows)
    copies = _copies(baseline + results)
    by_chance = rows - len(_copies(baseline + np.random.default_rng(0).permutation(results)))
    occasions = side.unmapped(lambda name: names.is_named(names.OCCASION, name) and name not in plan.covariates)
    severity: Severity = "caution"
    if len(copies) >= _FEWEST_PATIENTS and (times := np.gcd.reduce(copies)) > 1:
        sign, severity = f"every row occurs {times} times, or a multiple of that", "unreliable"
    elif (extra := rows - len(copies)) >= max(0.02 * rows, 8 * (by_chance + 1)):
        sign = f"{counted(extra, 'row')} repeat the covariates and outcome of another"
        severity = "unreliable" if extra > 0.1 * rows else "caution"
    elif has_ids or len(patterns) < _FEWEST_PATIENTS or len(patterns) > 0.7 * rows:
        return
    elif name := next((name for name, cells in occasions if _recur_at(cells, baseline)), None):
        sign, severity = f"rows with the same covariates differ in {quoted(name)}", "unreliable"
    elif (times := np.gcd.reduce(patterns)) > 1:
        sign = f"every patient's covariates occur {times} times, or a multiple of that"
    else:
        return
    message = f"Patients seem to be repeated in {side.title}: {sign}."
    log.doubt(plan, plan.covariates[0], "repeated_patients", message, _REMEDY, severity=severity)
