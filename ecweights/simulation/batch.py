"""Estimates and intervals for a batch of simulated trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ecweights.checks.grading import Balance
from ecweights.core.arrays import Flags, Floats
from ecweights.core.borrowing.line import covariance_of_draws
from ecweights.core.borrowing.rules import share_borrowed
from ecweights.core.comparison import Comparison, Groups
from ecweights.core.fit import OutcomeFit
from ecweights.core.measures import Measure
from ecweights.core.outcomes.endpoint import Summary
from ecweights.core.sample import Sample
from ecweights.core.weights.balance import are_significant, score_tests, smd
from ecweights.core.weights.propensity import LogisticWeights


class Estimates(NamedTuple):
    """One entry per simulated trial, on the log scale for a ratio. What does not apply is NaN.

    The interval runs from `effect + below` to `effect + above`. A plain comparison of times has `resampling_error`
    instead of an interval and a p-value: the error of one bootstrap resample of that trial.
    """

    effect: Floats
    below: Floats
    above: Floats
    p_value: Floats
    resampling_error: Floats


@dataclass(frozen=True, eq=False)
class _AtShares(Comparison):
    shares: Floats | float = 0.0

    def omega(self, groups: Groups) -> Floats:
        return np.asarray(self.shares)


@dataclass(frozen=True, eq=False)
class BatchFit(OutcomeFit):
    """The fit of a batch of trials. Without a sandwich, their pooled `resamples` stand in for each one's bootstrap."""

    resamples: Sequence[Summary] = ()

    def estimates(self, measure: Measure, comparison: Comparison) -> Estimates:
        if self.resamples and not comparison.uses_line:
            effect = self._effect(measure, comparison)
            errors = self.resamples[0].effects([measure], comparison)[0] - effect
            unknown = np.full_like(effect, np.nan)
            return Estimates(effect, unknown, unknown, unknown, errors)
        interval = self.interval(measure, comparison)
        effect, low, high = measure.theta([interval.estimate, interval.ci_low, interval.ci_high])
        return Estimates(effect, low - effect, high - effect, interval.p_value, np.full_like(effect, np.nan))

    def covariance(self, measure: Measure, anchors: Sequence[Comparison]) -> tuple[Floats, Floats]:
        if not self.resamples:
            return super().covariance(measure, anchors)
        again = np.array(
            [[resample.effects([measure], anchor)[0] for resample in self.resamples] for anchor in anchors]
        )
        errors = again - np.array([[self._effect(measure, anchor)] for anchor in anchors])
        return covariance_of_draws(errors.reshape(len(anchors), -1)), np.array([errors[0].size - 1.0])

    def as_borrowed(self, measure: Measure, comparison: Comparison) -> Comparison:
        """A comparison whose ω is the share that each trial borrowed."""
        if not comparison.chooses_share:
            return comparison
        return _AtShares(
            comparison.estimand, shares=share_borrowed(self.line(measure, comparison), measure, comparison)
        )

    def _effect(self, measure: Measure, comparison: Comparison) -> Floats:
        (effect,) = self.summary.effects([measure], comparison)
        return np.where(np.isfinite(effect), effect, np.nan)


def balances(
    sample: Sample, logistic: LogisticWeights, indicators: Flags, names: tuple[str, ...]
) -> dict[str, Balance]:
    """Each estimand's worst imbalance in each trial. No outcome is read, so it serves every outcome law."""
    x = logistic.design.matrix[:, 1:]
    centred = np.where(indicators[:, None], x, x - x.mean(axis=2, keepdims=True))
    pairs = [(a, b) for a, b in combinations_with_replacement(range(x.shape[1]), 2) if a != b or not indicators[a]]
    products = np.stack([centred[:, a] * centred[:, b] for a, b in pairs], axis=1) if pairs else x
    is_lacking = are_significant(score_tests(logistic, products))
    found = {}
    for name in names:
        w = sample.weighted(name).w[:, None]
        terms, lacking = smd(x, w, sample.sizes, indicators), smd(products, w, sample.sizes, False) * is_lacking
        found[name] = Balance(np.abs(terms).max(axis=1), np.abs(lacking).max(axis=1))
    return found
