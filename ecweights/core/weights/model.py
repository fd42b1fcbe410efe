"""What every weighting method gives."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import Flags, Floats, Sizes, ratio
from ecweights.core.estimator import ESTIMANDS, Estimand, Formula, balancing_weights
from ecweights.core.weights.logistic import probability


class Mixture(NamedTuple):
    """How much a trial patient and an external one count in an ATI whose trial share, the paper's λ, is chosen.

    With p the trial's share of the patients, they count a = λ / p and b = (1 − λ) / (1 − p). So h = a π + b (1 − π).
    """

    a: float
    b: float

    @classmethod
    def of(cls, trial_share: float, sizes: Sizes) -> "Mixture":
        p = sizes.trial / sizes.total
        return cls(trial_share / p, (1 - trial_share) / (1 - p))

    def estimand(self) -> Estimand:
        """a times the ATT, and b times the ATEC."""
        parts = zip(ESTIMANDS["ATT"], ESTIMANDS["ATEC"], strict=True)
        return Estimand(*(partial(self._mixed, *formulas) for formulas in parts))

    def _mixed(self, of_trial: Formula, of_external: Formula, pi: Floats) -> Floats:
        return self.a * of_trial(pi) + self.b * of_external(pi)

    def tilt_slope(self, pi: Floats) -> Floats:
        """∂ log h / ∂η, where η is the log odds of being in the trial."""
        return ratio(pi * (1 - pi) * (self.a - self.b), self.estimand().h(pi))


@dataclass(frozen=True, eq=False)
class WeightModel:
    """Weights from scores `pi` that count as known. A method that allows for fitting them extends this class.

    `usable` says, for each entry of the batch, whether the fit succeeded. `mixture` is the ATI's, if one was chosen.
    """

    sizes: Sizes
    pi: Floats
    usable: Flags
    mixture: Mixture | None = field(default=None, kw_only=True)

    def estimand(self, name: str) -> Estimand:
        return self.mixture.estimand() if self.mixture and name == "ATI" else ESTIMANDS[name]

    def of(self, estimand: str) -> Floats:
        return balancing_weights(self.estimand(estimand), self.pi, self.sizes)

    def members(self, estimand: str) -> Floats | None:
        """How much each patient counts in a population of one or both sources. None for ATO, which needs the scores."""
        at_own_source = self.estimand(estimand).h(self.sizes.in_trial().astype(float))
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
        return replace(self, pi=pi, mixture=trimmed.mixture)

    def within(self, trim: tuple[float, float]) -> Flags:
        """Who survives trimming. The slack keeps a score that equals a limit from hanging on rounding."""
        return (self.pi >= trim[0] - 1e-12) & (self.pi <= trim[1] + 1e-12)


def scores_from(log_odds: Floats, sizes: Sizes, fitted: Flags, is_rough: bool = False) -> Floats:
    """The scores π. Patients who are not `fitted` take the limit: 1 in the trial and 0 outside it."""
    pi = probability(log_odds, is_rough)
    return pi if fitted.all() else np.where(fitted, pi, sizes.in_trial())


def least_variance_trim(pi: Floats) -> float:
    """The α for which keeping scores from α to 1 − α gives the most precise ATI (Crump, Hotz, Imbens and Mitnik 2009).

    Taking patients by rising g = 1 / (π (1 − π)), it stops before g exceeds twice its mean so far.
    """
    g = np.sort(1 / np.maximum(pi * (1 - pi), 1e-300))
    last = g[np.logical_and.accumulate(g <= 2 * g.cumsum() / np.arange(1, len(g) + 1))][-1]
    return float(0.5 - np.sqrt(max(0.25 - 1 / last, 0)))
