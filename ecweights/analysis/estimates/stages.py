"""The stages of an analysis, in the one table or in each imputed one."""

from ecweights.analysis.design.impute import absences
from ecweights.analysis.design.weigh import WeightedCohort, weigh
from ecweights.analysis.estimates.imputed import FitTable, ImputedCohorts, fit_imputed, weigh_imputed
from ecweights.analysis.estimates.outcome import fit_outcome
from ecweights.analysis.estimates.results import UngradedResults
from ecweights.cohort.build import Cohort
from ecweights.core.fit import OutcomeFit
from ecweights.memory import check_room
from ecweights.parallel import Progress, no_progress
from ecweights.plan import Plan, Stage


def imputes(cohort: Cohort, plan: Plan) -> bool:
    return plan.missing == "impute" and bool(absences(cohort))


def check_room_for(patients: Cohort, plan: Plan) -> None:
    columns = sum(len(variable.levels) or 1 for variable in patients.covariates)
    check_room(patients.sizes.total, columns, plan.imputations if imputes(patients, plan) else 0)


def fit_weights(cohort: Cohort, plan: Plan, progress: Progress = no_progress) -> WeightedCohort:
    if imputes(cohort, plan):
        return weigh_imputed(cohort, plan, progress)
    return weigh(cohort.covariates, cohort.sizes, plan)


def fit_outcomes(
    cohort: Cohort,
    weighting: WeightedCohort,
    plan: Plan,
    progress: Progress = no_progress,
    fit_table: FitTable = fit_outcome,
) -> dict[str, OutcomeFit]:
    """What `fit_table` gives for the cohort, or for its imputed tables together."""
    if isinstance(weighting, ImputedCohorts):
        return fit_imputed(weighting, plan, progress, fit_table)
    return fit_table(cohort, weighting, plan)


def fits_under(results: UngradedResults, plan: Plan) -> dict[str, OutcomeFit]:
    """The fits of the same cohort under another plan. A stage is repeated only if that plan changes it."""
    assert results.effects is not None
    key, others = plan.stage_key(Stage.FIT), results.effects.other_fits
    if key == results.plan.stage_key(Stage.FIT):
        return results.fits
    if key not in others:
        has_same_weights = plan.stage_key(Stage.WEIGHTS) == results.plan.stage_key(Stage.WEIGHTS)
        weighting = results.weighting if has_same_weights else fit_weights(results.eligible, plan)
        others[key] = fit_outcomes(results.eligible, weighting, plan)
    return others[key]
