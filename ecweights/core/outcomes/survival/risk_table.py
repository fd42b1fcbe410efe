"""Weighted risk sets, the curves that follow from them and their contrasts, for a batch of data sets at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import EXTERNAL, Flags, Floats, Integers, Sizes, ratio
from ecweights.core.comparison import Comparison
from ecweights.core.measures import Measure
from ecweights.core.sample import GroupWeights

_ZERO = 1e-12
_TINY = 1e-100  # Keeps a step at which nobody is at risk from dividing 0 by 0.
_FEW_STEPS = 0.4  # Below this share, choosing the steps before pooling is the quicker order.


def snapped(times: Floats, horizon: float) -> Floats:
    """The times, with those that just miss the horizon, as converted units may, moved onto it."""
    return np.where(np.isclose(times, horizon, 1e-9, 0), horizon, times)


@dataclass(frozen=True, eq=False)
class Timeline:
    """The `times` at which a curve may step, (batch or 1, steps), and where each patient's follow-up ends.

    That is a cell in a table of groups × endings × steps. Most cells are empty, so `cells` lists those that are not,
    and `places` has each patient's position in that list.
    """

    times: Floats
    cells: Integers
    places: Integers
    horizon: float
    reaches_horizon: Floats
    endings: int  # The ways in which follow-up can end.

    @classmethod
    def of(cls, times: Floats, status: Floats, sizes: Sizes, horizon: float, endings: int = 2) -> "Timeline":
        """The timeline of patients whose `status` is 0 if censored, 1 for the event and 2 for a competing event."""
        times = snapped(times, horizon)
        if len(times) == 1:
            steps = np.unique(np.append(times[status > 0], 0.0))[None]
            last_step = np.searchsorted(steps[0], times, side="right") - 1
        else:  # Simulated event times have no ties, so each patient is a step.
            order = np.argsort(times, axis=1)
            steps, last_step = np.take_along_axis(times, order, axis=1), np.argsort(order, axis=1)
        cells = (endings * sizes.groups() + status.astype(np.intp)) * steps.shape[1] + last_step
        is_filled = np.bincount(cells.ravel()) > 0
        places = (is_filled.cumsum() - 1)[cells]
        return cls(steps, np.flatnonzero(is_filled), places, horizon, (times >= horizon).astype(float), endings)

    @property
    def last_steps(self) -> Integers:
        """The step at which each patient leaves, in one data set."""
        return np.asarray(self.cells[self.places[0]] % self.times.shape[1])

    def step_at(self, times: Floats) -> Integers:
        """The last step at or before each time, in one data set."""
        return np.searchsorted(self.times[0], times, side="right") - 1


class Arrivals(NamedTuple):
    """Weight, (batch, times), that joins one group's risk set just after `times`."""

    group: int
    times: Floats
    mass: Floats


class RiskSets(NamedTuple):
    """Weight at risk, of events and of any competing events, each (batch, groups or arms, steps)."""

    at_risk: Floats
    events: Floats
    competing: Floats | None = None

    def mapped(self, change: Callable[[Floats], Floats]) -> "RiskSets":
        competing = None if self.competing is None else change(self.competing)
        return RiskSets(change(self.at_risk), change(self.events), competing)

    def pooled(self, weights: Floats, steps: Flags) -> "RiskSets":
        """The arms that pool these groups by `weights`, (batch, arms, 3), at some of the steps."""
        if steps.all():
            return self.mapped(lambda weight: weights @ weight)
        if steps.mean() < _FEW_STEPS:
            return self.mapped(lambda weight: weights @ weight.compress(steps, axis=2))
        return self.mapped(lambda weight: (weights @ weight).compress(steps, axis=2))

    def free_of_both(self) -> Floats:
        """S(t): the share who have had neither event."""
        return kaplan_meier(self.at_risk, self.events if self.competing is None else self.events + self.competing)

    def free_of_event(self, surviving: Floats | None = None) -> Floats:
        """1 − F(t), where F(t) = Σ S(t−) · events / at risk is Aalen and Johansen's (1978) cumulative incidence.

        Without a competing event, that is S(t), which may be given as `surviving`.

        >>> RiskSets(np.array([4.0, 2.0]), events=np.array([1.0, 1.0]), competing=np.array([1.0, 0.0])).free_of_event()
        array([0.75, 0.5 ])
        """
        surviving = self.free_of_both() if surviving is None else surviving
        if self.competing is None:
            return surviving
        jumps = ratio(self.events, self.at_risk)
        jumps[..., 1:] *= surviving[..., :-1]
        return np.asarray(1 - jumps.cumsum(axis=-1))


@dataclass(frozen=True, eq=False)
class RiskTable:
    """Where weight leaves each group and joins it, with every group's weight at entry summing to 1.

    `leaving` is (batch, the timeline's cells), and `arriving` is (batch, 3, steps). The risk sets follow from them, and
    take several times the room.
    """

    timeline: Timeline
    leaving: Floats
    arriving: Floats | None
    patients: Floats
    ess: Floats
    followed: Flags
    swaps_causes: bool = False
    _by_shares: dict[bytes, Floats] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, sizes: Sizes, weights: GroupWeights, timeline: Timeline, arrivals: Sequence[Arrivals] = ()
    ) -> "RiskTable":
        """The table of patients who weigh `weights.w` on leaving. Without `arrivals`, they do so from the start."""
        batch, steps = max(len(weights.w), len(timeline.places)), timeline.times.shape[1]
        scale = ratio(np.ones(1), weights.totals)
        leaving = _tally(timeline.places, weights.w, len(timeline.cells))
        leaving *= scale.take(timeline.cells // (timeline.endings * steps), axis=1)
        arriving = None
        if arrivals:
            arriving = np.zeros((batch, 3, steps))
            for group, times, mass in arrivals:
                arriving[:, group] += _tally(timeline.step_at(times), mass, steps) * scale[:, [group]]
        followed = sizes.products(weights.w, timeline.reaches_horizon) > 0
        patients, ess = (np.broadcast_to(per_group, (batch, 3)) for per_group in (weights.patients, weights.ess))
        return cls(timeline, leaving, arriving, patients, ess, followed)

    @cached_property
    def groups(self) -> RiskSets:
        """The three groups' risk sets."""
        timeline, batch = self.timeline, len(self.leaving)
        table = np.zeros((batch, 3, timeline.endings, timeline.times.shape[1]))
        table.reshape(batch, -1)[:, timeline.cells] = self.leaving
        causes = [table[:, :, ending].copy() for ending in range(1, timeline.endings)]
        ended = causes[0] if len(causes) == 1 else causes[0] + causes[1]
        at_risk = _from_the_end(table[:, :, 0] + ended)
        if self.arriving is not None:
            entered = at_risk - _from_the_end(self.arriving)
            # Where nobody has entered yet, the subtraction leaves rounding error in place of 0.
            at_risk = np.maximum(np.where(entered > _ZERO * at_risk, entered, 0), ended)
        return RiskSets(at_risk, *(causes[::-1] if self.swaps_causes else causes))

    def of_competing_event(self) -> "RiskTable":
        """The same table, with the event and the competing event in each other's place."""
        assert self.timeline.endings > 2
        return replace(self, swaps_causes=not self.swaps_causes)

    def arms(self, comparison: Comparison) -> RiskSets:
        """The two arms' risk sets under the analysis weights, (batch, 2, steps)."""
        weights = comparison.arms(self) * comparison.arm_sizes(self)[:, :, None]
        groups = self._without_bias(comparison.bias) if comparison.bias else self.groups
        return groups.mapped(lambda weight: weights @ weight)

    def _without_bias(self, log_multiplier: float) -> RiskSets:
        """The risk sets had the external hazard of the event been divided by the multiplier, and all else as it was."""
        groups = self.groups.mapped(np.copy)
        at_risk, events, competing = groups.mapped(lambda weight: weight[:, EXTERNAL])
        other_hazard = 0.0 if competing is None else ratio(competing, at_risk)
        escaping = np.clip(1 - ratio(events, at_risk), 0, 1)
        corrected = np.maximum(escaping ** np.exp(-log_multiplier), other_hazard)
        staying = escaping - other_hazard
        at_risk[:, 1:] *= np.where(staying > _ZERO, ratio(corrected - other_hazard, staying), 1).cumprod(axis=1)[:, :-1]
        events[:] = at_risk * (1 - corrected)
        if competing is not None:
            competing[:] = at_risk * other_hazard
        return groups

    def effects(self, measures: Sequence[Measure], comparison: Comparison) -> list[Floats]:
        groups = self._without_bias(comparison.bias) if comparison.bias else self.groups
        shares, differences = comparison.arms(self), {}
        if not all(measure.is_ratio for measure in measures):
            first, second = (self._arm_at_horizon(groups, shares[:, [arm]], bool(comparison.bias)) for arm in range(2))
            differences = dict(zip((True, False), self._as_reported(first - second), strict=True))
        return [
            self._cox(groups, shares * comparison.arm_sizes(self)[:, :, None])
            if measure.is_ratio
            else differences[measure.is_probability]
            for measure in measures
        ]

    @cached_property
    def _has_event(self) -> Flags:
        """(3, steps). An arm's curve and Cox's score change only at its own groups' steps, so the rest are skipped."""
        return np.asarray(self.groups.events.any(axis=0))

    @cached_property
    def _has_either_event(self) -> Flags:
        competing = self.groups.competing
        return self._has_event if competing is None else self._has_event | competing.any(axis=0)

    def _cox(self, groups: RiskSets, weights: Floats) -> Floats:
        """The log hazard ratio of two arms that pool the groups by `weights`, (batch, 2, 3)."""
        steps = _in_any_group(self._has_event, weights)
        at_risk, events, _ = RiskSets(groups.at_risk, groups.events).pooled(weights, steps)
        return log_hazard_ratio(at_risk, events)

    def _arm_at_horizon(self, groups: RiskSets, shares: Floats, has_bias: bool) -> Floats:
        """One arm's `at_horizon`, as (2, batch). It is kept, because most comparisons share an arm with another."""
        key, is_as_observed = shares.tobytes(), not (has_bias and shares[..., EXTERNAL].any())
        if is_as_observed and key in self._by_shares:
            return self._by_shares[key]
        steps = _in_any_group(self._has_either_event, shares)
        steps &= (self.timeline.times <= self.timeline.horizon).any(axis=0)
        steps[0] = True
        found = np.array(self.at_horizon(groups.pooled(shares, steps), shares, steps))[:, :, 0]
        if is_as_observed:
            self._by_shares[key] = found
        return found

    def _as_reported(self, event_free: Floats) -> Floats:
        """Under competing risks the measures are of incidence, whose differences have the opposite sign."""
        return event_free if self.groups.competing is None else -event_free

    def levels(self) -> Floats:
        """Each group's survival at the horizon, or under competing risks its incidence of the event."""
        event_free = self.at_horizon(self.groups, np.eye(3))[0]
        return event_free if self.groups.competing is None else 1 - event_free

    def at_horizon(self, sets: RiskSets, shares: Floats, chosen: Flags | None = None) -> tuple[Floats, Floats]:
        """The share free of the event at the horizon, and the area under that curve, where `shares` pool the groups.

        The `sets` have all the steps, or only those `chosen`.
        """
        horizon, times = self.timeline.horizon, self.timeline.times
        times = times if chosen is None else times[:, chosen]
        last, steps = (times <= horizon).sum(axis=1)[:, None, None] - 1, np.minimum(times, horizon)

        def at_last(curves: Floats) -> Floats:
            return np.where(last < 0, 1.0, np.take_along_axis(curves, np.maximum(last, 0), axis=2))[:, :, 0]

        surviving = sets.free_of_both()
        curves = sets.free_of_event(surviving)
        share = at_last(curves)
        area = steps[:, :1] + np.vecdot(curves, np.diff(steps, axis=1, append=horizon)[:, None])
        # A curve says nothing beyond its follow-up, unless nobody is left by then.
        known = ((shares > 0) & self.followed[:, None]).any(axis=2) | (at_last(surviving) < _ZERO)
        return np.where(known, share, np.nan), np.where(known, area, np.nan)


def _in_any_group(steps: Flags, shares: Floats) -> Flags:
    """The steps, (3, steps), of any group that has a share in the arms."""
    return np.asarray(steps[shares.any(axis=(0, 1))].any(axis=0))


def _tally(cells: Integers, mass: Floats, size: int) -> Floats:
    """The mass in each of `size` cells, as (batch, size)."""
    cells, mass = np.broadcast_arrays(cells, mass)
    cells = cells + size * np.arange(len(cells))[:, None]
    return np.bincount(cells.ravel(), mass.ravel(), len(cells) * size).reshape(-1, size).astype(float, copy=False)


def _from_the_end(leaving: Floats) -> Floats:
    remaining = np.empty_like(leaving)
    np.cumsum(leaving[..., ::-1], axis=-1, out=remaining[..., ::-1])
    return remaining


def patients_at_risk(late_entries: Floats, follow_up: Floats, times: Floats) -> Integers:
    """How many have entry < t ≤ time, from the sorted times of each kind.

    >>> patients_at_risk(late_entries=np.array([2.0]), follow_up=np.array([1.0, 3.0]), times=np.arange(5.0))
    array([1, 1, 0, 1, 0])
    """
    waiting = len(late_entries) - np.searchsorted(late_entries, times)
    return len(follow_up) - np.searchsorted(follow_up, times) - waiting


def risk_sets(entries: Floats, times: Floats, events: Floats) -> tuple[Floats, Floats, Floats]:
    """The distinct times of events, with the unweighted numbers at risk and of events at each."""
    steps, deaths = np.unique(times[events == 1], return_counts=True)
    at_risk = patients_at_risk(np.sort(entries[entries > 0]), np.sort(times), steps)
    return steps, at_risk.astype(float), deaths.astype(float)


def nelson_aalen(entries: Floats, times: Floats, events: Floats) -> Floats:
    """The cumulative hazard over each patient's time at risk (Nelson 1972; Aalen 1978), without weights."""
    steps, at_risk, deaths = risk_sets(entries, times, events)
    hazard = np.append(0, (deaths / np.maximum(at_risk, deaths)).cumsum())
    at_entry = hazard[np.searchsorted(steps, entries, "right")] * (entries > 0)
    return np.asarray(hazard[np.searchsorted(steps, times, "right")] - at_entry)


def kaplan_meier(at_risk: Floats, events: Floats) -> Floats:
    """Kaplan and Meier's (1958) S(t) = Π (1 − events / at risk), just after each step along the last axis.

    >>> kaplan_meier(at_risk=np.array([4.0, 2.0]), events=np.array([1.0, 1.0]))
    array([0.75 , 0.375])
    """
    escaping = ratio(events, at_risk)
    np.subtract(1, escaping, out=escaping)
    return np.cumprod(np.maximum(escaping, 0, out=escaping), axis=-1, out=escaping)


def median_time(times: Floats, curves: Floats) -> Floats:
    """When each curve first falls to one half, or NaN if it does not. Where it rests there, the midpoint, as in R."""
    ends = np.append(times, np.inf)
    reached, passed = (ends[(~(curves <= level)).sum(axis=-1)] for level in (0.5 + 1e-9, 0.5 - 1e-9))
    return np.where(np.isinf(reached), np.nan, (reached + np.where(np.isinf(passed), reached, passed)) / 2)


def log_hazard_ratio(at_risk: Floats, events: Floats) -> Floats:
    """Cox's estimate for the first arm against the second, with Breslow's ties. Infinite if it has no maximum.

    Newton's method solves Σ (d₁ − d · n₁ e^β / (n₁ e^β + n₀)) = 0 over the steps, with d events and n at risk.
    """
    n1, n0, d1, d0 = at_risk[:, 0], at_risk[:, 1], events[:, 0], events[:, 1]
    everyone = n1 + n0 + _TINY
    first, second = n1 / everyone, n0 / everyone
    with np.errstate(divide="ignore", invalid="ignore"):
        mantel_haenszel = np.log(np.vecdot(d1, second)) - np.log(np.vecdot(d0, first))
    finite = np.isfinite(mantel_haenszel)
    estimate, moving = np.where(finite, mantel_haenszel, 0.0), finite
    deaths, observed = d1 + d0, d1.sum(axis=1)
    second += _TINY
    for _ in range(100):
        expected = second * np.exp(-estimate)[:, None]
        expected += first
        np.divide(first, expected, out=expected)
        total = np.vecdot(deaths, expected)
        step = ratio(observed - total, total - np.vecdot(deaths, np.square(expected, out=expected)))
        estimate += np.where(moving, np.clip(step, -1, 1), 0)
        if not (moving := moving & (np.abs(step) > 1e-5)).any():  # What is left is about its square.
            break
    return np.where(finite, estimate, mantel_haenszel)
