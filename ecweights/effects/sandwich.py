"""Variances and intervals from each patient's influence on the three means, whatever estimator gave them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecweights.arrays import Floats, Sizes
from ecweights.effects.intervals import student_interval
from ecweights.effects.means import GroupMeans
from ecweights.effects.measures import NOISE, Comparison, Interval, Measure


class Sandwich(NamedTuple):
    """`covariance[b, g]` is the part of the three means' covariance that comes from group g's patients."""

    means: GroupMeans
    covariance: Floats

    @classmethod
    def of(cls, means: GroupMeans, influence: Floats, sizes: Sizes) -> "Sandwich":
        """A group of n adds (n − 1)/n · Σ (I − Ī)(I − Ī)ᵀ."""
        parts = []
        for group, n in zip(sizes.slices, np.maximum(sizes, 1), strict=True):
            centred = influence[..., group] - influence[..., group].sum(axis=-1, keepdims=True) / n
            parts.append((n - 1) / n * np.vecdot(centred[:, :, None], centred[:, None]))
        return cls(means, np.stack(parts, axis=1))

    def gradient(self, measure: Measure, comparison: Comparison) -> Floats:
        """∂θ / ∂μ, (batch, 3), or 0 where θ is not estimable."""
        arms = comparison.arms(self.means)
        slopes = measure.slope(np.vecdot(arms, self.means.without(comparison.bias)[:, None]))
        with np.errstate(invalid="ignore"):
            gradient = slopes[:, :1] * arms[:, 0] - slopes[:, 1:] * arms[:, 1]
        return np.where(np.isfinite(gradient).all(axis=1, keepdims=True), gradient, 0)

    def variance_parts(self, gradient: Floats) -> Floats:
        """V: each group's part of θ's variance, (batch, 3)."""
        return np.asarray(np.maximum(np.einsum("bi,bgij,bj->bg", gradient, self.covariance, gradient), 0))

    def _spread(self, gradient: Floats) -> tuple[Floats, Floats]:
        """The variance, NaN if the outcome does not vary, and Satterthwaite's degrees of freedom."""
        V = self.variance_parts(gradient)
        varies = V.sum(axis=1) > (NOISE * np.abs(gradient * self.means.mu).max(axis=1)) ** 2
        variance = np.where(varies, V.sum(axis=1), np.nan)
        return variance, 1 / ((V / variance[:, None]) ** 2 / np.maximum(self.means.ess - 1, 1)).sum(axis=1)

    def interval(self, effect: Floats, measure: Measure, comparison: Comparison) -> Interval:
        """Student's t. For two unweighted groups, it is exactly Welch's interval."""
        variance, freedom = self._spread(self.gradient(measure, comparison))
        return student_interval(effect, np.sqrt(np.where(np.isfinite(effect), variance, np.nan)), freedom, measure)

    def joint(self, measure: Measure, comparisons: Sequence[Comparison]) -> tuple[Floats, Floats]:
        """The covariance of their effects, (batch, comparisons, comparisons), and the first's degrees of freedom."""
        gradients = np.stack([self.gradient(measure, each) for each in comparisons], axis=1)
        covariance = gradients @ self.covariance.sum(axis=1) @ gradients.mT
        covariance[:, 0, 0], freedom = self._spread(gradients[:, 0])
        return covariance, freedom
