"""Many simulated trials' results as rates and means, with their Monte Carlo errors."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecweights.checks.thresholds import DISAGREEMENT_P
from ecweights.core.arrays import Floats
from ecweights.core.intervals import percentile_limits
from ecweights.core.measures import Measure
from ecweights.findings import GRADES
from ecweights.simulation.batch import Estimates
from ecweights.simulation.trials import Replicates

_ERROR_RESAMPLES = 50


def joined(parts: Sequence[Replicates]) -> Replicates:
    estimates, between_controls, *others = (np.concatenate(blocks, axis=-1) for blocks in zip(*parts, strict=True))
    return Replicates(Estimates(*estimates), Estimates(*between_controls), *others)


def graded(replicates: Replicates) -> Floats:
    """Each trial's position in `GRADES`. Agreement is judged only now, since its bootstrap is pooled over trials."""
    grade = np.maximum(
        replicates.grade, DISAGREEMENT_P.grades(np.maximum(_p_values(replicates.between_controls), replicates.sparse_p))
    )
    return np.where(np.isfinite(replicates.estimates.effect), grade, GRADES.index("unreliable"))


def summarise(replicates: Replicates, truth: float, measure: Measure, is_pooled: bool) -> dict[str, float]:
    """Bias, MSE, coverage and the other rates over the trials, each with its Monte Carlo error.

    A trial with no estimate is left out of bias and MSE; one with no interval neither covers nor rejects.
    `is_pooled` if the intervals come from resamples that the trials share.
    """
    estimates = replicates.estimates
    errors = estimates.effect[np.isfinite(estimates.effect)] - truth
    outcomes = _interval_outcomes(estimates, truth, measure)
    grade = graded(replicates)
    samples = {
        "bias": errors,
        "mse": errors**2,
        **outcomes,
        "caution_rate": (grade > 0).astype(float),
        "coverage_with_caution": outcomes["coverage"][grade > 0],
        "coverage_without_caution": outcomes["coverage"][grade == 0],
        "control_ess": replicates.control_ess[np.isfinite(replicates.control_ess)],
    }
    summary = _means(samples)
    if not np.isnan(estimates.resampling_error).all():
        summary |= _pooled_bootstrap_errors(estimates, truth, measure)
    elif is_pooled:
        for name, error in _pooled_variance_errors(estimates, truth, measure).items():
            summary[name] = float(np.hypot(summary[name], error))
    rmse = float(np.sqrt(summary["mse"]))
    rmse_mcse = summary["mse_mcse"] / (2 * rmse) if rmse else 0.0
    summary |= {"rmse": rmse, "rmse_mcse": rmse_mcse, "not_estimable": 1 - len(errors) / len(estimates.effect)}
    # New columns go last, so that a program which reads them by position keeps working.
    is_unreliable = grade == GRADES.index("unreliable")
    return summary | _means(
        {"unreliable_rate": 1.0 * is_unreliable, "coverage_if_unreliable": outcomes["coverage"][is_unreliable]}
    )


def _means(samples: dict[str, Floats]) -> dict[str, float]:
    means = {}
    for name, values in samples.items():
        means[name] = float(values.mean()) if len(values) else np.nan
        means[f"{name}_mcse"] = float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan
    return means


def _pooled_errors(estimates: Estimates) -> Floats:
    """All the trials' resampling errors, sorted: the warp-speed bootstrap (Giacomini, Politis and White 2013)."""
    return np.sort(estimates.resampling_error[~np.isnan(estimates.resampling_error)])


def _p_values(estimates: Estimates) -> Floats:
    if not len(pooled := _pooled_errors(estimates)):
        return estimates.p_value
    below = np.searchsorted(pooled, -estimates.effect)
    p_values = 2 * (np.minimum(below, len(pooled) - below) + 1) / (len(pooled) + 1)
    return np.where(np.isnan(estimates.effect), np.nan, p_values)


def _interval_outcomes(estimates: Estimates, truth: float, measure: Measure) -> dict[str, Floats]:
    pooled, null = _pooled_errors(estimates), measure.theta(measure.null)
    below, above = percentile_limits(pooled, measure.alpha) if len(pooled) else (estimates.below, estimates.above)
    low, high = estimates.effect + below, estimates.effect + above
    rejects = (low > null) | (high < null)
    return {
        "coverage": ((low <= truth) & (truth <= high)).astype(float),
        "rejection_rate": rejects.astype(float),
        # A significant result on the wrong side is no success.
        "power": (rejects & ((estimates.effect - null) * (truth - null) >= 0)).astype(float),
    }


def _pooled_bootstrap_errors(estimates: Estimates, truth: float, measure: Measure) -> dict[str, float]:
    """The rates' errors, by resampling trials. Pooled limits are uncertain, so a binomial error would be too small."""
    trials = len(estimates.effect)
    resamples = (
        _interval_outcomes(Estimates(*(column[drawn] for column in estimates)), truth, measure)
        for drawn in np.random.default_rng(0).integers(0, trials, (_ERROR_RESAMPLES, trials))
    )
    rates = pd.DataFrame({name: values.mean() for name, values in outcomes.items()} for outcomes in resamples)
    return {f"{name}_mcse": float(error) for name, error in rates.std().items()}


def _pooled_variance_errors(estimates: Estimates, truth: float, measure: Measure) -> dict[str, float]:
    """What each rate owes to the error of a standard deviation of n resamples, which is 1 / √(2n) of it."""
    error = 1 / np.sqrt(2 * len(estimates.effect))
    narrow, wide = (
        _interval_outcomes(estimates._replace(below=by * estimates.below, above=by * estimates.above), truth, measure)
        for by in (1 - error, 1 + error)
    )
    return {f"{name}_mcse": float(abs(wide[name].mean() - narrow[name].mean()) / 2) for name in wide}
