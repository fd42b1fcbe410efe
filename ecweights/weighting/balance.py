"""How alike the two sources are under each set of weights."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecweights.arrays import Flags, Floats, Sizes, ratio
from ecweights.cohort.variables import Variable

SMD_LIMIT = 0.1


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


def balance_table(covariates: Sequence[Variable], sizes: Sizes, weights: Mapping[str, Floats]) -> pd.DataFrame:
    """A row per set of weights and numeric covariate or level."""
    stacked = np.stack(list(weights.values()))
    for source in sizes.sources:
        stacked[:, source] = shares(stacked[:, source])
    table = pd.concat(
        pd.DataFrame({"estimand": list(weights), "covariate": covariate.name, "label": covariate.label, **columns})
        for covariate in covariates
        for columns in _compare(covariate, sizes, stacked)
    )
    return table.sort_index(kind="stable").reset_index(drop=True)


def _compare(covariate: Variable, sizes: Sizes, share: Floats) -> Iterator[dict[str, Any]]:
    if not covariate.levels:
        yield _compare_numbers(covariate.values, sizes.trial, share)
    for level, has in covariate.described_levels():
        values = has.astype(float)
        trial, external = (share[:, source] @ values[source] for source in sizes.sources)
        yield {
            "level": level,
            "trial": trial,
            "external": external,
            "smd": ratio(trial - external, pooled_sd(values, sizes.trial, True)),
            "variance_ratio": np.nan,
            "ks": np.abs(trial - external),
        }


def _compare_numbers(values: Floats, in_trial: int, share: Floats) -> dict[str, Any]:
    """Among the patients who have a value."""
    if not (seen := ~np.isnan(values)).all():
        values, share, in_trial = values[seen], share[:, seen], int(seen[:in_trial].sum())
        share = np.concatenate([shares(share[:, :in_trial]), shares(share[:, in_trial:])], axis=1)
    parts = [(values[source], share[:, source]) for source in (slice(in_trial), slice(in_trial, None))]
    if not 0 < in_trial < len(values):
        return {"level": "", **dict.fromkeys(["trial", "external", "smd", "variance_ratio", "ks"], np.nan)}
    (trial, trial_variance), (external, external_variance) = (moments(*part) for part in parts)
    varies = np.ptp(values) > 0
    return {
        "level": "",
        "trial": trial,
        "external": external,
        "smd": ratio(trial - external, pooled_sd(values, in_trial, False) * varies),
        "variance_ratio": trial_variance / np.where(external_variance > 0, external_variance, np.nan),
        "ks": _largest_gap(*sorted(parts, key=lambda part: len(part[0]))),
    }


def _largest_gap(small: tuple[Floats, Floats], large: tuple[Floats, Floats]) -> Floats:
    """Weighted Kolmogorov–Smirnov distance. It peaks at or just below a value of the smaller source."""
    steps = np.unique(small[0])
    difference = np.zeros((len(small[1]), 2 * len(steps) + 1))
    for (values, share), sign in ((small, 1), (large, -1)):
        below = np.searchsorted(steps, values)
        cell = 2 * below + (np.append(steps, np.inf)[below] == values)
        difference += [sign * np.bincount(cell, row, difference.shape[1]) for row in share]
    return np.asarray(np.abs(difference.cumsum(axis=1)).max(axis=1))
