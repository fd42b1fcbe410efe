"""The propensity model refitted to resamples of one data set, whose maxima all lie near its own."""

from dataclasses import dataclass

import numpy as np

from ecweights.arrays import Flags, Floats, Sizes
from ecweights.weighting.estimands import Scores
from ecweights.weighting.logistic import CLOSE_ENOUGH, Design, invert, odds_against
from ecweights.weighting.propensity import fit_scores, scores_from

_MOST_STEPS = 8
_LEFT_OVER = 1e-5  # As a Newton decrement: three thousandths of a standard error.


@dataclass(frozen=True, eq=False)
class Refitter:
    """`start` and `inverse` are the original fit's coefficients and inverse information; `residuals` is its z − π."""

    design: Design
    sizes: Sizes
    fitted: Flags
    start: Floats
    inverse: Floats
    residuals: Floats

    @classmethod
    def of(cls, design: Design, sizes: Sizes, fitted: Flags, coefficients: Floats) -> "Refitter":
        scores = scores_from(design.predict(coefficients), sizes, fitted)
        inverse = invert(design.information(scores.variance))[0]
        return cls(design, sizes, fitted, coefficients, inverse, sizes.in_trial() - scores.trial)

    def scores(self, counts: Floats) -> tuple[Scores, Flags]:
        """Each resample's scores, and whether it is usable. One that does not settle quickly gets the full method."""
        if not self.fitted.all():
            counts = counts * self.fitted
        coefficients, settled = self._quick_steps(counts)
        usable = settled.copy()
        if not settled.all():
            _, fit, usable[~settled] = fit_scores(
                self.design, self.sizes, counts[~settled], start=self.start, tolerance=CLOSE_ENOUGH
            )
            coefficients[~settled] = fit.coefficients
        return scores_from(self.design.predict(coefficients), self.sizes, self.fitted), usable

    def _quick_steps(self, counts: Floats) -> tuple[Floats, Flags]:
        """Newton's method with the original information throughout, since a new one is most of a step's cost.

        The decrement then shrinks by a steady factor, which tells how much is left after a step.
        """
        design, trial = self.design, self.sizes.sources[0]
        observed, gradient = design.part(trial).totals(counts[:, trial]), design.totals(counts * self.residuals)
        coefficients, settled = np.repeat(self.start, len(counts), axis=0), np.zeros(len(counts), dtype=bool)
        active, previous = np.arange(len(counts)), np.full(len(counts), np.nan)
        for _ in range(_MOST_STEPS):
            step = gradient @ self.inverse
            decrement = np.abs(np.vecdot(gradient, step))
            coefficients[active] += step
            settled[active] = (decrement < CLOSE_ENOUGH) & (decrement**2 <= _LEFT_OVER * previous)
            going = ~settled[active] & ~(decrement > previous / 4)
            if not going.any():
                break
            if not going.all():
                active, counts = active[going], counts[going]
            previous = decrement[going]
            divisors = odds_against(design.predict(coefficients[active]))
            divisors += 1
            gradient = observed[active] - design.totals(np.divide(counts, divisors, out=divisors))
        return coefficients, settled
