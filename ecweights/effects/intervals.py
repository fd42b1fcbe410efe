"""95% intervals, from the sandwich or from bootstrap replicates."""

import numpy as np

from ecweights.arrays import Floats
from ecweights.effects.means import GroupMeans
from ecweights.effects.measures import NOISE, Comparison, Interval, Measure

ALPHA = 0.05
_ENDLESS = 1e150


def variance_parts(means: GroupMeans, gradient: Floats) -> Floats:
    """V_g: each group's part of the variance of a contrast, (batch, 3)."""
    assert means.covariance is not None
    return np.maximum(np.einsum("bi,bgij,bj->bg", gradient, means.covariance, gradient), 0)  # type: ignore[no-any-return]


def sandwich_interval(means: GroupMeans, measure: Measure, comparison: Comparison) -> Interval:
    """Student's t with Satterthwaite's degrees of freedom: for two unweighted groups, exactly Welch's interval."""
    from scipy.special import stdtr, stdtrit

    effect, gradient = means.contrast(measure, comparison)
    effect = np.where(np.isfinite(effect), effect, np.nan)
    gradient = np.where(np.isnan(effect)[:, None], 0, gradient)
    parts = variance_parts(means, gradient)
    variance = parts.sum(axis=1)
    variance = np.where(variance > (NOISE * np.abs(gradient * means.means).max(axis=1)) ** 2, variance, np.nan)
    freedom = 1 / ((parts / variance[:, None]) ** 2 / np.maximum(means.ess - 1, 1)).sum(axis=1)
    se = np.sqrt(variance)
    margin = stdtrit(freedom, 1 - ALPHA / 2) * se
    estimate, low, high = (measure.natural(each) for each in (effect, effect - margin, effect + margin))
    return Interval(estimate, se, low, high, 2 * stdtr(freedom, -np.abs(effect) / se))


def percentile_limits(draws: Floats) -> Floats:
    """A replicate's ratio of 0 or infinity keeps its rank: dropping it would narrow the interval."""
    limits = np.quantile(np.clip(draws, -_ENDLESS, _ENDLESS), [ALPHA / 2, 1 - ALPHA / 2])
    return np.where(np.abs(limits) > _ENDLESS / 1e9, np.copysign(np.inf, limits), limits)


def percentile_interval(effect: Floats, draws: Floats, measure: Measure) -> Interval:
    """`effect` is (1,) and `draws` (replicates,), both on the log scale for a ratio."""
    effect = np.where(np.isfinite(effect), effect, np.nan)
    draws = draws[~np.isnan(draws)]
    finite = draws[np.isfinite(draws)]
    if np.isnan(effect[0]) or len(finite) < 10 or np.ptp(finite) <= NOISE * np.abs(finite).max():
        return Interval(measure.natural(effect), *np.full((4, 1), np.nan))
    low, high = measure.natural(percentile_limits(draws))[:, None]
    beyond = min((draws <= 0).sum(), (draws >= 0).sum())
    p_value = min(2 * (beyond + 1) / (len(draws) + 1), 1)
    return Interval(measure.natural(effect), np.array([finite.std(ddof=1)]), low, high, np.array([p_value]))
