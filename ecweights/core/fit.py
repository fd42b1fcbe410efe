"""An outcome fitted under one set of weights, ready to give an interval for any comparison."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ecweights.core.arrays import Floats
from ecweights.core.bootstrap import Bootstrap
from ecweights.core.borrowing.line import BorrowingLine, covariance_of_draws
from ecweights.core.borrowing.rules import rule_interval, share_borrowed
from ecweights.core.comparison import Comparison
from ecweights.core.intervals import enclosing, percentile_interval
from ecweights.core.measures import Interval, Measure
from ecweights.core.outcomes.endpoint import Endpoint, Summary
from ecweights.core.sample import Sample
from ecweights.core.sandwich import Sandwich
from ecweights.parallel import Progress, no_progress


@dataclass(frozen=True, eq=False)
class OutcomeFit:
    """The groups' summary, with either a `sandwich` or a `bootstrap` that other fits to these patients share."""

    sample: Sample
    endpoint: Endpoint
    summary: Summary
    sandwich: Sandwich | None
    bootstrap: Bootstrap | None
    _lines: dict[tuple[str, Comparison], BorrowingLine] = field(default_factory=dict, init=False)

    @property
    def tables(self) -> tuple["OutcomeFit", ...]:
        """The fit to each table: there are several where missing values were imputed."""
        return (self,)

    def has_percentiles(self, comparison: Comparison) -> bool:
        """Whether the interval comes from the bootstrap's percentiles, and not from a variance."""
        return (
            self.bootstrap is not None
            and len(self.tables) == 1
            and not (comparison.chooses_share or comparison.is_bayesian)
        )

    def interval(self, measure: Measure, comparison: Comparison) -> Interval:
        if not comparison.uses_line:
            return self.plain_interval(measure, comparison)
        interval = rule_interval(self.line(measure, comparison), measure, comparison)
        if self.bootstrap and not (comparison.chooses_share or comparison.is_bayesian):
            # A percentile interval can be lopsided, and allowing for bias must never narrow either side of it.
            return enclosing(interval, self.plain_interval(measure, comparison.anchors[0]))
        return interval

    def plain_interval(self, measure: Measure, comparison: Comparison) -> Interval:
        """The interval at a fixed share, allowing for no bias."""
        (effect,) = self.summary.effects([measure], comparison)
        if self.sandwich:
            return self.sandwich.interval(effect, measure, comparison)
        assert self.bootstrap is not None
        return percentile_interval(effect, self.bootstrap.draws(measure, comparison), measure)

    def share(self, measure: Measure, comparison: Comparison) -> float:
        """ω: the external controls' share of the control arm."""
        if comparison.chooses_share:
            return float(share_borrowed(self.line(measure, comparison), measure, comparison)[0])
        return float(comparison.omega(self.summary)[0])

    def line(self, measure: Measure, comparison: Comparison) -> BorrowingLine:
        if (key := (measure.name, comparison)) not in self._lines:
            self._lines[key] = BorrowingLine.of(
                self.summary, measure, comparison, *self.covariance(measure, comparison.anchors)
            )
        return self._lines[key]

    def covariance(self, measure: Measure, anchors: Sequence[Comparison]) -> tuple[Floats, Floats]:
        """The covariance of plain comparisons' effects, (batch, anchors, anchors), and the first one's df."""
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
        rows = [self.interval(measure, comparison) for comparison in comparisons]
        return Interval(*map(np.concatenate, zip(*rows, strict=True)))


def anchors_of(comparisons: Sequence[Comparison]) -> list[Comparison]:
    """The plain comparisons that a bootstrap has to prepare for these."""
    return list(dict.fromkeys(anchor for comparison in comparisons for anchor in comparison.anchors))


def fit_each(
    names: Sequence[str], sample: Sample, endpoint: Endpoint, bootstrap: Bootstrap | None
) -> dict[str, OutcomeFit]:
    sample = endpoint.adjusted(sample)
    summaries = endpoint.summaries(sample, names)
    sandwiches = {} if bootstrap else endpoint.sandwiches(sample, names)
    return {name: OutcomeFit(sample, endpoint, summaries[name], sandwiches.get(name), bootstrap) for name in names}
