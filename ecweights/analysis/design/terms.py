"""Covariates become the columns of a design matrix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from ecweights import limits
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import Flags, Floats
from ecweights.core.weights.logistic import Design, independent_rows
from ecweights.errors import InputError, quoted
from ecweights.plan import Plan

PATIENTS_PER_TERM = 10  # In the smaller source.


@dataclass(frozen=True)
class Term:
    """One column of the design. `per` is the change that its odds ratio refers to, in the covariate's own units."""

    covariates: tuple[str, ...]
    label: str
    per: float
    is_indicator: bool


@dataclass(frozen=True, eq=False)
class Model:
    """Standardised terms after an intercept, so that nothing depends on a covariate's units."""

    design: Design
    terms: tuple[Term, ...]
    scales: Floats
    dropped: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class CompletedVariable(Variable):
    """One with imputed values. Its commonest observed level is the reference, so that all tables share their terms."""

    usual_level: str


_Column = tuple[str, Floats | Flags]


def build_model(covariates: Sequence[Variable], plan: Plan, among: Flags) -> Model:
    """The design matrix and its terms, judged on the patients `among`. The others get zeros and stay out of the fit."""
    # By name, so that the order in which covariates were chosen does not decide which redundant one goes.
    by_name = {covariate.name: covariate for covariate in sorted(covariates, key=attrgetter("name"))}
    _check_references(by_name, plan)
    everyone = bool(among.all())
    present = {name: covariate if everyone else covariate.take(among) for name, covariate in by_name.items()}
    _check_size(present, plan, len(among))
    groups: dict[tuple[str, ...], list[_Column]] = {
        (name,): list(_columns(covariate, plan.transforms.get(name))) for name, covariate in present.items()
    }
    dropped = [f"{quoted(present[name].label)} is constant" for (name,), columns in groups.items() if not columns]
    for first, second in sorted({(min(pair), max(pair)) for pair in plan.interactions}):
        groups[first, second] = list(_products(present[first], present[second], plan))

    matrix, terms, scales = _standardised(groups, int(among.sum()))
    keep = independent_rows(matrix @ matrix.T)
    dropped += [
        f"{quoted(term.label)} repeats other terms" for term, kept in zip(terms, keep[1:], strict=True) if not kept
    ]
    matrix = matrix if keep.all() else matrix[keep]
    if not everyone:
        matrix, fitted = np.zeros((len(matrix), len(among))), matrix
        matrix[:, among] = fitted
    kept_terms = tuple(term for term, kept in zip(terms, keep[1:], strict=True) if kept)
    return Model(Design(matrix[None]), kept_terms, scales[keep[1:]], tuple(dropped))


def _standardised(groups: dict[tuple[str, ...], list[_Column]], patients: int) -> tuple[Floats, list[Term], Floats]:
    """The intercept and each column with mean 0 and SD 1, the columns' terms, and the SDs that they had."""
    matrix = np.ones((1 + sum(map(len, groups.values())), patients))
    terms: list[Term] = []
    scales = []
    for names, columns in groups.items():
        for label, values in columns:
            row = matrix[len(terms) + 1]
            np.subtract(values, values.mean(), out=row)
            scale = float(np.sqrt(row @ row / max(len(row) - 1, 1)))
            row /= scale or 1.0
            scales.append(scale)
            terms.append(Term(names, label, 1.0 if values.dtype == bool else scale, values.dtype == bool))
    return matrix, terms, np.array(scales)


def _check_references(covariates: dict[str, Variable], plan: Plan) -> None:
    for setting, names in (("transforms", list(plan.transforms)), ("interactions", sum(plan.interactions, ()))):
        for name in names:
            if name not in covariates:
                raise InputError(
                    f"The model's {setting} use {quoted(name)}, which is not a covariate.", "Add or remove it.", setting
                )


def _check_size(covariates: dict[str, Variable], plan: Plan, patients: int) -> None:
    widths = {
        name: max(len(covariate.levels) - 1, 1) + int(np.isnan(covariate.values).any())
        for name, covariate in covariates.items()
    }
    terms = sum(widths.values()) + sum(widths[first] * widths[second] for first, second in plan.interactions)
    terms += sum({"log": 0, "square": 1, "spline": 4}[form] for form in plan.transforms.values())
    most = min(limits.MODEL_TERMS, limits.CELLS // patients)
    if terms > most:
        raise InputError(
            f"The model would have {terms:,} terms; the limit for {patients:,} patients is {most:,}.",
            "Use fewer covariates or interactions, or merge rare levels.",
            "covariates",
        )


def _columns(variable: Variable, form: str | None) -> Iterator[_Column]:
    """A covariate's labelled columns of the design. A constant has none."""
    indicators = list(variable.indicators())
    if variable.levels and indicators:
        if form:
            raise InputError(
                f"{quoted(variable.label)} is a category and cannot take a {form}.", "Remove that form.", "transforms"
            )
        usual = variable.usual_level if isinstance(variable, CompletedVariable) else None
        commonest = max(indicators, key=lambda pair: (pair[0] == usual, int(pair[1].sum())))
        reference = indicators[0] if variable.is_flag else commonest
        for level, has in indicators:
            if has is not reference[1]:
                yield f"{variable.label}: {level} vs {reference[0]}", has
        return
    seen = ~indicators[0][1] if indicators else slice(None)
    values = variable.values[seen]
    if len(values) and np.ptp(values) > 1e-12 * abs(values[0]):
        for label, shaped in _shapes(variable.label, values, form):
            if indicators:
                # With an indicator beside it, the fit is the same whatever stands in for a missing value.
                shaped, observed = np.full(len(variable.values), shaped.mean()), shaped
                shaped[seen] = observed
            yield label, shaped
    if indicators and len(values):
        yield f"{variable.label}: missing", indicators[0][1]


def _shapes(label: str, values: Floats, form: str | None) -> Iterator[tuple[str, Floats]]:
    if form == "log":
        if values.min() <= 0:
            raise InputError(
                f"{quoted(label)} has values of zero or below, which have no logarithm.",
                "Use a spline or a square for it.",
                "transforms",
            )
        yield f"log {label}", np.log(values)
    elif form == "spline":
        from sklearn.preprocessing import SplineTransformer

        knots = np.unique(np.quantile(values, [0, 1 / 3, 2 / 3, 1]))
        basis = SplineTransformer(knots=knots[:, None], degree=3, include_bias=False).fit_transform(values[:, None])
        yield from ((f"{label}, spline {number}", column) for number, column in enumerate(basis.T, 1))
    else:
        yield label, values
        if form == "square":
            yield f"{label}, squared", (values - values.mean()) ** 2


def centred_columns(variable: Variable, plan: Plan) -> Iterator[_Column]:
    """The columns with which a covariate enters a product."""
    for label, values in _columns(variable, "log" if plan.transforms.get(variable.name) == "log" else None):
        yield label, values if values.dtype == bool else values - values.mean()


def _products(first: Variable, second: Variable, plan: Plan) -> Iterator[_Column]:
    for first_label, left in centred_columns(first, plan):
        for second_label, right in centred_columns(second, plan):
            yield f"{first_label} × {second_label}", left * right
