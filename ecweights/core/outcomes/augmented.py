"""The augmented estimator: a regression m(X) predicts the outcome, and weighting corrects what it gets wrong.

    μ = Σ t m(X) + Σ u (Y − m(X))

The first sum is over everyone, with t their share of the target population. The second is over the group.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecweights.core.arrays import CONCURRENT, EXTERNAL, TREATED, Floats, Sizes
from ecweights.core.group_means import GroupMeans, group_means
from ecweights.core.sample import Sample
from ecweights.core.sandwich import mean_influence
from ecweights.core.weights.logistic import Design, fit_logistic, invert, probability, solve

# A level that one arm lacks gets a coefficient of 0 there. This is large enough to do that in spite of rounding.
_RIDGE = 1e-10
_MOST_LEVERAGE = 0.99
SPARE_PATIENTS = 2  # A regression needs so many more patients than it has coefficients.
PATIENTS_PER_COEFFICIENT = 4  # A randomised arm with fewer has no model of its own.


class Augmentation(NamedTuple):
    """The terms of the outcome's regressions. `within_trial`, the control regression reads no external outcome."""

    design: Design
    within_trial: bool = False

    @property
    def coefficients(self) -> int:
        return int(self.design.matrix.shape[1])

    def arms(self, sizes: Sizes) -> tuple[slice, slice]:
        """The treated and the control patients whose outcomes the regressions read."""
        return slice(0, sizes.treated), slice(sizes.treated, sizes.trial if self.within_trial else sizes.total)

    def shares_one_model(self, sizes: Sizes) -> bool:
        """Whether a randomised arm is so small that both use one model, with a term for the arm."""
        smaller_arm = min(sizes.treated, sizes.concurrent)
        return self.within_trial and smaller_arm < PATIENTS_PER_COEFFICIENT * self.coefficients


@dataclass(frozen=True, eq=False)
class Regression:
    """A model fitted to some `patients`, whose terms are `observed`. It predicts for everyone, from `design`."""

    design: Design
    patients: slice
    observed: Design
    coefficients: Floats
    information: Floats
    is_logistic: bool

    @classmethod
    def fitted(cls, design: Design, Y: Floats, counts: Floats, patients: slice, is_logistic: bool) -> "Regression":
        x, y, times = design.part(patients), Y[:, patients], counts[:, patients]
        if is_logistic:
            coefficients = fit_logistic(x, y, times, ridge=_RIDGE).coefficients
            risks = probability(x.predict(coefficients))
            information = x.information(times * risks * (1 - risks), _RIDGE)
        else:
            information = x.information(times, _RIDGE)
            coefficients = solve(information, x.totals(times * y))
        return cls(design, patients, x, coefficients, information, is_logistic)

    @cached_property
    def m(self) -> Floats:
        """Everyone's predicted outcome."""
        return self._predicted(self.design)

    def _predicted(self, design: Design) -> Floats:
        linear = design.predict(self.coefficients)
        return probability(linear) if self.is_logistic else linear

    def _slope(self, m: Floats) -> Floats:
        """∂m / ∂xᵀβ."""
        return m * (1 - m) if self.is_logistic else np.ones_like(m[:1])

    @cached_property
    def leverages(self) -> Floats:
        slopes = self._slope(self._predicted(self.observed))
        return np.minimum(self.observed.leverages(invert(self.information), slopes), _MOST_LEVERAGE)

    def by_outcome(self, c: Floats) -> Floats:
        """∂ Σ c m(X) / ∂Y for each patient to whom it was fitted."""
        return self.observed.predict(solve(self.information, self.design.totals(c * self._slope(self.m))))


def regressions(augmentation: Augmentation, Y: Floats, sample: Sample, is_logistic: bool) -> list[Regression]:
    """The regression behind each group's mean. The two control groups share one."""
    design, sizes = augmentation.design, sample.sizes
    if augmentation.shares_one_model(sizes):
        as_randomised = _with_arm(design, sizes.groups() == TREATED)
        shared = Regression.fitted(as_randomised, Y, sample.counts, slice(0, sizes.trial), is_logistic)
        treated, control = (replace(shared, design=_with_arm(design, arm)) for arm in (1.0, 0.0))
    else:
        arms = augmentation.arms(sizes)
        treated, control = (Regression.fitted(design, Y, sample.counts, arm, is_logistic) for arm in arms)
    return [treated, control, control]


def _with_arm(design: Design, is_treated: ArrayLike) -> Design:
    arm = np.broadcast_to(is_treated, design.matrix[:, :1].shape)
    return Design(np.concatenate([design.matrix, arm], axis=1))


def residuals(sample: Sample, Y: Floats, models: list[Regression]) -> Floats:
    return Y - np.hstack([model.m[:, group] for model, group in zip(models, sample.sizes.slices, strict=True)])


def augmented_means(sample: Sample, estimand: str, Y: Floats, models: list[Regression]) -> GroupMeans:
    t, corrections = sample.target_shares(estimand), group_means(sample, estimand, residuals(sample, Y, models))
    mu = np.stack([np.vecdot(t, model.m) for model in models], axis=1) + corrections.mu
    if models[CONCURRENT].patients.stop <= sample.sizes.trial:
        return corrections._replace(mu=mu)

    # Raising the external outcomes also moves the control regression, and with it both control means.
    u, external = sample.sizes.by_group(sample.shares(estimand)), slice(-sample.sizes.external, None)
    shift = corrections.shift.copy()
    for group in (CONCURRENT, EXTERNAL):
        shift[:, group] += np.vecdot(models[group].by_outcome(t - u[:, group])[:, external], sample.counts[:, external])
    return corrections._replace(mu=mu, shift=shift)


def augmented_influence(sample: Sample, estimand: str, Y: Floats, models: list[Regression]) -> Floats:
    """A patient has influence as one of the target population, through their residual, and through the regression."""
    t, u = sample.target_shares(estimand), sample.sizes.by_group(sample.shares(estimand))
    e = residuals(sample, Y, models)
    as_target = np.stack([t * (model.m - np.vecdot(t, model.m)[:, None]) for model in models], axis=1)
    by_log_tilt = as_target if sample.target_counts(estimand) is None else None
    through_regression = np.zeros_like(as_target)
    for group, model in enumerate(models):
        deleted = e[:, model.patients] / (1 - model.leverages)
        through_regression[:, group, model.patients] = model.by_outcome(t - u[:, group]) * deleted
    return np.asarray(as_target + mean_influence(sample, estimand, e, by_log_tilt) + through_regression)
