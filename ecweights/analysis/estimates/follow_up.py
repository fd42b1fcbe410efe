"""Events and follow-up by group, and a horizon that they support."""

import re

import numpy as np
import pandas as pd

from ecweights.cohort.outcomes import Outcome
from ecweights.core.arrays import GROUPS, Floats, Sizes
from ecweights.core.outcomes.survival.risk_table import kaplan_meier, median_time, patients_at_risk

_STILL_FOLLOWED = 0.2
_ROUND_TIMES = {
    "day": [7, 14, 28, 60, 90, 180, *np.round(365.25 * np.arange(1, 51) - 0.01)],
    "week": [4, 8, 12, 26, *(52 * np.arange(1, 51))],
    "month": [1, 3, 6, 9, 12, 18, *(12 * np.arange(2, 51))],
}


def still_followed(outcome: Outcome, members: slice) -> tuple[Floats, Floats]:
    """The reverse Kaplan–Meier curve and its times: the share still in follow-up, had nobody had the event."""
    assert outcome.events is not None
    times, entries = outcome.values[members], np.zeros(0) if outcome.entries is None else outcome.entries[members]
    steps, censored = np.unique(times[outcome.events[members] == 0], return_counts=True)
    at_risk = patients_at_risk(np.sort(entries[entries > 0]), np.sort(times), steps)
    return steps, kaplan_meier(at_risk.astype(float), censored.astype(float))


def summarise_follow_up(outcome: Outcome, sizes: Sizes) -> pd.DataFrame:
    """Median follow-up is by the reverse Kaplan–Meier method, so that early events do not shorten it."""
    assert outcome.events is not None
    rows = []
    for group, size, members in zip(GROUPS, sizes, sizes.slices, strict=True):
        if size:
            median = float(median_time(*still_followed(outcome, members)))
            rows.append((group, size, int(outcome.events[members].sum()), median, outcome.values[members].max()))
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
