"""95% intervals, from a standard error or from bootstrap replicates."""

import numpy as np

from ecweights.arrays import Floats
from ecweights.effects.measures import NOISE, Interval, Measure

ALPHA = 0.05
_ENDLESS = 1e150


def student_interval(effect: Floats, se: Floats, freedom: Floats, measure: Measure) -> Interval:
    from scipy.special import stdtr, stdtrit

    effect = np.where(np.isfinite(effect), effect, np.nan)
    half_width = stdtrit(freedom, 1 - ALPHA / 2) * se
    estimate, low, high = (measure.natural(each) for each in (effect, effect - half_width, effect + half_width))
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
