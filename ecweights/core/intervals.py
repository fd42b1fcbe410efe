"""Intervals and p-values. An interval excludes a value exactly when the test of that value has p < α."""

import numpy as np

from ecweights.core.arrays import Floats
from ecweights.core.measures import NOISE, Interval, Measure

FEWEST_DRAWS = 10  # From which a bootstrap can tell a spread.


def student_interval(effect: Floats, se: Floats, df: Floats, measure: Measure) -> Interval:
    from scipy.special import stdtr, stdtrit

    effect = np.where(np.isfinite(effect), effect, np.nan)
    half_width = stdtrit(df, 1 - measure.alpha / 2) * se
    estimate, low, high = (measure.natural(theta) for theta in (effect, effect - half_width, effect + half_width))
    return Interval(estimate, se, low, high, 2 * stdtr(df, -np.abs(effect - measure.theta(measure.null)) / se))


def bootstrap_p(beyond: int, replicates: int) -> float:
    """The two-sided p-value when so many replicates lie at or beyond the null."""
    return min(2 * (beyond + 1) / (replicates + 1), 1)


def percentile_limits(draws: Floats, alpha: float) -> Floats:
    """The m-th draws from either end, where m is the fewest beyond the null for which p would reach α.

    With too few draws for any p below α, there are no limits. A ratio of 0 or infinity keeps its rank, since dropping
    it would narrow the interval.

    >>> percentile_limits(np.arange(1.0, 1001), alpha=0.05)
    array([ 25., 976.])
    """
    m = int(np.ceil(alpha * (len(draws) + 1) / 2 - 1e-9)) - 1
    return np.concatenate([[-np.inf], np.sort(draws), [np.inf]])[[m, -m - 1]]


def percentile_interval(effect: Floats, draws: Floats, measure: Measure) -> Interval:
    """The percentile interval. `effect` is (1,) and `draws` (replicates,), both on the log scale for a ratio."""
    effect = np.where(np.isfinite(effect), effect, np.nan)
    draws = draws[~np.isnan(draws)]
    finite = draws[np.isfinite(draws)]
    if np.isnan(effect[0]) or len(finite) < FEWEST_DRAWS or np.ptp(finite) <= NOISE * np.abs(finite).max():
        return Interval(measure.natural(effect), *np.full((4, 1), np.nan))
    low, high = measure.natural(percentile_limits(draws, measure.alpha))[:, None]
    null = measure.theta(measure.null)
    p_value = bootstrap_p(min((draws <= null).sum(), (draws >= null).sum()), len(draws))
    return Interval(measure.natural(effect), np.array([finite.std(ddof=1)]), low, high, np.array([p_value]))


def enclosing(first: Interval, second: Interval) -> Interval:
    """The first, stretched to hold the second."""
    return first._replace(
        ci_low=np.minimum(first.ci_low, second.ci_low),
        ci_high=np.maximum(first.ci_high, second.ci_high),
        p_value=np.maximum(first.p_value, second.p_value),
    )


def cochran_p(effects: Floats, se: Floats) -> float:
    """The p-value of Cochran's (1954) Q = Σ (θ − θ̄)² / se², where θ̄ is weighted by 1 / se².

    It is NaN with fewer than two usable estimates.

    >>> round(cochran_p(np.array([0.0, 1.96]), np.sqrt([0.5, 0.5])), 3)
    0.05
    """
    from scipy.special import chdtrc

    usable = np.isfinite(effects) & np.isfinite(se) & (se > 0)
    if usable.sum() < 2:
        return np.nan
    theta, precision = effects[usable], se[usable] ** -2.0
    q = precision @ (theta - np.average(theta, weights=precision)) ** 2
    return float(chdtrc(len(theta) - 1, q))
