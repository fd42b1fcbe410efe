"""A time to event: its estimates, curves and bootstrap replicates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ecweights.arrays import Floats
from ecweights.effects.bootstrap import Resampler
from ecweights.effects.curves import BAND_REPLICATES, Curve, describe_curves, drawn_times, sample_curves
from ecweights.effects.intervals import percentile_interval
from ecweights.effects.measures import Comparison, Interval, Measure
from ecweights.effects.sample import Sample
from ecweights.effects.survival import RiskTable, Timeline
from ecweights.parallel import Progress, no_progress
from ecweights.plan import Plan
from ecweights.weighting.estimands import ESTIMANDS

Draws = dict[Comparison, dict[str, Floats]]


@dataclass(frozen=True, eq=False)
class SurvivalFit:
    """A time to event. Another ω or bias runs through the same resamples again, which spares keeping their curves."""

    samples: dict[str, Sample]
    tables: dict[str, RiskTable]
    resampler: Resampler
    timeline: Timeline
    resampled: Draws
    curves: dict[str, dict[str, Curve]]

    def group_sizes(self, name: str) -> tuple[Floats, Floats]:
        return self.tables[name].patients, self.tables[name].ess

    def draws(self, measure: Measure, comparison: Comparison) -> Floats | None:
        return self.resampled[comparison][measure.name]

    def intervals(
        self, measure: Measure, comparisons: Sequence[Comparison], progress: Progress = no_progress
    ) -> list[Interval]:
        draws = self.resampled
        if new := [comparison for comparison in comparisons if comparison not in draws]:
            draws = draws | _resample_survival(self.resampler, self.timeline, new, None, progress)[0]
        return [
            percentile_interval(
                self.tables[each.estimand].contrasts(each)[measure.name], draws[each][measure.name], measure
            )
            for each in comparisons
        ]


def timeline_of(sample: Sample, horizon: float) -> Timeline:
    assert sample.events is not None
    return Timeline.of(sample.outcome, sample.events, sample.sizes, horizon)


def fit_survival(
    samples: dict[str, Sample], resampler: Resampler, horizon: float, plan: Plan, progress: Progress
) -> SurvivalFit:
    timelines = {sample: timeline_of(sample, horizon) for sample in {resampler.original, *samples.values()}}
    tables = {name: RiskTable.of(sample, name, timelines[sample]) for name, sample in samples.items()}
    timeline = timelines[resampler.original]
    comparisons, times = [Comparison(name, plan.borrowing) for name in samples], drawn_times(timeline)
    draws, bands = _resample_survival(resampler, timeline, comparisons, times, progress)
    curves = {
        each.estimand: describe_curves(samples[each.estimand], tables[each.estimand], each, times, bands[each])
        for each in comparisons
    }
    return SurvivalFit(samples, tables, resampler, timeline, draws, curves)


def _resample_survival(
    resampler: Resampler, timeline: Timeline, comparisons: list[Comparison], times: Floats | None, progress: Progress
) -> tuple[Draws, dict[Comparison, Floats]]:
    """Replicates of every measure and, given `times`, of the curves there."""
    chunks = list(resampler.run(partial(_survival_chunk, timeline, comparisons, times), progress))
    stacked = {
        each: {part: np.concatenate([chunk[each][part] for chunk in chunks if part in chunk[each]]) for part in first}
        for each, first in chunks[0].items()
    }
    bands = {each: parts.pop("curves")[:BAND_REPLICATES] for each, parts in stacked.items() if "curves" in parts}
    return stacked, bands


def _survival_chunk(
    timeline: Timeline,
    comparisons: list[Comparison],
    times: Floats | None,
    replicates: range,
    weighted: Sample,
    unweighted: Sample,
) -> Draws:
    found: Draws = {}
    for name in dict.fromkeys(each.estimand for each in comparisons):
        table = RiskTable.of(weighted if name in ESTIMANDS else unweighted, name, timeline)
        for each in (each for each in comparisons if each.estimand == name):
            found[each] = table.contrasts(each)
            if times is not None and replicates.start < BAND_REPLICATES:
                found[each]["curves"] = sample_curves(table, each, times)
    return found
