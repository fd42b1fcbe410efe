"""Numbers as a reader wants them: sensible digits, a real minus sign, and words in place of NaN."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecweights.core.measures import Measure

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


def p_value(p: float, alpha: float = 0.05, is_bound: bool = False) -> str:
    """A p-value, with more digits where rounding would hide on which side of α it lies. A bound is rounded up."""
    if np.isnan(p):
        return f"p {NOT_ESTIMABLE}"
    if p < min(0.001, alpha):
        return f"p < {min(0.001, alpha):g}"
    if is_bound:
        return f"p ≤ {np.ceil(1000 * p) / 1000:.3f}"
    texts = [f"{p:.{decimals}f}" for decimals in range(3 if p < 0.1 else 2, 9)]
    return f"p = {next((text for text in texts if (float(text) < alpha) == (p < alpha)), texts[-1])}"


def level(confidence: float) -> str:
    return f"{100 * confidence:.10g}%"


def in_sentence(label: str) -> str:
    """One of our own labels, without its capital unless it starts with an abbreviation."""
    return label if label[:2].isupper() else label[0].lower() + label[1:]


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def joined(words: Sequence[str], conjunction: str = "and") -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


@dataclass(frozen=True)
class Scale:
    """How one measure's values are shown: the same digits for all, and probabilities in percentage points.

    A bootstrap has a smallest possible p. Any p below `second_smallest_p` is that one, and is shown as a bound.
    `better_side` is 1 if higher values favour the first of the `arms`, −1 if lower ones do, and 0 if that is not known.
    """

    measure: Measure
    decimals: int
    outcome_unit: str = ""
    interval_kind: str = "CI"
    second_smallest_p: float = 0.0
    better_side: int = 0
    arms: tuple[str, str] = ("treatment", "control")

    @classmethod
    def of(cls, measure: Measure, standard_errors: Iterable[float], **settings: Any) -> "Scale":
        smallest = min((se for se in standard_errors if se > 0), default=np.nan)
        return cls(measure, 1 if measure.is_probability else decimals_for(smallest), **settings)

    @property
    def factor(self) -> int:
        return 100 if self.measure.is_probability else 1

    @property
    def unit(self) -> str:
        """The unit with a space before it, to follow a number."""
        if self.measure.is_probability:
            return " percentage points"
        return f" {self.outcome_unit}" if self.outcome_unit and not self.measure.is_ratio else ""

    @property
    def interval_name(self) -> str:
        return f"{level(self.measure.confidence)} {self.interval_kind}"

    def __call__(self, value: float) -> str:
        """The value as text. The margin was chosen and not estimated, so it keeps all its digits."""
        if value != self.measure.margin:
            return self._rounded(value)
        typed = np.format_float_positional(self.factor * value, precision=12, fractional=False)
        return number(self.factor * value, max(len(typed.partition(".")[2].rstrip("0")), self._usual_decimals))

    @property
    def _usual_decimals(self) -> int:
        return 2 if self.measure.is_ratio else self.decimals

    def _rounded(self, value: float) -> str:
        return ratio_text(value) if self.measure.is_ratio else number(self.factor * value, self.decimals)

    def short(self, value: float) -> str:
        """The value with its unit, in which "percentage points" are "points"."""
        unit = self.unit.replace(" percentage", "") if np.isfinite(value) else ""
        return self(value) + unit

    def p(self, p: float) -> str:
        return p_value(p, self.measure.alpha, p < self.second_smallest_p)

    def limits(self, row: Any) -> str:
        if np.isnan(row["ci_low"]):
            return NOT_ESTIMABLE
        return f"{self._limit(row['ci_low'])} to {self._limit(row['ci_high'])}"

    def _limit(self, value: float) -> str:
        """A limit as text, with more digits where rounding would hide on which side of the null it lies."""
        null, usual = self.measure.null, self._usual_decimals
        if value != null and self._rounded(value) == self._rounded(null):
            for decimals in range(usual + 1, usual + 6):
                if (text := number(self.factor * value, decimals)) != number(self.factor * null, decimals):
                    return text
        return self(value)

    def with_limits(self, row: Any) -> str:
        if np.isnan(row["estimate"]):
            return NOT_ESTIMABLE
        return f"{self(row['estimate'])}{self.unit} ({self.interval_name} {self.limits(row)})"

    def side(self, row: Any) -> int:
        """1 if the whole interval lies above the null, −1 if below, else 0."""
        return int(row["ci_low"] > self.measure.null) - int(row["ci_high"] < self.measure.null)

    def excludes_null(self, row: Any) -> bool:
        return bool(self.side(row))


def row_label(label: str, level: str) -> str:
    """A covariate's label, with one of its levels if it has them."""
    return f"{label}: {level}" if level else label


def with_unit(title: str, unit: str) -> str:
    """A title with its unit in brackets, if it has one."""
    return f"{title} ({unit.strip()})" if unit else title


def worst_rows_title(title: str, rows: int, most_rows: int) -> str:
    """A figure's title, which says so if there is room for the worst rows only."""
    return f"{title}; worst {most_rows}" if rows > most_rows else title
