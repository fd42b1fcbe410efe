"""A cohort with missing values becomes several complete ones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ecweights import limits
from ecweights.analysis.design.terms import CompletedVariable
from ecweights.cohort.build import Cohort
from ecweights.cohort.outcome.read import Outcome
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import CONCURRENT, EXTERNAL, GROUP_NOUNS, TREATED, Floats
from ecweights.core.imputation.chained import Field, complete
from ecweights.errors import InputError, quoted
from ecweights.plan import Plan


def absences(cohort: Cohort) -> list[tuple[Variable | Outcome, Floats]]:
    """Each variable that has missing values, with their number in each group. The outcome comes last."""
    variables: list[Variable | Outcome] = [*cohort.covariates, *filter(None, [cohort.outcome])]
    return [
        (variable, counts)
        for variable in variables
        if (counts := cohort.sizes.sums(np.isnan(variable.values) * 1.0)).any()
    ]


def completed_cohorts(cohort: Cohort, plan: Plan) -> Iterator[Cohort]:
    """The completed cohorts. Each source is imputed from its own patients, so that neither is made like the other."""
    _check(cohort, plan)
    # By name, so that the order in which covariates were chosen does not change the draws.
    covariates, outcome = sorted(cohort.covariates, key=lambda covariate: covariate.name), cohort.outcome
    sources = [_fields(cohort, covariates, source) for source in cohort.sizes.sources]
    # Without borrowing, the external outcomes must not reach the weights by way of the imputed covariates.
    ignores_outcome = [False, plan.borrows_nothing and cohort.sizes.concurrent > 0]
    for table in range(plan.imputations):
        parts = []
        for source, fields in enumerate(sources):
            random = np.random.default_rng([plan.seed, table, source])
            given = _with_covariates_completed(fields, len(covariates), random) if ignores_outcome[source] else fields
            parts.append(complete(given, random))
        filled = [np.concatenate(pair) for pair in zip(*parts, strict=True)]
        by_name = {
            covariate.name: _completed(covariate, values) for covariate, values in zip(covariates, filled, strict=False)
        }
        if outcome and np.isnan(outcome.values).any():  # Only a kind whose last field is its value gets this far.
            cohort = replace(cohort, outcome=replace(outcome, values=filled[-1]))
        yield replace(cohort, covariates=tuple(by_name[covariate.name] for covariate in cohort.covariates))


def _with_covariates_completed(fields: list[Field], covariates: int, random: np.random.Generator) -> list[Field]:
    """The fields, of which the first so many are imputed from each other alone."""
    completed = complete(fields[:covariates], random)
    filled = [field._replace(values=values) for field, values in zip(fields, completed, strict=False)]
    return filled + fields[covariates:]


def _fields(cohort: Cohort, covariates: list[Variable], source: slice) -> list[Field]:
    """The covariates, the arm and the outcome, whose relation to the covariates may differ between the arms."""
    groups, outcome = cohort.sizes.groups()[source], cohort.outcome
    arms = [slice(*np.searchsorted(groups, [group, group + 1])) for group in np.unique(groups)]
    fields = [Field(covariate.values[source], bool(covariate.levels)) for covariate in covariates]
    fields.append(Field(groups.astype(float)))
    if outcome is None:
        return fields
    arrays = {name: values[source] for name, values in outcome.arrays().items()}
    return fields + outcome.kind.endpoint.imputation_fields(arrays, arms)


def _completed(variable: Variable, values: Floats) -> Variable:
    seen = variable.values[~np.isnan(variable.values)]
    if len(seen) == len(values):
        return variable
    usual = variable.levels[np.bincount(seen.astype(np.intp)).argmax()] if variable.levels else ""
    return replace(CompletedVariable(**vars(variable), usual_level=usual), values=values)


def _check(cohort: Cohort, plan: Plan) -> None:
    sizes = np.array(cohort.sizes)
    for variable, counts in absences(cohort):
        parts = {"trial patients": [TREATED, CONCURRENT], GROUP_NOUNS[EXTERNAL]: [EXTERNAL]}
        setting, remedy = "covariates", "Remove it from the covariates."
        if isinstance(variable, Outcome):
            parts = {noun: [group] for group, noun in enumerate(GROUP_NOUNS)}
            setting, remedy = "outcome", "Check the files, or choose another outcome."
        for noun, groups in parts.items():
            if counts[groups].any() and (have := (sizes - counts)[groups].sum()) < 2:
                who = "only one" if have else "none"
                raise InputError(
                    f"{quoted(variable.label)} cannot be imputed: {who} of the {noun} has it.", remedy, setting
                )
    terms = 1 + sum(max(len(covariate.levels) - 1, 1) for covariate in cohort.covariates)
    if (most := limits.CELLS // (terms * cohort.sizes.total)) < plan.imputations:
        cause = f"{plan.imputations} imputed tables of {cohort.sizes.total:,} patients would take too much memory."
        fewer = f"Use at most {most} imputations, or fewer covariates." if most >= 2 else "Use fewer covariates."
        raise InputError(cause, fewer, "missing")
