"""Unpenalised logistic regression by Newton's method, for a batch of data sets at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecweights.core.arrays import Flags, Floats, exp_in_place

EXACT = 1e-10
# For replicates. The last step is under a tenth of a standard error, and what is left near a thousandth of one.
CLOSE_ENOUGH = 1e-2
_MOST_STEPS = 100
_RIDGE = 1e-12
_LARGEST_LOG_ODDS = 150.0  # The square of its exponential is still a finite weight.
_LARGEST_ROUGH_LOG_ODDS = 80.0
_NEARLY_CERTAIN = 36.0
_REDUNDANT = 1e-10
_BLOCK = 4096
_MOST_PRODUCTS = 20_000_000


@dataclass(frozen=True, eq=False)
class Design:
    """A design matrix, (batch, terms, patients), with the intercept first. A batch of 1 serves many resamples."""

    matrix: Floats

    def part(self, patients: slice) -> "Design":
        return Design(self.matrix[:, :, patients])

    def predict(self, coefficients: Floats) -> Floats:
        """xᵀβ: (batch, terms) to (batch, patients)."""
        if len(self.matrix) == 1:
            return np.asarray(coefficients @ self.matrix[0])
        return np.asarray(coefficients[:, None] @ self.matrix)[:, 0]

    def totals(self, values: Floats) -> Floats:
        """Σ v x: (batch, patients) to (batch, terms)."""
        if len(self.matrix) == 1:
            return np.asarray(values @ self.matrix[0].T)
        return np.asarray(np.vecdot(self.matrix, values[:, None]))

    def information(self, weights: Floats, ridge: float = _RIDGE) -> Floats:
        """Σ w x xᵀ, as (batch, terms, terms).

        The tiny ridge only pins a coefficient about which a resample says nothing, having lost a category. It damps
        Newton's steps and does not enter the gradient, so the maximum stays unpenalised.
        """
        _, terms, patients = self.matrix.shape
        information = np.zeros((max(len(weights), len(self.matrix)), terms, terms))
        if len(self.matrix) == 1 < len(weights) and terms**2 * patients <= 2 * _MOST_PRODUCTS:
            rows, columns = np.triu_indices(terms)
            information[:, rows, columns] = information[:, columns, rows] = weights @ self._products
        elif terms <= 4:  # A matrix product would spend longer rearranging its input than multiplying.
            for term in range(terms):
                products = np.vecdot((self.matrix[:, term] * weights)[:, None], self.matrix[:, term:])
                information[:, term, term:] = information[:, term:, term] = products
        else:
            for start in range(0, patients, _BLOCK):
                block = self.matrix[:, :, start : start + _BLOCK]
                information += (block * weights[:, None, start : start + _BLOCK]) @ block.mT
        diagonal = np.einsum("btt->bt", information)
        diagonal[:, 1:] += ridge * diagonal.mean(axis=1, keepdims=True)
        diagonal += 1e-30
        return information

    def leverages(self, inverse: Floats, weights: Floats) -> Floats:
        """w xᵀ H⁻¹ x for each patient."""
        blocks = (self.matrix[:, :, start : start + _BLOCK] for start in range(0, self.matrix.shape[2], _BLOCK))
        forms: Floats = np.concatenate([np.einsum("btn,btn->bn", inverse @ block, block) for block in blocks], axis=1)
        return weights * forms

    @cached_property
    def _products(self) -> Floats:
        """Each pair of terms multiplied, so that one matrix product gives every resample's information."""
        rows, columns = np.triu_indices(self.matrix.shape[1])
        return np.ascontiguousarray((self.matrix[0, rows] * self.matrix[0, columns]).T)


@dataclass(frozen=True, eq=False)
class LogisticFit:
    """The coefficients and how Newton's method ended. `last_step` stays large where the likelihood has no maximum."""

    coefficients: Floats
    last_step: Floats
    expected_misses: Floats
    converged: Flags


def odds_against(log_odds: Floats) -> Floats:
    """exp(−η), written over its argument, since fresh arrays would be much of a bootstrap's time."""
    np.negative(log_odds, out=log_odds)
    return np.exp(np.clip(log_odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS, out=log_odds), out=log_odds)


def probability(log_odds: Floats, is_rough: bool = False) -> Floats:
    """1 / (1 + exp(−η)), short of 1 by enough that a weight of 1 / (1 − π) is finite."""
    odds = np.clip(log_odds, -(_LARGEST_ROUGH_LOG_ODDS if is_rough else _LARGEST_LOG_ODDS), _NEARLY_CERTAIN)
    exp_in_place(np.negative(odds, out=odds), is_rough)
    odds += 1
    return np.reciprocal(odds, out=odds)


def fit_logistic(
    design: Design,
    response: Floats,
    counts: Floats,
    start: Floats | None = None,
    tolerance: float = EXACT,
    ridge: float = _RIDGE,
) -> LogisticFit:
    """Maximise Σ count · log Pr(response). `response` (0/1) and `counts` are (batch or 1, patients).

    A fit stops after a step whose Newton decrement gᵀH⁻¹g is below `tolerance`; what is then left is of the order
    of its square. Each stops on its own, so its result does not depend on the rest of the batch.
    """
    batch, terms = max(len(design.matrix), len(response), len(counts)), design.matrix.shape[1]
    signs = 2.0 * response - 1.0
    if start is None:
        start = np.zeros((batch, terms))
        start[:, 0] = np.log(((counts * response).sum(axis=1) + 0.5) / ((counts * (1 - response)).sum(axis=1) + 0.5))
    coefficients = np.array(np.broadcast_to(start, (batch, terms)))
    steps, last_gradient = np.zeros((2, batch, terms))
    expected_misses, converged = np.zeros(batch), np.zeros(batch, dtype=bool)
    active, position = np.arange(batch), start
    is_counted = len(counts) > 1 or (counts != 1).any()

    for _ in range(_MOST_STEPS):
        odds = odds_against(design.predict(position) * signs)
        hits = odds + 1
        np.reciprocal(hits, out=hits)
        odds *= hits
        misses = odds * counts if is_counted else odds
        expected_misses[active] = misses.sum(axis=1)
        information = design.information(misses * hits, ridge)
        misses *= signs
        gradient = design.totals(misses)
        step = solve(information, gradient)

        # The likelihood falling steeply at the end of a step shows an overshoot, at no cost in logarithms.
        overshot = np.vecdot(gradient + last_gradient[active] / 2, steps[active]) < 0
        finished = (np.vecdot(gradient, step) < tolerance) & ~overshot
        halved = steps[active] / 2
        coefficients[active] += np.where(overshot[:, None], -halved, step)
        steps[active] = np.where(overshot[:, None], halved, step)
        last_gradient[active] = np.where(overshot[:, None], last_gradient[active], gradient)
        converged[active[finished]] = True
        if finished.all():
            break
        if finished.any():
            active = active[~finished]
            signs, counts = (array if len(array) == 1 else array[~finished] for array in (signs, counts))
            design = design if len(design.matrix) == 1 else Design(design.matrix[~finished])
        position = coefficients[active]
    return LogisticFit(coefficients, steps, expected_misses, converged)


def invert(information: Floats) -> Floats:
    return np.linalg.inv(information).astype(float, copy=False)


def solve(information: Floats, vectors: Floats) -> Floats:
    """H⁻¹ v, for (batch, terms, terms) and (batch, terms)."""
    return np.linalg.solve(information, vectors[:, :, None])[:, :, 0].astype(float, copy=False)


def independent_rows(gram: Floats) -> Flags:
    """Which rows of a matrix, given its Gram matrix, are not combinations of the rows before them."""
    left = gram.copy()
    keep = np.zeros(len(gram), dtype=bool)
    for row in range(len(gram)):
        keep[row] = left[row, row] > _REDUNDANT * gram[row, row]
        if keep[row]:
            left -= np.outer(left[row], left[row]) / left[row, row]
    return keep
