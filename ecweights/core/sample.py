"""The patients that an estimator sees: one data set, a batch of its resamples, or a batch of simulated trials."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import Floats, Sizes, ratio
from ecweights.core.comparison import ADJUSTED_TRIAL, Comparison
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.weights.balance import effective_size, shares
from ecweights.core.weights.model import WeightModel


class GroupWeights(NamedTuple):
    """One set of weights. `w` is each patient's weight times their count, and the rest are per group, (batch, 3)."""

    w: Floats
    totals: Floats
    patients: Floats
    ess: Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """Patients, each held `counts` times, (batch or 1, patients). Without `weights`, all count alike."""

    sizes: Sizes
    counts: Floats
    weights: WeightModel | None = None
    _weighted: dict[str, GroupWeights] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, sizes: Sizes, weights: WeightModel | None = None) -> "Sample":
        return cls(sizes, np.ones((1, sizes.total)), weights)

    @cached_property
    def patients(self) -> Floats:
        return self.sizes.sums(self.counts)

    def weighted(self, name: str) -> GroupWeights:
        """The weights of an estimand, or the counts for an unweighted comparison."""
        if name not in ESTIMANDS or self.weights is None:
            return GroupWeights(self.counts, self.patients, self.patients, self.patients)
        if name not in self._weighted:
            per_patient = self.weights.of(name)
            w = per_patient * self.counts
            totals = self.sizes.sums(w)
            ess = ratio(totals**2, self.sizes.products(w, per_patient)) * self.weights.usable[:, None]
            self._weighted[name] = GroupWeights(w, totals, np.broadcast_to(self.patients, totals.shape), ess)
        return self._weighted[name]

    def shares(self, name: str) -> Floats:
        """u: the weights scaled to sum to 1 within each group."""
        weighted = self.weighted(name)
        return weighted.w * np.repeat(ratio(np.ones(1), weighted.totals), self.sizes, axis=1)

    def target_counts(self, name: str) -> Floats | None:
        """How much each patient counts in a population that is the sources as they are. None if it needs the scores."""
        if name == ADJUSTED_TRIAL:
            return self.sizes.in_trial().astype(float)
        assert self.weights is not None
        return self.weights.members(name)

    def target_shares(self, name: str) -> Floats:
        """t: each patient's share of the target population."""
        if (counted := self.target_counts(name)) is None:
            assert self.weights is not None
            counted = ESTIMANDS[name].h(self.weights.pi)
        return shares(self.counts * counted)

    def analysis_weights(self, comparison: Comparison, factors: Floats | float = 1.0) -> Floats:
        """Weights that reproduce one data set's estimate anywhere: u times the group's share of its arm.

        Each arm is scaled to sum to its own effective size. `factors` then move weight within each group.
        """
        shares = comparison.arms(self.weighted(comparison.estimand))[0].sum(axis=0)
        arms = np.split(self.shares(comparison.estimand)[0] * np.repeat(shares, self.sizes), [self.sizes.treated])
        weights = np.concatenate([arm * effective_size(arm) for arm in arms])
        moved: Floats = weights * factors
        return moved * np.repeat(ratio(self.sizes.sums(weights), self.sizes.sums(moved)), self.sizes)
