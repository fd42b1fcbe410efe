"""Events and follow-up by group, and a horizon that they support."""

import re

import numpy as np
import pandas as pd

from ecweights.arrays import GROUPS, Sizes
from ecweights.cohort.outcomes import Outcome
from ecweights.effects.survival import kaplan_meier, median_time

_STILL_FOLLOWED = 0.2
_ROUND_TIMES = {
    "day": [7, 14, 28, 60, 90, 180, *np.round(365.25 * np.arange(1, 51) - 0.01)],
    "week": [4, 8, 12, 26, *(52 * np.arange(1, 51))],
    "month": [1, 3, 6, 9, 12, 18, *(12 * np.arange(2, 51))],
}


def summarise_follow_up(outcome: Outcome, sizes: Sizes) -> pd.DataFrame:
    """Median follow-up is by the reverse Kaplan–Meier method, so that early events do not shorten it."""
    assert outcome.events is not None
    rows = []
    for group, members in zip(GROUPS, sizes.slices, strict=True):
        times, events = outcome.values[members], outcome.events[members]
        if len(times):
            steps, step, leaving = np.unique(times, return_inverse=True, return_counts=True)
            censoring = kaplan_meier(
                leaving[::-1].cumsum()[::-1].astype(float), np.bincount(step, 1 - events).astype(float)
            )
            rows.append((group, len(times), int(events.sum()), float(median_time(steps, censoring)), times.max()))
    return pd.DataFrame(rows, columns=["group", "patients", "events", "median_follow_up", "longest"])


def propose_horizon(outcome: Outcome, sizes: Sizes) -> float:
    """The last round time at which a fifth of every group is still followed."""
    groups = [outcome.values[members] for members, size in zip(sizes.slices, sizes, strict=True) if size]
    supported = min(float(np.quantile(times, 1 - _STILL_FOLLOWED)) for times in groups)
    if supported <= 0:
        return float(outcome.values.max()) or 1.0
    unit = re.search("|".join(_ROUND_TIMES), outcome.label.casefold())
    plain = 10.0 ** np.floor(np.log10(supported)) * np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8])
    for candidates in (_ROUND_TIMES[unit[0]] if unit else [], plain):
        if within := [time for time in candidates if time <= supported]:
            return float(f"{max(within):.6g}")
    return supported
