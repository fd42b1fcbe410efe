"""The design stage: covariates in, weights and balance out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ecweights.analysis.design.balance import balance_table
from ecweights.analysis.design.misfit import LackingTerm, enriched, lacking_terms
from ecweights.analysis.design.propensity import Propensity, fit_propensity
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import Flags, Floats, Sizes
from ecweights.core.comparison import NAIVE_POOLING
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.sample import Sample
from ecweights.core.weights.methods import METHODS, WeightingMethod
from ecweights.errors import InputError
from ecweights.plan import Plan


@dataclass(frozen=True, eq=False)
class WeightedCohort:
    """The weights of one table. `kept` marks who survives trimming, and all that is not `untrimmed` is about them."""

    plan: Plan
    untrimmed_covariates: Sequence[Variable]
    untrimmed: Propensity
    kept: Flags
    sizes: Sizes
    covariates: Sequence[Variable]
    propensity: Propensity

    @property
    def method(self) -> WeightingMethod:
        return METHODS[self.plan.propensity]

    @property
    def tables(self) -> tuple["WeightedCohort", ...]:
        """The weighting of each table: there are several where missing values were imputed."""
        return (self,)

    @property
    def is_imputed(self) -> bool:
        return len(self.tables) > 1

    @cached_property
    def sample(self) -> Sample:
        return Sample.of(self.sizes, self.propensity.weights)

    @property
    def scores(self) -> Floats:
        return np.asarray(self.propensity.weights.pi[0])

    @property
    def weights(self) -> dict[str, Floats]:
        return {name: self.sample.weighted(name).w[0] for name in ESTIMANDS}

    @cached_property
    def balance(self) -> pd.DataFrame:
        """Under each set of weights and under none. Naive pooling is not trimmed, so neither is its balance."""
        unweighted = {NAIVE_POOLING: np.ones(len(self.kept))}
        if self.kept.all():
            return balance_table(self.covariates, self.sizes, unweighted | self.weights)
        before = balance_table(self.untrimmed_covariates, self.untrimmed.weights.sizes, unweighted)
        return pd.concat([before, balance_table(self.covariates, self.sizes, self.weights)], ignore_index=True)

    @cached_property
    def lacking_terms(self) -> list[LackingTerm]:
        return lacking_terms(self.covariates, self.sizes, self.plan)

    @cached_property
    def richer_model(self) -> dict[str, Any] | None:
        return enriched(self.covariates, self.sizes, self.plan)

    def relabelled(self, plan: Plan) -> "WeightedCohort":
        """The same weights under a plan that may label the covariates differently. Nothing is fitted again."""
        if plan.labels == self.plan.labels:
            return self
        everyone, kept = (relabelled(variables, plan) for variables in (self.untrimmed_covariates, self.covariates))
        untrimmed, propensity = self.untrimmed.relabelled(everyone, plan), self.propensity.relabelled(kept, plan)
        return WeightedCohort(plan, everyone, untrimmed, self.kept, self.sizes, kept, propensity)

    def is_feasible(self, estimand: str) -> bool:
        """Whether there are weights for that population. Exact balance may find none."""
        return all(table.propensity.weights.is_feasible(estimand)[0] for table in self.tables)

    def effective_sizes(self, estimand: str) -> list[float]:
        return list(self.sample.weighted(estimand).ess[0])

    def balance_by_row(self, statistic: str, names: Sequence[str]) -> pd.DataFrame:
        """One statistic, with a column for each set of weights and the rows of the first. A trimmed level has NaN."""
        table = self.balance.set_index(["covariate", "label", "level"])
        columns = {name: table.loc[table["estimand"] == name, statistic] for name in names}
        return pd.DataFrame({name: column.reindex(columns[names[0]].index) for name, column in columns.items()})

    def worst_balance(self, estimand: str) -> pd.Series:
        sizes = np.nan_to_num(np.abs(self.balance["smd"].to_numpy()))
        return self.balance.iloc[np.where(self.balance["estimand"].to_numpy() == estimand, sizes, -1).argmax()]


def weigh(covariates: Sequence[Variable], sizes: Sizes, plan: Plan) -> WeightedCohort:
    untrimmed_covariates = covariates
    untrimmed = propensity = fit_propensity(covariates, sizes, plan)
    kept = untrimmed.weights.within(plan.trim)[0] if plan.trim else np.ones(sizes.total, dtype=bool)
    if not kept.all():
        if any(before and after < 2 for before, after in zip(sizes, sizes.among(kept), strict=True)):
            cause = f"{describe_trimming(sizes, kept)}, which leaves a group with fewer than 2."
            raise InputError(cause, "Keep a wider range of scores.", "trim")
        covariates, sizes = [covariate.take(kept) for covariate in covariates], sizes.among(kept)
        propensity = fit_propensity(covariates, sizes, plan)
    return WeightedCohort(plan, untrimmed_covariates, untrimmed, kept, sizes, covariates, propensity)


def relabelled(covariates: Sequence[Variable], plan: Plan) -> tuple[Variable, ...]:
    return tuple(replace(covariate, label=plan.label(covariate.name)) for covariate in covariates)


def mean_table(tables: Sequence[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    """The mean of each figure over the tables that have it, in the first table's rows."""
    if len(tables) == 1:
        return tables[0]
    means = pd.concat(tables).groupby(keys, as_index=False).mean()
    return tables[0][keys].merge(means, how="left")[tables[0].columns]


def describe_trimming(sizes: Sizes, kept: Flags) -> str:
    treated, concurrent, external = sizes.among(~kept)
    return f"Trimming removes {treated:,} treated, {concurrent:,} concurrent control and {external:,} external patients"
