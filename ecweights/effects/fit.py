"""An outcome fitted under one set of weights, ready to give an interval for any comparison."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ecweights.arrays import Floats
from ecweights.effects.bootstrap import Bootstrap
from ecweights.effects.curves import Curve
from ecweights.effects.endpoint import Endpoint, Summary
from ecweights.effects.gap import Gap, covariance_of_draws
from ecweights.effects.intervals import enclosing, percentile_interval
from ecweights.effects.measures import Comparison, Interval, Measure
from ecweights.effects.rules import rule_interval, share_borrowed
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
    _gaps: dict[tuple[str, Comparison], Gap] = field(default_factory=dict, init=False)

    def interval(self, measure: Measure, comparison: Comparison) -> Interval:
        if not comparison.uses_gap:
            return self.plain_interval(measure, comparison)
        interval = rule_interval(self.gap(measure, comparison), measure, comparison)
        if self.bootstrap and not comparison.chooses_share:
            # A percentile interval can be lopsided, and allowing for bias must never narrow either side of it.
            return enclosing(interval, self.plain_interval(measure, comparison.anchors[0]))
        return interval

    def plain_interval(self, measure: Measure, comparison: Comparison) -> Interval:
        """At a fixed share, allowing for no bias."""
        (effect,) = self.summary.effects([measure], comparison)
        if self.sandwich:
            return self.sandwich.interval(effect, measure, comparison)
        assert self.bootstrap is not None
        return percentile_interval(effect, self.bootstrap.draws(measure, comparison), measure)

    def share(self, measure: Measure, comparison: Comparison) -> float:
        """ω: the external controls' share of the control arm."""
        if comparison.chooses_share:
            return float(share_borrowed(self.gap(measure, comparison), measure, comparison)[0])
        return float(comparison.omega(self.summary)[0])

    def gap(self, measure: Measure, comparison: Comparison) -> Gap:
        if (key := (measure.name, comparison)) not in self._gaps:
            self._gaps[key] = Gap.of(self.summary, measure, comparison, *self.covariance(measure, comparison.anchors))
        return self._gaps[key]

    def covariance(self, measure: Measure, anchors: Sequence[Comparison]) -> tuple[Floats, Floats]:
        """That of plain comparisons' effects, (batch, anchors, anchors), and the first one's degrees of freedom."""
        if self.sandwich:
            return self.sandwich.joint(measure, anchors)
        assert self.bootstrap is not None
        self.bootstrap.prepare([measure], anchors)
        draws = np.stack([self.bootstrap.draws(measure, anchor) for anchor in anchors])
        return covariance_of_draws(draws), np.array([np.inf])

    def intervals(
        self, measure: Measure, comparisons: Sequence[Comparison], progress: Progress = no_progress
    ) -> Interval:
        if self.bootstrap:
            self.bootstrap.prepare([measure], anchors_of(comparisons), progress)
        rows = [self.interval(measure, each) for each in comparisons]
        return Interval(*map(np.concatenate, zip(*rows, strict=True)))

    def banded_curves(self, comparison: Comparison, alpha: float = 0.05) -> dict[str, Curve]:
        return self.endpoint.curves(self.sample, comparison, self.bootstrap, alpha)


def anchors_of(comparisons: Sequence[Comparison]) -> list[Comparison]:
    """What a bootstrap has to prepare for them."""
    return list(dict.fromkeys(anchor for each in comparisons for anchor in each.anchors))


def fit_each(names: Sequence[str], sample: Sample, endpoint: Endpoint, bootstrap: Bootstrap | None) -> dict[str, Fit]:
    summaries = endpoint.summaries(sample, names)
    sandwiches = {} if bootstrap else endpoint.sandwiches(sample, names)
    return {name: Fit(sample, endpoint, summaries[name], sandwiches.get(name), bootstrap) for name in names}
