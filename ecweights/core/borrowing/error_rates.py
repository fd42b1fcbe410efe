"""How often a rule's interval would exclude the null, taking the estimates as normal and their variances as known."""

import numpy as np

from ecweights.core.arrays import Floats
from ecweights.core.borrowing.line import BorrowingLine
from ecweights.core.borrowing.rules import Posterior, bounded_interval
from ecweights.core.comparison import Comparison
from ecweights.core.measures import Measure

_NODES = np.linspace(-5, 5, 101)  # Of the observed G, in standard errors from the true one.


def rates_at_share(
    line: BorrowingLine, omega: Floats, measure: Measure, effect: float, true_differences: Floats
) -> Floats:
    """The chances that the interval lies below and above the null, (2, true values of G).

    `effect` counts from the null.
    """
    at_zero = bounded_interval(_known(line, np.zeros(1)), omega, measure)
    half_width = measure.theta(at_zero.ci_high)
    return _beyond(effect - omega * true_differences, at_zero.se, -half_width, half_width)


def bayesian_rates(
    line: BorrowingLine, comparison: Comparison, measure: Measure, effect: float, true_differences: Floats
) -> Floats:
    """The same for a Bayesian rule. Given G, its limits lie at known distances from θ₀, so G is summed over."""
    if not comparison.chooses_share:  # A single-arm trial's interval has the same width whatever it finds.
        half_width = measure.theta(Posterior.of(_known(line, np.zeros(1)), comparison).interval(measure).ci_high)
        return _beyond(effect - true_differences, np.sqrt(line.v0), -half_width, half_width)
    errors = np.sqrt(line.vG) * _NODES[:, None]
    interval = Posterior.of(_known(line, (true_differences + errors).ravel()), comparison).interval(measure)
    low, high = measure.theta([interval.ci_low, interval.ci_high]).reshape(2, len(_NODES), -1)
    slope = line.c / line.vG
    given_difference = _beyond(effect + slope * errors, np.sqrt(line.variance(slope)), low, high)
    return np.asarray(np.average(given_difference, axis=1, weights=np.exp(-(_NODES**2) / 2)))


def _known(line: BorrowingLine, G: Floats) -> BorrowingLine:
    return BorrowingLine(*np.broadcast_arrays(*line._replace(theta0=np.zeros(1), G=G, df=np.array([np.inf]))))


def _beyond(mean: Floats, sd: Floats, low: Floats, high: Floats) -> Floats:
    from scipy.special import ndtr

    return np.stack([ndtr(-(mean + high) / sd), ndtr((mean + low) / sd)])
