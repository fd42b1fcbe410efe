"""Events and follow-up by group, and a horizon that they support."""

import numpy as np
import pandas as pd

from ecweights.cohort.outcome.read import Outcome
from ecweights.cohort.screening.units import time_unit
from ecweights.core.arrays import GROUPS, Floats, Sizes
from ecweights.core.outcomes.survival.risk_table import kaplan_meier, median_time, risk_sets

_STILL_FOLLOWED = 0.2
_ROUND_TIMES = {
    "days": [7, 14, 28, 60, 90, 180, *np.round(365.25 * np.arange(1, 51) - 0.01)],
    "weeks": [4, 8, 12, 26, *(52 * np.arange(1, 51))],
    "months": [1, 3, 6, 9, 12, 18, *(12 * np.arange(2, 51))],
}


def unweighted_curve(outcome: Outcome, members: slice, events: Floats) -> tuple[Floats, Floats]:
    """The times of these `events` among some patients, and Kaplan and Meier's curve just after each."""
    entries = np.zeros_like(outcome.values) if outcome.entries is None else outcome.entries
    steps, at_risk, counts = risk_sets(entries[members], outcome.values[members], events[members])
    return steps, kaplan_meier(at_risk, counts)


def still_followed(outcome: Outcome, members: slice) -> tuple[Floats, Floats]:
    """The reverse Kaplan–Meier curve and its times: the share still in follow-up, had nobody had the event."""
    return unweighted_curve(outcome, members, outcome.censored)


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
    unit = time_unit(outcome.label)
    # An abbreviated unit is passed over, so that a plan without a horizon keeps the one that it has always had.
    in_unit = _ROUND_TIMES.get(unit, []) if unit.removesuffix("s") in outcome.label.casefold() else []
    plain = 10.0 ** np.floor(np.log10(supported)) * np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8])
    for candidates in (in_unit, plain):
        if within := [time for time in candidates if time <= supported]:
            return float(f"{max(within):.6g}")
    return supported
