"""The ways of contrasting two arms, and an estimate with its interval."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecweights.core.arrays import Floats

_ROUNDING = 1e-9
NOISE = 1e-12  # What rounding can leave of a difference or a spread, relative to the means.


@dataclass(frozen=True)
class Measure:
    """θ = link(treated) − link(control). Ratios are handled on the log scale throughout.

    Its intervals have the level `confidence`, and are judged against the `margin`, or else against no effect.
    """

    name: str
    label: str
    level: str  # What it compares between the arms, such as "hazard".
    link: Literal["identity", "log", "logit"] = "identity"
    is_probability: bool = False
    falls_with_outcome: bool = False  # As a hazard does when the times are longer.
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


class Interval(NamedTuple):
    """An entry per estimate. `se` is on the log scale for a ratio; NaN means not estimable."""

    estimate: Floats
    se: Floats
    ci_low: Floats
    ci_high: Floats
    p_value: Floats

    def row(self, index: int = 0) -> dict[str, float]:
        return {name: float(values[index]) for name, values in self._asdict().items()}
