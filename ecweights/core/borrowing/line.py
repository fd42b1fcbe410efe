"""The estimate as a line in the share borrowed: all that a rule needs to know of the data in order to choose."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import CONCURRENT, Floats
from ecweights.core.comparison import Comparison
from ecweights.core.intervals import FEWEST_DRAWS
from ecweights.core.measures import NOISE, Measure
from ecweights.core.outcomes.endpoint import Summary

_SMALL_STEP = 1e-4  # For a derivative, as a share of the largest bias that is likely.


class BorrowingLine(NamedTuple):
    """The line θ(ω) = θ₀ − ωG, on the log scale for a ratio. Each field is (batch,).

    A rule that does not choose its share has no use for the line. Its `theta0` and `v0` are those of its own estimate,
    its `M` is what the bound does to that estimate, and G is 0. That also serves a single-arm trial.
    """

    theta0: Floats  # The effect without borrowing.
    G: Floats  # θ₀ − θ(ω = 1): how far the control groups differ.
    v0: Floats  # The variance of θ₀.
    vG: Floats  # The variance of G.
    c: Floats  # Their covariance.
    s2: Floats  # The variance that one concurrent control would give.
    M: Floats  # The most that a bias within the bound moves θ(ω = 1).
    df: Floats  # The degrees of freedom of v₀, infinite for a bootstrap.
    slope: Floats  # ∂θ(ω = 1) / ∂bias, where a rule needs it.

    @classmethod
    def of(
        cls,
        summary: Summary,
        measure: Measure,
        comparison: Comparison,
        covariance: Floats,
        df: Floats | float = np.inf,
    ) -> "BorrowingLine":
        """The line through `comparison.anchors`, whose effects have this `covariance`, (batch or 1, anchors, anchors).

        Where the external controls alone give no estimate, the line is flat, so that nothing is borrowed.
        """
        anchors = comparison.anchors
        effects = [summary.effects([measure], anchor)[0] for anchor in anchors]
        theta0, theta1 = (np.where(np.isfinite(theta), theta, np.nan) for theta in (effects[0], effects[-1]))
        v0, v01, v1 = covariance[:, 0, 0], covariance[:, 0, -1], covariance[:, -1, -1]
        has_slope = np.isfinite(theta0 - theta1 + v1)
        G, vG, c = (np.where(has_slope, value, 0.0) for value in (theta0 - theta1, v0 - 2 * v01 + v1, v0 - v01))
        M = np.zeros_like(G)
        if comparison.bound:
            biased = (replace(anchors[-1], bias=comparison.bias + sign * comparison.bound) for sign in (-1, 1))
            M = np.abs([summary.effects([measure], corrected)[0] - theta1 for corrected in biased]).max(axis=0)
            M = np.where(np.isnan(M), np.inf, M)  # The bound allows a risk of 0, and so any ratio.
        # θ₀ and G have only the concurrent controls' error in common, so c is the variance of their estimate.
        s2 = np.maximum(c, 0) * summary.ess[:, CONCURRENT]
        v0 = np.where(np.isnan(theta0), np.nan, v0)
        slope = np.zeros_like(G)
        if comparison.site_prior:
            step = _SMALL_STEP * (np.sqrt(max(comparison.site_prior.variances)) or 1.0)
            slope = np.where(has_slope, bias_slope(summary, measure, anchors[-1], step), 0.0)
        return cls(*np.broadcast_arrays(theta0, G, v0, np.maximum(vG, 0), c, s2, M, df, slope))

    def through(self, theta0: Floats, theta1: Floats) -> "BorrowingLine":
        """The line through other estimates at ω = 0 and 1, with the same variances."""
        theta0, theta1 = (np.where(np.isfinite(theta), theta, np.nan) for theta in (theta0, theta1))
        G = np.where(self.vG > 0, theta0 - theta1, 0.0)
        return BorrowingLine(*np.broadcast_arrays(*self._replace(theta0=theta0, G=G)))

    def effect(self, omega: Floats) -> Floats:
        return self.theta0 - omega * self.G

    def variance(self, omega: Floats) -> Floats:
        return np.maximum(self.v0 - 2 * omega * self.c + omega**2 * self.vG, NOISE * self.v0)

    def worst_bias(self, omega: Floats) -> Floats:
        return omega * np.where(omega > 0, self.M, 0.0)


def bias_slope(summary: Summary, measure: Measure, comparison: Comparison, step: float) -> Floats:
    """∂θ / ∂bias for a plain comparison, by central differences."""
    low, high = (
        summary.effects([measure], replace(comparison, bias=comparison.bias + move))[0] for move in (-step, step)
    )
    with np.errstate(invalid="ignore"):
        return np.asarray((high - low) / (2 * step))


def covariance_of_draws(draws: Floats) -> Floats:
    """The covariance of (anchors, replicates), as (1, anchors, anchors). NaN where most replicates give none."""
    finite = np.isfinite(draws)
    known = finite.sum(axis=1) >= max(FEWEST_DRAWS, draws.shape[1] / 2)
    kept = draws[known][:, finite[known].all(axis=0)]
    covariance = np.full((len(draws), len(draws)), np.nan)
    if known[0] and kept.shape[1] >= FEWEST_DRAWS and np.ptp(kept[0]) > NOISE * np.abs(kept[0]).max():
        covariance[np.ix_(known, known)] = np.cov(kept)
    return covariance[None]
