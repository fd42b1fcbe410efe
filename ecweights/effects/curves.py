"""Survival curves to draw: thinned, with pointwise bootstrap bands and numbers at risk."""

from dataclasses import dataclass

import numpy as np

from ecweights.arrays import Flags, Floats, Integers
from ecweights.effects.follow_up import median_time
from ecweights.effects.intervals import ALPHA
from ecweights.effects.measures import Comparison
from ecweights.effects.sample import Sample
from ecweights.effects.survival import RiskTable, Timeline, at_horizon, kaplan_meier

CURVES = ("treated", "control", "external", "concurrent")
BAND_REPLICATES = 1000  # Bands use the first so many, which keeps memory from growing with more.
_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class Curve:
    """`follow_up` holds the times of the patients who carry weight in it. NaN: not reached, or beyond follow-up."""

    times: Floats
    survival: Floats
    low: Floats
    high: Floats
    follow_up: Floats
    events: int
    median: float
    at_horizon: float
    restricted_mean: float

    def at_risk(self, times: Floats) -> Integers:
        return len(self.follow_up) - np.searchsorted(self.follow_up, times)


def drawn_times(timeline: Timeline) -> Floats:
    times = timeline.times[0]
    return np.unique(times[np.linspace(0, len(times) - 1, _MOST_STEPS).round().astype(int)])


def all_curves(table: RiskTable, comparison: Comparison) -> Floats:
    """(batch, curves, steps), in the order of `CURVES`."""
    _, at_risk, events = table.arms(comparison)
    groups = kaplan_meier(table.at_risk[:, :0:-1], table.events[:, :0:-1])
    return np.concatenate([kaplan_meier(at_risk, events), np.where(table.ess[:, :0:-1, None] > 0, groups, np.nan)], 1)


def sample_curves(table: RiskTable, comparison: Comparison, times: Floats) -> Floats:
    steps = np.searchsorted(table.timeline.times[0], times, side="right") - 1
    return all_curves(table, comparison)[:, :, steps]


def describe_curves(
    sample: Sample, table: RiskTable, comparison: Comparison, times: Floats, draws: Floats
) -> dict[str, Curve]:
    """`draws` is (replicates, curves, times). A curve that nobody carries weight in is left out."""
    assert sample.events is not None
    curves = all_curves(table, comparison)
    surviving, mean_time = (each[0] for each in at_horizon(curves, table.timeline))
    drawn = sample_curves(table, comparison, times)[0]
    shares = np.concatenate([comparison.arms(table.patients, table.ess)[0], np.eye(3)[:0:-1]])
    weighted: Flags = sample.weights(comparison.estimand).mass[0] > 0
    described = {}
    for index, name in enumerate(CURVES):
        members = weighted & (shares[index] > 0)[sample.sizes.groups()]
        if not members.any() or np.isnan(curves[0, index, 0]):
            continue
        follow_up = np.sort(sample.outcome[0, members])
        shown = times <= follow_up[-1]
        replicates = np.sort(draws[~np.isnan(draws[:, index, 0]), index].T, axis=1)
        ranks = np.round(np.array([ALPHA / 2, 1 - ALPHA / 2]) * (replicates.shape[1] - 1)).astype(int)
        low, high = replicates[:, ranks].T if replicates.size else np.full((2, len(times)), np.nan)
        known = follow_up[-1] >= table.timeline.horizon or surviving[index] < 1e-12
        described[name] = Curve(
            times[shown],
            drawn[index, shown],
            low[shown],
            high[shown],
            follow_up,
            int(sample.events[0, members].sum()),
            median_time(table.timeline.times[0], curves[0, index]),
            float(surviving[index]) if known else np.nan,
            float(mean_time[index]) if known else np.nan,
        )
    return described
