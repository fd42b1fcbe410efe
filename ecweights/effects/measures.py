"""The ways of contrasting two arms, and an estimate with its interval."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ecweights.arrays import CONCURRENT, EXTERNAL, TREATED, Floats, ratio
from ecweights.estimator import external_share
from ecweights.weighting.weights import NAIVE_POOLING, TRIAL_ONLY

_OWN_RULES: dict[str, str | float] = {TRIAL_ONLY: 0.0, NAIVE_POOLING: "size"}
_ROUNDING = 1e-9
NOISE = 1e-12  # What rounding can leave of a difference or a spread, relative to the means.


@dataclass(frozen=True)
class Measure:
    """θ = link(treated) − link(control). Ratios are handled on the log scale throughout.

    Its intervals have the level `confidence`, and are judged against the `margin`, or else against no effect.
    """

    name: str
    label: str
    link: Literal["identity", "log", "logit"] = "identity"
    is_probability: bool = False
    confidence: float = 0.95
    margin: float | None = None

    @property
    def is_ratio(self) -> bool:
        return self.link != "identity"

    @property
    def no_effect(self) -> float:
        return float(self.is_ratio)

    @property
    def null(self) -> float:
        return self.no_effect if self.margin is None else self.margin

    @property
    def alpha(self) -> float:
        return round(1 - self.confidence, 12)

    def theta(self, value: ArrayLike) -> Floats:
        """The inverse of `natural`."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(value) if self.is_ratio else value, dtype=float)

    def linked(self, mean: Floats) -> Floats:
        """A ratio's link is infinite at a risk of 0 (or 1), and NaN beyond."""
        if not self.is_ratio:
            return mean
        risk, rest = _without_rounding(mean), _without_rounding(1 - mean)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(risk) if self.link == "log" else np.log(risk) - np.log(rest)

    def slope(self, mean: Floats) -> Floats:
        """The link's derivative."""
        with np.errstate(divide="ignore"):
            return 1 / {"identity": np.ones_like(mean), "log": mean, "logit": mean * (1 - mean)}[self.link]

    def natural(self, effect: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(effect) if self.is_ratio else effect


def _without_rounding(risk: Floats) -> Floats:
    return np.where(np.abs(risk) < _ROUNDING, 0.0, risk)


MEASURES_OF: dict[str, tuple[Measure, ...]] = {
    "continuous": (Measure("mean_difference", "Mean difference"),),
    "binary": (
        Measure("risk_difference", "Risk difference", is_probability=True),
        Measure("risk_ratio", "Risk ratio", "log"),
        Measure("odds_ratio", "Odds ratio", "logit"),
    ),
    "survival": (
        Measure("survival_difference", "Survival difference", is_probability=True),
        Measure("rmst_difference", "RMST difference"),
        Measure("hazard_ratio", "Hazard ratio", "log"),
    ),
}
MEASURES = {measure.name: measure for measures in MEASURES_OF.values() for measure in measures}


class Interval(NamedTuple):
    """An entry per estimate. `se` is on the log scale for a ratio; NaN means not estimable."""

    estimate: Floats
    se: Floats
    ci_low: Floats
    ci_high: Floats
    p_value: Floats

    def row(self, index: int = 0) -> dict[str, float]:
        return {name: float(values[index]) for name, values in self._asdict().items()}


class Groups(Protocol):
    """The three groups' numbers of patients and effective sizes, each (batch, 3)."""

    @property
    def patients(self) -> Floats: ...
    @property
    def ess(self) -> Floats: ...


@dataclass(frozen=True)
class Comparison:
    """Treated against pooled controls under one estimand's weights; with `of_controls`, external against concurrent.

    `bias` is taken out of the external outcomes first: a shift in mean or risk, or a log hazard multiplier.
    `bound` is the largest bias, on the same scale, that the interval allows for.
    """

    estimand: str
    borrowing: str | float = "size"
    bias: float = 0.0
    of_controls: bool = False
    bound: float = 0.0
    prior_agreement: float = 0.5

    @property
    def chooses_share(self) -> bool:
        """Whether ω depends on the outcomes. If so, only a `Gap` can tell it."""
        return self.borrowing in ("adaptive", "bounded") and self.estimand not in _OWN_RULES

    @property
    def uses_gap(self) -> bool:
        return self.chooses_share or self.bound > 0

    @property
    def anchors(self) -> list["Comparison"]:
        """The plain comparisons from which this one's interval is made."""
        shares = (0.0, 1.0) if self.chooses_share else (self.borrowing,)
        return [self.fixed_at(share) for share in shares]

    def fixed_at(self, borrowing: str | float) -> "Comparison":
        return Comparison(self.estimand, borrowing, self.bias, self.of_controls)

    @property
    def groups(self) -> list[int]:
        """Which groups stand for μ11, μ10 and μ2."""
        return [EXTERNAL, CONCURRENT, CONCURRENT] if self.of_controls else [TREATED, CONCURRENT, EXTERNAL]

    def omega(self, groups: Groups) -> Floats:
        """The external share of the control arm: by numbers of patients, by effective sizes, or fixed."""
        if self.chooses_share:
            raise ValueError(f"The groups' sizes do not tell the share that the {self.borrowing} rule borrows.")
        rule = _OWN_RULES.get(self.estimand, self.borrowing)
        if isinstance(rule, str):
            sizes = groups.ess if rule == "ess" else groups.patients
            return external_share(sizes[:, CONCURRENT], sizes[:, EXTERNAL])
        return np.where(groups.patients[:, CONCURRENT] > 0, rule, 1.0)

    def arm_sizes(self, groups: Groups) -> Floats:
        """Each arm's effective size, 1 / Σ (share² / ESS), as (batch, 2)."""
        return ratio(np.ones(1), ratio(self.arms(groups) ** 2, groups.ess[:, None]).sum(axis=2))

    def arms(self, groups: Groups) -> Floats:
        """Each arm's shares of the three groups, (batch, 2, 3). NaN if it needs a group that has no weight."""
        omega = self.omega(groups)[:, None]
        first, concurrent, external = np.eye(3)[self.groups]
        arms = np.empty((len(omega), 2, 3))
        arms[:, 0], arms[:, 1] = first, concurrent + omega * (external - concurrent)
        return np.where((arms > 0) & (groups.ess[:, None] == 0), np.nan, arms)
