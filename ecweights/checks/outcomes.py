"""Checks of whether the outcomes can bear the analysis."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_DOWN, Context
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ecweights.analysis.borrowing.controls import disagreement_p
from ecweights.analysis.estimates.results import UngradedResults
from ecweights.analysis.estimates.rule import describe_bound
from ecweights.checks import thresholds
from ecweights.checks.grading import EventCount, event_counts
from ecweights.core.arrays import Sizes
from ecweights.core.comparison import ADJUSTED_TRIAL
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.measures import Measure
from ecweights.core.outcomes.augmented import Augmentation
from ecweights.core.outcomes.survival.curves import describe_curves
from ecweights.core.weights.logistic import independent_rows
from ecweights.errors import counted
from ecweights.findings import Basis, Finding


def has_uniform_arm(results: UngradedResults, name: str, measure: Measure) -> bool:
    """Whether an arm has no event, or nothing else. Such an arm seems to have no variance at all."""
    counts = event_counts(results.fits[name], results.comparison(name, measure.name), measure, chose_share=False)
    return any(count.code == "few_events" and not count.counts[0] for count in counts)


def few_events(results: UngradedResults) -> Iterator[Finding]:
    """Too few events for the interval, for the rule or for the outcome model. Each measure counts those it reads."""
    for name in results.fits:
        is_feasible = name not in ESTIMANDS or results.weighting.is_feasible(name)
        if not is_feasible and Basis.WEIGHTS in results.basis(name):
            continue  # Nobody has any weight, and the check of the weights says why.
        chose_share = is_feasible and results.rule(name).chooses_share
        measures_with: dict[Finding, list[str]] = {}
        for measure in results.measures:
            for count in event_counts(results.fits[name], results.comparison(name, measure.name), measure, chose_share):
                if severity := thresholds.severity_of(count.grades):
                    finding = Finding(count.code, severity, *_event_words(results, name, count, measure), estimand=name)
                    measures_with.setdefault(finding, []).append(measure.name)
        for finding, measures in measures_with.items():
            for measure_name in [""] if len(measures) == len(results.measures) else measures:
                yield replace(finding, measure=measure_name)


def _event_words(
    results: UngradedResults, name: str, count: EventCount, measure: Measure
) -> tuple[str, str, dict[str, Any] | None]:
    """The message, the remedy and the fix."""
    if count.code == "weightless_events":
        message = f"The patients with any {count.noun} carry almost no weight, so the interval is far too narrow."
        return message, "Analyse a wider group.", None
    events = counted(int(count.counts[0]), count.noun)
    if results.horizon and not measure.is_ratio:
        events += " up to the horizon"
    if count.code == "outcome_model_overfit":
        augmentation = results.fits[name].endpoint.augmentation
        assert augmentation is not None
        message = f"The {count.whose} arm's outcome model fits {augmentation.coefficients - 1} terms to {events}."
        if name == ADJUSTED_TRIAL:
            return message, "Read the adjusted interval as rough.", None
        return message, "Use fewer covariates, or the weighting estimator.", {"estimator": "weighting"}
    if count.whose in ("treated", "control"):
        return f"The {count.whose} arm has {events}.", "With so few, read the interval as rough.", None
    return (
        f"The {count.whose} controls have {events}, too few to choose the share by.",
        "Read the interval as rough.",
        None,
    )


def controls_disagree(results: UngradedResults) -> Iterator[Finding]:
    """External controls who fare unlike the trial's own. A difference that the rule allows for is only a note."""
    differ = "After weighting, the external controls fare differently from the trial's own controls"
    for name, measure in product(
        ESTIMANDS if results.effects and results.effects.control_differences else (), results.measures
    ):
        found = partial(Finding, "controls_disagree", about=Basis.BORROWED, estimand=name, measure=measure.name)
        rule = results.rule(name)
        if not (do_controls_differ(results, name, measure) and results.reads_external_outcomes(name, measure.name)):
            continue
        if rule.is_bayesian:
            yield found("note", f"{differ}. The {rule.borrowing} rule borrows less for that.")
        elif severity := thresholds.DISAGREEMENT_P.severity(disagreement_p(results, name, measure, rule.bound)):
            message = f"{differ}, by more than the bound allows for." if rule.bound else f"{differ}."
            remedy = "Compare the rules on the Borrowing page, or borrow nothing."
            yield found(severity, message, remedy, {"borrowing": 0.0})
        else:
            yield found("note", f"{differ}, but not clearly by more than the bound allows for.")


def do_controls_differ(results: UngradedResults, estimand: str, measure: Measure) -> bool:
    return thresholds.DISAGREEMENT_P.severity(disagreement_p(results, estimand, measure)) is not None


def _rule_notes(results: UngradedResults) -> Iterator[Finding]:
    plan, found = results.plan, partial(Finding, severity="note", about=Basis.BORROWED)
    if plan.borrowing == "hierarchical" and not results.cohort.sizes.concurrent:
        message = (
            "The hierarchical rule gives credible intervals, which allow for the spread among the sites. In a "
            "single-arm trial it cannot see a bias that all the sites share, such as an earlier era or another way to "
            "measure the outcome."
        )
        yield found("credible_interval", message=message)
    elif plan.is_bayesian:
        message = (
            f"The {plan.borrowing} rule gives credible intervals. They do not hold the type I error: a moderate bias "
            "in the external controls, too small to be seen, makes them miss more often than their level says."
        )
        yield found("credible_interval", message=message)
    if plan.bias_bound is not None and results.rule("ATT").bound:
        bound = describe_bound(plan.bias_bound, results.fits["ATT"].endpoint.bias_measure, plan.outcome_unit)
        message = (
            f"Intervals and p-values allow for a bias in the external controls of up to {bound}, in either direction. "
            "They do not keep their level beyond that."
        )
        yield found("bias_bound", message=message)


def short_follow_up(results: UngradedResults) -> Iterator[Finding]:
    for name, fit in results.fits.items() if "curves" in results.kind.sections else ():
        curves = describe_curves(fit, results.comparison(name))
        ends = {
            curve: _rounded_down(described.follow_up[-1])
            for curve, described in curves.items()
            if np.isnan(described.at_horizon)
        }
        arms = [ends.pop(arm) for arm in ("treated", "control") if arm in ends]
        for measure in (measure.name for measure in results.measures if not measure.is_ratio):
            if arms:
                message = f"Not estimable: the horizon of {results.horizon:g} is beyond an arm's follow-up."
                remedy = f"The largest horizon that can be estimated is {min(arms):g}."
                fix = {"horizon": min(arms)} if min(arms) else None
                yield Finding("beyond_follow_up", "unreliable", message, remedy, fix, estimand=name, measure=measure)
            elif 0 < results.omega(name) < 1:
                for group, end in ends.items():
                    message = (
                        f"The {group} controls are followed only to {end:g}; from there to the horizon the control "
                        "curve rests on the other source alone."
                    )
                    remedy, fix = "Choose an earlier horizon.", {"horizon": end} if end else None
                    yield Finding("short_follow_up", "caution", message, remedy, fix, estimand=name, measure=measure)


def _rounded_down(time: float) -> float:
    return float(Context(6, ROUND_DOWN).create_decimal(repr(float(time))))


def method_notes(results: UngradedResults) -> Iterator[Finding]:
    if results.effects is None:
        return
    plan, sizes = results.plan, results.weighting.sizes
    if results.horizon and plan.horizon is None:
        message = f"No horizon was chosen, so {results.horizon:g} is used: a round time that the data support."
        yield Finding("horizon_proposed", "note", message)
    if not sizes.concurrent and plan.borrowing not in ("size", "ess", "hierarchical", 1):
        message = "A single-arm trial has only external controls, so the borrowing setting is not used."
        yield Finding("borrowing_unused", "note", message)
    yield from _rule_notes(results)
    if plan.trim and results.fits["ATT"].sandwich:
        message = "The sandwich interval takes the trimmed population as given; the bootstrap repeats the trimming."
        yield Finding("trimming_as_given", "note", message)
    if results.effects.endpoint.regresses and (augmentation := results.effects.endpoint.augmentation):
        yield from _outcome_model_notes(augmentation, sizes)


def yardstick_notes(results: UngradedResults) -> Iterator[Finding]:
    """That the adjusted trial's arms share one model, where they do."""
    if (fit := results.fits.get(ADJUSTED_TRIAL)) and fit.endpoint.regresses and fit.endpoint.augmentation:
        for finding in _outcome_model_notes(fit.endpoint.augmentation, fit.sample.sizes):
            yield replace(finding, estimand=ADJUSTED_TRIAL)


def _outcome_model_notes(augmentation: Augmentation, sizes: Sizes) -> Iterator[Finding]:
    if augmentation.shares_one_model(sizes):
        message = "An arm is too small for an outcome model of its own, so both share one, with a term for the arm."
        yield Finding("one_outcome_model", "note", message)
        return
    for arm, patients in zip(("treated", "control"), augmentation.arms(sizes), strict=True):
        x = augmentation.design.matrix[0, :, patients]
        if lost := int((~independent_rows(x @ x.T)).sum()):
            message = (
                f"The {arm} outcome model cannot estimate {lost} of its terms, usually for a level that no {arm} "
                "patient has. Such a level is predicted like another level of that covariate."
            )
            yield Finding("outcome_term_dropped", "note", message)
