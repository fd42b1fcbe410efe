"""Covariates that seem to date from after treatment began, or on which the trial's arms differ beyond chance."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from ecweights.cohort import names
from ecweights.cohort.outcome.read import Outcome
from ecweights.cohort.rows import CohortRows
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import CONCURRENT, TREATED, Floats, Integers
from ecweights.core.weights.balance import area_under_curve, ranks
from ecweights.errors import quoted
from ecweights.findings import Answer, Basis

_FEWEST_PATIENTS, _MOST_IN_A_GROUP = 30, 1000
_DETERMINES, _SEPARATES = 0.9, 0.975  # A correlation, and an area under the ROC curve.
_FALSE_ALARMS = 0.002  # For all the covariates of a randomised trial together.
_BIAS_IN_SE = 0.9  # An imbalance of z moves the effect by about z standard errors times the correlation.
_FEWEST_PER_LEVEL, _FEWEST_PER_RESULT = 20, 10  # Patients, for a pattern not to be chance.
_NO_SPREAD, _NO_VARIANCE = 1e-6, 1e-9  # Rounding error.
_REMEDY = "If it was measured after treatment began, remove it from the covariates."


def check_leakage(table: CohortRows, covariates: Sequence[Variable], outcome: Outcome, groups: Integers) -> None:
    members = [np.flatnonzero(groups == group) for group in range(3)]
    rows = np.concatenate([group[:: len(group) // _MOST_IN_A_GROUP + 1] for group in members])
    outcome, groups = outcome.take(rows), groups[rows]
    beyond_chance = NormalDist().inv_cdf(1 - _FALSE_ALARMS / 2 / len(covariates))
    results = _ranked_results(outcome)
    for covariate in covariates:
        scores = [_scores(covariate.take(rows), result) for result in results]
        correlations = [_correlation(*pair, groups) for pair in zip(scores, results, strict=True)]
        imbalances = [_imbalance(score, groups) for score in scores]
        determines = max(correlations) >= _DETERMINES or _separates(scores[-1], results[-1])
        if determines and not _is_named_as_baseline(covariate, outcome, table.plan.outcome or ""):
            _doubt_determining(table, covariate.name)
        elif any(z > beyond_chance and z * r >= _BIAS_IN_SE for z, r in zip(imbalances, correlations, strict=True)):
            _warn_of_imbalance(table, covariate.name)


def _ranked_results(outcome: Outcome) -> list[Floats]:
    """The ranks of the outcome, or of the events' times and then of the events."""
    if outcome.events is None:
        return [ranks(outcome.values)]
    # A censored time says when the patient was recruited, as a date among the covariates honestly does.
    return [ranks(np.where(outcome.events == 1, outcome.values, np.nan)), ranks(outcome.events)]


def _is_named_as_baseline(covariate: Variable, outcome: Outcome, heading: str) -> bool:
    pairs = ((covariate.name, heading), (covariate.label, outcome.label))
    if not outcome.kind.counts_events and any(names.is_baseline_of(*pair) for pair in pairs):
        return True
    return any(names.is_named(names.BASELINE, name) for name, _ in pairs)


def _doubt_determining(table: CohortRows, name: str) -> None:
    plan = table.plan
    rest = plan.with_covariates([other for other in plan.covariates if other != name])
    fix = {setting: getattr(rest, setting) for setting in ("covariates", "transforms", "interactions")}
    answers = [Answer("Remove it from the covariates", "", fix)] if rest.covariates else []
    message = f"The covariate {quoted(name)} nearly determines the outcome."
    log = table.log.on(Basis.COVARIATES)
    log.doubt(
        plan,
        name,
        "covariate_after_treatment",
        message,
        _REMEDY,
        *answers,
        severity="caution",
        fix=fix if answers else None,
    )


def _warn_of_imbalance(table: CohortRows, name: str) -> None:
    """Warn that the arms differ. The weights balance the sources, so only an outcome model corrects for it."""
    plan = table.plan
    message = (
        f"{quoted(name)} predicts the outcome, and differs between the trial's arms by more than chance allows. "
        "Either the allocation depended on it, as when strata have different ratios, or it was measured after "
        "treatment began."
    )
    remedy = "If it is from baseline, keep it, and read an estimate that the augmented estimator adjusts for it."
    table.log.on(Basis.ARMS_ALIKE).warn("arms_imbalanced", message, remedy, fix={"estimator": "augmented"})
    message = f"The covariate {quoted(name)} differs between the trial's arms, as a later measurement would."
    table.log.on(Basis.COVARIATES).doubt(plan, name, "covariate_after_treatment", message, _REMEDY, severity="caution")


def _scores(covariate: Variable, result: Floats) -> Floats:
    """The covariate's ranks. Levels are put in the order of their results, if there are patients enough."""
    if len(covariate.levels) <= 2:
        return ranks(covariate.values)
    by_level = pd.Series(result).groupby(covariate.values)
    enough = np.isfinite(result).sum() >= _FEWEST_PER_LEVEL * len(covariate.levels)
    return np.asarray(by_level.transform("mean")) if enough else np.full(len(result), np.nan)


def _correlation(first: Floats, second: Floats, groups: Integers) -> float:
    """The absolute correlation within groups, which leaves out the treatment's effect and the sources' difference."""
    known = ~np.isnan(first + second)
    if known.sum() < _FEWEST_PATIENTS:
        return 0.0
    groups = groups[known]
    sizes = np.bincount(groups).clip(1)
    x, y = (values[known] - (np.bincount(groups, values[known]) / sizes)[groups] for values in (first, second))
    return float(abs(x @ y) / spread) if (spread := np.sqrt((x @ x) * (y @ y))) > _NO_SPREAD else 0.0


def _separates(scores: Floats, result: Floats) -> bool:
    """Whether the scores settle a yes or no, as they can without being closely correlated with it."""
    known = ~np.isnan(scores + result)
    values, counts = np.unique(result[known], return_counts=True)
    if len(values) != 2 or counts.min() < _FEWEST_PER_RESULT:
        return False
    area = area_under_curve(scores[known], result[known] == values[1])
    return bool(max(area, 1 - area) >= _SEPARATES)


def _imbalance(scores: Floats, groups: Integers) -> float:
    """The z of the difference between the trial's arms."""
    treated, controls = (scores[(groups == group) & ~np.isnan(scores)] for group in (TREATED, CONCURRENT))
    if not (len(treated) and len(controls) and (variance := np.concatenate([treated, controls]).var()) > _NO_VARIANCE):
        return 0.0
    return float(abs(treated.mean() - controls.mean()) / np.sqrt(variance * (1 / len(treated) + 1 / len(controls))))
