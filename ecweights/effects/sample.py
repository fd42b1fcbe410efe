"""What the estimators work on: one data set, a batch of its resamples, or a batch of simulated trials."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ecweights.arrays import Flags, Floats, Sizes, ratio
from ecweights.effects.outcome_models import OutcomeModel, fit_outcome_models
from ecweights.effects.sandwich import ScoreInfluence
from ecweights.weighting.estimands import ESTIMANDS, Scores
from ecweights.weighting.logistic import Design


@dataclass(frozen=True, eq=False)
class Weights:
    """One estimand's weights. `mass` is weight × count, (batch, patients); the rest are per group, (batch, 3)."""

    mass: Floats
    totals: Floats
    patients: Floats
    ess: Floats

    def shares(self, sizes: Sizes) -> Floats:
        """u: the weights scaled to sum to 1 within each group."""
        return self.mass * np.repeat(ratio(np.ones(1), self.totals), sizes, axis=1)


@dataclass(frozen=True, eq=False)
class Sample:
    """Arrays are (batch or 1, patients). `counts` says how often a resample holds each patient.

    Without `scores` only the unweighted comparisons are possible. Without `design` the scores count as known.
    With `outcome_design` the estimator is the augmented one.
    """

    sizes: Sizes
    outcome: Floats
    events: Floats | None
    counts: Floats
    is_binary: bool = False
    scores: Scores | None = None
    design: Design | None = None
    outcome_design: Design | None = None
    usable: Flags | None = None

    def with_outcome(self, **changes: Any) -> "Sample":
        """The same patients and scores with another outcome or outcome model. What only they decide is not redone."""
        other = replace(self, **changes)
        vars(other).update(_weights=self._weights)
        if other.events is None:
            vars(other).update(score_influence=self.score_influence)
        return other

    @cached_property
    def _weights(self) -> dict[str, Weights]:
        return {}

    def weights(self, name: str) -> Weights:
        if name not in self._weights:
            self._weights[name] = self._weigh(name)
        return self._weights[name]

    def _weigh(self, name: str) -> Weights:
        if name not in ESTIMANDS:
            return Weights(self.counts, self.patients, self.patients, self.patients)
        assert self.scores is not None
        weights = ESTIMANDS[name].weights(self.scores, self.sizes)
        mass = weights * self.counts if len(self.counts) > 1 or (self.counts != 1).any() else weights
        totals = self.sizes.sums(mass)
        ess = ratio(totals**2, group_products(mass, weights, self.sizes))
        if self.usable is not None:
            ess = ess * self.usable[:, None]
        return Weights(mass, totals, np.broadcast_to(self.patients, totals.shape), ess)

    @cached_property
    def patients(self) -> Floats:
        return self.sizes.sums(self.counts)

    @cached_property
    def outcome_models(self) -> tuple[OutcomeModel, OutcomeModel, OutcomeModel]:
        """The model behind each group's mean; the two control groups share one."""
        assert self.outcome_design is not None
        treated, control = fit_outcome_models(
            self.outcome_design, self.outcome, self.counts, self.sizes, self.is_binary
        )
        return treated, control, control

    @cached_property
    def score_influence(self) -> ScoreInfluence | None:
        return ScoreInfluence.of(self.design, self.scores, self.sizes) if self.design and self.scores else None


def group_products(first: Floats, second: Floats, sizes: Sizes) -> Floats:
    """Σ first · second within each group: (batch, 3)."""
    return np.stack([np.vecdot(first[:, group], second[:, group]) for group in sizes.slices], axis=1)
