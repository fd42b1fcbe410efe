"""Everything about the outcome that takes time to compute: point estimates and their bootstrap replicates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ecweights.arrays import Floats
from ecweights.effects.bootstrap import Resampler
from ecweights.effects.curves import BAND_REPLICATES, Curve, describe_curves, drawn_times, sample_curves
from ecweights.effects.follow_up import propose_horizon
from ecweights.effects.intervals import percentile_interval, sandwich_interval
from ecweights.effects.means import GroupMeans, group_means, stack_means
from ecweights.effects.measures import Comparison, Interval, Measure
from ecweights.effects.sample import Sample
from ecweights.effects.survival import RiskTable, Timeline
from ecweights.errors import InputError
from ecweights.intake.cohort import Cohort
from ecweights.parallel import Progress, no_progress
from ecweights.plan import Plan
from ecweights.weighting.estimands import ESTIMANDS, NAIVE_POOLING, TRIAL_ONLY, Scores
from ecweights.weighting.logistic import Design
from ecweights.weighting.propensity import Propensity
from ecweights.weighting.terms import build_model
from ecweights.weighting.weigh import Weighting

Draws = dict[Comparison, dict[str, Floats]]


@dataclass(frozen=True, eq=False)
class MeanFit:
    """A continuous or binary outcome. Any ω or bias can be tried on it without refitting."""

    samples: dict[str, Sample]
    means: dict[str, GroupMeans]
    resampled: dict[str, GroupMeans] | None

    def group_sizes(self, name: str) -> tuple[Floats, Floats]:
        weights = self.samples[name].weights(name) if name == NAIVE_POOLING else self.means[name]
        return weights.patients, weights.ess

    def draws(self, measure: Measure, comparison: Comparison) -> Floats | None:
        return self.resampled[comparison.estimand].contrast(measure, comparison)[0] if self.resampled else None

    def intervals(
        self, measure: Measure, comparisons: Sequence[Comparison], progress: Progress = no_progress
    ) -> list[Interval]:
        return [self._interval(measure, comparison) for comparison in comparisons]

    def _interval(self, measure: Measure, comparison: Comparison) -> Interval:
        means, draws = self.means[comparison.estimand], self.draws(measure, comparison)
        if draws is None:
            return sandwich_interval(means, measure, comparison)
        return percentile_interval(means.contrast(measure, comparison)[0], draws, measure)


@dataclass(frozen=True, eq=False)
class SurvivalFit:
    """A time to event. Another ω or bias runs through the same resamples again, which spares keeping their curves."""

    samples: dict[str, Sample]
    tables: dict[str, RiskTable]
    resampler: Resampler
    timeline: Timeline
    resampled: Draws
    curves: dict[str, dict[str, Curve]]

    def group_sizes(self, name: str) -> tuple[Floats, Floats]:
        return self.tables[name].patients, self.tables[name].ess

    def draws(self, measure: Measure, comparison: Comparison) -> Floats | None:
        return self.resampled[comparison][measure.name]

    def intervals(
        self, measure: Measure, comparisons: Sequence[Comparison], progress: Progress = no_progress
    ) -> list[Interval]:
        draws = self.resampled
        if new := [comparison for comparison in comparisons if comparison not in draws]:
            draws = draws | _resample_survival(self.resampler, self.timeline, new, None, progress)[0]
        return [
            percentile_interval(
                self.tables[each.estimand].contrasts(each)[measure.name], draws[each][measure.name], measure
            )
            for each in comparisons
        ]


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
    if cohort.outcome.kind == "survival":
        horizon = plan.horizon or propose_horizon(cohort.outcome, cohort.sizes)
        return _fit_survival(samples, _resampler(cohort, weighting, weighted, plan), horizon, plan, progress)
    means = {name: group_means(sample, name, sandwich=True) for name, sample in samples.items()}
    if not uses_bootstrap(plan):
        return MeanFit(samples, means, None)
    resampler = _resampler(cohort, weighting, weighted, plan)
    chunks = list(resampler.run(partial(_resample_means, list(samples)), progress))
    return MeanFit(samples, means, {name: stack_means([chunk[name] for chunk in chunks]) for name in samples})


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
    return Resampler(original, first.fitted, first.coefficients, plan.trim, plan.replicates, plan.seed)


def _resample_means(names: list[str], _: range, weighted: Sample, unweighted: Sample) -> dict[str, GroupMeans]:
    return {name: group_means(weighted if name in ESTIMANDS else unweighted, name, sandwich=False) for name in names}


def timeline_of(sample: Sample, horizon: float) -> Timeline:
    assert sample.events is not None
    return Timeline.of(sample.outcome, sample.events, sample.sizes, horizon)


def _fit_survival(
    samples: dict[str, Sample], resampler: Resampler, horizon: float, plan: Plan, progress: Progress
) -> SurvivalFit:
    timelines = {sample: timeline_of(sample, horizon) for sample in {resampler.original, *samples.values()}}
    tables = {name: RiskTable.of(sample, name, timelines[sample]) for name, sample in samples.items()}
    timeline = timelines[resampler.original]
    comparisons, times = [Comparison(name, plan.borrowing) for name in samples], drawn_times(timeline)
    draws, bands = _resample_survival(resampler, timeline, comparisons, times, progress)
    curves = {
        each.estimand: describe_curves(samples[each.estimand], tables[each.estimand], each, times, bands[each])
        for each in comparisons
    }
    return SurvivalFit(samples, tables, resampler, timeline, draws, curves)


def _resample_survival(
    resampler: Resampler, timeline: Timeline, comparisons: list[Comparison], times: Floats | None, progress: Progress
) -> tuple[Draws, dict[Comparison, Floats]]:
    """Replicates of every measure and, given `times`, of the curves there."""
    chunks = list(resampler.run(partial(_survival_chunk, timeline, comparisons, times), progress))
    stacked = {
        each: {part: np.concatenate([chunk[each][part] for chunk in chunks if part in chunk[each]]) for part in first}
        for each, first in chunks[0].items()
    }
    bands = {each: parts.pop("curves")[:BAND_REPLICATES] for each, parts in stacked.items() if "curves" in parts}
    return stacked, bands


def _survival_chunk(
    timeline: Timeline,
    comparisons: list[Comparison],
    times: Floats | None,
    replicates: range,
    weighted: Sample,
    unweighted: Sample,
) -> Draws:
    found: Draws = {}
    for name in dict.fromkeys(each.estimand for each in comparisons):
        table = RiskTable.of(weighted if name in ESTIMANDS else unweighted, name, timeline)
        for each in (each for each in comparisons if each.estimand == name):
            found[each] = table.contrasts(each)
            if times is not None and replicates.start < BAND_REPLICATES:
                found[each]["curves"] = sample_curves(table, each, times)
    return found
