"""The kinds of outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ecweights.arrays import EXTERNAL, Floats, Sizes, ratio
from ecweights.effects.augmented import Regression, augmented_influence, augmented_means, regressions, residuals
from ecweights.effects.bootstrap import Bootstrap
from ecweights.effects.curves import Curve, describe_curves
from ecweights.effects.endpoint import Endpoint, Summary
from ecweights.effects.means import GroupMeans, group_means, mean_influence
from ecweights.effects.measures import MEASURES, MEASURES_OF, Comparison, Measure
from ecweights.effects.sample import Sample
from ecweights.effects.sandwich import Sandwich
from ecweights.effects.survival import RiskTable, Timeline
from ecweights.estimator import ESTIMANDS
from ecweights.weighting.weights import NAIVE_POOLING, TRIAL_ONLY

_LARGEST_HAZARD_MULTIPLIER = 10.0


class Continuous(Endpoint):
    measures = MEASURES_OF["continuous"]
    bias_measure = MEASURES["mean_difference"]
    is_mean = True
    has_logistic_regressions: ClassVar[bool] = False

    def _regressions(self, sample: Sample, names: Sequence[str]) -> list[Regression]:
        if self.design is None or ESTIMANDS.keys().isdisjoint(names):
            return []
        return regressions(self.design, self.values, sample, self.has_logistic_regressions)

    def _means(self, sample: Sample, name: str, models: list[Regression]) -> GroupMeans:
        if models and name in ESTIMANDS:
            return augmented_means(sample, name, self.values, models)
        return group_means(sample, name, self.values)

    def summaries(self, sample: Sample, names: Sequence[str]) -> dict[str, Summary]:
        models = self._regressions(sample, names)
        return {name: self._means(sample, name, models) for name in names}

    def sandwiches(self, sample: Sample, names: Sequence[str]) -> dict[str, Sandwich]:
        models, Y, sizes = self._regressions(sample, names), self.values, sample.sizes
        as_one_control_group = Sample.of(Sizes(sizes.treated, 0, sizes.total - sizes.treated))
        found = {}
        for name in names:
            own = as_one_control_group if name == NAIVE_POOLING else sample
            is_augmented = models and name in ESTIMANDS
            influence = augmented_influence(own, name, Y, models) if is_augmented else mean_influence(own, name, Y)
            found[name] = Sandwich.of(self._means(own, name, models), influence, own.sizes)
        return found

    def tallies(self) -> dict[str, Floats]:
        return {}

    def external_residuals(self, sample: Sample, estimand: str) -> Floats:
        models, external = self._regressions(sample, [estimand]), self.sizes.slices[EXTERNAL]
        values = residuals(sample, self.values, models) if models else self.values
        return np.asarray(values[0, external] - group_means(sample, estimand, values).mu[0, EXTERNAL])

    def bias_limits(self, summary: Summary) -> tuple[float, float]:
        return -np.inf, np.inf

    def variance_parts(self, sample: Sample, measure: Measure) -> Floats:
        sandwich = self.sandwiches(sample, [TRIAL_ONLY])[TRIAL_ONLY]
        return sandwich.variance_parts(sandwich.gradient(measure, Comparison(TRIAL_ONLY)))


class Binary(Continuous):
    measures = MEASURES_OF["binary"]
    bias_measure = MEASURES["risk_difference"]
    has_logistic_regressions = True

    def tallies(self) -> dict[str, Floats]:
        return {"event": self.values, "non-event": 1 - self.values}

    def bias_limits(self, summary: Summary) -> tuple[float, float]:
        """The corrected risk must remain a risk."""
        risk = float(np.clip(summary.levels()[0, EXTERNAL], 0, 1))
        return 0.999 * (risk - 1), 0.999 * risk


@dataclass(frozen=True, eq=False)
class TimeToEvent(Endpoint):
    events: Floats
    horizon: float

    measures = MEASURES_OF["survival"]
    bias_measure = MEASURES["hazard_ratio"]
    is_mean = False

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.of(self.values, self.events, self.sizes, self.horizon)

    @property
    def summary_size(self) -> int:
        return 6 * self.timeline.times.size

    def summaries(self, sample: Sample, names: Sequence[str]) -> dict[str, Summary]:
        return {name: RiskTable.of(sample, name, self.timeline) for name in names}

    def curves(
        self, sample: Sample, comparison: Comparison, bootstrap: Bootstrap | None = None, alpha: float = 0.05
    ) -> dict[str, Curve]:
        table = RiskTable.of(sample, comparison.estimand, self.timeline)
        return describe_curves(sample, self.values[0], self.events[0], table, comparison, bootstrap, alpha)

    def tallies(self) -> dict[str, Floats]:
        return {"event": self.events}

    def external_residuals(self, sample: Sample, estimand: str) -> Floats:
        """The martingale residual: the event less the cumulative hazard."""
        table, external = RiskTable.of(sample, estimand, self.timeline), self.sizes.slices[EXTERNAL]
        hazard = ratio(table.events[0, EXTERNAL], table.at_risk[0, EXTERNAL]).cumsum()
        return np.asarray(self.events[0, external] - hazard[self.timeline.cells[0, external] % len(hazard)])

    def bias_limits(self, summary: Summary) -> tuple[float, float]:
        return -np.log(_LARGEST_HAZARD_MULTIPLIER), np.log(_LARGEST_HAZARD_MULTIPLIER)

    def variance_parts(self, sample: Sample, measure: Measure) -> Floats:
        """A log hazard ratio's variance goes with 1/events; for the others, equal variance per patient is assumed."""
        return 1 / np.maximum(self.sizes.sums(self.events) if measure.is_ratio else sample.patients, 1)


ENDPOINTS: dict[str, type[Endpoint]] = {"continuous": Continuous, "binary": Binary, "survival": TimeToEvent}
