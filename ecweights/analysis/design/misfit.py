"""The squares and products of covariates that the propensity model should have had."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ecweights.analysis.design.propensity import Propensity, fit_propensity
from ecweights.analysis.design.terms import PATIENTS_PER_TERM, centred_columns
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import Floats, Sizes
from ecweights.core.weights.balance import are_significant, score_tests, smd
from ecweights.errors import InputError
from ecweights.plan import Plan

_MOST_PATIENTS = 10_000  # From each source: ample to find a misfit that is large enough to matter.
_MOST_MULTIPLIED = 30  # Of a larger model's columns, those that differ most between the sources.
_MOST_TERMS = 10  # Reported, or added by one fix.

_Pair = tuple[tuple[Variable, str], tuple[Variable, str]]  # Each is a covariate and the label of one of its columns.


@dataclass(frozen=True, eq=False)
class LackingTerm:
    """The product of a column of each covariate: a square, if they are one. `values` are everyone's."""

    first: Variable
    second: Variable
    values: Floats


def lacking_terms(covariates: Sequence[Variable], sizes: Sizes, plan: Plan) -> list[LackingTerm]:
    """The lacking terms that the data call for, with the most significant first."""
    by_name = {covariate.name: covariate for covariate in covariates}
    some, fewer = _thinned(covariates, sizes)
    found = []
    for pair in _significant_pairs(some, _fit(some, fewer, plan), plan)[:_MOST_TERMS]:
        left, right = (_column(by_name[covariate.name], label, plan) for covariate, label in pair)
        found.append(LackingTerm(by_name[pair[0][0].name], by_name[pair[1][0].name], left * right))
    return found


def enriched(covariates: Sequence[Variable], sizes: Sizes, plan: Plan) -> dict[str, Any] | None:
    """The settings with terms added one at a time while one is significant and the smaller source can bear it."""
    some, fewer = _thinned(covariates, sizes)
    richer, propensity = plan, _fit(some, fewer, plan)
    for _ in range(_MOST_TERMS):
        for (first, _), (second, _) in _significant_pairs(some, propensity, richer)[:_MOST_TERMS]:
            tried = _with_term(richer, first.name, second.name)
            refitted = _fit(some, fewer, tried)
            if (
                tried != richer
                and refitted
                and len(refitted.model.terms) * PATIENTS_PER_TERM <= min(sizes.trial, sizes.external)
            ):
                richer, propensity = tried, refitted
                break
        else:
            break
    changes = {name: getattr(richer, name) for name in ("transforms", "interactions")}
    return {name: value for name, value in changes.items() if value != getattr(plan, name)} or None


def _with_term(plan: Plan, first: str, second: str) -> Plan:
    if first != second:
        return plan.replace(interactions=list(dict.fromkeys([*plan.interactions, (first, second)])))
    # A covariate takes one form, so a logarithm that is not enough gives way to a spline.
    return plan.replace(transforms=plan.transforms | {first: "spline" if first in plan.transforms else "square"})


def _thinned(covariates: Sequence[Variable], sizes: Sizes) -> tuple[list[Variable], Sizes]:
    """The patients, with a large source thinned at random. That changes only the model's intercept."""
    random, chosen = np.random.default_rng(0), np.zeros(sizes.total, dtype=bool)
    for source in sizes.sources:
        size = source.stop - source.start
        chosen[source.start + random.choice(size, min(size, _MOST_PATIENTS), replace=False)] = True
    return [covariate.take(chosen) for covariate in covariates], sizes.among(chosen)


def _fit(covariates: Sequence[Variable], sizes: Sizes, plan: Plan) -> Propensity | None:
    try:
        return fit_propensity(covariates, sizes, plan.replace(propensity="logistic"))
    except InputError:
        return None


def _column(covariate: Variable, label: str, plan: Plan) -> Floats:
    return dict(centred_columns(covariate, plan)).get(label, np.zeros(len(covariate.values))).astype(float)


def _significant_pairs(covariates: Sequence[Variable], propensity: Propensity | None, plan: Plan) -> list[_Pair]:
    if propensity is None or not propensity.model.terms:
        return []
    fit = propensity.logistic
    columns = {
        (covariate, label): values for covariate in covariates for label, values in centred_columns(covariate, plan)
    }
    differences = np.abs(smd(np.array(list(columns.values()), dtype=float), np.ones(fit.sizes.total), fit.sizes, False))
    multiplied = [list(columns)[index] for index in np.sort(np.argsort(-differences)[:_MOST_MULTIPLIED])]
    pairs = [(key, key) for key, values in columns.items() if values.dtype != bool]
    pairs += [(first, second) for first, second in combinations(multiplied, 2) if first[0] is not second[0]]
    if not pairs:
        return []
    z = score_tests(fit, np.array([[columns[first] * columns[second] for first, second in pairs]], dtype=float))[0]
    significant = np.flatnonzero(are_significant(z))
    return [pairs[index] for index in significant[np.argsort(-np.abs(z[significant]))]]
