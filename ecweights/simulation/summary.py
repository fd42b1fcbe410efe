"""Many simulated trials' results as rates and means, with their Monte Carlo errors."""

import numpy as np
import pandas as pd

from ecweights.arrays import Floats
from ecweights.effects.intervals import percentile_limits
from ecweights.simulation.trials import Replicates

_ERROR_RESAMPLES = 50


def summarise(replicates: Replicates, truth: float) -> dict[str, float]:
    """A trial with no estimate is left out of bias and MSE; one with no interval neither covers nor rejects."""
    errors = replicates.effect[np.isfinite(replicates.effect)] - truth
    outcomes = _interval_outcomes(replicates, truth)
    cautioned = replicates.cautioned > 0
    summary = {}
    for name, values in {
        "bias": errors,
        "mse": errors**2,
        **outcomes,
        "caution_rate": replicates.cautioned,
        "coverage_with_caution": outcomes["coverage"][cautioned],
        "coverage_without_caution": outcomes["coverage"][~cautioned],
        "control_ess": replicates.control_ess[np.isfinite(replicates.control_ess)],
    }.items():
        summary[name] = float(values.mean()) if len(values) else np.nan
        summary[f"{name}_mcse"] = float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan
    if not np.isnan(replicates.resampling_error).all():
        summary |= _pooled_bootstrap_errors(replicates, truth)
    rmse = float(np.sqrt(summary["mse"]))
    rmse_mcse = summary["mse_mcse"] / (2 * rmse) if rmse else 0.0
    return summary | {"rmse": rmse, "rmse_mcse": rmse_mcse, "not_estimable": 1 - len(errors) / len(replicates.effect)}


def _interval_outcomes(replicates: Replicates, truth: float) -> dict[str, Floats]:
    """Resampling errors are pooled over the trials: the warp-speed bootstrap (Giacomini, Politis and White 2013)."""
    pooled = replicates.resampling_error[~np.isnan(replicates.resampling_error)]
    below, above = percentile_limits(pooled) if len(pooled) else (-replicates.margin, replicates.margin)
    low, high = replicates.effect + below, replicates.effect + above
    rejects = (low > 0) | (high < 0)
    return {
        "coverage": ((low <= truth) & (truth <= high)).astype(float),
        "rejection_rate": rejects.astype(float),
        # A significant result with the wrong sign is no success.
        "power": (rejects & (replicates.effect * truth >= 0)).astype(float),
    }


def _pooled_bootstrap_errors(replicates: Replicates, truth: float) -> dict[str, float]:
    """Pooled limits are themselves uncertain, so the binomial error would be too small."""
    trials = len(replicates.effect)
    rates = pd.DataFrame(
        {
            name: values.mean()
            for name, values in _interval_outcomes(Replicates(*(each[drawn] for each in replicates)), truth).items()
        }
        for drawn in np.random.default_rng(0).integers(0, trials, (_ERROR_RESAMPLES, trials))
    )
    return {f"{name}_mcse": float(error) for name, error in rates.std().items()}
