"""Counts over each patient's time at risk. A group's rate is r = Σ u y / Σ u t, for counts y over times t.

Its influence is that of a mean of (y − r t) / Σ u t, so the sandwich allows for overdispersion, as a Poisson model's
own errors do not.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ecweights.core.arrays import EXTERNAL, Floats, Integers, ratio
from ecweights.core.comparison import ADJUSTED
from ecweights.core.group_means import GroupMeans, group_means
from ecweights.core.imputation.chained import Field
from ecweights.core.measures import Measure
from ecweights.core.outcomes.calibrated import CalibratedSample
from ecweights.core.outcomes.endpoint import Endpoint, Summary
from ecweights.core.outcomes.site_effects import SiteRegression, quasi_poisson
from ecweights.core.sample import Sample
from ecweights.core.sandwich import Sandwich, mean_influence

RATE_RATIO = Measure("rate_ratio", "Rate ratio", "rate", "log")
RATE_DIFFERENCE = Measure("rate_difference", "Rate difference", "rate")
_LARGEST_RATE_MULTIPLIER = 10.0
_MOST_OF_A_RATE = 0.9  # That one patient is taken to account for. With all of it, the logarithm would be infinite.


class GroupRates(GroupMeans):
    """The groups' rates. A bias is the logarithm of a factor on the external one."""

    def without(self, bias: float) -> Floats:
        return self.mu * self.slopes(bias)

    def slopes(self, bias: float) -> Floats:
        return np.exp(-bias * self.shift)


@dataclass(frozen=True, eq=False, kw_only=True)
class Rate(Endpoint):
    """Counts of events, each over its `exposure`."""

    exposure: Floats

    measures = (RATE_RATIO, RATE_DIFFERENCE)
    bias_measure = RATE_RATIO
    is_mean = True

    @classmethod
    def imputation_fields(cls, outcome: Mapping[str, Floats], arms: Sequence[slice]) -> list[Field]:
        return [Field(outcome[name], strata=arms) for name in ("exposure", "values")]

    def _rates(self, sample: Sample, name: str) -> GroupRates:
        counts, times = (group_means(sample, name, values) for values in (self.values, self.exposure))
        return GroupRates(*counts._replace(mu=ratio(counts.mu, times.mu)))

    def summaries(self, sample: Sample, names: Sequence[str]) -> dict[str, Summary]:
        sample = self.adjusted(sample)
        return {name: self._rates(sample, name) for name in names}

    def sandwiches(self, sample: Sample, names: Sequence[str]) -> dict[str, Sandwich]:
        sample, found = self.adjusted(sample), {}
        for name in names:
            rates, u = self._rates(sample, name), sample.shares(name)
            mean_time = np.repeat(self.sizes.products(u, self.exposure), self.sizes, axis=1)
            errors = ratio(self._excess(rates), mean_time)
            if isinstance(sample, CalibratedSample) and name in ADJUSTED:
                influence = sample.influence(name, errors)
            else:
                influence = mean_influence(sample, name, errors, leverages=ratio(u * self.exposure, mean_time))
            found[name] = Sandwich.of(rates, _on_log_scale(influence, rates.mu), self.sizes)
        return found

    def _excess(self, rates: GroupRates) -> Floats:
        """y − r t: how many more events each patient had than their group's rate gives."""
        return self.values - np.repeat(rates.mu, self.sizes, axis=1) * self.exposure

    def tallies(self, measure: Measure) -> dict[str, Floats]:
        """Each patient with events counts once, since one patient's many events say little about the others."""
        return {"affected patient": np.minimum(self.values, 1)}

    def time_at_risk(self, measure: Measure) -> Floats:
        return self.exposure

    def external_residuals(self, sample: Sample, estimand: str) -> Floats:
        return self._excess(self._rates(sample, estimand))[0, self.sizes.slices[EXTERNAL]]

    def regress_on_sites(self, terms: Floats, sites: Integers) -> SiteRegression:
        external = self.sizes.slices[EXTERNAL]
        return quasi_poisson(terms, sites, self.values[0, external], self.exposure[0, external])

    def bias_limits(self, summary: Summary) -> tuple[float, float]:
        return -np.log(_LARGEST_RATE_MULTIPLIER), np.log(_LARGEST_RATE_MULTIPLIER)


def _on_log_scale(influence: Floats, rates: Floats) -> Floats:
    """−r log(1 − I / r): r times what leaving the patient out does to log r, as in the jackknife.

    It is I to first order, but more for a patient who has a large part of a group's few events.
    """
    r = rates[:, :, None]
    return -r * np.log1p(-np.minimum(ratio(influence, r), _MOST_OF_A_RATE))
