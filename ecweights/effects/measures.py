"""The ways of contrasting two arms, and an estimate with its interval."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ecweights.arrays import CONCURRENT, EXTERNAL, Floats, ratio
from ecweights.plan import Borrowing, OutcomeKind
from ecweights.weighting.estimands import NAIVE_POOLING, TRIAL_ONLY

_ROUNDING = 1e-9
NOISE = 1e-12  # What rounding can leave of a difference or a spread, relative to the means.


@dataclass(frozen=True)
class Measure:
    """θ = link(treated) − link(control). Ratios are handled on the log scale throughout."""

    name: str
    label: str
    link: Literal["identity", "log", "logit"] = "identity"
    is_probability: bool = False

    @property
    def is_ratio(self) -> bool:
        return self.link != "identity"

    @property
    def null(self) -> float:
        return float(self.is_ratio)

    def linked(self, mean: Floats) -> tuple[Floats, Floats]:
        """The link and its derivative: infinite at a risk of 0 (or 1), and NaN beyond."""
        if not self.is_ratio:
            return mean, np.ones_like(mean)
        risk, rest = (np.where(np.abs(each) < _ROUNDING, 0.0, each) for each in (mean, 1 - mean))
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.link == "log":
                return np.log(risk), 1 / risk
            return np.log(risk) - np.log(rest), 1 / (risk * rest)

    def natural(self, effect: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(effect) if self.is_ratio else effect


MEASURES_OF: dict[OutcomeKind, tuple[Measure, ...]] = {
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
    """Each field is (batch,). `se` is on the log scale for a ratio; NaN means not estimable."""

    estimate: Floats
    se: Floats
    ci_low: Floats
    ci_high: Floats
    p_value: Floats

    def row(self) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self._asdict().items()}


@dataclass(frozen=True)
class Comparison:
    """Treated against pooled controls under one estimand's weights; with `of_controls`, external against concurrent.

    `bias` is taken out of the external outcomes first: a shift in mean or risk, or a log hazard multiplier.
    """

    estimand: str
    borrowing: Borrowing = "size"
    bias: float = 0.0
    of_controls: bool = False

    def external_share(self, patients: Floats, ess: Floats) -> Floats:
        """ω, from each group's patients and effective size, both (batch, 3)."""
        rule = {TRIAL_ONLY: 0.0, NAIVE_POOLING: "size"}.get(self.estimand, self.borrowing)
        if isinstance(rule, str):
            sizes = patients if rule == "size" else ess
            return ratio(sizes[:, EXTERNAL], sizes[:, CONCURRENT] + sizes[:, EXTERNAL])
        return np.where(patients[:, CONCURRENT] > 0, np.asarray(rule, dtype=float), 1.0)

    def arms(self, patients: Floats, ess: Floats) -> Floats:
        """Each arm's shares of the three groups, (batch, 2, 3). NaN if it needs a group that has no weight."""
        omega = self.external_share(patients, ess)
        arms = np.zeros((len(omega), 2, 3))
        if self.of_controls:
            arms[:, 0, EXTERNAL] = arms[:, 1, CONCURRENT] = 1
        else:
            arms[:, 0, 0], arms[:, 1, CONCURRENT], arms[:, 1, EXTERNAL] = 1, 1 - omega, omega
        return np.where((arms > 0) & (ess[:, None] == 0), np.nan, arms)
