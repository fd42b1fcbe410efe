"""Resamples within each group, with the weighting and any trimming repeated in each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ecweights.core.arrays import Floats, Sizes
from ecweights.core.comparison import Comparison
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.measures import Measure
from ecweights.core.outcomes.endpoint import Endpoint, Summary
from ecweights.core.sample import Sample
from ecweights.core.weights.model import WeightModel
from ecweights.parallel import Progress, no_progress, run_tasks

Result = TypeVar("Result")
Work = Callable[[dict[str, Summary]], Result]

CHUNK_CELLS = 130_000  # Numbers in one array of a batch: few enough to stay in the processor's cache.
_KEPT_NUMBERS = 8_000_000  # 64 MB.
_BLAS_ROWS = 8  # A matrix product over 8 replicates is quicker than one over 7.
# Below this, threads spend longer handing over the interpreter's lock than they save, above all in a virtual machine.
_FEWEST_FOR_THREADS = 50_000


def draw_counts(uniforms: Floats, sizes: Sizes) -> Floats:
    """How often each patient is drawn, from one uniform number per patient: (batch, patients)."""
    batch, patients = uniforms.shape
    uniforms *= np.repeat(np.array(sizes, dtype=float), sizes)
    drawn = uniforms.astype(np.intp)
    for group in sizes.slices:
        drawn[:, group] += group.start + patients * np.arange(batch)[:, None]
    return np.bincount(drawn.ravel(), minlength=batch * patients).reshape(batch, patients).astype(float)


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Seeded resamples of one data set, with the effects that have been drawn from them.

    `endpoint` and `weights` hold everyone. `trimming` is the scores to keep, and the weights to refit after that.
    With the external controls `left_out`, the trial's patients are drawn just as they are in the whole study.
    The model's terms are not built again, so a spline's knots stay fixed.
    """

    endpoint: Endpoint
    replicates: int
    seed: int
    weights: WeightModel | None = None
    trimming: tuple[tuple[float, float], WeightModel] | None = None
    left_out: int = 0
    _summaries: dict[str, list[Summary]] = field(default_factory=dict, init=False)
    _draws: dict[tuple[str, Comparison], Floats] = field(default_factory=dict, init=False)

    def draws(self, measure: Measure, comparison: Comparison) -> Floats:
        """An effect for each replicate, on the log scale for a ratio."""
        self.prepare([measure], [comparison])
        return self._draws[measure.name, comparison]

    def prepare(
        self, measures: Sequence[Measure], comparisons: Sequence[Comparison], progress: Progress = no_progress
    ) -> None:
        """Find many draws in one pass through the resamples."""
        new = [
            comparison
            for comparison in comparisons
            if any((measure.name, comparison) not in self._draws for measure in measures)
        ]
        if not new:
            return

        def effects(summaries: dict[str, Summary]) -> Floats:
            return np.array([summaries[wanted.estimand].effects(measures, wanted) for wanted in new])

        found = np.concatenate(
            self.map(effects, list(dict.fromkeys(wanted.estimand for wanted in new)), progress), axis=-1
        )
        for comparison, rows in zip(new, found, strict=True):
            self._draws.update({(measure.name, comparison): row for measure, row in zip(measures, rows, strict=True)})

    def first(self, replicates: int) -> "Bootstrap":
        return self if replicates >= self.replicates else replace(self, replicates=replicates)

    def map(self, work: Work[Result], names: Sequence[str], progress: Progress = no_progress) -> list[Result]:
        """Apply `work` to batch after batch of resamples. The latest summaries are kept, as far as there is room."""
        room = _KEPT_NUMBERS // (self.endpoint.compact_size * self.replicates)
        if len(names) > room:
            self._summaries.clear()
            return self._run_keeping(names[:room], work, names, progress)[0]
        held = dict(self._summaries)  # Another thread may drop some meanwhile.
        if new := [name for name in names if name not in held]:
            spare = [name for name in held if name not in names]
            for name in spare[: max(len(held) + len(new) - room, 0)]:
                del held[name]
                self._summaries.pop(name, None)
            held |= self._run_keeping(new, len, new, progress)[1]
        batches = zip(*(held[name] for name in names), strict=True)
        # Work goes to a copy, so that what it finds again is not kept.
        return [work(dict(zip(names, map(self.endpoint.compact, batch), strict=True))) for batch in batches]

    def _run_keeping(
        self, kept: Sequence[str], work: Work[Result], names: Sequence[str], progress: Progress
    ) -> tuple[list[Result], dict[str, list[Summary]]]:
        """Each batch's result, and the summaries that are `kept`."""

        def work_and_keep(found: dict[str, Summary]) -> tuple[Result, list[Summary]]:
            return work(found), [self.endpoint.compact(found[name]) for name in kept]

        batches, new = self._run(work_and_keep, names, progress), {}
        for position, name in enumerate(kept):
            parts: list[Any] = [summaries[position] for _, summaries in batches]
            if self.endpoint.is_mean:  # So small that one batch of them all is quickest.
                parts = [parts[0]._make(map(np.concatenate, zip(*parts, strict=True)))]
            new[name] = parts
        self._summaries.update(new)
        return [result for result, _ in batches], new

    def _run(self, work: Work[Result], names: Sequence[str], progress: Progress) -> list[Result]:
        patients = self.endpoint.sizes.total
        step = max(CHUNK_CELLS // max(patients, self.endpoint.summary_size // 2), 1)
        if step > 2:
            step += -step % _BLAS_ROWS
        batches = [range(start, min(start + step, self.replicates)) for start in range(0, self.replicates, step)]
        return list(run_tasks(partial(self._batch, work, names), batches, progress, patients >= _FEWEST_FOR_THREADS))

    def _batch(self, work: Work[Result], names: Sequence[str], replicates: range) -> Result:
        sizes = self.endpoint.sizes
        # Replicate r always gets the same stretch of one random stream, however the work is divided.
        stream = np.random.PCG64(self.seed).advance(replicates.start * (sizes.total + self.left_out))
        uniforms = np.empty((len(replicates), sizes.total))
        random = np.random.Generator(stream)
        for rows in uniforms if self.left_out else [uniforms]:
            random.random(out=rows)
            stream.advance(self.left_out)
        counts = draw_counts(uniforms, sizes)
        estimands = [name for name in names if name in ESTIMANDS]
        weighted = self._reweighed(counts) if estimands else Sample(sizes, counts)
        if not self.trimming:
            return work(self.endpoint.summaries(weighted, names))
        summaries = self.endpoint.summaries(weighted, estimands)
        summaries |= self.endpoint.summaries(Sample(sizes, counts), [name for name in names if name not in ESTIMANDS])
        return work(summaries)

    def _reweighed(self, counts: Floats) -> Sample:
        assert self.weights is not None
        weights = self.weights.refitted(counts)
        if self.trimming:
            scores, trimmed = self.trimming
            counts = counts * weights.within(scores) * weights.usable[:, None]
            weights = trimmed.refitted(counts)
        return Sample(self.endpoint.sizes, counts, weights)
