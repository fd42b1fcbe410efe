"""Intervals that allow for biased external controls, from a batch of lines. docs/method.md has the formulas."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import Floats, ratio
from ecweights.core.borrowing.line import BorrowingLine
from ecweights.core.comparison import Comparison
from ecweights.core.measures import Interval, Measure

_SHARES = np.linspace(0, 1, 101)[:, None]
_BIASES = np.linspace(0, 3, 601)  # In standard errors. Beyond them, κ − bias no longer changes.
VAGUE_SHARE = 0.2  # Of the hierarchical prior, for a bias that all the sites share.
_MOST_STEPS = 100
_TOLERANCE = 1e-9


def rule_interval(line: BorrowingLine, measure: Measure, comparison: Comparison) -> Interval:
    """The interval of any comparison that `uses_line`."""
    if comparison.is_bayesian:
        return Posterior.of(line, comparison).interval(measure)
    omega = shortest_share(line, measure) if comparison.chooses_share else np.ones_like(line.G)
    return bounded_interval(line, omega, measure)


def share_borrowed(line: BorrowingLine, measure: Measure, comparison: Comparison) -> Floats:
    """ω, for a comparison that `chooses_share`. It is 0 where there is no estimate."""
    if comparison.is_bayesian:
        return np.nan_to_num(Posterior.of(line, comparison).share)
    return shortest_share(line, measure)


class Posterior(NamedTuple):
    """θ when the true G has a mixture of N(0, s²) as its prior. Each field is (parts of the mixture, batch).

        q ∝ prior · N(G; 0, vG + s²)        ω = c / (vG + s²)        θ ~ N(θ₀ − ωG, v(ω) + ω²s²)

    The parts are Student's t rather than normal, so that a small trial that borrows nothing keeps the interval that it
    has alone.
    """

    probabilities: Floats
    omegas: Floats
    means: Floats
    sds: Floats
    df: Floats

    @classmethod
    def of(cls, line: BorrowingLine, comparison: Comparison) -> "Posterior":
        from scipy.special import softmax

        prior, s2 = _prior_of_g(line, comparison)
        spreads = line.vG + s2
        log_likelihoods = -(ratio(line.G**2, spreads) + np.log(np.where(spreads > 0, spreads, 1.0))) / 2
        with np.errstate(divide="ignore"):
            probabilities = softmax(np.log(prior) + np.where(line.vG > 0, log_likelihoods, 0.0), axis=0)
        # A single-arm trial has no G, and borrows its whole control arm.
        omegas = np.clip(ratio(line.c, spreads), 0, 1) if comparison.chooses_share else np.ones_like(spreads)
        variances = line.variance(omegas) + omegas**2 * s2
        return cls(probabilities, omegas, line.effect(omegas), np.sqrt(variances), line.df)

    @property
    def agreement(self) -> Floats:
        """The probability that the control groups do not differ by the vague part of the prior."""
        return np.asarray(self.probabilities[:-1].sum(axis=0))

    @property
    def share(self) -> Floats:
        return self._expected(self.omegas)

    def _expected(self, values: Floats) -> Floats:
        return np.asarray((self.probabilities * values).sum(axis=-2))

    def below(self, theta: Floats) -> Floats:
        """Pr(θ < theta), where `theta` is (..., batch or 1)."""
        from scipy.special import stdtr

        return self._expected(stdtr(self.df, (theta[..., None, :] - self.means) / self.sds))

    def interval(self, measure: Measure) -> Interval:
        """The mean and equal-tailed credible limits. p is twice the smaller probability on either side of the null."""
        from scipy.special import ndtri, stdtrit

        mean = self._expected(self.means)
        sd = np.sqrt(self._expected(self.sds**2 + (self.means - mean) ** 2))
        tails = np.array([[measure.alpha / 2], [1 - measure.alpha / 2]])
        own = self.means + self.sds * stdtrit(self.df, tails)[:, None]  # The mixture's quantile lies between.
        low, high = _root(lambda theta: ndtri(self.below(theta)) - ndtri(tails), own.min(axis=1), own.max(axis=1))
        null = measure.theta([measure.null])
        p_value = 2 * np.minimum(self.below(null), self._replace(means=-self.means).below(-null))
        return Interval(measure.natural(mean), sd, measure.natural(low), measure.natural(high), p_value)


def _prior_of_g(line: BorrowingLine, comparison: Comparison) -> tuple[Floats, Floats]:
    """The parts' probabilities, (parts, 1), and their variances s², (parts, batch). Any vague part comes last.

    The adaptive rule's is the robust prior of Schmidli et al. (2014): 0, or else as wide as one patient's outcome.
    The hierarchical rule puts the meta-analytic-predictive prior (Neuenschwander et al. 2010) in the place of that 0.
    """
    if comparison.site_prior is None:
        agreement = comparison.prior_agreement
        return np.array([[agreement], [1 - agreement]]), np.stack([np.zeros_like(line.s2), line.s2])
    probabilities, variances = np.array(comparison.site_prior)[:, :, None]
    s2 = variances * line.slope**2
    if not comparison.chooses_share:
        return probabilities, s2
    return np.vstack([(1 - VAGUE_SHARE) * probabilities, [VAGUE_SHARE]]), np.vstack([s2, line.s2])


def bounded_interval(line: BorrowingLine, omega: Floats, measure: Measure) -> Interval:
    """θ ± κ·se, which keeps its level for every bias within the bound (Armstrong and Kolesár 2018).

    p is that of the worst such bias. Without a bound this is Student's interval.
    """
    from scipy.special import stdtr

    effect, se = line.effect(omega), np.sqrt(line.variance(omega))
    bias = line.worst_bias(omega) / se
    half_width = se * (bias + _excess(bias, measure.alpha, line.df))
    distance = np.abs(effect - measure.theta(measure.null)) / se
    estimate, low, high = (measure.natural(theta) for theta in (effect, effect - half_width, effect + half_width))
    p_value = stdtr(line.df, bias - distance) + stdtr(line.df, -bias - distance)
    return Interval(estimate, se, low, high, p_value)


def shortest_share(line: BorrowingLine, measure: Measure) -> Floats:
    """The ω, in whole per cent, whose bounded interval is shortest. It does not look at G, so the level still holds."""
    se, bias = np.sqrt(line.variance(_SHARES)), line.worst_bias(_SHARES)
    half_widths = bias + se * np.interp(bias / se, _BIASES, _normal_excess(measure.alpha))
    return np.asarray(_SHARES[np.nan_to_num(half_widths, nan=np.inf).argmin(axis=0), 0])


def _excess(bias: Floats, alpha: float, df: Floats | float) -> Floats:
    """κ − bias, where Pr(|T + bias| > κ) = α. It lies between T's one-sided and two-sided limits."""
    from scipy.special import stdtr, stdtrit

    one_sided, two_sided = (np.zeros_like(bias) - stdtrit(df, tail) for tail in (alpha, alpha / 2))
    return _root(lambda x: np.log(alpha / (stdtr(df, -x) + stdtr(df, -x - 2 * bias))), one_sided, two_sided)


@lru_cache(maxsize=8)
def _normal_excess(alpha: float) -> Floats:
    return _excess(_BIASES, alpha, np.inf)


def _root(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where each of a batch of rising functions is 0, by false position with Anderson and Björck's damping.

    SciPy's batched solver takes longer to start than a whole analysis may spend on its intervals.
    """

    def held(x: Floats) -> Floats:
        return np.minimum(np.maximum(function(x), -10), 10)

    old, new, at_old, at_new = low, high, np.minimum(held(low), 0), np.maximum(held(high), 0)
    for _ in range(_MOST_STEPS):
        if not (moving := np.abs(at_new) > _TOLERANCE).any():
            break
        x = new - moving * at_new * ratio(new - old, at_new - at_old)
        there = np.where(x == new, 0.0, held(x))
        has_crossed, damping = there * at_new < 0, 1 - ratio(there, at_new)
        old = np.where(has_crossed, new, old)
        at_old = np.where(has_crossed, at_new, at_old * np.where(damping > 0.1, damping, 0.5))
        new, at_new = x, there
    return new
