"""Checks of the weights. They read no outcome, so they work while outcomes are hidden."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from ecweights.analysis.design.balance import balance_table
from ecweights.analysis.design.propensity import Obstacle, Unmatched, obstacle
from ecweights.analysis.design.terms import PATIENTS_PER_TERM
from ecweights.analysis.design.weigh import WeightedCohort, describe_trimming, weigh
from ecweights.analysis.estimates.outcome import follow_up_model
from ecweights.analysis.estimates.results import UngradedResults
from ecweights.checks import thresholds
from ecweights.checks.grading import calibration_smds, has_many_terms, imbalance_grades, pooling_grades, size_grades
from ecweights.cohort.variables import MISSING_LEVEL
from ecweights.core.arrays import EXTERNAL, GROUP_NOUNS
from ecweights.core.comparison import ADJUSTED_TRIAL, NAIVE_POOLING
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.weights.balance import smd
from ecweights.core.weights.entropy import entropy_weights
from ecweights.core.weights.model import WeightModel, least_variance_trim
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.findings import Basis, Finding
from ecweights.plan import Filter, Plan

_Remedy = tuple[str, dict[str, Any] | None]


def imbalance(results: UngradedResults) -> Iterator[Finding]:
    plan, weighting = results.plan, results.weighting
    exact = {table: entropy_weights(table.propensity.logistic) for table in weighting.tables}  # Fitted only if asked.
    for name in ESTIMANDS:
        if found := next(filter(None, (obstacle(table.propensity, name) for table in weighting.tables)), None):
            yield _out_of_reach(results, name, found)
            continue
        worst = weighting.worst_balance(name)
        size = abs(worst["smd"])
        grade = imbalance_grades(size, name, results.omega(name), plan.estimator == "augmented")
        if severity := thresholds.severity_of(grade):
            message = f"After weighting, the sources still differ in {_difference(worst)}."
            if severity != thresholds.SMD.severity(size) and plan.estimator == "weighting":
                message += f" That bears only on the borrowed {results.omega(name):.0%} of the control arm."
            remedy = _against_imbalance(results, name, worst["covariate"], worst["level"], exact)
            yield Finding("imbalance", severity, message, *remedy, Basis.WEIGHTS, name)


def remaining_imbalance(results: UngradedResults) -> Iterator[Finding]:
    """Groups that calibration could not bring to the target population, being small or far from it."""
    for name, fit in results.fits.items():
        smds = calibration_smds(fit.tables[0], results.comparison(name))[0]
        if severity := thresholds.SMD.severity(smds.max(initial=0)):
            weighting = results.weighting
            everyone = weighting.untrimmed_covariates, results.eligible.sizes, weighting.untrimmed
            kept = weighting.covariates, weighting.sizes, weighting.propensity
            term = follow_up_model(*(everyone if name == ADJUSTED_TRIAL else kept), results.plan).terms[smds.argmax()]
            difference = f"{quoted(term.label)} (SMD {smds.max():.2f})"
            message = f"After augmenting, an arm still differs from the population in {difference}."
            yield Finding(
                "imbalance", severity, message, "Use fewer covariates, or narrow the eligibility.", estimand=name
            )


def not_adjusted(results: UngradedResults) -> Iterator[Finding]:
    """A caution on Naive pooling, which keeps whatever difference the sources have."""
    worst = results.weighting.worst_balance(NAIVE_POOLING)
    if severity := thresholds.severity_of(pooling_grades(abs(worst["smd"]))):
        message = f"Naive pooling does not allow for the sources' difference in {_difference(worst)}."
        remedy = "It is shown only as a warning, so quote a weighted estimate."
        yield Finding("not_adjusted", severity, message, remedy, estimand=NAIVE_POOLING)


def _difference(row: pd.Series) -> str:
    what = row["label"] + (f": {row['level']}" if row["level"] else "")
    return f"{quoted(what)} (SMD {abs(row['smd']):.2f})"


def _out_of_reach(results: UngradedResults, name: str, found: Obstacle) -> Finding:
    source = "trial's patients" if found.in_trial else "external controls"
    *others, last = labels = [results.plan.label(covariate) for covariate in found.covariates]
    covariates = f"{listed(others)} and {quoted(last)}" if 1 < len(labels) <= 3 else listed(labels, 3)
    if others:
        covariates += " together"
    cause = f"no weights make the {source} match this population in {covariates}."
    remedy, fix = "Use logistic weights, or narrow the eligibility.", {"propensity": "logistic"}
    # A rule that goes by what the external controls are worth leaves ATT as the trial alone.
    if Basis.WEIGHTS not in results.basis(name) and results.plan.borrowing != 0:
        return Finding("out_of_reach", "caution", f"Nothing is borrowed: {cause}", remedy, fix, Basis.TRIAL, name)
    return Finding("out_of_reach", "unreliable", f"Not estimable: {cause}", remedy, fix, Basis.WEIGHTS, name)


def _against_imbalance(
    results: UngradedResults, name: str, covariate: str, level: str, exact: Mapping[WeightedCohort, WeightModel]
) -> _Remedy:
    plan = results.plan
    for unmatched in results.weighting.propensity.unmatched:
        if (unmatched.covariates, unmatched.level) == ((covariate,), level) and name in _populations_with(
            unmatched, results.weighting
        ):
            return "Filter out the patients who have no counterpart.", _without(unmatched, plan)
    if plan.propensity != "entropy" and all(_would_balance(plan, name, *pair) for pair in exact.items()):
        return "Use exact balance.", {"propensity": "entropy"}
    if plan.estimator == "weighting":
        return "Adjust for it with the augmented estimator.", {"estimator": "augmented"}
    return "Try a richer propensity model.", None


def _would_balance(plan: Plan, name: str, table: WeightedCohort, exact: WeightModel) -> bool:
    """Whether exact balance would mend it and leave the primary estimand estimable.

    Equal means of a logarithm need not be equal means.
    """
    if not all(exact.is_feasible(estimand)[0] for estimand in (name, plan.primary_estimand or name)):
        return False
    logged = [covariate for covariate in table.covariates if plan.transforms.get(covariate.name) == "log"]
    left = balance_table(logged, table.sizes, {name: exact.of(name)[0]})["smd"] if logged else [0]
    return bool(np.abs(left).max() <= thresholds.SMD.caution)


def model_misfit(results: UngradedResults) -> Iterator[Finding]:
    """Squares and products that the model lacks. A significant one counts only if the weights leave it unbalanced."""
    weighting = results.weighting
    for name in filter(weighting.is_feasible, ESTIMANDS) if weighting.lacking_terms else ():
        weights = weighting.sample.weighted(name).w[0]
        sizes = {
            term: abs(float(smd(term.values, weights, weighting.sizes, False))) for term in weighting.lacking_terms
        }
        term = max(sizes, key=sizes.__getitem__)
        if severity := thresholds.severity_of(imbalance_grades(sizes[term], name, results.omega(name))):
            first, second = quoted(term.first.label), quoted(term.second.label)
            what = f"the spread of {first}" if term.first is term.second else f"how {first} and {second} go together"
            message = f"The sources differ in {what}, which the weights leave unbalanced (SMD {sizes[term]:.2f})."
            fix = weighting.richer_model
            remedy = (
                "Add the missing terms to the model." if fix else "Use fewer covariates, or narrow the eligibility."
            )
            yield Finding("model_misfit", severity, message, remedy, fix, Basis.WEIGHTS, name)


def few_patients(results: UngradedResults) -> Iterator[Finding]:
    trimmed = cache(partial(_trimmed_as_advised, results.weighting))
    for name in results.names:
        weighted = results.sample(name).weighted(name)
        if Basis.WEIGHTS in results.basis(name) and not results.weighting.is_feasible(name):
            continue
        grades = size_grades(weighted, results.comparison(name))[0]
        for group, noun in enumerate(GROUP_NOUNS):
            size, ess = int(weighted.patients[0, group]), weighted.ess[0, group]
            if not (severity := thresholds.severity_of(grades[group])):
                continue
            if size < thresholds.EFFECTIVE_SIZE.caution:
                message = f"There are only {size} {noun}."
                yield Finding("few_patients", severity, message, "Read the interval as rough.", estimand=name)
            else:
                worth = np.floor(10 * ess) / 10
                message = f"A few patients carry most of the weight: the {size:,} {noun} count as only {worth}."
                yield Finding(
                    "extreme_weights",
                    severity,
                    message,
                    *_against_extremes(results, name, group, trimmed),
                    estimand=name,
                )


def _against_extremes(
    results: UngradedResults, name: str, group: int, trimmed: Callable[[], WeightedCohort | None]
) -> _Remedy:
    """The remedy for extreme weights. Trimming changes the population, so it must lift the group over a threshold."""
    plan, weighting = results.plan, results.weighting
    if name == "ATT" and group == EXTERNAL and weighting.sizes.concurrent and plan.borrowing == "size":
        return "Borrow by effective size instead.", {"borrowing": "ess"}
    if after := trimmed():
        grades = thresholds.EFFECTIVE_SIZE.grades([table.effective_sizes(name)[group] for table in (after, weighting)])
        if grades[0] < grades[1]:
            return "Trim the extreme scores.", {"trim": after.plan.trim}
    return "Use fewer covariates, or narrow the eligibility.", None


def _trimmed_as_advised(weighting: WeightedCohort) -> WeightedCohort | None:
    if weighting.plan.trim or not (trim := advised_trim(weighting)):
        return None
    try:
        return weigh(weighting.covariates, weighting.sizes, weighting.plan.replace(trim=trim))
    except InputError:
        return None


def advised_trim(weighting: WeightedCohort) -> tuple[float, float] | None:
    """The range of scores to keep, or None if trimming would remove nobody or leave a group too small."""
    lowest = float(f"{least_variance_trim(weighting.scores):.1g}")
    trim = lowest, round(1 - lowest, 15)
    staying = weighting.sizes.among(weighting.untrimmed.weights.within(trim)[0][weighting.kept])
    is_safe = all(
        after >= thresholds.EFFECTIVE_SIZE.caution
        for after, before in zip(staying, weighting.sizes, strict=True)
        if before
    )
    return trim if is_safe and staying != weighting.sizes else None


def no_counterpart(results: UngradedResults) -> Iterator[Finding]:
    for unmatched in results.weighting.propensity.unmatched:
        message = f"{unmatched.sentence(results.plan)}. Their score is {unmatched.in_trial:d}."
        yield Finding("one_source_only", "note", message, about=Basis.WEIGHTS)
        message = f"{unmatched.sentence(results.plan)}, so nobody in the other source can stand for them."
        remedy = "Filter these patients out."
        for name in _populations_with(unmatched, results.weighting):
            yield Finding(
                "no_counterpart", "caution", message, remedy, _without(unmatched, results.plan), Basis.WEIGHTS, name
            )


def _populations_with(unmatched: Unmatched, weighting: WeightedCohort) -> list[str]:
    weights, score = weighting.propensity.weights, np.array(float(unmatched.in_trial))
    return [name for name in ESTIMANDS if weights.estimand(name).h(score) > 0]


def _without(unmatched: Unmatched, plan: Plan) -> dict[str, Any] | None:
    """The fix that filters these patients out. There is none for a range or a combination, which takes judgement."""
    if unmatched.level is None:
        return None
    rule = Filter(column=unmatched.covariates[0], drop=[None if unmatched.level == MISSING_LEVEL else unmatched.level])
    return {"filters": [*plan.filters, rule]}


def scores_held_fixed(results: UngradedResults) -> Iterator[Finding]:
    if not results.weighting.method.is_refitted:
        message = "The interval takes the boosted scores as known, so it may be too wide or too narrow."
        remedy = "Use this as a check on the logistic model, not as the result."
        yield Finding("scores_held_fixed", "caution", message, remedy, {"propensity": "logistic"}, Basis.WEIGHTS)


def many_terms(results: UngradedResults) -> Iterator[Finding]:
    sizes = results.weighting.sizes
    terms, smaller = len(results.weighting.propensity.model.terms), min(sizes.trial, sizes.external)
    if has_many_terms(terms, sizes):
        message = (
            f"The propensity model has {counted(terms, 'term')}, but the smaller source has only {smaller:,} "
            f"patients; about {PATIENTS_PER_TERM} per term are advisable."
        )
        yield Finding("many_terms", "caution", message, "Keep the covariates that matter most.", about=Basis.WEIGHTS)


def design_notes(results: UngradedResults) -> Iterator[Finding]:
    if not results.weighting.kept.all():
        message = (
            f"{describe_trimming(results.eligible.sizes, results.weighting.kept)}. This changes the population: "
            "ATI, ATT, ATO and ATEC now describe only the patients who remain."
        )
        yield Finding("trimmed", "note", message, about=Basis.WEIGHTS)
    for reason in results.weighting.propensity.model.dropped:
        yield Finding("term_dropped", "note", f"Left out of the propensity model: {reason}.", about=Basis.WEIGHTS)
