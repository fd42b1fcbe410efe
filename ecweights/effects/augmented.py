"""The augmented estimator: a regression m(X) predicts the outcome, and weighting corrects what it gets wrong.

    μ = Σ t m(X) + Σ u (Y − m(X))

The first sum is over everyone, with t their share of the target population. The second is over the group.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecweights.arrays import CONCURRENT, EXTERNAL, Floats
from ecweights.effects.means import GroupMeans, group_means, mean_influence
from ecweights.effects.sample import Sample
from ecweights.estimator import ESTIMANDS
from ecweights.weighting.balance import shares
from ecweights.weighting.logistic import Design, fit_logistic, invert, probability, solve
from ecweights.weighting.weights import members

# A level that one arm lacks gets a coefficient of 0 there. This is large enough to do that in spite of rounding.
_RIDGE = 1e-10
_MOST_LEVERAGE = 0.99


@dataclass(frozen=True, eq=False)
class Regression:
    """Fitted to one `arm`, and predicting `m` for everyone. `slope` is ∂m / ∂xᵀβ."""

    design: Design
    arm: slice
    m: Floats
    slope: Floats
    information: Floats

    @classmethod
    def of(cls, design: Design, Y: Floats, counts: Floats, arm: slice, is_logistic: bool) -> "Regression":
        x, y, times = design.part(arm), Y[:, arm], counts[:, arm]
        if is_logistic:
            m = probability(design.predict(fit_logistic(x, y, times, ridge=_RIDGE).coefficients))
            slope = m * (1 - m)
            return cls(design, arm, m, slope, x.information(times * slope[:, arm], _RIDGE))
        information = x.information(times, _RIDGE)
        m = design.predict(solve(information, x.totals(times * y)))
        return cls(design, arm, m, np.ones_like(Y[:1]), information)

    @cached_property
    def leverages(self) -> Floats:
        leverages = self.design.part(self.arm).leverages(invert(self.information), self.slope[:, self.arm])
        return np.minimum(leverages, _MOST_LEVERAGE)

    def by_outcome(self, c: Floats) -> Floats:
        """∂ Σ c m(X) / ∂Y for each patient of the arm."""
        return self.design.part(self.arm).predict(solve(self.information, self.design.totals(c * self.slope)))


def regressions(design: Design, Y: Floats, sample: Sample, is_logistic: bool) -> list[Regression]:
    """The regression behind each group's mean. The two control groups share one."""
    arms = slice(0, sample.sizes.treated), slice(sample.sizes.treated, None)
    treated, control = (Regression.of(design, Y, sample.counts, arm, is_logistic) for arm in arms)
    return [treated, control, control]


def residuals(sample: Sample, Y: Floats, models: list[Regression]) -> Floats:
    return Y - np.hstack([model.m[:, group] for model, group in zip(models, sample.sizes.slices, strict=True)])


def _target_shares(sample: Sample, estimand: str) -> Floats:
    assert sample.weights is not None
    observed = members(estimand, sample.sizes)
    return shares(sample.counts * (ESTIMANDS[estimand].h(sample.weights.pi) if observed is None else observed))


def augmented_means(sample: Sample, estimand: str, Y: Floats, models: list[Regression]) -> GroupMeans:
    t, corrections = _target_shares(sample, estimand), group_means(sample, estimand, residuals(sample, Y, models))
    mu = np.stack([np.vecdot(t, model.m) for model in models], axis=1) + corrections.mu

    # Raising the external outcomes also moves the control regression, and with it both control means.
    u, external = sample.sizes.apart(sample.shares(estimand)), slice(-sample.sizes.external, None)
    shift = corrections.shift.copy()
    for group in (CONCURRENT, EXTERNAL):
        shift[:, group] += np.vecdot(models[group].by_outcome(t - u[:, group])[:, external], sample.counts[:, external])
    return corrections._replace(mu=mu, shift=shift)


def augmented_influence(sample: Sample, estimand: str, Y: Floats, models: list[Regression]) -> Floats:
    """A patient has influence as one of the target population, through their residual, and through the regression."""
    t, u, e = (
        _target_shares(sample, estimand),
        sample.sizes.apart(sample.shares(estimand)),
        residuals(sample, Y, models),
    )
    as_target = np.stack([t * (model.m - np.vecdot(t, model.m)[:, None]) for model in models], axis=1)
    by_log_tilt = as_target if members(estimand, sample.sizes) is None else None
    through_regression = np.zeros_like(as_target)
    for group, model in enumerate(models):
        deleted = e[:, model.arm] / (1 - model.leverages)
        through_regression[:, group, model.arm] = model.by_outcome(t - u[:, group]) * deleted
    return np.asarray(as_target + mean_influence(sample, estimand, e, by_log_tilt) + through_regression)
