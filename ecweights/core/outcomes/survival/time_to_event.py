"""A time to an event, with any late entry and any weighting for loss to follow-up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, cast

import numpy as np

from ecweights.core.arrays import EXTERNAL, Floats, Integers, ratio
from ecweights.core.comparison import ADJUSTED
from ecweights.core.imputation.chained import Field
from ecweights.core.measures import Measure
from ecweights.core.outcomes.endpoint import Endpoint, Summary
from ecweights.core.outcomes.site_effects import SiteRegression
from ecweights.core.outcomes.survival.cox import CoxModel
from ecweights.core.outcomes.survival.follow_up import FollowUp
from ecweights.core.outcomes.survival.risk_table import Arrivals, RiskTable, Timeline, nelson_aalen, snapped
from ecweights.core.sample import GroupWeights, Sample
from ecweights.core.weights.logistic import Design, invert

SURVIVAL_DIFFERENCE = Measure("survival_difference", "Survival difference", "event-free share", is_probability=True)
RMST_DIFFERENCE = Measure("rmst_difference", "RMST difference", "mean event-free time")
HAZARD_RATIO = Measure("hazard_ratio", "Hazard ratio", "hazard", "log", falls_with_outcome=True)
INCIDENCE_DIFFERENCE = Measure(
    "incidence_difference", "Incidence difference", "cumulative incidence", is_probability=True, falls_with_outcome=True
)
TIME_LOST_DIFFERENCE = Measure(
    "time_lost_difference", "Time lost difference", "mean time lost", falls_with_outcome=True
)
_LARGEST_HAZARD_MULTIPLIER = 10.0
_INDICATOR = 10.0  # A site's term, in place of 1: the ridge then allows its log hazard ratio an SD of 10.


@dataclass(frozen=True, eq=False)
class TimeToEvent(Endpoint):
    """Times with their events. `entries` and `weighs_censoring` are for one data set, and need Cox models' `terms`."""

    events: Floats
    horizon: float
    entries: Floats | None = None
    weighs_censoring: bool = False

    measures: ClassVar[tuple[Measure, ...]] = (SURVIVAL_DIFFERENCE, RMST_DIFFERENCE, HAZARD_RATIO)
    bias_measure = HAZARD_RATIO
    is_mean = False

    @classmethod
    def imputation_fields(cls, outcome: Mapping[str, Floats], arms: Sequence[slice]) -> list[Field]:
        """The entry, and each cause's indicator and cumulative hazard (White and Royston 2009)."""
        times = outcome["values"]
        entries = outcome.get("entries", np.zeros_like(times))
        fields = [Field(entries)]
        for events in (outcome[cause] for cause in ("events", "competing") if cause in outcome):
            hazard = np.concatenate([nelson_aalen(entries[arm], times[arm], events[arm]) for arm in arms])
            fields += [Field(events, strata=arms), Field(hazard, strata=arms)]
        return fields

    @property
    def ended(self) -> Floats:
        """Whose follow-up ended in an event of any kind, and so was not censored."""
        return self.events

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.of(self.values, self.events, self.sizes, self.horizon)

    @cached_property
    def entry_times(self) -> Floats:
        return np.zeros(self.sizes.total) if self.entries is None else snapped(self.entries[0], self.horizon)

    @cached_property
    def follow_ups(self) -> dict[int, FollowUp]:
        """The follow-up of each group that has patients."""
        assert self.terms is not None
        times = snapped(self.values[0], self.horizon)
        return {
            group: FollowUp.of(members, self.terms, self.entry_times, times, self.ended[0], self.horizon)
            for group, members in enumerate(self.sizes.slices)
            if self.sizes[group]
        }

    @property
    def summary_size(self) -> int:
        return 3 * self.timeline.endings * self.timeline.times.size

    @property
    def compact_size(self) -> int:
        has_arrivals = self.weighs_censoring or self.entry_times.any()
        return len(self.timeline.cells) + (3 * self.timeline.times.size if has_arrivals else 0)

    def compact(self, summary: Summary) -> Summary:
        return replace(cast(RiskTable, summary))

    def summaries(self, sample: Sample, names: Sequence[str]) -> dict[str, Summary]:
        # The unweighted comparisons differ only in how they pool the groups, so they share a table.
        keys = {name: name if name in ADJUSTED else "" for name in names}
        sample = self.adjusted(sample)
        weights = {key: sample.weighted(key) for key in keys.values()}
        arrivals: dict[str, list[Arrivals]] = {key: [] for key in weights}
        if self.entry_times.any():
            weights = self._entering(sample, weights, arrivals)
        if self.weighs_censoring and names:
            weights = self._staying(sample, weights, arrivals)
        tables = {
            key: RiskTable.of(self.sizes, weighted, self.timeline, arrivals[key]) for key, weighted in weights.items()
        }
        return {name: tables[key] for name, key in keys.items()}

    def table(self, sample: Sample, name: str) -> RiskTable:
        return cast(RiskTable, self.summaries(sample, [name])[name])

    def survival_to_entry(self, sample: Sample) -> Floats:
        """Each patient's chance of living to enter, (batch, patients). It is 1 in a group that has no late entry."""
        chances = np.ones_like(sample.counts)
        for own in self.follow_ups.values() if self.entry_times.any() else ():
            chances[:, own.members] = own.survival_to_entry(sample.counts.take(own.members, axis=1))
        return chances

    def _entering(
        self, sample: Sample, weights: dict[str, GroupWeights], arrivals: dict[str, list[Arrivals]]
    ) -> dict[str, GroupWeights]:
        """The weights at entry; `arrivals` gains the late entrants.

        Balancing weights make the survivors who were seen resemble the target. Risk sets then restore those who died
        before entry, who are mostly sick, so the chance of living to enter must take them out again.
        """
        chances = self.survival_to_entry(sample) if any(weights) else None
        entering = {}
        for key, weighted in weights.items():
            w = weighted.w * chances if key and chances is not None else weighted.w
            entering[key] = weighted._replace(w=w, totals=self.sizes.sums(w))
            for group, own in self.follow_ups.items():
                if len(late := own.members[own.entries > 0]):
                    arrivals[key].append(Arrivals(group, self.entry_times[late], w.take(late, axis=1)))
        return entering

    def _staying(
        self, sample: Sample, weights: dict[str, GroupWeights], arrivals: dict[str, list[Arrivals]]
    ) -> dict[str, GroupWeights]:
        """The weights on leaving; `arrivals` gains the weight that passes from the lost to those who stay."""
        last = np.ones_like(sample.counts)
        for group, own in self.follow_ups.items():
            masses = np.stack([weighted.w.take(own.members, axis=1) for weighted in weights.values()], axis=1)
            last[:, own.members], times, growth = own.censoring_weights(sample.counts.take(own.members, axis=1), masses)
            for index, key in enumerate(weights):
                arrivals[key].append(Arrivals(group, times, growth[:, index]))
        return {key: weighted._replace(w=weighted.w * last) for key, weighted in weights.items()}

    def tallies(self, measure: Measure) -> dict[str, Floats]:
        """Only the hazard ratio reads the events after the horizon."""
        if measure.is_ratio:
            return {"event": self.events}
        return {"event": self.events * (snapped(self.values, self.horizon) <= self.horizon)}

    def time_at_risk(self, measure: Measure) -> Floats:
        return self.values if measure.is_ratio else np.minimum(self.values, self.horizon)

    def external_residuals(self, sample: Sample, estimand: str) -> Floats:
        """The martingale residual: the event less the cumulative hazard while at risk."""
        groups, external = self.table(sample, estimand).groups, self.sizes.slices[EXTERNAL]
        hazard = ratio(groups.events[0, EXTERNAL], groups.at_risk[0, EXTERNAL]).cumsum()
        entries = self.entry_times[external]
        at_entry = hazard[self.timeline.step_at(entries)] * (entries > 0)
        return np.asarray(self.events[0, external] - hazard[self.timeline.last_steps[external]] + at_entry)

    def regress_on_sites(self, terms: Floats, sites: Integers) -> SiteRegression:
        """Cox's model. Its ridge settles the level that the sites' indicators share, and hardly shrinks them."""
        external, count = self.sizes.slices[EXTERNAL], sites.max() + 1
        if count == 1:
            return SiteRegression(np.zeros(1), np.zeros((1, 1)), 1.0)
        order = np.argsort(-self.values[0, external], kind="stable")
        indicators = _INDICATOR * (sites[order] == np.arange(count)[:, None])
        design = Design(np.vstack([indicators, terms[:, order] - terms.mean(axis=1, keepdims=True)])[None])
        patients = (array[external][order] for array in (self.entry_times, self.values[0], self.events[0]))
        fit = CoxModel(design, *patients).fit
        covariance = invert(fit.information)[0, :count, :count]
        return SiteRegression(_INDICATOR * fit.coefficients[0, :count], _INDICATOR**2 * covariance, 1.0)

    def bias_limits(self, summary: Summary) -> tuple[float, float]:
        return -np.log(_LARGEST_HAZARD_MULTIPLIER), np.log(_LARGEST_HAZARD_MULTIPLIER)

    def variance_parts(self, sample: Sample, measure: Measure) -> Floats:
        """A log hazard ratio's variance goes with 1/events; for the others, equal variance per patient is assumed."""
        return 1 / np.maximum(self.sizes.sums(self.events) if measure.is_ratio else sample.patients, 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class CompetingRisks(TimeToEvent):
    """A time to an event that a `competing` one can rule out. The hazard ratio, and so the bias, is the event's own."""

    competing: Floats

    measures = (INCIDENCE_DIFFERENCE, TIME_LOST_DIFFERENCE, HAZARD_RATIO)

    @property
    def ended(self) -> Floats:
        return self.events + self.competing

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.of(self.values, self.events + 2 * self.competing, self.sizes, self.horizon, endings=3)
