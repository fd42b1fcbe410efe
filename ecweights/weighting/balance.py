"""How alike two weighted samples are."""

import numpy as np

from ecweights.arrays import Flags, Floats, Sizes, ratio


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
    trial, external = (np.vecdot(values[..., each], shares(weights[..., each])) for each in sizes.sources)
    return ratio(trial - external, pooled_sd(values, sizes.trial, is_indicator))


def largest_gap(small: tuple[Floats, Floats], large: tuple[Floats, Floats]) -> Floats:
    """Weighted Kolmogorov–Smirnov distance. It peaks at or just below a value of the smaller source."""
    steps = np.unique(small[0])
    difference = np.zeros((len(small[1]), 2 * len(steps) + 1))
    for (values, share), sign in ((small, 1), (large, -1)):
        below = np.searchsorted(steps, values)
        cell = 2 * below + (np.append(steps, np.inf)[below] == values)
        difference += [sign * np.bincount(cell, row, difference.shape[1]) for row in share]
    return np.asarray(np.abs(difference.cumsum(axis=1)).max(axis=1))
