"""Augmenting an outcome that has no regression: each group is weighted until its means are the target population's.

For a mean, that equals the regression to first order (Deville and Särndal 1992). For a time to an event it keeps the
curves and the estimates consistent, since both come from one set of weights.
"""

from dataclasses import dataclass, field

import numpy as np

from ecweights.core.arrays import Floats, ratio
from ecweights.core.comparison import ADJUSTED
from ecweights.core.sample import GroupWeights, Sample
from ecweights.core.sandwich import mean_influence
from ecweights.core.weights.entropy import fit_tilt
from ecweights.core.weights.logistic import Design, invert, solve

# In patients, on each standardised term. It leaves a small group a solution; benchmarks/worth.py compares other values.
RIDGE = 5.0
_CONSTANT = 1e-9  # The SD of a term in which these patients are all alike.
_EXACT = 1e-10
_CLOSE_ENOUGH = 2e-3  # In SDs, for resamples and simulated trials.


@dataclass(frozen=True, eq=False, kw_only=True)
class CalibratedSample(Sample):
    """A sample whose weights are tilted, in each group, towards the target's means of the `design`'s terms."""

    design: Design
    group_designs: tuple[Design, ...]
    _calibrated: dict[str, GroupWeights] = field(default_factory=dict, init=False)

    def weighted(self, name: str) -> GroupWeights:
        before = super().weighted(name)
        if name not in ADJUSTED:
            return before
        if name not in self._calibrated:
            self._calibrated[name] = self._calibrate(before, self.design.totals(self.target_shares(name)))
        return self._calibrated[name]

    def _calibrate(self, before: GroupWeights, target: Floats) -> GroupWeights:
        w = np.array(np.broadcast_to(before.w, (len(target), self.sizes.total)))
        tolerance = _EXACT if len(target) == 1 else _CLOSE_ENOUGH
        for group, patients in enumerate(self.sizes.slices):
            if self.sizes[group]:
                ridge = np.broadcast_to(_ridge(before, group), len(target))
                tilt = fit_tilt(self.group_designs[group], w[:, patients], target, None, tolerance, ridge)
                w[:, patients] *= tilt.weights * before.totals[:, group, None]
        totals = self.sizes.sums(w)
        ess = ratio(totals**2, self.sizes.products(w, ratio(w, self.counts))) * (before.ess > 0)
        return GroupWeights(w, totals, np.broadcast_to(before.patients, totals.shape), ess)

    def influence(self, name: str, Y: Floats) -> Floats:
        """Each patient's influence on the three calibrated means of Y, (batch, 3, patients).

        It is that of the regression which calibration equals: a patient counts as one of the target population, and by
        their residual from their group's weighted ridge regression.
        """
        t, u, before = self.target_shares(name), self.shares(name), super().weighted(name)
        as_target, residuals, leverages = np.zeros((len(u), 3, self.sizes.total)), np.zeros_like(u), np.zeros_like(u)
        for group, (x, patients) in enumerate(zip(self.group_designs, self.sizes.slices, strict=True)):
            information = x.information(u[:, patients])
            np.einsum("btt->bt", information)[:, 1:] += _ridge(before, group)[:, None]
            m = self.design.predict(solve(information, x.totals(u[:, patients] * Y[:, patients])))
            as_target[:, group] = t * (m - np.vecdot(t, m)[:, None])
            residuals[:, patients] = Y[:, patients] - m[:, patients]
            if self.sizes[group]:
                leverages[:, patients] = x.leverages(invert(information), u[:, patients])
        by_log_tilt = as_target if self.target_counts(name) is None else None
        return as_target + mean_influence(self, name, residuals, by_log_tilt, leverages)

    def remaining_smds(self, name: str) -> Floats:
        """How far each group's mean of each term still lies from the target's, in SDs: (batch, 3, terms)."""
        target, u = self.design.totals(self.target_shares(name)), self.shares(name)
        means = [x.totals(u[:, patients]) for x, patients in zip(self.group_designs, self.sizes.slices, strict=True)]
        distances = np.abs(np.stack(means, axis=1) - target[:, None]) * (self.weighted(name).ess > 0)[:, :, None]
        sds = self.design.matrix.std(axis=2)[:, None]
        return ratio(distances, sds * (sds > _CONSTANT))[:, :, 1:]


def _ridge(before: GroupWeights, group: int) -> Floats:
    return RIDGE / np.maximum(before.ess[:, group], 1)
