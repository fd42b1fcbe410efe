"""How often a rule's interval would exclude the null, taking the estimates as normal and their variances as known."""

import numpy as np

from ecweights.core.arrays import Floats
from ecweights.core.borrowing.line import BorrowingLine
from ecweights.core.borrowing.rules import Posterior, bounded_interval
from ecweights.core.measures import Measure

_NODES = np.linspace(-5, 5, 101)  # Of the observed gap, in standard errors from the true one.


def rates_at_share(gap: BorrowingLine, omega: Floats, measure: Measure, effect: float, true_gaps: Floats) -> Floats:
    """The chances that the interval lies below and above the null, (2, true gaps). `effect` counts from the null."""
    at_zero = bounded_interval(_known(gap, np.zeros(1)), omega, measure)
    half_width = measure.theta(at_zero.ci_high)
    return _beyond(effect - omega * true_gaps, at_zero.se, -half_width, half_width)


def adaptive_rates(
    gap: BorrowingLine, prior_agreement: float, measure: Measure, effect: float, true_gaps: Floats
) -> Floats:
    """The same for the adaptive rule. Given G, its limits lie at known distances from θ₀, so G is summed over."""
    errors = np.sqrt(gap.vG) * _NODES[:, None]
    interval = Posterior.of(_known(gap, (true_gaps + errors).ravel()), prior_agreement).interval(measure)
    low, high = measure.theta([interval.ci_low, interval.ci_high]).reshape(2, len(_NODES), -1)
    slope = gap.c / gap.vG
    given_gap = _beyond(effect + slope * errors, np.sqrt(gap.variance(slope)), low, high)
    return np.asarray(np.average(given_gap, axis=1, weights=np.exp(-(_NODES**2) / 2)))


def _known(gap: BorrowingLine, G: Floats) -> BorrowingLine:
    return BorrowingLine(*np.broadcast_arrays(*gap._replace(theta0=np.zeros(1), G=G, df=np.array([np.inf]))))


def _beyond(mean: Floats, sd: Floats, low: Floats, high: Floats) -> Floats:
    from scipy.special import ndtr

    return np.stack([ndtr(-(mean + high) / sd), ndtr((mean + low) / sd)])
