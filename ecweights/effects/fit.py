"""Everything about the outcome that takes time to compute: point estimates and their bootstrap replicates."""

from dataclasses import replace

import numpy as np

from ecweights.cohort.build import Cohort
from ecweights.effects.bootstrap import Resampler
from ecweights.effects.follow_up import propose_horizon
from ecweights.effects.mean_fit import MeanFit, fit_means
from ecweights.effects.sample import Sample
from ecweights.effects.survival_fit import SurvivalFit, fit_survival
from ecweights.errors import InputError
from ecweights.parallel import Progress, no_progress
from ecweights.plan import Plan
from ecweights.weighting.estimands import ESTIMANDS, NAIVE_POOLING, TRIAL_ONLY, Scores
from ecweights.weighting.logistic import Design
from ecweights.weighting.propensity import Propensity
from ecweights.weighting.refit import Refitter
from ecweights.weighting.terms import build_model
from ecweights.weighting.weigh import Weighting

Fit = MeanFit | SurvivalFit


def uses_bootstrap(plan: Plan) -> bool:
    return plan.interval == "bootstrap" or plan.event is not None


def fit_outcome(cohort: Cohort, weighting: Weighting, plan: Plan, progress: Progress = no_progress) -> Fit:
    """The unweighted rows always hold everyone; trimming applies to the estimands alone."""
    assert cohort.outcome is not None
    _check_method(plan)
    weighted = weighted_sample(cohort, weighting, plan)
    references = [TRIAL_ONLY, NAIVE_POOLING] if cohort.sizes.concurrent else [NAIVE_POOLING]
    samples = dict.fromkeys(ESTIMANDS, weighted) | dict.fromkeys(references, _sample(cohort, None, plan))
    resampler = _resampler(cohort, weighting, weighted, plan) if uses_bootstrap(plan) else None
    if resampler and cohort.outcome.kind == "survival":
        horizon = plan.horizon or propose_horizon(cohort.outcome, cohort.sizes)
        return fit_survival(samples, resampler, horizon, plan, progress)
    return fit_means(samples, resampler, progress)


def _check_method(plan: Plan) -> None:
    if plan.event and plan.estimator == "augmented":
        raise InputError("The augmented estimator is not available for a time to event.", "Use weighting.", "estimator")
    if plan.event and plan.interval == "sandwich":
        raise InputError("There is no sandwich interval for a time to event.", "Use the bootstrap.", "interval")
    if plan.horizon and not plan.event:
        raise InputError("A horizon is set, but no event column.", "Choose one, or remove the horizon.", "event")


def weighted_sample(cohort: Cohort, weighting: Weighting, plan: Plan) -> Sample:
    return _sample(cohort.keeping(weighting.kept, "Trimmed"), weighting.propensity, plan)


def _sample(cohort: Cohort, propensity: Propensity | None, plan: Plan) -> Sample:
    outcome = cohort.outcome
    assert outcome is not None
    events = None if outcome.events is None else outcome.events[None]
    sample = Sample(
        cohort.sizes, outcome.values[None], events, np.ones((1, cohort.sizes.total)), outcome.kind == "binary"
    )
    if propensity is None:
        return sample
    return replace(
        sample,
        scores=propensity.scores,
        design=None if propensity.coefficients is None else propensity.model.design,
        outcome_design=_outcome_design(cohort, propensity, plan) if plan.estimator == "augmented" else None,
    )


def _outcome_design(cohort: Cohort, propensity: Propensity, plan: Plan) -> Design:
    """The propensity model's terms, and those of the levels that only one source has."""
    everyone = np.ones(cohort.sizes.total, dtype=bool)
    model = propensity.model if propensity.fitted.all() else build_model(cohort.covariates, plan, everyone)
    smaller = min(cohort.sizes.treated, cohort.sizes.total - cohort.sizes.treated)
    if smaller < len(model.terms) + 3:
        raise InputError(
            f"The augmented estimator's outcome model has {len(model.terms)} terms, but one arm has only "
            f"{smaller} patients.",
            "Use fewer covariates, or the weighting estimator.",
            "estimator",
        )
    return model.design


def _resampler(cohort: Cohort, weighting: Weighting, weighted: Sample, plan: Plan) -> Resampler:
    first = weighting.untrimmed
    original = weighted if weighting.kept.all() else _sample(cohort, first, plan)
    if first.coefficients is None and not weighting.kept.all():
        final = Scores(*(each.copy() for each in first.scores.both))
        for everyone, kept in zip(final.both, weighting.propensity.scores.both, strict=True):
            everyone[:, weighting.kept] = kept
        original = replace(original, scores=final, counts=weighting.kept[None].astype(float))
    refitter = None
    if first.coefficients is not None:
        refitter = Refitter.of(first.model.design, cohort.sizes, first.fitted, first.coefficients)
    return Resampler(original, refitter, plan.trim, plan.replicates, plan.seed)
