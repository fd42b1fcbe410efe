"""Survival curves to draw: thinned, with pointwise bootstrap bands and numbers at risk."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ecweights.arrays import Floats, Integers
from ecweights.effects.bootstrap import Bootstrap
from ecweights.effects.endpoint import Summary
from ecweights.effects.measures import Comparison
from ecweights.effects.sample import Sample
from ecweights.effects.survival import RiskTable, kaplan_meier, median_time

CURVES = ("treated", "control", "external", "concurrent")
_BAND_REPLICATES = 1000  # Bands use the first so many, which keeps memory from growing with more.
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


def _all_curves(table: RiskTable, comparison: Comparison) -> Floats:
    """(batch, curves, steps), in the order of `CURVES`."""
    _, at_risk, events = table.arms(comparison)
    groups = kaplan_meier(table.at_risk[:, :0:-1], table.events[:, :0:-1])
    return np.concatenate([kaplan_meier(at_risk, events), np.where(table.ess[:, :0:-1, None] > 0, groups, np.nan)], 1)


def _bands(bootstrap: Bootstrap | None, comparison: Comparison, times: Floats, alpha: float) -> Floats:
    """(curves, low and high, times)."""

    def at_times(summaries: dict[str, Summary]) -> Floats:
        table = cast(RiskTable, summaries[comparison.estimand])
        return _all_curves(table, comparison)[:, :, np.searchsorted(table.timeline.times[0], times, side="right") - 1]

    bands = np.full((len(CURVES), 2, len(times)), np.nan)
    if bootstrap:
        draws = np.concatenate(bootstrap.first(_BAND_REPLICATES).map(at_times, [comparison.estimand]))
        for index, own in enumerate(draws.swapaxes(0, 1)):
            if len(own := own[~np.isnan(own[:, 0])]):
                bands[index] = np.quantile(own, [alpha / 2, 1 - alpha / 2], axis=0, method="nearest")
    return bands


def describe_curves(
    sample: Sample,
    times: Floats,
    events: Floats,
    table: RiskTable,
    comparison: Comparison,
    bootstrap: Bootstrap | None,
    alpha: float,
) -> dict[str, Curve]:
    """For one data set. A curve that nobody carries weight in is left out."""
    curves, steps = _all_curves(table, comparison), table.timeline.times[0]
    shares = np.concatenate([comparison.arms(table)[0], np.eye(3)[:0:-1]])
    surviving, mean_time = (each[0] for each in table.at_horizon(curves, shares))
    drawn = np.unique(np.linspace(0, len(steps) - 1, _MOST_STEPS).round().astype(int))
    bands = _bands(bootstrap, comparison, steps[drawn], alpha)
    has_weight = sample.weighted(comparison.estimand).w[0] > 0
    described = {}
    for index, name in enumerate(CURVES):
        members = has_weight & (shares[index] > 0)[sample.sizes.groups()]
        if members.any() and not np.isnan(curves[0, index, 0]):
            shown = steps[drawn] <= times[members].max()
            low, high = bands[index][:, shown]
            described[name] = Curve(
                steps[drawn[shown]],
                curves[0, index, drawn[shown]],
                low,
                high,
                np.sort(times[members]),
                int(events[members].sum()),
                median_time(steps, curves[0, index]),
                float(surviving[index]),
                float(mean_time[index]),
            )
    return described
