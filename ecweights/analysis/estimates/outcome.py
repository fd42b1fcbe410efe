"""The outcome, fitted under each set of weights and under none."""

from collections.abc import Sequence

import numpy as np

from ecweights.analysis.design.propensity import Propensity
from ecweights.analysis.design.terms import Model, build_model
from ecweights.analysis.design.weigh import WeightedCohort
from ecweights.analysis.estimates.follow_up import propose_horizon
from ecweights.cohort.build import Cohort
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import Sizes
from ecweights.core.bootstrap import Bootstrap
from ecweights.core.comparison import NAIVE_POOLING, TRIAL_ONLY
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.fit import OutcomeFit, fit_each
from ecweights.core.outcomes.augmented import SPARE_PATIENTS, Augmentation
from ecweights.core.outcomes.endpoint import Endpoint
from ecweights.core.outcomes.means import ENDPOINTS
from ecweights.core.outcomes.survival.time_to_event import TimeToEvent
from ecweights.core.sample import Sample
from ecweights.errors import InputError
from ecweights.plan import Plan


def uses_bootstrap(plan: Plan) -> bool:
    return plan.interval == "bootstrap" or plan.event is not None


def fit_outcome(cohort: Cohort, weighting: WeightedCohort, plan: Plan) -> dict[str, OutcomeFit]:
    """A fit for each estimand and unweighted comparison. Trimming applies to the estimands alone."""
    assert cohort.outcome is not None
    _check_method(plan)
    if plan.event and not plan.horizon:
        plan = plan.replace(horizon=propose_horizon(cohort.outcome, cohort.sizes))
    everyone = trimmed = endpoint_of(cohort, weighting.untrimmed, plan)
    if not weighting.kept.all():
        trimmed = endpoint_of(cohort.keeping(weighting.kept, "Trimmed"), weighting.propensity, plan)
    bootstrap = _bootstrap(everyone, weighting, plan)
    fits = fit_each(list(ESTIMANDS), weighting.sample, trimmed, bootstrap)
    if cohort.sizes.concurrent:
        fits |= _fit_trial_alone(cohort, everyone, bootstrap, plan)
    return fits | fit_each([NAIVE_POOLING], Sample.of(cohort.sizes), everyone, bootstrap)


def _fit_trial_alone(
    cohort: Cohort, everyone: Endpoint, bootstrap: Bootstrap | None, plan: Plan
) -> dict[str, OutcomeFit]:
    """It needs no covariate, so it loses nobody for lacking one."""
    if (whole := cohort.with_whole_trial) is not cohort:
        everyone = endpoint_of(whole, None, plan.replace(estimator="weighting"))
        bootstrap = bootstrap and Bootstrap(everyone, bootstrap.replicates, bootstrap.seed)
    return fit_each([TRIAL_ONLY], Sample.of(whole.sizes), everyone, bootstrap)


def _check_method(plan: Plan) -> None:
    if plan.event and plan.estimator == "augmented":
        raise InputError("The augmented estimator is not available for a time to event.", "Use weighting.", "estimator")
    if plan.event and plan.interval == "sandwich":
        raise InputError("There is no sandwich interval for a time to event.", "Use the bootstrap.", "interval")
    if plan.horizon and not plan.event:
        raise InputError("A horizon is set, but no event column.", "Choose one, or remove the horizon.", "event")
    if plan.censoring == "weighted" and not plan.event:
        cause = "Weighting for loss to follow-up needs a time to an event, but no event column is chosen."
        raise InputError(cause, 'Choose one, or set censoring to "independent".', "censoring")


def endpoint_of(cohort: Cohort, propensity: Propensity | None, plan: Plan) -> Endpoint:
    """`propensity` was fitted to this cohort, if any was."""
    outcome = cohort.outcome
    assert outcome is not None
    if outcome.events is None:
        augmentation = _augmentation(cohort, propensity, plan) if plan.estimator == "augmented" else None
        return ENDPOINTS[outcome.kind](cohort.sizes, outcome.values[None], augmentation=augmentation)
    assert plan.horizon is not None
    return TimeToEvent(
        cohort.sizes,
        outcome.values[None],
        outcome.events[None],
        plan.horizon,
        terms=follow_up_model(cohort.covariates, cohort.sizes, propensity, plan).design,
        entries=outcome.entries,
        weighs_censoring=plan.censoring == "weighted",
    )


def _model(covariates: Sequence[Variable], sizes: Sizes, propensity: Propensity | None, plan: Plan) -> Model:
    """The propensity model's terms, and those of the levels that only one source has."""
    if propensity and not propensity.unmatched:
        return propensity.model
    return build_model(covariates, plan, np.ones(sizes.total, dtype=bool))


def follow_up_model(covariates: Sequence[Variable], sizes: Sizes, propensity: Propensity | None, plan: Plan) -> Model:
    """The terms on which survival to entry and loss to follow-up may depend."""
    try:
        return _model(covariates, sizes, propensity, plan)
    except InputError:  # The patients whom the propensity model left out may have no logarithm, or add too many terms.
        return _model(covariates, sizes, None, plan.replace(transforms={}, interactions=[]))


def _augmentation(cohort: Cohort, propensity: Propensity | None, plan: Plan) -> Augmentation:
    sizes, model = cohort.sizes, _model(cohort.covariates, cohort.sizes, propensity, plan)
    augmentation = Augmentation(model.design, within_trial=plan.borrows_nothing and sizes.concurrent > 0)
    whose, patients = "one arm", min(sizes.treated, sizes.total - sizes.treated)
    needed = augmentation.coefficients + SPARE_PATIENTS
    if augmentation.within_trial:  # Its arms can share one model, which has a term for the arm.
        whose, patients, needed = "the trial", sizes.trial, needed + 1
    if patients < needed:
        raise InputError(
            f"The augmented estimator's outcome model has {len(model.terms)} terms, but {whose} has only "
            f"{patients} patients.",
            "Use fewer covariates, or the weighting estimator.",
            "estimator",
        )
    return augmentation


def _bootstrap(everyone: Endpoint, weighting: WeightedCohort, plan: Plan) -> Bootstrap | None:
    if not uses_bootstrap(plan):
        return None
    weights = weighting.untrimmed.weights
    trimming = plan.trim and (plan.trim, weights.after_trimming(weighting.kept, weighting.propensity.weights))
    return Bootstrap(everyone, plan.replicates, plan.seed, weights, trimming)
