"""A quick refit of the propensity model to resamples of one data set, whose maxima all lie near its own."""

import numpy as np

from ecweights.arrays import Flags, Floats, Sizes
from ecweights.weighting.logistic import CLOSE_ENOUGH, Design, odds_against

_MOST_STEPS = 8
_LEFT_OVER = 1e-5  # As a Newton decrement: three thousandths of a standard error.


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
    for _ in range(_MOST_STEPS):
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
        divisors = odds_against(design.predict(coefficients[active]))
        divisors += 1
        gradient = observed[active] - design.totals(np.divide(counts, divisors, out=divisors))
    return coefficients, settled
