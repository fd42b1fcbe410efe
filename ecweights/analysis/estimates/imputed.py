"""Weights and fits in each completed table, joined so that they answer what those of one table do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ecweights.analysis.design.impute import completed_cohorts
from ecweights.analysis.design.weigh import WeightedCohort, mean_table, relabelled, weigh
from ecweights.analysis.estimates.results import UngradedResults
from ecweights.cohort.build import Cohort
from ecweights.cohort.rows import SOURCES
from ecweights.cohort.variables import Variable
from ecweights.core.comparison import ADJUSTED
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.fit import OutcomeFit
from ecweights.core.imputation.pooled import PooledFit, PooledSample, pool_fits, pooled_like
from ecweights.core.sample import Sample
from ecweights.parallel import Progress
from ecweights.plan import Plan

FitTable = Callable[[Cohort, WeightedCohort, Plan], dict[str, OutcomeFit]]

_BALANCE_KEYS = ["estimand", "covariate", "label", "level"]
_FEWEST_REPLICATES = 20  # In each table.


@dataclass(frozen=True, eq=False)
class ImputedCohorts(WeightedCohort):
    """The weights of every completed table. Summaries are averaged, and single patients are the first table's."""

    members: tuple[WeightedCohort, ...]
    cohorts: tuple[Cohort, ...]

    @property
    def tables(self) -> tuple[WeightedCohort, ...]:
        return self.members

    def relabelled(self, plan: Plan) -> WeightedCohort:
        if plan.labels == self.plan.labels:
            return self
        cohorts = tuple(replace(cohort, covariates=relabelled(cohort.covariates, plan)) for cohort in self.cohorts)
        return pooled_like(ImputedCohorts, [table.relabelled(plan) for table in self.members], cohorts=cohorts)

    @cached_property
    def sample(self) -> Sample:
        return pooled_like(PooledSample, [table.sample for table in self.members])

    @cached_property
    def balance(self) -> pd.DataFrame:
        table = mean_table([table.balance for table in self.members], _BALANCE_KEYS)
        unreached = table["estimand"].isin([name for name in ESTIMANDS if not self.is_feasible(name)])
        table.loc[unreached, table.columns.difference(_BALANCE_KEYS)] = np.nan
        return table


def weigh_imputed(cohort: Cohort, plan: Plan, progress: Progress) -> ImputedCohorts:
    cohorts, weightings = [], []
    progress(0.0)
    for completed in completed_cohorts(cohort, plan):
        cohorts.append(completed)
        weightings.append(weigh(completed.covariates, completed.sizes, plan))
        progress(len(cohorts) / plan.imputations)
    return pooled_like(ImputedCohorts, weightings, cohorts=tuple(cohorts))


def tables_of(cohort: Cohort, weighting: WeightedCohort) -> list[tuple[Cohort, WeightedCohort]]:
    """What was weighted, before any trimming: each completed table, or else the cohort as it is."""
    cohorts = weighting.cohorts if isinstance(weighting, ImputedCohorts) else (cohort,)
    return list(zip(cohorts, weighting.tables, strict=True))


def replicates_per_table(plan: Plan) -> int:
    """Each table's share of the replicates. Rubin's rules need only the mean of the tables' variances."""
    return max(-(-plan.replicates // plan.imputations), _FEWEST_REPLICATES)


def fit_imputed(
    weighting: ImputedCohorts, plan: Plan, progress: Progress, fit_table: FitTable
) -> dict[str, OutcomeFit]:
    """The pooled fits. An unweighted comparison that reads no imputed value is fitted as it is without imputing."""
    seeds, tables = np.random.SeedSequence(plan.seed).generate_state(plan.imputations).tolist(), []
    for step, (cohort, own) in enumerate(zip(weighting.cohorts, weighting.members, strict=True)):
        progress(step / plan.imputations)
        tables.append(fit_table(cohort, own, plan.replace(replicates=replicates_per_table(plan), seed=seeds[step])))
    if not all(tables):
        return {}
    plain = fit_table(weighting.cohorts[0], weighting.members[0], plan)

    def is_untouched(name: str) -> bool:
        levels = plain[name].summary.levels()
        return all(np.array_equal(table[name].summary.levels(), levels, equal_nan=True) for table in tables)

    return pool_fits(tables) | {name: fit for name, fit in plain.items() if name not in ADJUSTED and is_untouched(name)}


def missing_shares(results: UngradedResults) -> dict[tuple[str, str], float]:
    """By estimand and measure, the share of the variance that is due to the missing values."""
    return {
        (name, measure.name): fit.missing_share(measure, results.rule(name), results.omega(name, measure.name))
        if isinstance(fit, PooledFit)
        else 0.0
        for name, fit in results.fits.items()
        for measure in results.measures
    }


def balance_ranges(weighting: WeightedCohort, names: Sequence[str]) -> pd.DataFrame:
    """Each SMD's mean, lowest and highest value over the tables."""
    stacked = pd.concat(table.balance for table in weighting.tables)
    ranges = stacked.groupby(_BALANCE_KEYS, as_index=False)["smd"].agg(mean="mean", lowest="min", highest="max")
    return weighting.balance.loc[weighting.balance["estimand"].isin(names), _BALANCE_KEYS].merge(ranges)


def imputed_values(cohort: Cohort, weighting: WeightedCohort) -> pd.DataFrame:
    """A row per variable or level and per source that lacks some: how many, and the recorded and imputed means."""
    tables = [_variables(completed) for completed, _ in tables_of(cohort, weighting)]
    rows = []
    for position, variable in enumerate(_variables(cohort)):
        for source, patients in zip(SOURCES, cohort.sizes.sources, strict=True):
            if (absent := np.isnan(values := variable.values[patients])).any():
                parts = values[~absent], np.concatenate([table[position].values[patients][absent] for table in tables])
                levels = [level for level, _ in tables[0][position].described_levels()]
                means = {level: [np.mean(part == variable.levels.index(level)) for part in parts] for level in levels}
                rows += [
                    (position, variable.label, level, source, int(absent.sum()), absent.mean(), *pair)
                    for level, pair in (means or {"": [part.mean() for part in parts]}).items()
                ]
    return pd.DataFrame(
        rows, columns=["variable", "label", "level", "source", "missing", "share", "recorded", "imputed"]
    )


def _variables(cohort: Cohort) -> list[Variable]:
    if (outcome := cohort.outcome) is None:
        return list(cohort.covariates)
    levels = ("No", "Yes") if outcome.kind.bias_measure.is_probability else ()
    return [*cohort.covariates, Variable("", outcome.label, outcome.values, levels)]
