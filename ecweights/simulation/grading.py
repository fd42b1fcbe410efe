"""The checks of a real analysis, applied to a batch of simulated trials with the same statistics and limits."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ecweights.arrays import CONCURRENT, EXTERNAL, Flags, Floats, Integers
from ecweights.checks import limits
from ecweights.effects.endpoint import Endpoint
from ecweights.effects.measures import Comparison
from ecweights.effects.sample import Sample
from ecweights.estimator import ESTIMANDS
from ecweights.fitting.terms import PATIENTS_PER_TERM
from ecweights.weighting.balance import smd
from ecweights.weighting.misfit import are_significant, score_tests
from ecweights.weighting.propensity import LogisticWeights


class Balance(NamedTuple):
    """Each trial's largest SMD: among the model's terms, and among the significant terms that it lacks."""

    terms: Floats
    lacking_terms: Floats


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
    for name in (name for name in names if name in ESTIMANDS):
        w = sample.weighted(name).w[:, None]
        terms, lacking = smd(x, w, sample.sizes, indicators), smd(products, w, sample.sizes, False) * is_lacking
        found[name] = Balance(np.abs(terms).max(axis=1), np.abs(lacking).max(axis=1))
    return found


def grades(
    endpoint: Endpoint, sample: Sample, comparison: Comparison, balance: Balance | None, terms: int, chose_share: bool
) -> Integers:
    """Each trial's grade by every check but those of the control groups' agreement and of follow-up."""
    name, sizes = comparison.estimand, sample.sizes
    groups = sample.weighted(name)
    omega, is_used = comparison.omega(groups), comparison.arms(groups) > 0
    judged = limits.judged_sizes(groups, comparison)
    found = [(limits.EFFECTIVE_SIZE.grades(groups.ess, judged) * is_used.any(axis=1)).max(axis=1)]
    is_augmented = endpoint.design is not None and name in ESTIMANDS
    for flags in endpoint.tallies().values():
        fewest = np.vecdot(is_used, sizes.sums(flags)[:, None]).min(axis=1)
        found += [limits.EVENTS.grades(fewest), fewest < 2 * terms * is_augmented]
        if chose_share:
            found.append(limits.EVENTS.grades(sizes.sums(flags)[:, CONCURRENT:].min(axis=1)))
    if name == "ATT" and comparison.borrowing != 0:  # Where exact balance fails, some rules borrow nothing.
        found.append(groups.ess[:, EXTERNAL] == 0)
    if balance:
        needs_weights = (omega > 0) | (name != "ATT")
        estimator = "augmented" if is_augmented else "weighting"
        of_weights = (
            limits.SMD.grades(balance.terms, balance.terms * limits.exposure(name, omega, estimator)),
            limits.LACKING_TERM_SMD.grades(balance.lacking_terms, balance.lacking_terms * limits.exposure(name, omega)),
            terms * PATIENTS_PER_TERM > min(sizes.trial, sizes.external),
        )
        found += [each * needs_weights for each in of_weights]
    return np.asarray(np.max(np.broadcast_arrays(*found), axis=0))
