"""Score tests for terms that the propensity model lacks. They need no refit and no outcome."""

import numpy as np

from ecweights.arrays import Flags, Floats
from ecweights.weighting.propensity import LogisticWeights

_IN_THE_MODEL = 1e-8
_LEVEL = 0.05


def score_tests(fit: LogisticWeights, candidates: Floats) -> Floats:
    """z = Σ r (Z − π) / √Σ π (1 − π) r², for (batch, candidates, patients). NaN for a term that the model has.

    r is the candidate's residual on the model's terms, weighted by π (1 − π). Where Σ r² (Z − π)² is the larger, it
    stands under the root instead, so that one unusual patient cannot make a term significant.
    """
    x, v, residuals = fit.design.matrix, (fit.pi * (1 - fit.pi))[:, None], fit.residuals[:, None]
    r = candidates - (candidates * v) @ x.mT @ fit.inverse_information @ x
    expected, observed = np.vecdot(r**2, v), np.vecdot(r**2, residuals**2)
    is_new = expected > _IN_THE_MODEL * np.vecdot(candidates**2, v)
    return np.asarray(np.vecdot(r, residuals) / np.sqrt(np.where(is_new, np.maximum(expected, observed), np.nan)))


def are_significant(z: Floats) -> Flags:
    """At 5% for all the candidates together, by Bonferroni's rule."""
    from scipy.special import ndtri

    tests = np.maximum(np.isfinite(z).sum(axis=-1, keepdims=True), 1)
    return np.asarray(np.abs(z) > -ndtri(_LEVEL / 2 / tests))
