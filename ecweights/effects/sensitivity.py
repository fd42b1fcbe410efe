"""Would the conclusion survive biased external controls, and what did borrowing gain?"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecweights.arrays import CONCURRENT, TREATED, Floats
from ecweights.effects.fit import Fit
from ecweights.effects.measures import Comparison, Interval, Measure
from ecweights.parallel import Progress, no_progress

_COMMON_OUTCOME = 0.15
_SMALLEST_RISK_DRAWN = 0.025
_MOST_REFINEMENTS = 8


class Tipping(NamedTuple):
    """Biases are shifts in mean or risk, or log hazard multipliers. `bias` is NaN if none of them tips the result."""

    biases: Floats
    curve: Interval
    bias: float


def corrected(
    fit: Fit, comparison: Comparison, measure: Measure, biases: Floats, progress: Progress = no_progress
) -> Interval:
    """The estimate with each bias taken out of the external outcomes."""
    return fit.intervals(measure, [replace(comparison, bias=float(bias)) for bias in biases], progress)


def tipping_point(
    fit: Fit, comparison: Comparison, measure: Measure, reach: float = 0.0, progress: Progress = no_progress
) -> Tipping:
    """The smallest bias at which a limit of the interval touches the null. The curve extends to `reach` at least."""
    low, high = _searched_biases(fit, comparison, measure, reach)
    steps = 17 if fit.endpoint.is_mean else 4  # Each step of a time to event runs through the resamples again.
    biases = _either_side(low, high, steps)
    curve = corrected(fit, comparison, measure, biases, progress)
    bias = _nearest_crossing(biases, curve, measure)
    for _ in range(_MOST_REFINEMENTS):
        if np.abs(biases - bias).min() > 1e-3 * (high - low):
            at = np.searchsorted(biases, bias)
            there = corrected(fit, comparison, measure, np.array([bias]))
            biases, curve = np.insert(biases, at, bias), Interval(*map(np.insert, curve, [at] * 5, there))
            bias = _nearest_crossing(biases, curve, measure)
    if fit.endpoint.bias_measure.is_probability and abs(bias) > 0:  # Every possible risk is more than is worth drawing.
        span = 2 * max(abs(bias), reach, _SMALLEST_RISK_DRAWN)
        biases = _either_side(max(-span, low), min(span, high), steps)
        curve = corrected(fit, comparison, measure, biases)
    return Tipping(biases, curve, bias)


def _searched_biases(fit: Fit, comparison: Comparison, measure: Measure, reach: float) -> tuple[float, float]:
    low, high = fit.endpoint.bias_limits(fit.summary)
    if np.isfinite(high):
        return low, high
    interval = fit.interval(measure, comparison)
    farthest = np.nan_to_num(
        np.abs(np.subtract([interval.ci_low, interval.ci_high], measure.null)).max(), nan=1.0, posinf=1.0
    )
    span = float(max(1.3 * farthest / (comparison.omega(fit.summary)[0] or 1.0), 1.1 * reach))
    return -span, span


def _either_side(low: float, high: float, steps: int) -> Floats:
    return np.unique(np.concatenate([np.linspace(low, 0, steps), np.linspace(0, high, steps)]))


def _nearest_crossing(biases: Floats, curve: Interval, measure: Measure) -> float:
    """Where a limit crosses the null nearest to no bias, on a straight line between the biases on either side."""
    gaps = np.clip(measure.theta([curve.ci_low, curve.ci_high]) - measure.theta(measure.null), -1e100, 1e100)
    before, after = gaps[:, :-1], gaps[:, 1:]
    crosses = (before * after <= 0) & (before != after)
    step = np.nonzero(crosses)[1]
    crossings = biases[step] + np.diff(biases)[step] * before[crosses] / (before - after)[crosses]
    return float(min(crossings, key=abs, default=np.nan))


def equivalent_controls(trial_alone: Fit, measure: Measure, se_ratio: float) -> float:
    """How many randomised controls would scale the trial's standard error by `se_ratio`; infinite if no number would.

    More controls shrink only their own arm's part of the variance: with m in place of n, V = V11 + V10 · n / m.
    """
    parts = trial_alone.endpoint.variance_parts(trial_alone.sample, measure)[0]
    treated_part = parts[TREATED] / (parts[TREATED] + parts[CONCURRENT])
    if treated_part == 1:
        return np.nan
    left = se_ratio**2 - treated_part
    return float(trial_alone.sample.sizes.concurrent * (1 - treated_part) / left) if left > 0 else np.inf


def e_values(fit: Fit, comparison: Comparison, measure: Measure) -> tuple[float, float]:
    """VanderWeele and Ding's (2017) E-value for a ratio, and for the limit of its interval nearer to the null."""
    row, u = fit.interval(measure, comparison).row(), fit.sample.shares(comparison.estimand)
    is_common = (u * fit.endpoint.tallies()["event"]).sum() / u.sum() > _COMMON_OUTCOME

    def as_risk_ratio(ratio: float) -> float:
        if is_common and measure.name == "hazard_ratio":
            return float((1 - 0.5 ** np.sqrt(ratio)) / (1 - 0.5 ** np.sqrt(1 / ratio)))
        return float(np.sqrt(ratio)) if is_common and measure.name == "odds_ratio" else ratio

    def e_value(ratio: float) -> float:
        ratio = as_risk_ratio(ratio) / as_risk_ratio(measure.null)
        ratio = max(ratio, 1 / ratio)
        return float(ratio + np.sqrt(ratio * (ratio - 1)))

    return e_value(row["estimate"]), e_value(float(np.clip(measure.null, row["ci_low"], row["ci_high"])))
