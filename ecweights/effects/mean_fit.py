"""A continuous or binary outcome: its group means, and their bootstrap replicates if asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from ecweights.arrays import Floats
from ecweights.effects.bootstrap import Resampler
from ecweights.effects.intervals import percentile_interval, sandwich_interval
from ecweights.effects.means import GroupMeans, group_means, stack_means
from ecweights.effects.measures import Comparison, Interval, Measure
from ecweights.effects.sample import Sample
from ecweights.parallel import Progress, no_progress
from ecweights.weighting.estimands import ESTIMANDS, NAIVE_POOLING


@dataclass(frozen=True, eq=False)
class MeanFit:
    """A continuous or binary outcome. Any ω or bias can be tried on it without refitting."""

    samples: dict[str, Sample]
    means: dict[str, GroupMeans]
    resampled: dict[str, GroupMeans] | None

    def group_sizes(self, name: str) -> tuple[Floats, Floats]:
        weights = self.samples[name].weights(name) if name == NAIVE_POOLING else self.means[name]
        return weights.patients, weights.ess

    def draws(self, measure: Measure, comparison: Comparison) -> Floats | None:
        return self.resampled[comparison.estimand].contrast(measure, comparison)[0] if self.resampled else None

    def intervals(
        self, measure: Measure, comparisons: Sequence[Comparison], progress: Progress = no_progress
    ) -> list[Interval]:
        return [self._interval(measure, comparison) for comparison in comparisons]

    def _interval(self, measure: Measure, comparison: Comparison) -> Interval:
        means, draws = self.means[comparison.estimand], self.draws(measure, comparison)
        if draws is None:
            return sandwich_interval(means, measure, comparison)
        return percentile_interval(means.contrast(measure, comparison)[0], draws, measure)


def fit_means(samples: dict[str, Sample], resampler: Resampler | None, progress: Progress) -> MeanFit:
    means = {name: group_means(sample, name, sandwich=True) for name, sample in samples.items()}
    if resampler is None:
        return MeanFit(samples, means, None)
    chunks = list(resampler.run(partial(_resample_means, list(samples)), progress))
    return MeanFit(samples, means, {name: stack_means([chunk[name] for chunk in chunks]) for name in samples})


def _resample_means(names: list[str], _: range, weighted: Sample, unweighted: Sample) -> dict[str, GroupMeans]:
    return {name: group_means(weighted if name in ESTIMANDS else unweighted, name, sandwich=False) for name in names}
