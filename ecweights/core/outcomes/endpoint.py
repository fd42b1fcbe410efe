"""The one protocol for kinds of outcome. All that differs between a mean, a risk and a time to event is behind it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from ecweights.core.arrays import EXTERNAL, Floats, Integers, Sizes
from ecweights.core.comparison import ADJUSTED_TRIAL, TRIAL_ONLY, Comparison, Groups
from ecweights.core.imputation.chained import Field
from ecweights.core.measures import Measure
from ecweights.core.outcomes.augmented import Augmentation
from ecweights.core.outcomes.calibrated import CalibratedSample
from ecweights.core.outcomes.site_effects import SiteEffects, SiteRegression, merged_sites
from ecweights.core.sample import Sample
from ecweights.core.sandwich import Sandwich
from ecweights.core.weights.logistic import Design


class Summary(Groups, Protocol):
    """The three groups' outcomes under one set of weights. Any ω or bias can be tried on it without refitting."""

    def effects(self, measures: Sequence[Measure], comparison: Comparison) -> list[Floats]:
        """Each measure, (batch,), on the log scale for a ratio."""

    def levels(self) -> Floats:
        """Each group's mean, risk or survival at the horizon, (batch, 3)."""


@dataclass(frozen=True, eq=False)
class Endpoint(ABC):
    """Outcomes, as (batch or 1, patients). Times have `events` and a `horizon`.

    `sites` numbers each external control's site. It needs the `terms` of a model, as Cox models of follow-up do.
    """

    sizes: Sizes
    values: Floats
    events: Floats | None = None
    horizon: float | None = None
    augmentation: Augmentation | None = None
    terms: Design | None = None
    sites: Integers | None = None

    measures: ClassVar[tuple[Measure, ...]]
    bias_measure: ClassVar[Measure]  # The scale on which external controls are said to be biased.
    is_mean: ClassVar[bool]  # Whether a group is summed up in one number, which has a sandwich.
    regresses: ClassVar[bool] = False  # Whether it is augmented by a regression, or else by calibrated weights.

    @classmethod
    def imputation_fields(cls, outcome: Mapping[str, Floats], arms: Sequence[slice]) -> list[Field]:
        """What imputation knows of one source's outcomes, whose relation to the covariates may differ by arm."""
        return [Field(outcome["values"], strata=arms)]

    @property
    def regresses_on_external(self) -> bool:
        """Whether the external outcomes reach an estimate whatever their share, by way of the control regression."""
        return self.regresses and self.augmentation is not None and not self.augmentation.within_trial

    def of_trial(self) -> Self:
        """The same outcomes without the external controls."""
        trial = self.sizes.sources[0]
        changes: dict[str, Any] = {"sizes": self.sizes._replace(external=0), "sites": None}
        for part in fields(self):
            if part.name not in changes and isinstance(values := getattr(self, part.name), np.ndarray):
                changes[part.name] = values[:, trial]
        if self.terms:
            changes["terms"] = self.terms.part(trial)
        if self.augmentation:
            changes["augmentation"] = self.augmentation._replace(design=self.augmentation.design.part(trial))
        return replace(self, **changes)

    def adjusted(self, sample: Sample) -> Sample:
        """The sample from which to estimate: calibrated, if that is how this outcome is augmented."""
        if self.augmentation is None or self.regresses or isinstance(sample, CalibratedSample):
            return sample
        return CalibratedSample(
            sample.sizes,
            sample.counts,
            sample.weights,
            design=self.augmentation.design,
            group_designs=self._group_designs,
        )

    @cached_property
    def _group_designs(self) -> tuple[Design, ...]:
        assert self.augmentation is not None
        return tuple(self.augmentation.design.part(group) for group in self.sizes.slices)

    @cached_property
    def site_effects(self) -> SiteEffects:
        """How the external controls' outcomes differ by site, given the terms."""
        assert self.terms is not None
        assert self.sites is not None
        external = self.sizes.slices[EXTERNAL]
        events = next(iter(self.tallies(self.bias_measure).values()), None)
        merged = merged_sites(self.sites, None if events is None else events[0, external])
        return SiteEffects(merged, *self.regress_on_sites(self.terms.matrix[0, 1:, external], merged[self.sites]))

    @property
    def summary_size(self) -> int:
        """How many numbers one data set's summary holds."""
        return 12

    @property
    def compact_size(self) -> int:
        """How many of them `compact` leaves."""
        return self.summary_size

    def compact(self, summary: Summary) -> Summary:
        """The summary to keep, without what it can work out again."""
        return summary

    @abstractmethod
    def summaries(self, sample: Sample, names: Sequence[str]) -> dict[str, Summary]:
        """The estimate: a summary for each estimand or unweighted comparison."""

    def sandwiches(self, sample: Sample, names: Sequence[str]) -> dict[str, Sandwich]:
        """The variance, where there is a formula for it."""
        return {}

    @abstractmethod
    def tallies(self, measure: Measure) -> dict[str, Floats]:
        """Who has an event that enters the measure, and then who has none, where too few make an interval rough."""

    def time_at_risk(self, measure: Measure) -> Floats:
        """How long each patient could have an event that enters the measure. It is 1 where all had the same chance."""
        return np.ones_like(self.values)

    @abstractmethod
    def external_residuals(self, sample: Sample, estimand: str) -> Floats:
        """How far each external control's outcome is from what was expected, in one data set."""

    @abstractmethod
    def regress_on_sites(self, terms: Floats, sites: Integers) -> SiteRegression:
        """The external outcomes on their `terms` and an indicator for each site, on the scale of the bias."""

    @abstractmethod
    def bias_limits(self, summary: Summary) -> tuple[float, float]:
        """The range of biases that can be taken out of the external outcomes."""

    def variance_parts(self, sample: Sample, measure: Measure) -> Floats:
        """Each group's part in the variance of the trial's own estimate, adjusted if it can be, up to a factor."""
        name = ADJUSTED_TRIAL if self.augmentation and not self.sizes.external else TRIAL_ONLY
        sandwich = self.sandwiches(sample, [name])[name]
        return sandwich.variance_parts(sandwich.gradient(measure, Comparison(name)))
