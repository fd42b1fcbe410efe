"""An outcome fitted under one set of weights, ready to give an interval for any comparison."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecweights.effects.bootstrap import Bootstrap
from ecweights.effects.curves import Curve
from ecweights.effects.endpoint import Endpoint, Summary
from ecweights.effects.intervals import percentile_interval
from ecweights.effects.measures import Comparison, Interval, Measure
from ecweights.effects.sample import Sample
from ecweights.effects.sandwich import Sandwich
from ecweights.parallel import Progress, no_progress


@dataclass(frozen=True, eq=False)
class Fit:
    """It has either a `sandwich`, or a `bootstrap` that it shares with other fits to the same patients."""

    sample: Sample
    endpoint: Endpoint
    summary: Summary
    sandwich: Sandwich | None
    bootstrap: Bootstrap | None

    def interval(self, measure: Measure, comparison: Comparison) -> Interval:
        (effect,) = self.summary.effects([measure], comparison)
        if self.sandwich:
            return self.sandwich.interval(effect, measure, comparison)
        assert self.bootstrap is not None
        return percentile_interval(effect, self.bootstrap.draws(measure, comparison), measure)

    def intervals(
        self, measure: Measure, comparisons: Sequence[Comparison], progress: Progress = no_progress
    ) -> Interval:
        if self.bootstrap:
            self.bootstrap.prepare([measure], comparisons, progress)
        rows = [self.interval(measure, each) for each in comparisons]
        return Interval(*map(np.concatenate, zip(*rows, strict=True)))

    def banded_curves(self, comparison: Comparison, alpha: float = 0.05) -> dict[str, Curve]:
        return self.endpoint.curves(self.sample, comparison, self.bootstrap, alpha)


def fit_each(names: Sequence[str], sample: Sample, endpoint: Endpoint, bootstrap: Bootstrap | None) -> dict[str, Fit]:
    summaries = endpoint.summaries(sample, names)
    sandwiches = {} if bootstrap else endpoint.sandwiches(sample, names)
    return {name: Fit(sample, endpoint, summaries[name], sandwiches.get(name), bootstrap) for name in names}
