"""Covariates that seem to date from after treatment began. Balancing on one hides or reverses the effect."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from ecweights.arrays import CONCURRENT, TREATED, Floats, Integers
from ecweights.cohort import names
from ecweights.cohort.outcomes import Outcome
from ecweights.cohort.table import Table
from ecweights.cohort.variables import Variable
from ecweights.errors import quoted
from ecweights.findings import Answer, Basis

_FEWEST_PATIENTS, _MOST_IN_A_GROUP = 30, 1000
_DETERMINES, _SEPARATES, _PREDICTS = 0.9, 0.975, 0.3  # A correlation, an area under the ROC curve, a correlation.
_FALSE_ALARMS = 0.002  # For all the covariates of a randomised trial together.
_REMEDY = "If it was measured after treatment began, remove it from the covariates."


def check_leakage(table: Table, covariates: Sequence[Variable], outcome: Outcome, groups: Integers) -> None:
    members = [np.flatnonzero(groups == group) for group in range(3)]
    rows = np.concatenate([each[:: len(each) // _MOST_IN_A_GROUP + 1] for each in members])
    plan, outcome, groups = table.plan, outcome.take(rows), groups[rows]
    beyond_chance = NormalDist().inv_cdf(1 - _FALSE_ALARMS / 2 / len(covariates))
    # A censored time says when the patient was recruited, as a date among the covariates honestly does.
    results = [outcome.values]
    if outcome.events is not None:
        results = [np.where(outcome.events == 1, outcome.values, np.nan), outcome.events]
    results = [_ranks(each) for each in results]
    for covariate in covariates:
        name, scores = covariate.name, [_scores(covariate.take(rows), each) for each in results]
        correlations = [_correlation(*pair, groups) for pair in zip(scores, results, strict=True)]
        determines = max(correlations) >= _DETERMINES or _separates(scores[-1], results[-1])
        if any(
            r >= _PREDICTS and _arms_apart(x, groups) > beyond_chance for x, r in zip(scores, correlations, strict=True)
        ):
            sign = "predicts the outcome, and differs between the trial's arms by more than randomisation allows"
        elif determines and not any(names.is_named(names.BASELINE, each) for each in (name, covariate.label)):
            sign = "nearly determines the outcome"
        else:
            continue
        rest = plan.with_covariates([each for each in plan.covariates if each != name])
        fix = {setting: getattr(rest, setting) for setting in ("covariates", "transforms", "interactions")}
        answers = [Answer("Remove it from the covariates", "", fix)] if rest.covariates else []
        table.log.on(Basis.WEIGHTS).doubt(
            plan,
            name,
            "covariate_after_treatment",
            f"The covariate {quoted(name)} {sign}.",
            _REMEDY,
            *answers,
            severity="caution",
            fix=fix if answers else None,
        )


def _ranks(values: Floats) -> Floats:
    return np.asarray(pd.Series(values).rank())


def _scores(covariate: Variable, result: Floats) -> Floats:
    """Levels are put in the order of their results, if there are patients enough for that not to be chance."""
    if len(covariate.levels) <= 2:
        return _ranks(covariate.values)
    by_level = pd.Series(result).groupby(covariate.values)
    enough = np.isfinite(result).sum() >= 20 * len(covariate.levels)
    return np.asarray(by_level.transform("mean")) if enough else np.full(len(result), np.nan)


def _correlation(first: Floats, second: Floats, groups: Integers) -> float:
    """Its size within the groups, so that neither the treatment's effect nor the sources' difference counts."""
    known = ~np.isnan(first + second)
    if known.sum() < _FEWEST_PATIENTS:
        return 0.0
    groups = groups[known]
    sizes = np.bincount(groups).clip(1)
    x, y = (each[known] - (np.bincount(groups, each[known]) / sizes)[groups] for each in (first, second))
    return float(abs(x @ y) / spread) if (spread := np.sqrt((x @ x) * (y @ y))) > 1e-6 else 0.0


def _separates(scores: Floats, result: Floats) -> bool:
    """For a yes or no, which a measurement can settle without being closely correlated with it."""
    known = ~np.isnan(scores + result)
    values, counts = np.unique(result[known], return_counts=True)
    if len(values) != 2 or counts.min() < 10:
        return False
    area = (_ranks(scores[known])[result[known] == values[1]].mean() - (counts[1] + 1) / 2) / counts[0]
    return bool(max(area, 1 - area) >= _SEPARATES)


def _arms_apart(scores: Floats, groups: Integers) -> float:
    """The z of the difference between the trial's arms."""
    treated, controls = (scores[(groups == group) & ~np.isnan(scores)] for group in (TREATED, CONCURRENT))
    if not (len(treated) and len(controls) and (variance := np.concatenate([treated, controls]).var()) > 1e-9):
        return 0.0
    return float(abs(treated.mean() - controls.mean()) / np.sqrt(variance * (1 / len(treated) + 1 / len(controls))))
