"""Summaries of the propensity model and of weighted populations."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecweights.analysis.design.weigh import WeightedCohort, mean_table
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import GROUPS, Floats
from ecweights.core.imputation.rubin import pool
from ecweights.core.weights.balance import area_under_curve, effective_size, moments, shares


def odds_ratios(weighting: WeightedCohort, confidence: float = 0.95) -> pd.DataFrame:
    """Wald intervals for the odds of being in the trial: per level, or per SD of a number."""
    from scipy.special import stdtrit

    terms, tables = weighting.propensity.model.terms, [_slopes(table) for table in weighting.tables]
    rows = []
    for term in terms:
        key = term.covariates, term.label
        slopes, variances = np.transpose([table[key] for table in tables if key in table])
        slope, variance, df, _ = pool(slopes, variances, np.inf)
        margin = stdtrit(df, (1 + confidence) / 2) * np.sqrt(variance)
        with np.errstate(over="ignore"):
            ratios = np.exp(term.per * (slope + margin * np.array([0, -1, 1])))
        rows.append((term.label, np.nan if term.is_indicator else term.per, *ratios))
    return pd.DataFrame(rows, columns=["term", "per", "odds_ratio", "ci_low", "ci_high"])


def _slopes(weighting: WeightedCohort) -> dict[tuple[tuple[str, ...], str], tuple[float, float]]:
    """Each term's log odds ratio per unit, with its variance."""
    model, logistic = weighting.propensity.model, weighting.propensity.logistic
    slopes, variances = logistic.coefficients[0, 1:], np.diag(logistic.inverse_information[0])[1:]
    return {
        (term.covariates, term.label): (slope / scale, variance / scale**2)
        for term, slope, variance, scale in zip(model.terms, slopes, variances, model.scales, strict=True)
    }


def auc(weighting: WeightedCohort) -> float:
    """The chance that a trial patient's score is above an external one's."""
    return float(np.mean([area_under_curve(table.scores, table.sizes.in_trial()) for table in weighting.tables]))


def weight_summary(weighting: WeightedCohort) -> pd.DataFrame:
    """Per estimand and group: patients, effective size, and the share of the weight that the heaviest carry."""
    keys = ["estimand", "group"]
    tables = [_weight_summary(table) for table in weighting.tables]
    return mean_table(tables, keys).assign(patients=tables[0]["patients"])


def _weight_summary(weighting: WeightedCohort) -> pd.DataFrame:
    rows = []
    for name, weights in weighting.weights.items():
        for group, patients in zip(GROUPS, weighting.sizes.slices, strict=True):
            if len(own := weights[patients]):
                heaviest = np.sort(shares(own))[-5:]
                rows.append(
                    (name, group, len(own), float(effective_size(own)), own.max(), heaviest[-1], heaviest.sum())
                )
    return pd.DataFrame(rows, columns=["estimand", "group", "patients", "ess", "largest", "top_share", "top_5_share"])


def population_weights(weighting: WeightedCohort, estimand: str) -> Floats:
    """The weights that describe a target population in a baseline table."""
    observed = weighting.sample.target_counts(estimand)
    return weighting.weights[estimand] if observed is None else observed


def baseline(covariates: Sequence[Variable], columns: Mapping[str, Floats], medians: bool) -> pd.DataFrame:
    """A row per covariate or level and per column of weights, in which 0 leaves a patient out.

    `centre` is a mean, median or proportion; `low` is the SD or the lower quartile, and `high` the upper quartile.
    """
    return pd.DataFrame(
        {"covariate": covariate.name, "label": covariate.label, "column": column, "low": np.nan, "high": np.nan, **row}
        for covariate in covariates
        for column, weights in columns.items()
        for row in _summarise(covariate, weights, medians)
    )


def _summarise(covariate: Variable, weights: Floats, medians: bool) -> Iterator[dict[str, Any]]:
    if not covariate.levels:
        counted = (weights > 0) & ~np.isnan(covariate.values)
        values, own = covariate.values[counted], weights[counted]
        if not len(values):
            yield {"level": "", "centre": np.nan}
        elif medians:
            yield {"level": "", **dict(zip(("low", "centre", "high"), quartiles(values, own), strict=True))}
        else:
            mean, variance = moments(values, shares(own))
            yield {"level": "", "centre": float(mean), "low": float(np.sqrt(variance))}
    for level, has in covariate.described_levels():
        yield {"level": level, "centre": weights @ has / weights.sum() if weights.any() else np.nan}


def quartiles(values: Floats, weights: Floats) -> list[float]:
    """SAS's definition, which is R's type 2 under equal weights."""
    from statsmodels.stats.weightstats import DescrStatsW

    # Exact ties in the cumulative weight are found with an absolute tolerance, so the scale is fixed first.
    statistics = DescrStatsW(values, weights / weights.max())
    return [float(value) for value in statistics.quantile([0.25, 0.5, 0.75], return_pandas=False)]
