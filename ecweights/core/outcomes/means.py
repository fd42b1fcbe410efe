"""Outcomes that are summarised by a mean: a measurement, and a yes or no."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ecweights.core.arrays import EXTERNAL, Floats, Integers, Sizes
from ecweights.core.comparison import ADJUSTED, NAIVE_POOLING
from ecweights.core.group_means import GroupMeans, group_means
from ecweights.core.measures import Measure
from ecweights.core.outcomes.augmented import Regression, augmented_influence, augmented_means, regressions, residuals
from ecweights.core.outcomes.endpoint import Endpoint, Summary
from ecweights.core.outcomes.site_effects import SiteRegression, least_squares
from ecweights.core.sample import Sample
from ecweights.core.sandwich import Sandwich, mean_influence

MEAN_DIFFERENCE = Measure("mean_difference", "Mean difference", "mean")
RISK_DIFFERENCE = Measure("risk_difference", "Risk difference", "risk", is_probability=True)
RISK_RATIO = Measure("risk_ratio", "Risk ratio", "risk", "log")
ODDS_RATIO = Measure("odds_ratio", "Odds ratio", "odds", "logit")


class Continuous(Endpoint):
    measures: ClassVar[tuple[Measure, ...]] = (MEAN_DIFFERENCE,)
    bias_measure = MEAN_DIFFERENCE
    is_mean = True
    regresses = True
    has_logistic_regressions: ClassVar[bool] = False

    def _regressions(self, sample: Sample, names: Sequence[str]) -> list[Regression]:
        if self.augmentation is None or set(ADJUSTED).isdisjoint(names):
            return []
        return regressions(self.augmentation, self.values, sample, self.has_logistic_regressions)

    def _means(self, sample: Sample, name: str, models: list[Regression]) -> GroupMeans:
        if models and name in ADJUSTED:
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
            is_augmented = models and name in ADJUSTED
            influence = augmented_influence(own, name, Y, models) if is_augmented else mean_influence(own, name, Y)
            found[name] = Sandwich.of(self._means(own, name, models), influence, own.sizes)
        return found

    def tallies(self, measure: Measure) -> dict[str, Floats]:
        return {}

    def external_residuals(self, sample: Sample, estimand: str) -> Floats:
        models, external = self._regressions(sample, [estimand]), self.sizes.slices[EXTERNAL]
        values = residuals(sample, self.values, models) if models else self.values
        return np.asarray(values[0, external] - group_means(sample, estimand, values).mu[0, EXTERNAL])

    def regress_on_sites(self, terms: Floats, sites: Integers) -> SiteRegression:
        return least_squares(terms, sites, self.values[0, self.sizes.slices[EXTERNAL]])

    def bias_limits(self, summary: Summary) -> tuple[float, float]:
        return -np.inf, np.inf


class Binary(Continuous):
    measures = (RISK_DIFFERENCE, RISK_RATIO, ODDS_RATIO)
    bias_measure = RISK_DIFFERENCE
    has_logistic_regressions = True

    def tallies(self, measure: Measure) -> dict[str, Floats]:
        return {"event": self.values, "non-event": 1 - self.values}

    def bias_limits(self, summary: Summary) -> tuple[float, float]:
        """The corrected risk must remain a risk."""
        risk = float(np.clip(summary.levels()[0, EXTERNAL], 0, 1))
        return 0.999 * (risk - 1), 0.999 * risk
