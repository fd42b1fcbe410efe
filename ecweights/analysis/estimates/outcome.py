"""The outcome, fitted under each set of weights and under none."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecweights.analysis.design.propensity import Propensity
from ecweights.analysis.design.terms import Model, build_model
from ecweights.analysis.design.weigh import WeightedCohort
from ecweights.analysis.estimates.follow_up import propose_horizon
from ecweights.analysis.estimates.rule import adjusted_trial_plan
from ecweights.cohort.build import Cohort
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import Integers, Sizes
from ecweights.core.bootstrap import Bootstrap
from ecweights.core.comparison import ADJUSTED_TRIAL, NAIVE_POOLING, TRIAL_ONLY
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.fit import OutcomeFit, fit_each
from ecweights.core.outcomes.augmented import SPARE_PATIENTS, Augmentation
from ecweights.core.outcomes.endpoint import Endpoint
from ecweights.core.sample import Sample
from ecweights.errors import InputError
from ecweights.kinds import Kind, kind_of
from ecweights.plan import Plan


def uses_bootstrap(plan: Plan) -> bool:
    return plan.interval == "bootstrap" or not kind_of(plan).has_sandwich


def fit_outcome(cohort: Cohort, weighting: WeightedCohort, plan: Plan) -> dict[str, OutcomeFit]:
    """A fit for each estimand and unweighted comparison. Trimming applies to the estimands alone."""
    assert cohort.outcome is not None
    _check_method(cohort.outcome.kind, plan)
    plan = _with_horizon(cohort, plan)
    everyone = trimmed = endpoint_of(cohort, weighting.untrimmed, plan)
    if not weighting.kept.all():
        trimmed = endpoint_of(cohort.keeping(weighting.kept, "Trimmed"), weighting.propensity, plan)
    bootstrap = _bootstrap(everyone, weighting, plan)
    fits = fit_each(list(ESTIMANDS), weighting.sample, trimmed, bootstrap)
    if cohort.sizes.concurrent:
        fits |= _fit_trial_alone(cohort, everyone, bootstrap, plan)
    return fits | fit_each([NAIVE_POOLING], Sample.of(cohort.sizes), everyone, bootstrap)


def fit_adjusted_trial(cohort: Cohort, weighting: WeightedCohort, plan: Plan) -> dict[str, OutcomeFit]:
    """The fit of the trial alone, adjusted for its own covariates. It is never trimmed, and reads no external outcome.

    There is none for a single-arm trial, or for one that has too few patients for the model's terms.
    """
    assert cohort.outcome is not None
    if not cohort.sizes.concurrent:
        return {}
    try:
        everyone = endpoint_of(cohort, weighting.untrimmed, adjusted_trial_plan(_with_horizon(cohort, plan)))
    except InputError:
        return {}
    endpoint, bootstrap = everyone.of_trial(), None
    if uses_bootstrap(plan):
        bootstrap = Bootstrap(endpoint, plan.replicates, plan.seed, left_out=cohort.sizes.external)
    return fit_each([ADJUSTED_TRIAL], Sample.of(endpoint.sizes), endpoint, bootstrap)


def _with_horizon(cohort: Cohort, plan: Plan) -> Plan:
    assert cohort.outcome is not None
    if cohort.outcome.kind.is_timed and not plan.horizon:
        return plan.replace(horizon=propose_horizon(cohort.outcome, cohort.sizes))
    return plan


def _fit_trial_alone(
    cohort: Cohort, everyone: Endpoint, bootstrap: Bootstrap | None, plan: Plan
) -> dict[str, OutcomeFit]:
    """The fit of the trial alone. It needs no covariate, so it loses nobody for lacking one."""
    if (whole := cohort.with_whole_trial) is not cohort:
        everyone = endpoint_of(whole, None, plan.replace(estimator="weighting"))
        bootstrap = bootstrap and Bootstrap(everyone, bootstrap.replicates, bootstrap.seed)
    return fit_each([TRIAL_ONLY], Sample.of(whole.sizes), everyone, bootstrap)


def _check_method(kind: Kind, plan: Plan) -> None:
    """Refuse what this kind of outcome does not support."""
    label = kind.words.label
    if plan.interval == "sandwich" and not kind.has_sandwich:
        raise InputError(f"There is no sandwich interval for {label}.", "Use the bootstrap.", "interval")
    if plan.horizon and not kind.is_timed:
        raise InputError("A horizon is set, but no event column.", "Choose one, or remove the horizon.", "event")
    if plan.censoring == "weighted" and "censoring" not in kind.settings:
        cause = "Weighting for loss to follow-up needs a time to an event, but no event column is chosen."
        raise InputError(cause, 'Choose one, or set censoring to "independent".', "censoring")


def endpoint_of(cohort: Cohort, propensity: Propensity | None, plan: Plan) -> Endpoint:
    """The cohort's outcome as the core's arrays. The `propensity` model, if one was fitted to it, lends its terms."""
    outcome = cohort.outcome
    assert outcome is not None
    parts: dict[str, Any] = {name: values[None] for name, values in outcome.arrays().items()}
    if plan.estimator == "augmented":
        parts["augmentation"] = _augmentation(cohort, propensity, plan)
    if outcome.kind.is_timed or cohort.sites:
        parts["terms"] = follow_up_model(cohort.covariates, cohort.sizes, propensity, plan).design
    if plan.external_site:
        parts["sites"] = site_numbers(cohort.sites[0], cohort.sizes)
    if outcome.kind.is_timed:
        parts["horizon"] = plan.horizon
        parts["weighs_censoring"] = plan.censoring == "weighted"
    return outcome.kind.endpoint(cohort.sizes, **parts)


def site_numbers(sites: Variable, sizes: Sizes) -> Integers:
    """Each external control's site, as its position among the variable's levels."""
    return sites.values[sizes.trial :].astype(np.intp)


def _model(covariates: Sequence[Variable], sizes: Sizes, propensity: Propensity | None, plan: Plan) -> Model:
    """The propensity model's terms, and those of the levels that only one source has."""
    if propensity and not propensity.unmatched:
        return propensity.model
    return build_model(covariates, plan, np.ones(sizes.total, dtype=bool))


def follow_up_model(covariates: Sequence[Variable], sizes: Sizes, propensity: Propensity | None, plan: Plan) -> Model:
    """The terms on which survival to entry, loss to follow-up and a site's outcomes may depend."""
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
    if patients < needed and cohort.outcome and cohort.outcome.kind.endpoint.regresses:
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
