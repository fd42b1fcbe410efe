"""Would the conclusion survive biased external controls, and what did borrowing gain?"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import CONCURRENT, TREATED, Floats, ratio
from ecweights.core.borrowing.rules import rule_interval
from ecweights.core.comparison import Comparison
from ecweights.core.fit import OutcomeFit
from ecweights.core.measures import Interval, Measure
from ecweights.core.outcomes.endpoint import Endpoint
from ecweights.core.sample import Sample

_COMMON_OUTCOME = 0.15
_STEPS = 17
_NO_BIASES = np.zeros(0)
_MOST_REFINEMENTS = 8
_FEW_EVENTS = 5


class Tipping(NamedTuple):
    """Biases are shifts in mean or risk, or log hazard multipliers. `bias` is NaN if none of them tips the result."""

    biases: Floats
    curve: Interval
    bias: float


def corrected(fit: OutcomeFit, comparison: Comparison, measure: Measure, biases: Floats) -> Interval:
    """The estimate with each bias taken out of the external outcomes.

    A time to event keeps the spread that it has as analysed, since each bias would take a bootstrap of its own.
    """
    comparisons = [replace(comparison, bias=float(bias)) for bias in biases]
    if fit.endpoint.is_mean:
        return fit.intervals(measure, comparisons)
    effects = np.array(
        [[fit.summary.effects([measure], one)[0][0] for one in comparison.anchors] for comparison in comparisons]
    ).T
    if comparison.chooses_share:
        return rule_interval(fit.line(measure, comparison).through(*effects), measure, comparison)
    interval = fit.interval(measure, comparison)
    moves = np.where(np.isfinite(effects[0]), effects[0], np.nan) - measure.theta(interval.estimate)
    estimate, low, high = measure.natural(measure.theta([interval.estimate, interval.ci_low, interval.ci_high]) + moves)
    return Interval(estimate, np.full_like(moves, interval.se[0]), low, high, np.full_like(moves, np.nan))


def tipping_point(fit: OutcomeFit, comparison: Comparison, measure: Measure, plausible: Floats = _NO_BIASES) -> Tipping:
    """The smallest bias at which a limit of the interval touches the null.

    The curve takes in the `plausible` biases: the limits of the gap between the control groups, if there are two.
    """
    widest = float(np.abs(plausible).max(initial=0))
    low, high = _searched_biases(fit, comparison, measure, widest)
    biases = _either_side(low, high)
    if (
        comparison.is_bayesian and comparison.chooses_share and len(plausible)
    ):  # There the rule turns quickly from trust to doubt.
        around = plausible.mean() + np.ptp(plausible) * np.linspace(-1, 1, _STEPS)
        biases = np.union1d(biases, np.clip(around, low, high))
    curve = corrected(fit, comparison, measure, biases)
    bias = _nearest_crossing(biases, curve, measure)
    for _ in range(_MOST_REFINEMENTS):
        if np.abs(biases - bias).min() > 1e-4 * (high - low):
            at = np.searchsorted(biases, bias)
            there = corrected(fit, comparison, measure, np.array([bias]))
            biases, curve = np.insert(biases, at, bias), Interval(*map(np.insert, curve, [at] * 5, there))
            bias = _nearest_crossing(biases, curve, measure)
    if abs(bias) > 0:  # The whole search may be more than is worth drawing.
        span = 1.5 * max(abs(bias), widest, (high - low) / 20)
        first, last = max(np.searchsorted(biases, -span, "right") - 1, 0), np.searchsorted(biases, span) + 1
        biases, curve = biases[first:last], Interval(*(values[first:last] for values in curve))
    return Tipping(biases, curve, bias)


def _searched_biases(fit: OutcomeFit, comparison: Comparison, measure: Measure, widest: float) -> tuple[float, float]:
    low, high = fit.endpoint.bias_limits(fit.summary)
    if np.isfinite(high):
        return low, high
    interval = fit.interval(measure, comparison)
    farthest = np.nan_to_num(
        np.abs(np.subtract([interval.ci_low, interval.ci_high], measure.null)).max(), nan=1.0, posinf=1.0
    )
    if comparison.is_bayesian and comparison.chooses_share:  # Beyond this the rule has let go.
        span = 3 * (widest or farthest)
    else:
        span = max(1.3 * farthest / (fit.share(measure, comparison) or 1.0), 1.1 * widest)
    return -float(span), float(span)


def _either_side(low: float, high: float) -> Floats:
    return np.unique(np.concatenate([np.linspace(low, 0, _STEPS), np.linspace(0, high, _STEPS)]))


def _nearest_crossing(biases: Floats, curve: Interval, measure: Measure) -> float:
    """Where a limit crosses the null nearest to no bias, on a straight line between the biases on either side."""
    distances = np.clip(measure.theta([curve.ci_low, curve.ci_high]) - measure.theta(measure.null), -1e100, 1e100)
    before, after = distances[:, :-1], distances[:, 1:]
    crosses = (before * after <= 0) & (before != after)
    step = np.nonzero(crosses)[1]
    crossings = biases[step] + np.diff(biases)[step] * before[crosses] / (before - after)[crosses]
    return float(min(crossings, key=abs, default=np.nan))


def equivalent_controls(trial_alone: OutcomeFit, measure: Measure, se_ratio: float) -> float:
    """How many randomised controls would scale the trial's standard error by `se_ratio`; infinite if no number would.

    More controls shrink only their own arm's part of the variance: with m in place of n, V = V11 + V10 · n / m.
    """
    parts = trial_alone.endpoint.variance_parts(trial_alone.sample, measure)[0]
    treated_part = parts[TREATED] / (parts[TREATED] + parts[CONCURRENT])
    if treated_part == 1:
        return np.nan
    left = se_ratio**2 - treated_part
    return float(trial_alone.sample.sizes.concurrent * (1 - treated_part) / left) if left > 0 else np.inf


def e_values(fit: OutcomeFit, comparison: Comparison, measure: Measure) -> tuple[float, float]:
    """VanderWeele and Ding's (2017) E-value for a ratio, and for the limit of its interval nearer to the null."""
    row, u = fit.interval(measure, comparison).row(), fit.sample.shares(comparison.estimand)
    is_common = (u * next(iter(fit.endpoint.tallies(measure).values()))).sum() / u.sum() > _COMMON_OUTCOME

    def as_risk_ratio(ratio: float) -> float:
        if is_common and measure.name == "hazard_ratio":
            return float((1 - 0.5 ** np.sqrt(ratio)) / (1 - 0.5 ** np.sqrt(1 / ratio)))
        return float(np.sqrt(ratio)) if is_common and measure.name == "odds_ratio" else ratio

    def e_value(ratio: float) -> float:
        ratio = as_risk_ratio(ratio) / as_risk_ratio(measure.null)
        ratio = max(ratio, 1 / ratio)
        return float(ratio + np.sqrt(ratio * (ratio - 1)))

    return e_value(row["estimate"]), e_value(float(np.clip(measure.null, row["ci_low"], row["ci_high"])))


def sparse_p(endpoint: Endpoint, sample: Sample, estimand: str, measure: Measure) -> Floats:
    """An exact test's p where a control group has few events or non-events, and 0 elsewhere, (batch,).

    A group without events has no variance, so the usual test takes any event in the other as proof of a difference.
    Here, given their total, one group's events are binomial with its share of the follow-up. Both are counted in
    effective patients.
    """
    from scipy.special import betainc

    sizes, u, ess = sample.sizes, sample.shares(estimand), sample.weighted(estimand).ess
    follow_up = endpoint.time_at_risk(measure)
    p = np.zeros(max(len(u), len(endpoint.values)))
    for flags in endpoint.tallies(measure).values():
        is_sparse = sizes.sums(flags * (u > 0))[:, CONCURRENT:].min(axis=1) < _FEW_EVENTS
        events, exposure = ((ess * sizes.products(u, values))[:, CONCURRENT:] for values in (flags, follow_up))
        others, shares = events[:, ::-1], ratio(exposure, exposure.sum(axis=1, keepdims=True))
        as_few = np.where(others > 0, betainc(np.maximum(others, 1e-9), events + 1, 1 - shares), 1.0)
        p = np.maximum(p, is_sparse * np.minimum(2 * as_few.min(axis=1), 1))
    return p
