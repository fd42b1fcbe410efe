"""The sandwich variance: each patient's influence on the three means, summed within the groups.

It allows for fitting the weights, as in Lunceford and Davidian (2004), and for each patient's leverage, as HC3 does
in a regression (MacKinnon and White 1985).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import Floats, Sizes
from ecweights.core.comparison import Comparison
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.group_means import GroupMeans
from ecweights.core.intervals import student_interval
from ecweights.core.measures import NOISE, Interval, Measure
from ecweights.core.sample import Sample


def mean_influence(
    sample: Sample, name: str, Y: Floats, by_log_tilt: Floats | None = None, leverages: Floats | None = None
) -> Floats:
    """Each patient's influence on the three means, (batch, 3, patients).

    It is d / (1 − u), with d = u (Y − μ), plus their influence by way of the fitted weights. Dividing by 1 − u allows
    for a heavy patient's effect on their own mean; other `leverages` take the place of u there.
    """
    sizes, u = sample.sizes, sample.shares(name)
    d = u * (Y - np.repeat(sizes.products(u, Y), sizes, axis=1))
    direct = sizes.by_group(d / np.maximum(1 - (u if leverages is None else leverages), 1e-12))
    if sample.weights is None or name not in ESTIMANDS:
        return direct
    return direct + sample.weights.influence(name, sizes.by_group(d), by_log_tilt)


class Sandwich(NamedTuple):
    """The three means with their covariance, of which `covariance[b, g]` comes from group g's patients."""

    means: GroupMeans
    covariance: Floats

    @classmethod
    def of(cls, means: GroupMeans, influence: Floats, sizes: Sizes) -> "Sandwich":
        """The sandwich from each patient's influence I. A group of n adds (n − 1)/n · Σ (I − Ī)(I − Ī)ᵀ."""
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
            gradient = gradient * self.means.slopes(comparison.bias)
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
        variance, df = self._spread(self.gradient(measure, comparison))
        return student_interval(effect, np.sqrt(np.where(np.isfinite(effect), variance, np.nan)), df, measure)

    def joint(self, measure: Measure, comparisons: Sequence[Comparison]) -> tuple[Floats, Floats]:
        """The covariance of their effects, (batch, comparisons, comparisons), and the first's degrees of freedom."""
        gradients = np.stack([self.gradient(measure, comparison) for comparison in comparisons], axis=1)
        covariance = gradients @ self.covariance.sum(axis=1) @ gradients.mT
        covariance[:, 0, 0], df = self._spread(gradients[:, 0])
        return covariance, df
