"""Numbers as a reader wants them: sensible digits, a real minus sign, and words in place of NaN."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecweights.effects.measures import Measure

NOT_ESTIMABLE = "not estimable"


def number(value: float, decimals: int = 0) -> str:
    if np.isnan(value):
        return NOT_ESTIMABLE
    text = f"{value:z,.{decimals}f}" if abs(value) < 1e12 else f"{value:.2g}"
    return text.replace("inf", "∞").replace("-", "−")


def decimals_for(scale: float, digits: int = 2) -> int:
    """Enough decimals to show `scale` to that many significant digits."""
    if not np.isfinite(scale) or scale <= 0:
        return digits
    return int(np.clip(digits - 1 - np.floor(np.log10(scale)), 0, 12))


def significant(value: float, digits: int = 3) -> str:
    return number(value, decimals_for(abs(value), digits))


def percent(share: float, decimals: int = 1) -> str:
    return NOT_ESTIMABLE if np.isnan(share) else f"{number(100 * share, decimals)}%"


def effective(size: float) -> str:
    return number(size, 1 if size < 10 else 0)


def ratio_text(value: float) -> str:
    return number(value, max(decimals_for(value), 2) if value < 100 else 0) if not 0 < value < 1e-4 else f"{value:.1e}"


def p_value(p: float) -> str:
    if np.isnan(p):
        return f"p {NOT_ESTIMABLE}"
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


@dataclass(frozen=True)
class Scale:
    """How one measure's values are shown: the same digits for all, and probabilities in percentage points."""

    measure: Measure
    decimals: int

    @classmethod
    def of(cls, measure: Measure, standard_errors: Iterable[float]) -> "Scale":
        smallest = min((se for se in standard_errors if se > 0), default=np.nan)
        return cls(measure, 1 if measure.is_probability else decimals_for(smallest))

    @property
    def factor(self) -> int:
        return 100 if self.measure.is_probability else 1

    @property
    def unit(self) -> str:
        return " percentage points" if self.measure.is_probability else ""

    def __call__(self, value: float) -> str:
        return ratio_text(value) if self.measure.is_ratio else number(self.factor * value, self.decimals)

    def short(self, value: float) -> str:
        return self(value) + " points" * bool(self.measure.is_probability and np.isfinite(value))

    def limits(self, row: Any) -> str:
        if np.isnan(row["ci_low"]):
            return NOT_ESTIMABLE
        return f"{self._limit(row['ci_low'])} to {self._limit(row['ci_high'])}"

    def _limit(self, value: float) -> str:
        """With another digit where rounding would hide on which side of no effect it lies."""
        null, decimals = self.measure.null, 2 if self.measure.is_ratio else self.decimals
        is_hidden = value != null and self(value) == self(null)
        return number(self.factor * value, decimals + 1) if is_hidden else self(value)

    def with_limits(self, row: Any) -> str:
        if np.isnan(row["estimate"]):
            return NOT_ESTIMABLE
        return f"{self(row['estimate'])}{self.unit} (95% CI {self.limits(row)})"

    def excludes_null(self, row: Any) -> bool:
        return bool(row["ci_low"] > self.measure.null or row["ci_high"] < self.measure.null)
