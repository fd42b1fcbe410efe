"""Entropy balancing (Hainmueller 2012): the most even weights whose means of the model's terms equal the target's.

In each source, w ∝ exp(λᵀx), where λ minimises log Σ exp(λᵀ(x − m)) and m holds the target population's means.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import Flags, Floats, exp_in_place, ratio
from ecweights.core.weights.balance import shares
from ecweights.core.weights.logistic import Design, invert, solve
from ecweights.core.weights.model import WeightModel
from ecweights.core.weights.propensity import LogisticWeights

# The largest difference that is left between a mean and its target, in SDs.
_EXACT = 1e-10
_CLOSE_ENOUGH = 1e-5  # For resamples and simulated trials.
_MOST_STEPS = 200
_LONGEST_STEP = 10.0
_ROUNDING, _ROUGH_ROUNDING = 1e-12, 1e-6
_LEAST_SLACK = 0.01  # Of 1 − ℓ, which is 0 for the only patient of their kind in a source.


class Tilt(NamedTuple):
    """One source's λ and the weights, which sum to 1 over its `counts`. They are 0 if the target is out of reach.

    λ then points from the source towards the target, along the terms that keep the two apart.
    """

    coefficients: Floats
    weights: Floats
    is_feasible: Flags


def fit_tilt(
    design: Design,
    counts: Floats,
    target: Floats,
    start: Floats | None,
    tolerance: float = _EXACT,
    ridge: Floats | None = None,
) -> Tilt:
    """One source's tilt, by Newton's method with step halving.

    `target` is (batch, terms), and `counts` (batch or 1, patients).
    If any weights reach the target, the minimum is their entropy, which cannot be negative. So a negative value
    proves that none do. A `ridge`, (batch,), adds ridge · |λ|² / 2, which always leaves a minimum near the target.
    """
    batch = len(target)
    coefficients = np.zeros_like(target) + (0 if start is None else start)
    steps, lowest = np.zeros_like(target), np.full(batch, np.inf)
    weights, is_feasible = np.zeros((batch, counts.shape[1])), np.zeros(batch, dtype=bool)
    active, penalty = np.arange(batch), np.zeros(batch) if ridge is None else ridge
    is_rough = tolerance >= _CLOSE_ENOUGH
    rounding = _ROUGH_ROUNDING if is_rough else _ROUNDING
    offsets = np.where(counts > 0, 0.0, -np.inf)  # No weight for a patient who is not counted.
    for _ in range(_MOST_STEPS):
        w, log_total = _softmax(design.predict(coefficients[active]) + offsets, counts, is_rough)
        pull, mass = penalty[active, None] * coefficients[active], w * counts
        value = log_total - np.vecdot(coefficients[active], target[active] - pull / 2)
        shortfall = target[active] - design.totals(mass) - pull
        is_balanced = (np.abs(shortfall).max(axis=1) < tolerance) & np.isfinite(value)
        weights[active[is_balanced]], is_feasible[active[is_balanced]] = w[is_balanced], True
        going = ~is_balanced & (value > -_CLOSE_ENOUGH if ridge is None else np.isfinite(value))
        if not going.any():
            break
        if not going.all():
            active, value, mass, shortfall = (array[going] for array in (active, value, mass, shortfall))
            counts, offsets = (array if len(array) == 1 else array[going] for array in (counts, offsets))
            design = design if len(design.matrix) == 1 else Design(design.matrix[going])

        information = design.information(mass)
        np.einsum("btt->bt", information)[:, 1:] += penalty[active, None]
        step = solve(information, shortfall)
        step[:, 0] = 0  # The intercept only scales the weights.
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        overshot, halved = (value > lowest[active] + rounding)[:, None], steps[active] / 2
        coefficients[active] += np.where(overshot, -halved, step)
        steps[active], lowest[active] = np.where(overshot, halved, step), np.minimum(value, lowest[active])
    return Tilt(coefficients, weights, is_feasible)


def _softmax(log_weights: Floats, counts: Floats, is_rough: bool) -> tuple[Floats, Floats]:
    """exp(η) / Σ count · exp(η), written over η, and the logarithm of that sum."""
    largest = log_weights.max(axis=1, keepdims=True)
    largest[~np.isfinite(largest)] = 0
    log_weights -= largest
    weights = exp_in_place(log_weights, is_rough)
    total = np.vecdot(weights, counts)
    weights *= ratio(np.ones(1), total)[:, None]
    with np.errstate(divide="ignore"):
        return weights, np.log(total) + largest[:, 0]


@dataclass(frozen=True, eq=False)
class EntropyWeights(WeightModel):
    """Exactly balancing weights. The scores, the terms and ATO's weights are those of the `logistic` fit.

    Each estimand is fitted when it is first asked for. A resample starts from the `original` fit.
    """

    logistic: LogisticWeights
    counts: Floats
    designs: tuple[Design, ...]  # Of each source.
    original: "EntropyWeights | None" = None
    _tilts: dict[str, dict[int, Tilt]] = field(default_factory=dict, init=False)

    def tilts(self, estimand: str) -> dict[int, Tilt]:
        """Each source's tilt. One that is the target itself needs no tilt."""
        if (target := self.members(estimand)) is None:
            return {}
        if estimand not in self._tilts:
            self._tilts[estimand] = {
                source: self._fit(estimand, source, target * self.counts)
                for source, other in enumerate(reversed(self.sizes.sources))
                if target[other].any()
            }
        return self._tilts[estimand]

    def _fit(self, estimand: str, source: int, target: Floats) -> Tilt:
        fitted, patients = self.logistic.fitted, self.sizes.sources[source]
        # Nobody can stand for a patient without a counterpart, so a target that holds one is out of reach.
        is_matched = ~target[:, ~fitted].any(axis=1, keepdims=True)
        counts = self.counts[:, patients] * fitted[patients] * is_matched
        means, start = self.logistic.design.totals(shares(target)), None
        if self.original:
            first = self.original.tilts(estimand)[source]
            start = first.coefficients * first.is_feasible[:, None]
        return fit_tilt(self.designs[source], counts, means, start, _EXACT if len(means) == 1 else _CLOSE_ENOUGH)

    def of(self, estimand: str) -> Floats:
        """Weights that sum to the target's size in each source. Those that need a tilt are 0 if any falls short."""
        if (target := self.members(estimand)) is None:
            return self.logistic.of(estimand)
        size = (self.counts @ target) * self.is_feasible(estimand)
        weights = np.ones((len(size), self.sizes.total))
        for source, tilt in self.tilts(estimand).items():
            weights[:, self.sizes.sources[source]] = tilt.weights * size[:, None]
        return weights

    def is_feasible(self, estimand: str) -> Flags:
        by_source = [tilt.is_feasible for tilt in self.tilts(estimand).values()]
        return np.asarray(np.all([super().is_feasible(estimand), *by_source], axis=0))

    def influence(self, estimand: str, by_log_weight: Floats, by_log_tilt: Floats | None = None) -> Floats:
        """What leaving a patient out does to λ, by one Newton step, and by way of λ to the statistic.

        λ solves Σ w x = Σ t x, where t is 1 for the target's patients. With d the derivative by log w, that gives

            (t − w) / (1 − ℓ) · (xᵀb − q d / (1 − u)),    b = H⁻¹ Σ d x,    H = Σ w x xᵀ,    ℓ = w xᵀH⁻¹x.

        The last term takes the patient's own part out of b: q is xᵀH⁻¹x less 1 / Σ w, and u their share of the group.
        """
        if (target := self.members(estimand)) is None:
            return self.logistic.influence(estimand, by_log_weight, by_log_tilt)
        weights, influence = self.of(estimand), np.zeros_like(by_log_weight)
        u = ratio(weights, np.repeat(self.sizes.sums(weights), self.sizes, axis=1))
        for source in self.tilts(estimand):
            patients, design = self.sizes.sources[source], self.designs[source]
            w, d = weights[:, patients], by_log_weight[..., patients]
            inverse = invert(design.information(w)) * self.is_feasible(estimand)[:, None, None]
            forms, b = design.leverages(inverse, np.ones(1)), d @ design.matrix.mT @ inverse
            own = (forms - 1 / target.sum()) / np.maximum(1 - u[:, patients], 1e-12)
            moved = (target[patients] - w) / np.maximum(1 - w * forms, _LEAST_SLACK)
            influence[..., patients] += moved[:, None] * (b @ design.matrix - own[:, None] * d)
            other = self.sizes.sources[1 - source]
            influence[..., other] += target[other] * (b @ self.designs[1 - source].matrix)
        return influence

    def refitted(self, counts: Floats) -> "EntropyWeights":
        logistic = self.logistic.refitted(counts)
        return EntropyWeights(
            self.sizes, logistic.pi, logistic.usable, logistic, counts, self.designs, self, mixture=self.mixture
        )

    def after_trimming(self, kept: Flags, trimmed: WeightModel) -> WeightModel:
        return replace(self, mixture=trimmed.mixture)


def entropy_weights(logistic: LogisticWeights) -> EntropyWeights:
    sizes = logistic.sizes
    designs = tuple(logistic.design.part(source) for source in sizes.sources)
    return EntropyWeights(
        sizes, logistic.pi, logistic.usable, logistic, np.ones((1, sizes.total)), designs, mixture=logistic.mixture
    )
