"""One weight per patient that reproduces the estimate in any software that takes weights."""

import numpy as np

from ecweights.arrays import Floats
from ecweights.effects.measures import Comparison
from ecweights.plan import Borrowing
from ecweights.weighting.balance import effective_size, shares
from ecweights.weighting.weigh import Weighting


def analysis_weights(weighting: Weighting, estimand: str, borrowing: Borrowing) -> Floats:
    """u times the group's share of its arm, rescaled so that each arm sums to its own effective size."""
    sizes = weighting.sizes
    arms = Comparison(estimand, borrowing).arms(
        np.array([sizes], dtype=float), np.array([weighting.effective_sizes(estimand)])
    )
    groups = [
        share * shares(weighting.weights[estimand][members])
        for share, members in zip(arms[0].sum(axis=0), sizes.slices, strict=True)
    ]
    return np.concatenate([arm * effective_size(arm) for arm in (groups[0], np.concatenate(groups[1:]))])
