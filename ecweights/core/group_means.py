"""The three groups' means, from which every contrast of a continuous or binary outcome follows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import Floats
from ecweights.core.comparison import Comparison
from ecweights.core.estimator import tau_hat, weighted_means
from ecweights.core.measures import NOISE, Measure
from ecweights.core.sample import Sample


class GroupMeans(NamedTuple):
    """The groups' means and sizes, each (batch, 3). `shift` is their move when every external outcome rises by 1."""

    mu: Floats
    patients: Floats
    ess: Floats
    shift: Floats

    def levels(self) -> Floats:
        return self.mu

    def without(self, bias: float) -> Floats:
        return self.mu - bias * self.shift

    def slopes(self, bias: float) -> Floats:
        """How each mean `without` the bias moves with the mean itself."""
        return np.ones_like(self.mu)

    def effects(self, measures: Sequence[Measure], comparison: Comparison) -> list[Floats]:
        mu, omega = self.without(comparison.bias)[:, comparison.groups], comparison.omega(self)
        lacks_a_group = np.isnan(comparison.arms(self)).any(axis=(1, 2))
        found = []
        for measure in measures:
            with np.errstate(invalid="ignore"):
                effect = tau_hat(mu, omega, measure.linked)
            is_rounding = np.abs(effect) < NOISE * (1 if measure.is_ratio else np.abs(mu).max(axis=1))
            found.append(np.where(lacks_a_group, np.nan, np.where(is_rounding, 0.0, effect)))
        return found


def group_means(sample: Sample, name: str, Y: Floats) -> GroupMeans:
    weighted = sample.weighted(name)
    mu = weighted_means(weighted.w, Y, sample.sizes)
    return GroupMeans(*np.broadcast_arrays(mu, weighted.patients, weighted.ess, [0.0, 0.0, 1.0]))
