"""The stages of an analysis, in the one table or in each imputed one."""

from ecweights.cohort.build import Cohort
from ecweights.effects.fit import Fit
from ecweights.fitting.estimates import Fitted
from ecweights.fitting.impute import absences
from ecweights.fitting.imputed import ImputedWeighting, fit_imputed, weigh_imputed
from ecweights.fitting.outcome import fit_outcome
from ecweights.fitting.weigh import Weighting, weigh
from ecweights.parallel import Progress, no_progress
from ecweights.plan import Plan, Stage


def imputes(cohort: Cohort, plan: Plan) -> bool:
    return plan.missing == "impute" and bool(absences(cohort))


def fit_weights(cohort: Cohort, plan: Plan, progress: Progress = no_progress) -> Weighting:
    if imputes(cohort, plan):
        return weigh_imputed(cohort, plan, progress)
    return weigh(cohort.covariates, cohort.sizes, plan)


def fit_outcomes(cohort: Cohort, weighting: Weighting, plan: Plan, progress: Progress = no_progress) -> dict[str, Fit]:
    if isinstance(weighting, ImputedWeighting):
        return fit_imputed(weighting, plan, progress)
    return fit_outcome(cohort, weighting, plan)


def fits_under(fitted: Fitted, plan: Plan) -> dict[str, Fit]:
    """The fits of the same cohort under another plan. A stage is repeated only if that plan changes it."""
    assert fitted.effects is not None
    key, others = plan.stage_key(Stage.FIT), fitted.effects.other_fits
    if key == fitted.plan.stage_key(Stage.FIT):
        return fitted.fits
    if key not in others:
        has_same_weights = plan.stage_key(Stage.WEIGHTS) == fitted.plan.stage_key(Stage.WEIGHTS)
        weighting = fitted.weighting if has_same_weights else fit_weights(fitted.eligible, plan)
        others[key] = fit_outcomes(fitted.eligible, weighting, plan)
    return others[key]
