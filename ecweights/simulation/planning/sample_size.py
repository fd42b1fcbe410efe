"""The smallest size that reaches a target power, when each power is itself simulated.

Bisection would follow the noise, so a line is fitted through several sizes: the probit of power against √size.
"""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

Powers = dict[int, tuple[float, float]]

_NEARBY = (0.8, 0.9, 1.0, 1.1, 1.25)
_NORMAL = NormalDist()
_EDGE = 0.002  # A power of 0 or 1 has no probit, and its simulated error of 0 is too small.


class Smallest(NamedTuple):
    """A size and its power, with Monte Carlo errors. That of the size is relative, and 0 at the least allowed."""

    size: int
    relative_error: float
    power: float
    power_error: float


def smallest_size(
    power_at: Callable[[int], tuple[float, float]], start: int, limits: tuple[int, int], target: float
) -> Smallest | None:
    """The smallest size with the target power, or None if beyond the limits. `power_at` gives a power and its error."""
    powers = {start: power_at(start)}
    is_short, size, previous = powers[start][0] < target, start, start
    while (powers[size][0] < target) == is_short:
        if size == (limits[1] if is_short else limits[0]):
            return None if is_short else Smallest(size, 0.0, *powers[size])
        previous, size = size, int(np.clip(2 * size if is_short else size // 2, *limits))
        powers[size] = power_at(size)
    low, high = sorted((previous, size))
    bounds = max(limits[0], int(_NEARBY[0] * low)), min(limits[1], int(_NEARBY[-1] * high))
    ends = {end: powers[end] for end in (low, high)}
    first = _solve(ends, target, bounds)
    sizes = {int(np.clip(round((first.size if first else high) * step), *limits)) for step in _NEARBY}
    nearby = {trial_size: powers.get(trial_size) or power_at(trial_size) for trial_size in sorted(sizes)}
    return _solve(ends | nearby, target, bounds) or Smallest(high, 1 - low / high, *powers[high])


def _solve(powers: Powers, target: float, bounds: tuple[int, int]) -> Smallest | None:
    """The size at which the fitted line rises to the target, or None if it does not within the bounds."""
    probits = [_NORMAL.inv_cdf(float(np.clip(power, _EDGE, 1 - _EDGE))) for power, _ in powers.values()]
    weights = [_NORMAL.pdf(z) / max(error, _EDGE) for z, (_, error) in zip(probits, powers.values(), strict=True)]
    (slope, intercept), covariance = np.polyfit(np.sqrt(list(powers)), probits, 1, w=weights, cov="unscaled")
    root = (_NORMAL.inv_cdf(target) - intercept) / slope if slope > 0 else np.inf
    if root > np.sqrt(bounds[1]):
        return None
    size = max(int(np.ceil(max(root, 0) ** 2)), bounds[0])
    at = np.array([np.sqrt(size), 1])
    probit, error = float(at @ [slope, intercept]), float(np.sqrt(at @ covariance @ at))
    return Smallest(size, float(2 * error / (slope * at[0])), _NORMAL.cdf(probit), _NORMAL.pdf(probit) * error)
