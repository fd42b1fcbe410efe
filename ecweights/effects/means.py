"""The weighted mean of each group, from which every contrast of a continuous or binary outcome follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecweights.arrays import EXTERNAL, Floats, Sizes, ratio
from ecweights.effects.measures import NOISE, Comparison, Measure
from ecweights.effects.sample import Sample, Weights, group_products
from ecweights.effects.sandwich import Influence
from ecweights.weighting.balance import shares
from ecweights.weighting.estimands import ESTIMANDS, NAIVE_POOLING, Estimand


@dataclass(frozen=True, eq=False)
class GroupMeans:
    """Each is (batch, 3). `shift` is how far the means move when every external outcome rises by 1.

    `covariance[b, g]` is the part of the three means' covariance that comes from group g's patients.
    """

    means: Floats
    patients: Floats
    ess: Floats
    shift: Floats
    covariance: Floats | None = None

    def contrast(self, measure: Measure, comparison: Comparison) -> tuple[Floats, Floats]:
        """θ, and its gradient in the three means."""
        arms = comparison.arms(self.patients, self.ess)
        means = np.vecdot(arms, (self.means - comparison.bias * self.shift)[:, None])
        linked, slope = measure.linked(means)
        with np.errstate(invalid="ignore"):
            effect = linked[:, 0] - linked[:, 1]
            effect[np.abs(effect) < NOISE * np.abs(slope * means).max(axis=1)] = 0
            return effect, slope[:, :1] * arms[:, 0] - slope[:, 1:] * arms[:, 1]


def stack_means(parts: Sequence[GroupMeans]) -> GroupMeans:
    return GroupMeans(
        *(np.concatenate([getattr(part, name) for part in parts]) for name in ("means", "patients", "ess", "shift"))
    )


def group_means(sample: Sample, name: str, sandwich: bool) -> GroupMeans:
    """μ_g = Σ u y; augmented, the population's mean prediction plus Σ u (y − prediction)."""
    if name == NAIVE_POOLING:
        sample = replace(sample, sizes=Sizes(sample.sizes.treated, 0, sample.sizes.total - sample.sizes.treated))
    weights = sample.weights(name)
    if sample.outcome_design is not None and name in ESTIMANDS:
        return _augmented_means(sample, ESTIMANDS[name], weights, sandwich)
    means = ratio(group_products(weights.mass, sample.outcome, sample.sizes), weights.totals)
    covariance = None
    if sandwich:
        influence = _weighting_influence(sample, name, weights, sample.outcome, means)
        covariance = _covariance(influence, sample)
    patients, ess, shift = (np.broadcast_to(each, means.shape) for each in (weights.patients, weights.ess, [0.0, 0, 1]))
    return GroupMeans(means, patients, ess, shift, covariance)


def _augmented_means(sample: Sample, estimand: Estimand, weights: Weights, sandwich: bool) -> GroupMeans:
    assert sample.scores is not None
    sizes, models = sample.sizes, sample.outcome_models
    target = shares(sample.counts * (estimand.members(sizes) if estimand.is_observed else estimand.tilt(sample.scores)))
    share = weights.shares(sizes)
    residuals = np.concatenate(
        [model.residuals[:, group] for model, group in zip(models, sizes.slices, strict=True)], 1
    )
    residual_means = group_products(share, residuals, sizes)
    predicted = np.stack([np.vecdot(target, model.predictions) for model in models], axis=1)
    influence = _weighting_influence(sample, estimand.name, weights, residuals, residual_means) if sandwich else None

    shift = np.zeros_like(predicted)
    shift[:, EXTERNAL] = 1
    for index, (model, group) in enumerate(zip(models, sizes.slices, strict=True)):
        contrast = np.broadcast_to(target, share.shape).copy()
        contrast[:, group] -= share[:, group]
        pull = model.pull(contrast)
        if index:
            shift[:, index] += np.vecdot(pull[:, -sizes.external :], sample.counts[:, -sizes.external :])
        if influence is not None:
            spread = target * (model.predictions - predicted[:, index, None])
            if sample.design and influence.sensitivity is not None and not estimand.is_observed:
                influence.sensitivity[:, index] += sample.design.totals(spread * estimand.tilt_slope(sample.scores))
            spread[:, model.members] += pull * model.residuals[:, model.members] * model.inflation
            for direct, members in zip(influence.direct, sizes.slices, strict=True):
                direct[index] = direct.get(index, 0) + spread[:, members]
    covariance = None if influence is None else _covariance(influence, sample)
    return GroupMeans(predicted + residual_means, weights.patients, weights.ess, shift, covariance)


def _weighting_influence(sample: Sample, name: str, weights: Weights, values: Floats, means: Floats) -> Influence:
    """On each group's Σ u · value. Dividing by 1 − u corrects for a heavy patient's pull on their own mean."""
    direct, sensitivity = [], []
    for index, group in enumerate(sample.sizes.slices):
        mass, total = weights.mass[:, group], weights.totals[:, index, None]
        deviation = values[:, group] - means[:, index, None]
        deviation *= mass
        others = total * (1 + 1e-12) + 1e-300 - mass  # Never 0, even where one patient carries all the weight.
        direct.append({index: deviation / others})
        if name in ESTIMANDS and sample.design and sample.scores:
            slope = ESTIMANDS[name].weight_slope(sample.scores, group, in_trial=index != EXTERNAL)
            pull = np.zeros((len(means), sample.design.matrix.shape[1]))
            if slope is not None:
                deviation *= slope
                pull = sample.design.part(group).totals(deviation)
            sensitivity.append(ratio(pull, total))
    return Influence(direct, np.stack(sensitivity, axis=1) if sensitivity else None)


def _covariance(influence: Influence, sample: Sample) -> Floats:
    return influence.covariance(sample.sizes, None if influence.sensitivity is None else sample.score_influence)
