"""The design stage: covariates in, weights and balance out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ecweights.arrays import Flags, Floats, Sizes
from ecweights.cohort.variables import Variable
from ecweights.errors import InputError, counted
from ecweights.plan import Plan
from ecweights.weighting.balance import balance_table, effective_size
from ecweights.weighting.estimands import ESTIMANDS, NAIVE_POOLING
from ecweights.weighting.propensity import Propensity, fit_propensity, within

PATIENTS_PER_TERM = 10


@dataclass(frozen=True, eq=False)
class Weighting:
    """`untrimmed` covers everyone and `kept` marks who survives trimming; all else is about those who do."""

    untrimmed: Propensity
    kept: Flags
    sizes: Sizes
    covariates: Sequence[Variable]
    propensity: Propensity
    weights: dict[str, Floats]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @cached_property
    def balance(self) -> pd.DataFrame:
        return balance_table(self.covariates, self.sizes, {NAIVE_POOLING: np.ones(self.sizes.total), **self.weights})

    def effective_sizes(self, estimand: str) -> list[float]:
        return [float(effective_size(self.weights[estimand][group])) for group in self.sizes.slices]

    def worst_balance(self, estimand: str) -> pd.Series:
        sizes = np.nan_to_num(np.abs(self.balance["smd"].to_numpy()))
        return self.balance.iloc[np.where(self.balance["estimand"].to_numpy() == estimand, sizes, -1).argmax()]


def weigh(covariates: Sequence[Variable], sizes: Sizes, plan: Plan) -> Weighting:
    untrimmed = propensity = fit_propensity(covariates, sizes, plan)
    kept = within(untrimmed.scores, plan.trim)[0] if plan.trim else np.ones(sizes.total, dtype=bool)
    warnings = []
    if not kept.all():
        warnings.append(_describe_trimming(sizes, kept))
        covariates, sizes = [covariate.take(kept) for covariate in covariates], sizes.among(kept)
        propensity = fit_propensity(covariates, sizes, plan)

    terms, smaller = len(propensity.model.terms), min(sizes.trial, sizes.external)
    if terms * PATIENTS_PER_TERM > smaller:
        warnings.append(
            f"The propensity model has {counted(terms, 'term')}, but the smaller source has only {smaller:,} "
            f"patients; about {PATIENTS_PER_TERM} per term are advisable. Keep the covariates that matter most."
        )
    notes = [f"Left out of the propensity model: {reason}." for reason in propensity.model.dropped]
    notes += [f"{each.sentence()}. Their score is {int(each.in_trial)}." for each in propensity.unmatched]
    weights = {name: estimand.weights(propensity.scores, sizes)[0] for name, estimand in ESTIMANDS.items()}
    return Weighting(untrimmed, kept, sizes, covariates, propensity, weights, tuple(notes), tuple(warnings))


def _describe_trimming(sizes: Sizes, kept: Flags) -> str:
    staying, leaving = sizes.among(kept), sizes.among(~kept)
    removed = (
        f"Trimming removes {leaving.treated:,} treated, {leaving.concurrent:,} concurrent control and "
        f"{leaving.external:,} external patients"
    )
    if any(before and after < 2 for before, after in zip(sizes, staying, strict=True)):
        raise InputError(f"{removed}, which leaves a group with fewer than 2.", "Keep a wider range of scores.", "trim")
    return f"{removed}. This changes the population: ATI, ATT, ATO and ATEC now describe only the patients who remain."
