"""Patients who have several rows: visits, parameters, intervals, imputations or plain copies."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from ecweights.cohort import names, visits
from ecweights.cohort.log import Log
from ecweights.cohort.sources import SourceRows
from ecweights.cohort.values import levels
from ecweights.core.arrays import Flags, Floats, Integers
from ecweights.errors import counted, quoted
from ecweights.findings import Answer, Question, Severity
from ecweights.plan import Filter, Plan

_FEWEST_PATIENTS = 20
_UNRELIABLE_SHARE, _NOTABLE_SHARE = 0.1, 0.02  # Of the rows, that repeat another.
_SAMPLE_SIZE = 2000
_MOST_ROWS_PER_PATIENT = 30  # A code for something else, such as an age group, has few values for many rows.
_FEWEST_REPEATED_IDS, _FEWEST_REPEATED_ROWS = 10, 5
_MOST_RECODED_LEVELS = 100  # With more, an equal number of values is no sign that one column recodes another.
_SAME_PATIENT, _OTHER_PATIENTS = 0.6, 0.3  # Cohen's kappa.
_MOST_OCCASIONS = 12
_TIMES_CHANCE_COPIES, _TIMES_CHANCE_MATCHES = 8, 4  # How far a count must be from that of shuffled rows.
_MOST_DISTINCT_BASELINES = 0.7  # As a share of the rows, if patients have several visits.
_REMEDY = "If rows are visits or parameters, add a row filter that leaves one per patient; remove copies from the file."


def check_repeats(
    source_rows: SourceRows,
    sources: Sequence[SourceRows],
    ids: pd.Series | None,
    covariates: Sequence[Floats],
    outcome: Sequence[Floats],
    plan: Plan,
    log: Log,
) -> None:
    """Warn if one of the two `sources` counts a patient more than once.

    `ids` is the column known to hold patient IDs, if any. The covariates can show that another one does.
    """
    if _stacks_imputations(source_rows, plan, log):
        return
    maybe = source_rows.unmapped(
        lambda name: names.is_named(names.ANY_ID, name) and not names.is_named(names.CLUSTER, name)
    )
    if ids is None or not _repeated(ids).any() or _restarts_in_each_site(ids, source_rows, covariates, plan):
        found = (cells for name, cells in maybe if name not in plan.covariates and _joins_alike(cells, covariates))
        if (other := next(found, None)) is None:
            _check_copies(source_rows, covariates, outcome, ids is not None, plan, log)
            return
        ids = other
    repeated = _repeated(ids)
    message = (
        f"{quoted(ids.name)} repeats in {source_rows.title} ({source_rows.name_rows(repeated)}): "
        f"{counted(ids.nunique(), 'patient')} count as {int(ids.notna().sum()):,}."
    )
    log.warn("repeated_patients", message, _REMEDY, _which_rows(source_rows, sources, ids, plan), _severity(repeated))


def _repeated(ids: pd.Series) -> Flags:
    return np.asarray(ids.duplicated() & ids.notna())


def _severity(repeated: Flags) -> Severity:
    return "unreliable" if repeated.mean() > _UNRELIABLE_SHARE else "caution"


def _agreement(ids: pd.Series, covariates: Sequence[Floats]) -> float:
    """Cohen's kappa between the rows of one ID, for the typical covariate: 1 if they are one patient's, 0 if not."""
    codes = pd.factorize(ids)[0]
    later = np.flatnonzero(_repeated(ids))[:_SAMPLE_SIZE]
    seen, first = np.unique(codes, return_index=True)
    kappas = []
    for values in covariates:
        chance = float((pd.Series(values[:: len(values) // _SAMPLE_SIZE + 1]).value_counts(normalize=True) ** 2).sum())
        ours, theirs = values[later], values[first[np.searchsorted(seen, codes[later])]]
        if chance < 1 and (known := ~np.isnan(ours + theirs)).any():
            kappas.append(((ours == theirs)[known].mean() - chance) / (1 - chance))
    return float(np.median(kappas)) if kappas else 0.0


def _joins_alike(ids: pd.Series, covariates: Sequence[Floats]) -> bool:
    """Whether the rows that share a value of this column look like one patient's."""
    patients = ids.nunique()
    if patients < max(_FEWEST_PATIENTS, len(ids) / _MOST_ROWS_PER_PATIENT):
        return False
    if ids.notna().sum() - patients < _FEWEST_REPEATED_IDS:
        return False
    if patients < _MOST_RECODED_LEVELS and any(pd.Series(values).nunique() == patients for values in covariates):
        return False
    return _agreement(ids, covariates) > _SAME_PATIENT


def _restarts_in_each_site(ids: pd.Series, source_rows: SourceRows, covariates: Sequence[Floats], plan: Plan) -> bool:
    clusters = source_rows.unmapped(
        lambda name: names.is_named(names.CLUSTER, name) or name in (plan.source, plan.treatment)
    )
    return any(_distinguishes(cells, ids) for _, cells in clusters) and _agreement(ids, covariates) < _OTHER_PATIENTS


def _distinguishes(cells: pd.Series, ids: pd.Series) -> bool:
    return not pd.DataFrame({"id": ids.to_numpy(), "other": cells.to_numpy()}).duplicated().any()


def _which_rows(source_rows: SourceRows, sources: Sequence[SourceRows], ids: pd.Series, plan: Plan) -> Question | None:
    """A filter for each value of a column such as AVISIT or PARAMCD. It is one question if both sources need it."""
    occasions = {rows.source: _occasions(rows) for rows in sources}
    if not (own := occasions[source_rows.source]):
        return None
    name = (visits.row_names(list(own)) or list(own))[0]
    shared = levels.among(*(found.get(name, []) for found in occasions.values()))
    asked = sources if shared else [source_rows]
    answers = []
    for value in shared or own[name]:
        rule = Filter(column=name, source="both" if shared else source_rows.source, keep=[value])
        count = sum(int(levels.cells_among(rows.cells(name, Log()), [value])[0].sum()) for rows in asked)
        what = "the analysis flag " if names.is_named(visits.ANALYSIS_FLAG, name) else ""
        label = f"Keep {what}{name} {quoted(value)}"
        answers.append(Answer(label, counted(count, "row"), {"filters": [*plan.filters, rule]}))
    return Question("filters", name if shared else f"{ids.name} ({source_rows.source})", answers=tuple(answers))


def _occasions(source_rows: SourceRows) -> dict[str, list[str]]:
    """The columns that tell rows apart, each with the values worth keeping. One imputation alone would be no remedy."""
    found = {}
    for name, cells in source_rows.unmapped(partial(names.is_named, visits.OCCASION_OR_FLAG)):
        values = levels.distinct_values(cells, _MOST_OCCASIONS) or []
        if names.is_named(visits.ANALYSIS_FLAG, name):
            if (flagged := levels.among(values, ["Y"])) and not levels.cells_among(cells, flagged)[0].all():
                found[name] = flagged
        elif len(values) > 1 and not names.is_named(names.IMPUTATION, name):
            found[name] = values
    return found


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

    return _TIMES_CHANCE_MATCHES * unmatched(codes) < unmatched(np.random.default_rng(0).permutation(codes))


def _stacks_imputations(source_rows: SourceRows, plan: Plan, log: Log) -> bool:
    for name, cells in source_rows.unmapped(lambda name: names.is_named(names.IMPUTATION, name)):
        # Two values under "mi" are more likely infarctions.
        if len(sizes := cells.value_counts()) > 2 and sizes.nunique() == 1 and sizes.iloc[0] >= _FEWEST_PATIENTS:
            message = f"By {quoted(name)}, {source_rows.title} stacks {len(sizes)} imputed copies of each patient."
            remedy = "Use the data from before imputation, and choose multiple imputation here."
            log.doubt(plan, name, "repeated_patients", message, remedy, severity="unreliable")
            return True
    return False


def _check_copies(
    source_rows: SourceRows,
    covariates: Sequence[Floats],
    outcome: Sequence[Floats],
    has_ids: bool,
    plan: Plan,
    log: Log,
) -> None:
    """Warn of repeated patients with no ID to go by. Equal rows alone prove nothing among a few yes/no columns."""
    rows = len(source_rows.rows)
    baseline = _fingerprints(covariates, rows)
    if len(patterns := _copies(baseline)) > rows - _FEWEST_REPEATED_ROWS:
        return
    results = np.sqrt(2) * _fingerprints(outcome, rows)
    copies = _copies(baseline + results)
    by_chance = rows - len(_copies(baseline + np.random.default_rng(0).permutation(results)))
    occasions = source_rows.unmapped(lambda name: names.is_named(names.OCCASION, name) and name not in plan.covariates)
    severity: Severity = "caution"
    if len(copies) >= _FEWEST_PATIENTS and (times := np.gcd.reduce(copies)) > 1:
        sign, severity = f"every row occurs {times} times, or a multiple of that", "unreliable"
    elif (extra := rows - len(copies)) >= max(_NOTABLE_SHARE * rows, _TIMES_CHANCE_COPIES * (by_chance + 1)):
        sign = f"{counted(extra, 'row')} repeat the covariates and outcome of another"
        severity = "unreliable" if extra > _UNRELIABLE_SHARE * rows else "caution"
    elif has_ids or len(patterns) < _FEWEST_PATIENTS or len(patterns) > _MOST_DISTINCT_BASELINES * rows:
        return
    elif name := next((name for name, cells in occasions if _recur_at(cells, baseline)), None):
        sign, severity = f"rows with the same covariates differ in {quoted(name)}", "unreliable"
    elif (times := np.gcd.reduce(patterns)) > 1:
        sign = f"every patient's covariates occur {times} times, or a multiple of that"
    else:
        return
    message = f"Patients seem to be repeated in {source_rows.title}: {sign}."
    log.doubt(plan, plan.covariates[0], "repeated_patients", message, _REMEDY, severity=severity)
