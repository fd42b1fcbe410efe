"""How alike the two sources are under each set of weights."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecweights.cohort.variables import Variable
from ecweights.core.arrays import Floats, Sizes, ratio
from ecweights.core.weights.balance import ks_distance, moments, pooled_sd, shares

_NUMBERS = ("trial", "external", "smd", "variance_ratio", "ks")


def balance_table(covariates: Sequence[Variable], sizes: Sizes, weights: Mapping[str, Floats]) -> pd.DataFrame:
    """A row per set of weights and numeric covariate or level."""
    stacked = np.stack(list(weights.values()))
    for source in sizes.sources:
        stacked[:, source] = shares(stacked[:, source])
    rows = [(covariate, columns) for covariate in covariates for columns in _compare(covariate, sizes, stacked)]
    is_feasible = np.all([stacked[:, source].any(axis=1) for source in sizes.sources], axis=0)

    def numbers(name: str) -> Floats:
        by_row = np.array([np.broadcast_to(columns[name], len(weights)) for _, columns in rows])
        return np.where(is_feasible, by_row, np.nan).T.ravel()

    return pd.DataFrame(
        {
            "estimand": [name for name in weights for _ in rows],
            "covariate": [covariate.name for covariate, _ in rows] * len(weights),
            "label": [covariate.label for covariate, _ in rows] * len(weights),
            "level": [columns["level"] for _, columns in rows] * len(weights),
            **{name: numbers(name) for name in _NUMBERS},
        }
    )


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
        return {"level": "", **dict.fromkeys(_NUMBERS, np.nan)}
    (trial, trial_variance), (external, external_variance) = (moments(*part) for part in parts)
    varies = np.ptp(values) > 0
    return {
        "level": "",
        "trial": trial,
        "external": external,
        "smd": ratio(trial - external, pooled_sd(values, in_trial, False) * varies),
        "variance_ratio": trial_variance / np.where(external_variance > 0, external_variance, np.nan),
        "ks": ks_distance(*sorted(parts, key=lambda part: len(part[0]))),
    }
