"""One axis of a Plotly figure: its range, its ticks, and where a value lands."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecweights.core.arrays import Floats
from ecweights.present.formats import decimals_for, number

_FAR = 1e6  # In pixels: where an infinite value is put, for clipping to deal with.
_MOST_STEPS = 7  # Between ticks. More would crowd their labels.
_CROWDED_DECADES = 3  # From so many on, a log axis has room for the powers of ten only.


@dataclass
class Axis:
    """An axis with Plotly's `settings`. `span` is its range (logarithms on a log axis), which lands on `pixels`."""

    settings: Any
    span: tuple[float, float] = (0, 1)
    pixels: tuple[float, float] = (0, 1)

    @classmethod
    def of(cls, settings: Any, values: Floats) -> "Axis":
        axis = cls(settings)
        seen = axis.linear(values)
        seen, includes_zero = seen[np.isfinite(seen)], settings.rangemode == "tozero"
        if includes_zero:
            seen = np.append(seen, 0)
        low, high = (seen.min(), seen.max()) if len(seen) else (0.0, 1.0)
        room = 0.05 * (high - low or 1)
        axis.span = (low if includes_zero and low == 0 else low - room), high + room
        given = np.array(settings.range or [np.nan] * 2, dtype=float)
        if np.isfinite(given).all() and given[0] != given[1]:
            axis.span = given[0], given[1]
        elif settings.autorange == "reversed":
            axis.span = axis.span[::-1]
        return axis

    @cached_property
    def is_log(self) -> bool:
        return bool(self.settings.type == "log")

    @cached_property
    def label_size(self) -> float:
        return float(self.settings.tickfont.size or 13)

    def linear(self, values: ArrayLike) -> Floats:
        numbers = np.asarray(values, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log10(numbers) if self.is_log else numbers

    def at_share(self, share: ArrayLike) -> Floats:
        return np.asarray(self.pixels[0] + np.multiply(share, self.pixels[1] - self.pixels[0]), dtype=float)

    def at_linear(self, values: ArrayLike) -> Floats:
        share = np.subtract(values, self.span[0]) / (self.span[1] - self.span[0])
        return self.at_share(share).clip(-_FAR, _FAR)

    def at(self, values: ArrayLike) -> Floats:
        return self.at_linear(self.linear(values))

    def clamp(self, pixels: Floats) -> Floats:
        return np.clip(pixels, min(self.pixels), max(self.pixels))

    @cached_property
    def ticks(self) -> list[tuple[float, str]]:
        """The values in range, with their labels."""
        settings, (low, high) = self.settings, sorted(self.span)
        if settings.visible is False:
            return []
        values = self._round_values(low, high) if settings.tickvals is None else np.array(settings.tickvals, float)
        labels = self._labels(values) if settings.ticktext is None else settings.ticktext
        slack = 1e-9 * (high - low)
        is_bare = settings.showticklabels is False
        return [
            (value, "" if is_bare else str(label))
            for value, label, place in zip(values, labels, self.linear(values), strict=True)
            if low - slack <= place <= high + slack
        ]

    def _round_values(self, low: float, high: float) -> Floats:
        if self.is_log:
            return np.outer(
                10 ** np.arange(np.floor(low), high + 1), [1, 2, 5] if high - low < _CROWDED_DECADES else [1]
            ).ravel()
        least = (high - low) / _MOST_STEPS
        step = next(
            candidate for candidate in 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10]) if candidate >= least
        )
        return np.asarray(step * np.arange(np.floor(low / step), high / step + 1))

    def _labels(self, values: Floats) -> list[str]:
        is_share = (self.settings.tickformat or "").endswith("%")
        shown, suffix = (100 * values, "%") if is_share else (values, self.settings.ticksuffix or "")
        if self.is_log:
            return [f"{value:g}{suffix}" for value in shown]
        decimals = decimals_for(1.001 * np.abs(np.diff(shown)).min(initial=1), 1)
        decimals += not np.allclose(shown, shown.round(decimals), atol=0.1 ** (decimals + 3), rtol=0)
        return [number(value, decimals) + suffix for value in shown]
