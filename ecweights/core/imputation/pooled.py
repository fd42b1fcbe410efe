"""Fits to several completed tables, which together answer what a fit to one table does."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ecweights.core.arrays import Floats
from ecweights.core.bootstrap import Bootstrap, Result, Work
from ecweights.core.borrowing.line import covariance_of_draws
from ecweights.core.comparison import Comparison
from ecweights.core.fit import OutcomeFit
from ecweights.core.imputation.rubin import pool, total_covariance
from ecweights.core.intervals import student_interval
from ecweights.core.measures import Interval, Measure
from ecweights.core.outcomes.endpoint import Summary
from ecweights.core.sample import GroupWeights, Sample
from ecweights.parallel import Progress, part_of

Joint = TypeVar("Joint")


def pooled_like(kind: Callable[..., Joint], members: Sequence[Any], **changes: Any) -> Joint:
    """A `kind` that holds `members`, and is otherwise like the first of them."""
    wanted = [part.name for part in fields(kind) if part.init and part.name != "members"]  # type: ignore[arg-type]
    first = {name: getattr(members[0], name) for name in wanted if name not in changes}
    return kind(**first | changes, members=tuple(members))


@dataclass(frozen=True, eq=False, kw_only=True)
class PooledSample(Sample):
    """The first table's patients and weights, with the effective sizes averaged over the tables."""

    members: tuple[Sample, ...]

    def weighted(self, name: str) -> GroupWeights:
        tables = [sample.weighted(name) for sample in self.members]
        return tables[0]._replace(ess=np.mean([table.ess for table in tables], axis=0))


class PooledSummary(NamedTuple):
    members: tuple[Summary, ...]
    patients: Floats
    ess: Floats

    @classmethod
    def of(cls, members: Sequence[Summary]) -> "PooledSummary":
        return cls(tuple(members), members[0].patients, np.mean([summary.ess for summary in members], axis=0))

    def effects(self, measures: Sequence[Measure], comparison: Comparison) -> list[Floats]:
        with np.errstate(invalid="ignore"):
            return list(np.mean([summary.effects(measures, comparison) for summary in self.members], axis=0))

    def levels(self) -> Floats:
        return np.asarray(np.mean([summary.levels() for summary in self.members], axis=0))


@dataclass(frozen=True, eq=False, kw_only=True)
class PooledBootstrap(Bootstrap):
    """The tables' resamples, one table after another. They share the replicates, and the room for keeping them."""

    members: tuple[Bootstrap, ...]

    @classmethod
    def of(cls, members: Sequence[Bootstrap]) -> "PooledBootstrap":
        return pooled_like(cls, members, replicates=sum(bootstrap.replicates for bootstrap in members))

    def first(self, replicates: int) -> Bootstrap:
        share = -(-replicates // len(self.members))
        return self if share >= self.members[0].replicates else self.of([table.first(share) for table in self.members])

    def _run(self, work: Work[Result], names: Sequence[str], progress: Progress) -> list[Result]:
        return [
            result
            for step, bootstrap in enumerate(self.members)
            for result in bootstrap._run(work, names, part_of(progress, step, len(self.members)))
        ]


class ByTable(NamedTuple):
    """For k plain comparisons: (tables, k), (tables, k, k), and the first one's degrees of freedom in one table."""

    effects: Floats
    covariances: Floats
    df: float


@dataclass(frozen=True, eq=False, kw_only=True)
class PooledFit(OutcomeFit):
    """Estimates and intervals follow Rubin's rules. `endpoint` and `sandwich` are the first table's."""

    members: tuple[OutcomeFit, ...]
    _by_table: dict[Hashable, ByTable] = field(default_factory=dict, init=False)

    @property
    def tables(self) -> tuple[OutcomeFit, ...]:
        return self.members

    def plain_interval(self, measure: Measure, comparison: Comparison) -> Interval:
        effects, covariances, df = self.by_table(measure, [comparison])
        pooled = pool(effects, covariances[:, 0], df)
        return student_interval(pooled.estimate, np.sqrt(pooled.variance), pooled.df, measure)

    def covariance(self, measure: Measure, anchors: Sequence[Comparison]) -> tuple[Floats, Floats]:
        effects, covariances, df = self.by_table(measure, anchors)
        return total_covariance(effects, covariances)[None], pool(effects[:, :1], covariances[:, 0, :1], df).df

    def missing_share(self, measure: Measure, comparison: Comparison, omega: float) -> float:
        """The part of the variance that is due to the missing values. `omega` is the share that a rule chose."""
        effects, covariances, df = self.by_table(measure, comparison.anchors)
        parts = np.array([1 - omega, omega] if comparison.chooses_share else [1.0])
        used, parts = parts > 0, parts[parts > 0]
        variances = covariances[:, used][:, :, used] @ parts @ parts
        return float(pool(effects[:, used] @ parts, variances, df).missing_share)

    def by_table(self, measure: Measure, anchors: Sequence[Comparison]) -> ByTable:
        if (key := (measure.name, *anchors)) not in self._by_table:
            effects = np.array(
                [[fit.summary.effects([measure], anchor)[0][0] for anchor in anchors] for fit in self.members]
            )
            effects[np.isinf(effects)] = np.nan
            self._by_table[key] = ByTable(effects, *self._within(measure, anchors))
        return self._by_table[key]

    def _within(self, measure: Measure, anchors: Sequence[Comparison]) -> tuple[Floats, float]:
        if self.bootstrap is None:
            covariances, df = zip(*(fit.covariance(measure, anchors) for fit in self.members), strict=True)
            return np.concatenate(covariances), float(np.mean(df))
        self.bootstrap.prepare([measure], anchors)
        draws = np.stack([self.bootstrap.draws(measure, anchor) for anchor in anchors])
        tables = [covariance_of_draws(own) for own in np.split(draws, len(self.members), axis=1)]
        return np.concatenate(tables), float(np.maximum(anchors[0].arm_sizes(self.summary).sum() - 2, 1))


def pool_fits(tables: Sequence[dict[str, OutcomeFit]]) -> dict[str, OutcomeFit]:
    """Fits that share a bootstrap in each table share one here too."""
    bootstraps: dict[Bootstrap | None, Bootstrap | None] = {None: None}
    pooled: dict[str, OutcomeFit] = {}
    for name, first in tables[0].items():
        fits = [table[name] for table in tables]
        if first.bootstrap not in bootstraps:
            bootstraps[first.bootstrap] = PooledBootstrap.of([fit.bootstrap for fit in fits if fit.bootstrap])
        pooled[name] = pooled_like(
            PooledFit,
            fits,
            sample=pooled_like(PooledSample, [fit.sample for fit in fits]),
            summary=PooledSummary.of([fit.summary for fit in fits]),
            bootstrap=bootstraps[first.bootstrap],
        )
    return pooled
