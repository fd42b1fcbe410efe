"""Survival curves to draw: thinned, with pointwise bootstrap bands and numbers at risk."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ecweights.core.arrays import Floats, Integers
from ecweights.core.bootstrap import Bootstrap
from ecweights.core.comparison import Comparison
from ecweights.core.fit import OutcomeFit
from ecweights.core.outcomes.endpoint import Summary
from ecweights.core.outcomes.survival.risk_table import RiskSets, RiskTable, median_time, patients_at_risk
from ecweights.core.outcomes.survival.time_to_event import TimeToEvent

CURVES = ("treated", "control", "external", "concurrent")
BAND_REPLICATES = 1000  # Bands use the first so many, which keeps memory from growing with more.
_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class Curve:
    """A curve with its band. `follow_up` and `late_entries` are the sorted times of those who carry weight in it.

    NaN means not reached, or beyond follow-up. A limit of the median that is not reached is infinite.
    """

    times: Floats
    survival: Floats
    low: Floats
    high: Floats
    follow_up: Floats
    late_entries: Floats
    events: int
    median: float
    median_low: float
    median_high: float
    at_horizon: float
    restricted_mean: float

    def at_risk(self, times: Floats) -> Integers:
        return patients_at_risk(self.late_entries, self.follow_up, times)


def _all_sets(table: RiskTable, comparison: Comparison) -> RiskSets:
    """The risk sets, (batch, curves, steps), in the order of `CURVES`. A group without weight has NaN."""
    is_empty = table.ess[:, :0:-1, None] == 0
    groups = table.groups.mapped(lambda weight: np.where(is_empty, np.nan, weight[:, :0:-1]))
    pairs = zip(table.arms(comparison), groups, strict=True)
    return RiskSets(*(np.concatenate([arms, own], axis=1) for arms, own in pairs if arms is not None))


def _limits(
    bootstrap: Bootstrap | None,
    comparison: Comparison,
    times: Floats,
    alpha: float,
    of_competing: bool,
    arms_only: bool,
) -> Floats:
    """The bootstrap's limits: (curves, low and high, the survival at each time and then the median)."""

    def at_times(summaries: dict[str, Summary]) -> Floats:
        table = cast(RiskTable, summaries[comparison.estimand])
        table = table.of_competing_event() if of_competing else table
        curves = (table.arms(comparison) if arms_only else _all_sets(table, comparison)).free_of_event()
        medians = np.nan_to_num(median_time(table.timeline.times[0], curves), nan=np.inf)
        return np.dstack([curves[:, :, table.timeline.step_at(times)], medians])

    limits = np.full((len(CURVES), 2, len(times) + 1), np.nan)
    if bootstrap:
        draws = np.concatenate(bootstrap.first(BAND_REPLICATES).map(at_times, [comparison.estimand]))
        for index, own in enumerate(draws.swapaxes(0, 1)):
            if len(own := own[~np.isnan(own[:, 0])]):
                limits[index] = np.quantile(own, [alpha / 2, 1 - alpha / 2], axis=0, method="nearest")
    return limits


def banded_curves(
    fit: OutcomeFit, comparison: Comparison, alpha: float = 0.05, of_competing: bool = False, arms_only: bool = False
) -> dict[str, Curve]:
    """The curves with their bands. Several tables give their mean curve, and a band from all their resamples.

    With `arms_only`, the two control groups' own curves get no band, which halves the work.
    """
    banded = describe_curves(fit, comparison, fit.bootstrap, alpha, of_competing, arms_only)
    if len(fit.tables) == 1:
        return banded
    tables = [describe_curves(table, comparison, of_competing=of_competing) for table in fit.tables]
    return {
        name: _mean_curve(curve, [table[name] for table in tables if name in table]) for name, curve in banded.items()
    }


def _mean_curve(banded: Curve, tables: list[Curve]) -> Curve:
    heights = [table.survival[np.searchsorted(table.times, banded.times, side="right") - 1] for table in tables]
    # The middle one of the tables' medians, since some of them may not be reached.
    median = float(np.median([np.inf if np.isnan(table.median) else table.median for table in tables]))
    return replace(
        banded,
        survival=np.mean(heights, axis=0),
        median=median if np.isfinite(median) else np.nan,
        at_horizon=float(np.mean([table.at_horizon for table in tables])),
        restricted_mean=float(np.mean([table.restricted_mean for table in tables])),
    )


def describe_curves(
    fit: OutcomeFit,
    comparison: Comparison,
    bootstrap: Bootstrap | None = None,
    alpha: float = 0.05,
    of_competing: bool = False,
    arms_only: bool = False,
) -> dict[str, Curve]:
    """The curve of each arm and control group in one table, unless nobody carries weight in it.

    It is the share free of the event, or `of_competing` event: under competing risks, 1 less the cumulative incidence.
    """
    endpoint, sample = cast(TimeToEvent, fit.endpoint), fit.sample
    entries, times, events = endpoint.entry_times, endpoint.values[0], endpoint.events[0]
    table = endpoint.table(sample, comparison.estimand)
    if of_competing:
        table, events = table.of_competing_event(), endpoint.ended[0] - events
    sets, steps = _all_sets(table, comparison), table.timeline.times[0]
    curves = sets.free_of_event()
    shares = np.concatenate([comparison.arms(table)[0], np.eye(3)[:0:-1]])
    surviving, mean_time = (values[0] for values in table.at_horizon(sets, shares))
    drawn = np.unique(np.linspace(0, len(steps) - 1, _MOST_STEPS).round().astype(int))
    limits = _limits(bootstrap, comparison, steps[drawn], alpha, of_competing, arms_only)
    has_weight = sample.weighted(comparison.estimand).w[0] > 0
    described = {}
    for index, name in enumerate(CURVES):
        members = has_weight & (shares[index] > 0)[sample.sizes.groups()]
        if members.any() and not np.isnan(curves[0, index, 0]):
            shown = steps[drawn] <= times[members].max()
            low, high = limits[index, :, :-1][:, shown]
            described[name] = Curve(
                steps[drawn[shown]],
                curves[0, index, drawn[shown]],
                low,
                high,
                np.sort(times[members]),
                np.sort(entries[members & (entries > 0)]),
                int(events[members].sum()),
                float(median_time(steps, curves[0, index])),
                float(limits[index, 0, -1]),
                float(limits[index, 1, -1]),
                float(surviving[index]),
                float(mean_time[index]),
            )
    return described
