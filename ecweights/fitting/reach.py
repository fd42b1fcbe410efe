"""Which covariates keep exact balance from reaching a target population."""

from typing import NamedTuple

import numpy as np

from ecweights.fitting.propensity import Propensity
from ecweights.weighting.balance import shares
from ecweights.weighting.entropy import EntropyWeights, fit_tilt
from ecweights.weighting.logistic import Design
from ecweights.weighting.weights import members


class Obstacle(NamedTuple):
    """No weights give one source the target's means of these covariates together."""

    in_trial: bool
    covariates: tuple[str, ...]


def obstacle(propensity: Propensity, estimand: str) -> Obstacle | None:
    """None if the target is reached. Otherwise it names as few covariates as it can."""
    weights, logistic, terms = propensity.weights, propensity.logistic, propensity.model.terms
    if weights.reaches(estimand)[0]:
        return None
    target = members(estimand, weights.sizes)
    assert isinstance(weights, EntropyWeights)
    assert target is not None
    for kind in propensity.unmatched:
        if target[0 if kind.in_trial else -1]:
            return Obstacle(not kind.in_trial, kind.covariates)
    source, tilt = next(each for each in weights.tilts(estimand).items() if not each[1].reached[0])
    patients, means = weights.sizes.sources[source], logistic.design.totals(shares(target)[None])
    x = logistic.design.matrix[:, :, patients][:, :, logistic.fitted[patients]]
    is_outside = (means < x.min(axis=2)) | (means > x.max(axis=2))
    suspects = 1 + np.lexsort([-np.abs(tilt.coefficients[0, 1:]), ~is_outside[0, 1:]])
    for count in range(1, len(suspects) + 1):
        rows = [0, *suspects[:count]]
        if not fit_tilt(Design(x[:, rows]), np.ones((1, x.shape[2])), means[:, rows], None).reached[0]:
            break
    names = (name for row in rows[1:] for name in terms[row - 1].covariates)
    return Obstacle(source == 0, tuple(dict.fromkeys(names)))
