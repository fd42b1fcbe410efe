"""How alike two weighted samples are."""

import numpy as np

from ecweights.core.arrays import Flags, Floats, Sizes, ratio
from ecweights.core.weights.propensity import LogisticWeights

_IN_THE_MODEL = 1e-8
_LEVEL = 0.05


def shares(weights: Floats) -> Floats:
    """Weights scaled to sum to 1 along the last axis."""
    return ratio(weights, weights.sum(axis=-1, keepdims=True))


def effective_size(weights: Floats) -> Floats:
    """Kish's (Σw)² / Σw²."""
    return ratio(weights.sum(axis=-1) ** 2, np.vecdot(weights, weights))


def moments(values: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Mean and variance Σ u (x − m)² / (1 − Σ u²) under each row of `share`."""
    centre = values.mean()
    centred = values - centre
    mean = share @ centred
    spread = np.maximum(share @ centred**2 - mean**2, 0)
    return mean + centre, ratio(spread, np.maximum(1 - np.vecdot(share, share), 0))


def pooled_sd(values: Floats, in_trial: int, is_indicator: Flags | bool) -> Floats:
    """The SMD's denominator. It is unweighted, so that before and after weighting share it."""
    variances = []
    for source in (values[..., :in_trial], values[..., in_trial:]):
        centred, size = source - source.mean(axis=-1, keepdims=True), source.shape[-1]
        variances.append(np.vecdot(centred, centred) / np.where(is_indicator, size, max(size - 1, 1)))
    return np.asarray(np.sqrt((variances[0] + variances[1]) / 2))


def smd(values: Floats, weights: Floats, sizes: Sizes, is_indicator: Flags | bool) -> Floats:
    """(trial mean − external mean) / pooled SD under the weights, which broadcast against the values."""
    trial, external = (np.vecdot(values[..., source], shares(weights[..., source])) for source in sizes.sources)
    return ratio(trial - external, pooled_sd(values, sizes.trial, is_indicator))


def ks_distance(small: tuple[Floats, Floats], large: tuple[Floats, Floats]) -> Floats:
    """Weighted Kolmogorov–Smirnov distance. It peaks at or just below a value of the smaller source."""
    steps = np.unique(small[0])
    difference = np.zeros((len(small[1]), 2 * len(steps) + 1))
    for (values, share), sign in ((small, 1), (large, -1)):
        below = np.searchsorted(steps, values)
        cell = 2 * below + (np.append(steps, np.inf)[below] == values)
        difference += [sign * np.bincount(cell, row, difference.shape[1]) for row in share]
    return np.asarray(np.abs(difference.cumsum(axis=1)).max(axis=1))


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


def ranks(values: Floats) -> Floats:
    """Ranks from 1, with ties at their mean. NaN stays NaN. Importing SciPy's would take most of a second.

    >>> ranks(np.array([5.0, np.nan, 2.0, 5.0]))
    array([2.5, nan, 1. , 2.5])
    """
    _, positions, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.where(np.isnan(values), np.nan, (counts.cumsum() - (counts - 1) / 2)[positions])


def area_under_curve(scores: Floats, is_case: Flags) -> float:
    """The chance that a case's score is above another patient's: Mann and Whitney's U over the number of pairs."""
    cases = int(is_case.sum())
    return float((ranks(scores)[is_case].mean() - (cases + 1) / 2) / (len(scores) - cases))
