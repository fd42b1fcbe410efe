"""The balance of a batch of simulated trials."""

from itertools import combinations_with_replacement

import numpy as np

from ecweights.checks.grading import Balance
from ecweights.core.arrays import Flags
from ecweights.core.sample import Sample
from ecweights.core.weights.balance import are_significant, score_tests, smd
from ecweights.core.weights.propensity import LogisticWeights


def balances(
    sample: Sample, logistic: LogisticWeights, indicators: Flags, names: tuple[str, ...]
) -> dict[str, Balance]:
    """No outcome is read, so this serves every outcome that the same patients are given."""
    x = logistic.design.matrix[:, 1:]
    centred = np.where(indicators[:, None], x, x - x.mean(axis=2, keepdims=True))
    pairs = [(a, b) for a, b in combinations_with_replacement(range(x.shape[1]), 2) if a != b or not indicators[a]]
    products = np.stack([centred[:, a] * centred[:, b] for a, b in pairs], axis=1) if pairs else x
    is_lacking = are_significant(score_tests(logistic, products))
    found = {}
    for name in names:
        w = sample.weighted(name).w[:, None]
        terms, lacking = smd(x, w, sample.sizes, indicators), smd(products, w, sample.sizes, False) * is_lacking
        found[name] = Balance(np.abs(terms).max(axis=1), np.abs(lacking).max(axis=1))
    return found
