"""What every weighting method gives."""

from dataclasses import dataclass, replace

import numpy as np

from ecweights.core.arrays import Flags, Floats, Sizes
from ecweights.core.estimator import ESTIMANDS, balancing_weights
from ecweights.core.weights.logistic import probability


@dataclass(frozen=True, eq=False)
class WeightModel:
    """Weights from scores `pi` that count as known. A method that allows for fitting them extends this class.

    `usable` says, for each entry of the batch, whether the fit succeeded.
    """

    sizes: Sizes
    pi: Floats
    usable: Flags

    def of(self, estimand: str) -> Floats:
        return balancing_weights(ESTIMANDS[estimand], self.pi, self.sizes)

    def members(self, estimand: str) -> Floats | None:
        """How much each patient counts in a population of one or both sources. None for ATO, which needs the scores."""
        at_own_source = ESTIMANDS[estimand].h(self.sizes.in_trial().astype(float))
        return at_own_source if at_own_source.any() else None

    def is_feasible(self, estimand: str) -> Flags:
        """Whether the method has any weights for this population. Where it has none, they are 0."""
        return np.ones_like(self.usable)

    def influence(self, estimand: str, by_log_weight: Floats, by_log_tilt: Floats | None = None) -> Floats | float:
        """Each patient's influence on some statistics by way of the fit, as (batch, statistics, patients).

        The arguments have that shape too: they are the statistics' derivatives by each patient's log w and log h.
        """
        return 0.0

    def refitted(self, counts: Floats) -> "WeightModel":
        """The weights of resamples that hold each patient `counts` times."""
        return self

    def after_trimming(self, kept: Flags, trimmed: "WeightModel") -> "WeightModel":
        """What to refit to a resample once it is trimmed. `trimmed` was fitted to the patients `kept`."""
        pi = self.pi.copy()
        pi[:, kept] = trimmed.pi
        return replace(self, pi=pi)

    def within(self, trim: tuple[float, float]) -> Flags:
        """Who survives trimming. The slack keeps a score that equals a limit from hanging on rounding."""
        return (self.pi >= trim[0] - 1e-12) & (self.pi <= trim[1] + 1e-12)


def scores_from(log_odds: Floats, sizes: Sizes, fitted: Flags) -> Floats:
    """The scores π. Patients who are not `fitted` take the limit: 1 in the trial and 0 outside it."""
    return probability(log_odds) if fitted.all() else np.where(fitted, probability(log_odds), sizes.in_trial())


def least_variance_trim(pi: Floats) -> float:
    """The α for which keeping scores from α to 1 − α gives the most precise ATI (Crump, Hotz, Imbens and Mitnik 2009).

    Taking patients by rising g = 1 / (π (1 − π)), it stops before g exceeds twice its mean so far.
    """
    g = np.sort(1 / np.maximum(pi * (1 - pi), 1e-300))
    last = g[np.logical_and.accumulate(g <= 2 * g.cumsum() / np.arange(1, len(g) + 1))][-1]
    return float(0.5 - np.sqrt(max(0.25 - 1 / last, 0)))
