"""Whether independent estimates differ by more than chance."""

import numpy as np

from ecweights.arrays import Floats


def cochran_p(effects: Floats, se: Floats) -> float:
    """Q = Σ (θ − θ̄)² / se², where θ̄ is weighted by 1 / se², against χ². NaN with fewer than two usable estimates.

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
