"""Imputation by chained equations, with predictive mean matching for numbers and categories alike.

It is written here because scikit-learn's and statsmodels' imputers treat a category as a number.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import Floats, Integers

ROUNDS = 10
DONORS = 5
_MOST_DIRECTIONS = 5  # In which patients are matched on a category. More would make the search quadratic.
_RIDGE = 0.1  # A tenth of one patient's information. It only settles terms that repeat others.
_JITTER = 1e-6


class Field(NamedTuple):
    """A variable, with NaN where it is missing. Each stratum has a model of its own for it, and lends only within."""

    values: Floats
    is_category: bool = False
    strata: Sequence[slice] = (slice(None),)


class _Step(NamedTuple):
    """One variable in one stratum: its values, its rows among the terms, and who has it and lacks it."""

    values: Floats
    rows: slice
    observed: Integers
    missing: Integers

    def fill(self, terms: Floats, donors: Integers) -> None:
        self.values[self.missing] = self.values[donors]
        terms[self.rows, self.missing] = terms[self.rows, donors]


def complete(fields: Sequence[Field], random: np.random.Generator) -> list[Floats]:
    """Each field's values, with one draw for every missing one. Every stratum needs an observed value."""
    completed = [field.values.copy() for field in fields]
    everyone = np.arange(len(completed[0]))
    blocks, steps = [np.ones((1, len(everyone)))], []
    for field, values in zip(fields, completed, strict=True):
        for patients in (everyone[stratum] for stratum in field.strata):
            start, absent = sum(map(len, blocks)), np.isnan(values[patients])
            blocks.append(_terms(values, patients[~absent], field.is_category))
            if absent.any():
                steps.append(_Step(values, slice(start, start + len(blocks[-1])), patients[~absent], patients[absent]))
    terms = np.concatenate(blocks)
    for step in steps:
        step.fill(terms, random.choice(step.observed, len(step.missing)))
    is_chained = sum(np.isnan(field.values).any() for field in fields) > 1
    for _ in range(ROUNDS if is_chained else 1):
        for step in steps:
            step.fill(terms, _matched_donors(terms, step, random))
    return completed


def _terms(values: Floats, observed: Integers, is_category: bool) -> Floats:
    """A standardised row for a number, or for each level of a category but the first. A constant has none."""
    seen = values[observed]
    rows = (seen == np.unique(seen)[1:, None]).astype(float) if is_category else seen[None]
    rows = rows[np.ptp(rows, axis=1) > 0]
    terms = np.zeros((len(rows), len(values)))
    terms[:, observed] = (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)
    return terms


def _matched_donors(terms: Floats, step: _Step, random: np.random.Generator) -> Integers:
    """For each patient who lacks the value, one of the few whose predicted value is nearest.

    The regression and the donors both come from a bootstrap resample of those who have it. That makes the draw
    proper: it carries the uncertainty about the model as well as the spread about it (Heitjan and Little 1991).
    """
    from scipy.spatial import KDTree

    resample = random.choice(step.observed, len(step.observed))
    if step.rows.start == step.rows.stop:
        return random.choice(resample, len(step.missing))
    x = terms[:, resample]
    gram, others = x @ x.T, np.delete(np.arange(len(terms)), step.rows)
    information = gram[np.ix_(others, others)] + _RIDGE * np.eye(len(others))
    slopes = np.zeros((step.rows.stop - step.rows.start, len(terms)))
    slopes[:, others] = np.linalg.solve(information, gram[others, step.rows]).T
    if len(slopes) > _MOST_DIRECTIONS:
        slopes = np.linalg.eigh(slopes @ gram @ slopes.T)[1][:, -_MOST_DIRECTIONS:].T @ slopes
    # Without the jitter, patients who tie would all borrow from the same few of their equals.
    offered, wanted = (
        predicted + random.uniform(0, _JITTER, predicted.shape)
        for predicted in (x.T @ slopes.T, terms[:, step.missing].T @ slopes.T)
    )
    count = min(DONORS, len(resample))
    nearest = KDTree(offered, balanced_tree=False).query(wanted, count)[1].reshape(-1, count)
    return np.asarray(resample[nearest[np.arange(len(nearest)), random.integers(count, size=len(nearest))]])
