"""The paper's weighting method: π(X) by logistic regression."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecweights.core.arrays import Flags, Floats, Sizes, exp_in_place
from ecweights.core.estimator import Formula
from ecweights.core.weights.logistic import CLOSE_ENOUGH, EXACT, Design, LogisticFit, fit_logistic, invert
from ecweights.core.weights.model import WeightModel, scores_from

_PERFECT_FIT = 0.5  # With fewer expected misses than this, no patient is misclassified.
# ∂ log h / ∂η, where η is the log odds of being in the trial.
_TILT_SLOPES: dict[str, Formula] = {
    "ATI": np.zeros_like,
    "ATT": lambda pi: 1 - pi,
    "ATO": lambda pi: 1 - 2 * pi,
    "ATEC": lambda pi: -pi,
}
_MOST_QUICK_STEPS = 8
_LEFT_OVER = 1e-5  # As a Newton decrement: three thousandths of a standard error.


@dataclass(frozen=True, eq=False)
class LogisticWeights(WeightModel):
    """A logistic model of the source. Patients who are not `fitted` are of a kind that only one source has."""

    design: Design
    coefficients: Floats
    fitted: Flags

    @cached_property
    def residuals(self) -> Floats:
        return self.sizes.in_trial() - self.pi

    @cached_property
    def inverse_information(self) -> Floats:
        """H⁻¹, where H = Σ π (1 − π) x xᵀ."""
        return invert(self.design.information(self.pi * (1 - self.pi)))

    @cached_property
    def _deleted_residuals(self) -> Floats:
        """(Z − π) / (1 − ℓ), where the leverage ℓ is π (1 − π) xᵀH⁻¹x."""
        leverages = self.design.leverages(self.inverse_information, self.pi * (1 - self.pi))
        return self.residuals / np.maximum(1 - leverages, 1e-6)

    def influence(self, estimand: str, by_log_weight: Floats, by_log_tilt: Floats | None = None) -> Floats:
        """The influence by way of the scores: (Z − π) / (1 − ℓ) · xᵀb, with b = H⁻¹ Σ (∂ statistic / ∂η) x."""
        x = self.design.matrix
        tilt_slope = (self.mixture.tilt_slope if self.mixture and estimand == "ATI" else _TILT_SLOPES[estimand])(
            self.pi
        )
        by_log_odds = by_log_weight * (tilt_slope - self.residuals)[:, None]  # Since w = h / Pr(own source).
        if by_log_tilt is not None:
            by_log_odds = by_log_odds + by_log_tilt * tilt_slope[:, None]
        b = by_log_odds @ x.mT @ self.inverse_information
        return self._deleted_residuals[:, None] * (b @ x)

    def refitted(self, counts: Floats) -> "LogisticWeights":
        """The model refitted to resamples. One that does not settle quickly gets Newton's method in full."""
        counts = counts if self.fitted.all() else counts * self.fitted
        if len(self.pi) > 1:  # Each simulated trial has a design of its own, so nothing can be shared.
            return logistic_weights(self.design, self.sizes, counts, self.fitted, self.coefficients, CLOSE_ENOUGH)[0]
        coefficients, usable = quick_refit(
            self.design, self.sizes, counts, self.coefficients, self.inverse_information[0], self.residuals
        )
        if (slow := ~usable).any():
            full, _ = logistic_weights(self.design, self.sizes, counts[slow], None, self.coefficients, CLOSE_ENOUGH)
            coefficients[slow], usable[slow] = full.coefficients, full.usable
        pi = scores_from(self.design.predict(coefficients), self.sizes, self.fitted, is_rough=True)
        return replace(self, pi=pi, usable=usable, coefficients=coefficients)

    def after_trimming(self, kept: Flags, trimmed: WeightModel) -> WeightModel:
        return replace(self, mixture=trimmed.mixture)


def logistic_weights(
    design: Design,
    sizes: Sizes,
    counts: Floats | None = None,
    fitted: Flags | None = None,
    start: Floats | None = None,
    tolerance: float = EXACT,
) -> tuple[LogisticWeights, LogisticFit]:
    """The fitted model and how the fit ended. It is usable if it converged, short of complete separation."""
    fitted = np.ones(sizes.total, dtype=bool) if fitted is None else fitted
    counts = fitted[None].astype(float) if counts is None else counts
    fit = fit_logistic(design, sizes.in_trial()[None].astype(float), counts, start, tolerance)
    pi = scores_from(design.predict(fit.coefficients), sizes, fitted)
    usable = fit.converged & (fit.expected_misses > _PERFECT_FIT)
    return LogisticWeights(sizes, pi, usable, design, fit.coefficients, fitted), fit


def quick_refit(
    design: Design, sizes: Sizes, counts: Floats, start: Floats, inverse: Floats, residuals: Floats
) -> tuple[Floats, Flags]:
    """Each resample's coefficients and whether they settled, from the original fit's coefficients, H⁻¹ and Z − π.

    This is Newton's method with the original H throughout, since a new one is most of a step's cost. The decrement
    then shrinks by a steady factor, which tells how much is left after a step.
    """
    trial = sizes.sources[0]
    observed, gradient = design.part(trial).totals(counts[:, trial]), design.totals(counts * residuals)
    coefficients, settled = np.repeat(start, len(counts), axis=0), np.zeros(len(counts), dtype=bool)
    active, previous = np.arange(len(counts)), np.full(len(counts), np.nan)
    for _ in range(_MOST_QUICK_STEPS):
        step = gradient @ inverse
        decrement = np.abs(np.vecdot(gradient, step))
        coefficients[active] += step
        settled[active] = (decrement < CLOSE_ENOUGH) & (decrement**2 <= _LEFT_OVER * previous)
        going = ~settled[active] & ~(decrement > previous / 4)
        if not going.any():
            break
        if not going.all():
            active, counts = active[going], counts[going]
        previous = decrement[going]
        divisors = design.predict(-coefficients[active])
        with np.errstate(over="ignore"):  # Infinite odds against give a score of 0, which is right.
            exp_in_place(divisors, is_rough=True)
        divisors += 1
        gradient = observed[active] - design.totals(np.divide(counts, divisors, out=divisors))
    return coefficients, settled
