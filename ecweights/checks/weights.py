"""Checks of the weights. They read no outcome, so they work while outcomes are hidden."""

from collections.abc import Iterator

import numpy as np

from ecweights.arrays import GROUP_NOUNS
from ecweights.errors import counted, quoted
from ecweights.estimator import ESTIMANDS
from ecweights.findings import Basis, Finding
from ecweights.fitting.estimates import Fitted
from ecweights.fitting.weigh import describe_trimming

SMD_LIMIT = 0.1
FEWEST_EFFECTIVE = 10
PATIENTS_PER_TERM = 10


def _or_overlap(name: str) -> str:
    return "" if name == "ATO" else ", or choose ATO"


def imbalance(fitted: Fitted) -> Iterator[Finding]:
    augment = "" if fitted.plan.event or fitted.plan.estimator == "augmented" else " or the augmented estimator"
    for name in ESTIMANDS:
        worst = fitted.weighting.worst_balance(name)
        if (smd := abs(worst["smd"])) > SMD_LIMIT:
            what = worst["label"] + (f": {worst['level']}" if worst["level"] else "")
            message = f"After weighting, the sources still differ in {quoted(what)} (SMD {smd:.2f}, above {SMD_LIMIT})."
            remedy = f"Try a richer propensity model{augment}{_or_overlap(name)}."
            yield Finding("imbalance", "caution", message, remedy, about=Basis.WEIGHTS, estimand=name)


def few_patients(fitted: Fitted) -> Iterator[Finding]:
    for name in fitted.names:
        sample, omega = fitted.fits[name].sample if fitted.effects else fitted.weighting.sample, fitted.omega(name)
        groups = zip(GROUP_NOUNS, sample.sizes, sample.weighted(name).ess[0], (1, 1 - omega, omega), strict=True)
        for noun, size, ess, share in groups:
            if share and size < FEWEST_EFFECTIVE:
                message = f"There are only {size} {noun}."
                yield Finding("few_patients", "caution", message, "Read the interval as rough.", estimand=name)
            elif share and ess < FEWEST_EFFECTIVE:
                worth = np.floor(10 * ess) / 10
                message = f"A few patients carry most of the weight: the {size:,} {noun} count as only {worth}."
                remedy = f"Trim extreme scores{_or_overlap(name)}."
                yield Finding("extreme_weights", "caution", message, remedy, estimand=name)


def no_counterpart(fitted: Fitted) -> Iterator[Finding]:
    for kind in fitted.weighting.propensity.unmatched:
        score = np.array(float(kind.in_trial))
        yield Finding("one_source_only", "note", f"{kind.sentence()}. Their score is {score:.0f}.", about=Basis.WEIGHTS)
        for name in (name for name, estimand in ESTIMANDS.items() if estimand.h(score) > 0):
            message = f"{kind.sentence()}, so nobody in the other source can stand for them."
            remedy = "Filter these patients out, or choose ATO."
            yield Finding("no_counterpart", "caution", message, remedy, about=Basis.WEIGHTS, estimand=name)


def scores_held_fixed(fitted: Fitted) -> Iterator[Finding]:
    if not fitted.weighting.method.is_refitted:
        message = "The interval takes the boosted scores as known, so it may be too wide or too narrow."
        remedy = "Use this as a check on the logistic model, not as the result."
        yield Finding("scores_held_fixed", "caution", message, remedy, {"propensity": "logistic"}, Basis.WEIGHTS)


def many_terms(fitted: Fitted) -> Iterator[Finding]:
    sizes = fitted.weighting.sizes
    terms, smaller = len(fitted.weighting.propensity.model.terms), min(sizes.trial, sizes.external)
    if terms * PATIENTS_PER_TERM > smaller:
        message = (
            f"The propensity model has {counted(terms, 'term')}, but the smaller source has only {smaller:,} "
            f"patients; about {PATIENTS_PER_TERM} per term are advisable."
        )
        yield Finding("many_terms", "caution", message, "Keep the covariates that matter most.", about=Basis.WEIGHTS)


def design_notes(fitted: Fitted) -> Iterator[Finding]:
    if not fitted.weighting.kept.all():
        message = (
            f"{describe_trimming(fitted.eligible.sizes, fitted.weighting.kept)}. This changes the population: "
            "ATI, ATT, ATO and ATEC now describe only the patients who remain."
        )
        yield Finding("trimmed", "note", message, about=Basis.WEIGHTS)
    for reason in fitted.weighting.propensity.model.dropped:
        yield Finding("term_dropped", "note", f"Left out of the propensity model: {reason}.", about=Basis.WEIGHTS)
