"""Resamples within each group, with the propensity model and any trimming repeated in each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from ecweights.arrays import Floats, Sizes
from ecweights.effects.sample import Sample
from ecweights.parallel import Progress, run_tasks
from ecweights.weighting.estimands import Scores
from ecweights.weighting.propensity import within
from ecweights.weighting.refit import Refitter

Result = TypeVar("Result")

CHUNK_CELLS = 130_000  # Replicates × patients in one batch: small enough to stay in the processor's cache.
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
class Resampler:
    """`original` holds everyone, before trimming. Without a `refitter`, its scores and its trimming stay fixed."""

    original: Sample
    refitter: Refitter | None
    trim: tuple[float, float] | None
    replicates: int
    seed: int

    def run(self, work: Callable[[range, Sample, Sample], Result], progress: Progress) -> Iterator[Result]:
        """Call `work(replicates, weighted, unweighted)` on each batch of resamples, in order."""
        step = max(CHUNK_CELLS // self.original.sizes.total, 1)
        if step > 2:
            step += -step % _BLAS_ROWS
        is_large = self.original.sizes.total >= _FEWEST_FOR_THREADS
        chunks = [range(start, min(start + step, self.replicates)) for start in range(0, self.replicates, step)]
        return run_tasks(partial(self._run_chunk, work), chunks, progress, threads=is_large)

    def _run_chunk(self, work: Callable[[range, Sample, Sample], Result], chunk: range) -> Result:
        sizes = self.original.sizes
        # Replicate r always gets the same stretch of one random stream, however the work is divided.
        stream = np.random.PCG64(self.seed).advance(chunk.start * sizes.total)
        counts = draw_counts(np.random.Generator(stream).random((len(chunk), sizes.total)), sizes)
        return work(chunk, self._reweigh(counts), replace(self.original, counts=counts))

    def _reweigh(self, counts: Floats) -> Sample:
        original = self.original
        if self.refitter is None:
            assert original.scores is not None
            scores = Scores(*(np.broadcast_to(each, counts.shape) for each in original.scores.both))
            return replace(original, counts=counts * original.counts, scores=scores)
        scores, usable = self.refitter.scores(counts)
        if self.trim:
            counts = counts * within(scores, self.trim)
            scores, still_usable = self.refitter.scores(counts)
            usable &= still_usable
        return replace(original, counts=counts, scores=scores, usable=usable)
