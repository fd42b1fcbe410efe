"""Rubin's rules: one estimate and variance from those of several completed tables."""

from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import Floats, ratio
from ecweights.core.measures import NOISE


class PooledEstimate(NamedTuple):
    """`missing_share` is the part of the variance that is due to the missing values, λ."""

    estimate: Floats
    variance: Floats
    df: Floats
    missing_share: Floats


def pool(estimates: Floats, variances: Floats, df: float) -> PooledEstimate:
    """Tables lie along the first axis. `df` is what one table would have, were it complete.

    The degrees of freedom are Barnard and Rubin's (1999). An estimate that no imputed value reaches keeps its own.

    >>> pool(np.array([1.0, 2.0, 3.0]), np.array([4.0, 4.0, 4.0]), 100).variance  # 4 + (1 + 1/3) × 1
    np.float64(5.333333333333333)
    """
    if (m := len(estimates)) == 1:
        return PooledEstimate(estimates[0], variances[0], np.array(df), np.array(0.0))
    varies = ~(np.ptp(estimates, axis=0) <= NOISE * np.abs(estimates).max(axis=0))
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1) * varies
    variance = variances.mean(axis=0) + between
    share = ratio(between, variance)
    observed = (1 - share) * df / (1 + 2 / (df + 1))
    with np.errstate(divide="ignore"):
        adjusted = 1 / (share**2 / (m - 1) + 1 / observed)
    return PooledEstimate(estimates.mean(axis=0), variance, np.where(varies, adjusted, df), share)


def total_covariance(estimates: Floats, covariances: Floats) -> Floats:
    """For several estimates at once: (tables, k) and (tables, k, k) to (k, k)."""
    return np.asarray(covariances.mean(axis=0) + (1 + 1 / len(estimates)) * np.cov(estimates, rowvar=False))
