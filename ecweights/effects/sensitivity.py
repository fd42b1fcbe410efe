"""Would the conclusion survive biased external controls, or another amount of borrowing?"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecweights.arrays import CONCURRENT, EXTERNAL, TREATED, Floats
from ecweights.effects.estimates import Effects
from ecweights.effects.fit import Fit
from ecweights.effects.intervals import variance_parts
from ecweights.effects.mean_fit import MeanFit
from ecweights.effects.measures import MEASURES, Comparison, Measure
from ecweights.effects.survival_fit import SurvivalFit
from ecweights.parallel import Progress, no_progress, part_of
from ecweights.weighting.estimands import TRIAL_ONLY

_LARGEST_HAZARD_MULTIPLIER = 10.0
_COMMON_OUTCOME = 0.15
_SMALLEST_RISK_DRAWN = 0.025


def bias_measure(fit: Fit) -> Measure:
    """The scale on which external controls are said to be biased."""
    if isinstance(fit, SurvivalFit):
        return MEASURES["hazard_ratio"]
    return MEASURES["risk_difference" if fit.samples["ATT"].is_binary else "mean_difference"]


def _table(fit: Fit, measure: Measure, comparisons: list[Comparison], progress: Progress) -> pd.DataFrame:
    return pd.DataFrame([interval.row() for interval in fit.intervals(measure, comparisons, progress)])


def compare_controls(fit: Fit, estimand: str, progress: Progress = no_progress) -> pd.DataFrame:
    """External against concurrent controls on the scale of `bias_measure`: weighted, and then unweighted."""
    comparisons = [Comparison(name, of_controls=True) for name in (estimand, TRIAL_ONLY)]
    return _table(fit, bias_measure(fit), comparisons, progress)


def borrowing_curve(fit: Fit, estimand: str, measure: Measure, progress: Progress = no_progress) -> pd.DataFrame:
    """The estimate as ω runs from 0 to 1. `rule` marks the rows of the two automatic rules."""
    steps = 11 if isinstance(fit, SurvivalFit) else 21
    comparisons = [Comparison(estimand, float(omega)) for omega in np.linspace(0, 1, steps)]
    comparisons += [Comparison(estimand, "size"), Comparison(estimand, "ess")]
    table = _table(fit, measure, comparisons, progress)
    table.insert(0, "omega", [each.external_share(*fit.group_sizes(estimand))[0] for each in comparisons])
    table.insert(1, "rule", [each.borrowing if isinstance(each.borrowing, str) else "" for each in comparisons])
    return table.sort_values("omega", kind="stable").reset_index(drop=True)


@dataclass(frozen=True)
class Gain:
    """`equivalent_controls` would give the trial alone the same standard error; infinite if no number would."""

    se_ratio: float
    concurrent_controls: int
    equivalent_controls: float


def precision_gain(effects: Effects, estimand: str, measure: Measure) -> Gain | None:
    """More controls shrink only the control arm's part of the trial's variance: V = V_treated + V_control · n / m."""
    fit = effects.fit
    se_ratio = float(effects.row(estimand, measure.name)["se"] / effects.row(TRIAL_ONLY, measure.name)["se"])
    if not np.isfinite(se_ratio):
        return None
    sample = fit.samples[TRIAL_ONLY]
    if isinstance(fit, MeanFit):
        means = fit.means[TRIAL_ONLY]
        parts = variance_parts(means, means.contrast(measure, Comparison(TRIAL_ONLY))[1])[0]
    else:
        assert sample.events is not None
        # A log hazard ratio's variance goes with 1/events; for the others, equal variance per patient is assumed.
        parts = 1 / np.maximum(sample.sizes.sums(sample.events)[0] if measure.is_ratio else sample.patients[0], 1)
    treated_part = parts[TREATED] / (parts[TREATED] + parts[CONCURRENT])
    if treated_part == 1:
        return None
    left = se_ratio**2 - treated_part
    controls = sample.sizes.concurrent
    return Gain(se_ratio, controls, float(controls * (1 - treated_part) / left) if left > 0 else np.inf)


@dataclass(frozen=True, eq=False)
class Tipping:
    """Biases are shifts in mean or risk, or hazard multipliers. `bias` is NaN if none in `curve` tips the result."""

    curve: pd.DataFrame
    bias: float
    is_significant: bool


def corrected(
    fit: Fit, comparison: Comparison, measure: Measure, biases: Floats, progress: Progress = no_progress
) -> pd.DataFrame:
    """The estimate with each bias taken out of the external outcomes. A hazard multiplier is given as its log."""
    comparisons = [replace(comparison, bias=float(bias)) for bias in biases]
    return _table(fit, measure, comparisons, progress).assign(bias=biases)


def tipping_point(
    fit: Fit, comparison: Comparison, measure: Measure, reach: float = 0.0, progress: Progress = no_progress
) -> Tipping:
    """The smallest bias at which a limit of the interval touches the null. The curve extends to `reach` at least."""
    passes = 3 if isinstance(fit, SurvivalFit) else 4
    grid = _bias_grid(fit, comparison, reach)
    curve = corrected(fit, comparison, measure, grid, part_of(progress, 0, passes))
    crossings = []
    for limit in ("ci_low", "ci_high"):
        if bracket := _nearest_crossing(curve, limit, measure):
            crossings.append((bracket, limit))
    bias = np.nan
    if crossings:
        nearest = min(max(abs(bracket[0]), abs(bracket[2])) for bracket, _ in crossings)
        found = []
        for bracket, limit in (each for each in crossings if min(abs(each[0][0]), abs(each[0][2])) < nearest):
            for step in range(1, passes):
                within = np.linspace(bracket[0], bracket[2], 7)
                finer = corrected(fit, comparison, measure, within, part_of(progress, step, passes))
                bracket = _nearest_crossing(finer, limit, measure) or bracket
            found.append(bracket[1])
        bias = min(found, key=abs)
    as_analysed = curve[curve["bias"] == 0].iloc[0]
    scale = bias_measure(fit)
    if scale.is_probability and abs(bias) > 0:  # The search spans every possible risk, far more than is worth drawing.
        span = 2 * max(abs(bias), reach, _SMALLEST_RISK_DRAWN)
        curve = corrected(fit, comparison, measure, _either_side(max(-span, grid[0]), min(span, grid[-1])))
    return Tipping(
        curve.assign(bias=scale.natural(curve["bias"].to_numpy())),
        float(scale.natural(np.array(bias))),
        bool(as_analysed["ci_low"] > measure.null or as_analysed["ci_high"] < measure.null),
    )


def _bias_grid(fit: Fit, comparison: Comparison, reach: float) -> Floats:
    if isinstance(fit, SurvivalFit):
        return np.arange(-8, 9) / 8 * float(np.log(_LARGEST_HAZARD_MULTIPLIER))
    scale = bias_measure(fit)
    (interval,) = fit.intervals(scale, [comparison])
    omega = comparison.external_share(*fit.group_sizes(comparison.estimand))[0]
    farthest = np.nan_to_num(np.abs([interval.ci_low[0], interval.ci_high[0]]).max(), nan=1.0)
    span = max(1.3 * farthest / (omega or 1.0), 1.1 * reach)
    low, high = -span, span
    if scale.is_probability:  # The corrected risk must remain a risk.
        risk = float(np.clip(fit.means[comparison.estimand].means[0, EXTERNAL], 0, 1))
        low, high = 0.999 * (risk - 1), 0.999 * risk
    return _either_side(low, high)


def _either_side(low: float, high: float) -> Floats:
    return np.unique(np.concatenate([np.linspace(low, 0, 17), np.linspace(0, high, 17)]))


def _nearest_crossing(curve: pd.DataFrame, limit: str, measure: Measure) -> tuple[float, float, float] | None:
    """Where a limit crosses the null nearest to no bias: the grid point before, the crossing, and the point after."""
    biases, gaps = curve["bias"].to_numpy(), np.clip(curve[limit].to_numpy() - measure.null, -1e100, 1e100)
    before = np.flatnonzero((gaps[:-1] * gaps[1:] <= 0) & (gaps[:-1] != gaps[1:]))
    if not len(before):
        return None
    crossings = biases[before] + np.diff(biases)[before] * gaps[before] / (gaps[before] - gaps[before + 1])
    best = np.abs(crossings).argmin()
    return float(biases[before[best]]), float(crossings[best]), float(biases[before[best] + 1])


def e_values(effects: Effects, estimand: str, measure: Measure) -> tuple[float, float]:
    """VanderWeele and Ding's (2017) E-value for a ratio, and for the limit of its interval nearer to 1."""
    row = effects.row(estimand, measure.name)
    sample = effects.fit.samples[estimand]
    happened = sample.outcome if sample.events is None else sample.events
    weights = sample.weights(estimand).shares(sample.sizes)
    is_common = (weights * happened).sum() / weights.sum() > _COMMON_OUTCOME

    def e_value(ratio: float) -> float:
        if is_common and measure.name == "odds_ratio":
            ratio = np.sqrt(ratio)
        elif is_common and measure.name == "hazard_ratio":
            ratio = (1 - 0.5 ** np.sqrt(ratio)) / (1 - 0.5 ** np.sqrt(1 / ratio))
        ratio = max(ratio, 1 / ratio)
        return float(ratio + np.sqrt(ratio * (ratio - 1)))

    return e_value(row["estimate"]), e_value(float(np.clip(1.0, row["ci_low"], row["ci_high"])))
