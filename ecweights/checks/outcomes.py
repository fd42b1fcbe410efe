"""Checks of whether the outcomes can bear the analysis."""

from collections.abc import Iterator
from decimal import ROUND_DOWN, Context
from functools import partial
from itertools import product

import numpy as np

from ecweights.checks import limits
from ecweights.effects.measures import Measure
from ecweights.errors import counted
from ecweights.estimator import ESTIMANDS
from ecweights.findings import Basis, Finding
from ecweights.fitting.borrowing import disagreement_p
from ecweights.fitting.estimates import Fitted
from ecweights.fitting.rule import describe_bound
from ecweights.weighting.logistic import independent_rows


def _tallies(fitted: Fitted, name: str) -> Iterator[tuple[str, float, float, float, float]]:
    """The events, and then any non-events: of the treated, the whole control arm, and each of its two sources."""
    fit, omega = fitted.fits[name], fitted.omega(name)
    for noun, flags in fit.endpoint.tallies().items():
        treated, concurrent, external = fit.sample.sizes.sums(flags * (fit.sample.weighted(name).w > 0))[0]
        yield noun, treated, concurrent * (omega < 1) + external * (omega > 0), concurrent, external


def has_uniform_arm(fitted: Fitted, name: str) -> bool:
    """An arm with no event, or nothing else, seems to have no variance at all."""
    return any(not (treated and control) for _, treated, control, *_ in _tallies(fitted, name))


def weightless_events(fitted: Fitted) -> Iterator[Finding]:
    """Where the only events are in patients with next to no weight, the interval shrinks to nothing."""
    for name, fit in fitted.fits.items():
        arms, sample = fitted.comparison(name).arms(fit.summary)[0], fit.sample
        sizes = fitted.comparison(name).arm_sizes(fit.summary)[0]
        for noun, flags in fit.endpoint.tallies().items():
            worth = sizes @ arms @ sample.sizes.products(sample.shares(name), flags)[0]
            if 0 < worth < limits.EVENTS_BY_WEIGHT:
                message = f"The patients with any {noun} carry almost no weight, so the interval is far too narrow."
                yield Finding("weightless_events", "unreliable", message, "Analyse a wider group.", estimand=name)


def few_events(fitted: Fitted) -> Iterator[Finding]:
    for name, fit in fitted.fits.items():
        is_reached = name not in ESTIMANDS or fitted.weighting.reaches(name)
        if not is_reached and Basis.WEIGHTS in fitted.basis(name):
            continue  # Nobody has any weight, and the check of the weights says why.
        design = fit.endpoint.design
        chooses_share = is_reached and fitted.rule(name).chooses_share
        terms = design.matrix.shape[1] - 1 if design and name in ESTIMANDS else 0
        for noun, treated, control, concurrent, external in _tallies(fitted, name):
            if chooses_share and min(concurrent, external) < limits.EVENTS.caution <= control:
                group, count = ("concurrent", concurrent) if concurrent < external else ("external", external)
                message = f"The {group} controls have {counted(int(count), noun)}, too few to choose the share by."
                yield Finding("few_events", "caution", message, "Read the interval as rough.", estimand=name)
            for arm, count in ("treated", treated), ("control", control):
                if count < limits.EVENTS.caution:
                    message = f"The {arm} arm has {counted(int(count), noun)}."
                    yield Finding(
                        "few_events", "caution", message, "With so few, read the interval as rough.", estimand=name
                    )
                elif count < 2 * terms:
                    message = f"The {arm} arm's outcome model fits {terms} terms to {counted(int(count), noun)}."
                    remedy, fix = "Use fewer covariates, or the weighting estimator.", {"estimator": "weighting"}
                    yield Finding("outcome_model_overfit", "caution", message, remedy, fix, estimand=name)


def controls_disagree(fitted: Fitted) -> Iterator[Finding]:
    """A difference that the rule allows for is only a note."""
    differ = "After weighting, the external controls fare differently from the trial's own controls"
    for name, measure in product(ESTIMANDS if fitted.effects and fitted.effects.gaps else (), fitted.measures):
        found = partial(Finding, "controls_disagree", about=Basis.BORROWED, estimand=name, measure=measure.name)
        rule = fitted.rule(name)
        if not (do_controls_differ(fitted, name, measure) and fitted.omega(name, measure.name)):
            continue
        if rule.borrowing == "adaptive":
            yield found("note", f"{differ}. The adaptive rule borrows less for that.")
        elif severity := limits.DISAGREEMENT_P.severity(disagreement_p(fitted, name, measure, rule.bound)):
            message = f"{differ}{', by more than the bound allows for' * bool(rule.bound)}."
            remedy = "Compare the rules on the Borrowing page, or borrow nothing."
            yield found(severity, message, remedy, {"borrowing": 0.0})
        else:
            yield found("note", f"{differ}, but not clearly by more than the bound allows for.")


def do_controls_differ(fitted: Fitted, estimand: str, measure: Measure) -> bool:
    return limits.DISAGREEMENT_P.severity(disagreement_p(fitted, estimand, measure)) is not None


def _rule_notes(fitted: Fitted) -> Iterator[Finding]:
    plan, found = fitted.plan, partial(Finding, severity="note", about=Basis.BORROWED)
    if plan.borrowing == "adaptive":
        message = (
            "The adaptive rule gives credible intervals. They do not hold the type I error: a moderate bias in the "
            "external controls, too small to be seen, makes them miss more often than their level says."
        )
        yield found("credible_interval", message=message)
    if plan.bias_bound is not None and fitted.rule("ATT").bound:
        bound = describe_bound(plan.bias_bound, fitted.fits["ATT"].endpoint.bias_measure, plan.outcome_unit)
        message = (
            f"Intervals and p-values allow for a bias in the external controls of up to {bound}, in either direction. "
            "They do not keep their level beyond that."
        )
        yield found("bias_bound", message=message)


def short_follow_up(fitted: Fitted) -> Iterator[Finding]:
    for name, fit in fitted.fits.items():
        curves = fit.endpoint.curves(fit.sample, fitted.comparison(name))
        ends = {curve: _rounded_down(each.follow_up[-1]) for curve, each in curves.items() if np.isnan(each.at_horizon)}
        arms = [ends.pop(arm) for arm in ("treated", "control") if arm in ends]
        for measure in (measure.name for measure in fitted.measures if not measure.is_ratio):
            if arms:
                message = f"Not estimable: the horizon of {fitted.horizon:g} is beyond an arm's follow-up."
                remedy = f"The largest horizon that can be estimated is {min(arms):g}."
                fix = {"horizon": min(arms)} if min(arms) else None
                yield Finding("beyond_follow_up", "unreliable", message, remedy, fix, estimand=name, measure=measure)
            elif 0 < fitted.omega(name) < 1:
                for group, end in ends.items():
                    message = (
                        f"The {group} controls are followed only to {end:g}; from there to the horizon the control "
                        "curve rests on the other source alone."
                    )
                    remedy, fix = "Choose an earlier horizon.", {"horizon": end} if end else None
                    yield Finding("short_follow_up", "caution", message, remedy, fix, estimand=name, measure=measure)


def _rounded_down(time: float) -> float:
    return float(Context(6, ROUND_DOWN).create_decimal(repr(float(time))))


def method_notes(fitted: Fitted) -> Iterator[Finding]:
    if fitted.effects is None:
        return
    plan, sizes, design = fitted.plan, fitted.weighting.sizes, fitted.effects.endpoint.design
    if fitted.horizon and plan.horizon is None:
        message = f"No horizon was chosen, so {fitted.horizon:g} is used: a round time that the data support."
        yield Finding("horizon_proposed", "note", message)
    if not sizes.concurrent and plan.borrowing not in ("size", "ess", 1):
        message = "A single-arm trial has only external controls, so the borrowing setting is not used."
        yield Finding("borrowing_unused", "note", message)
    yield from _rule_notes(fitted)
    if plan.trim and fitted.fits["ATT"].sandwich:
        message = "The sandwich interval takes the trimmed population as given; the bootstrap repeats the trimming."
        yield Finding("trimming_as_given", "note", message)
    arms = np.split(design.matrix[0], [sizes.treated], axis=1) if design else []
    for arm, x in zip(("treated", "control"), arms, strict=False):
        if lost := int((~independent_rows(x @ x.T)).sum()):
            message = (
                f"The {arm} outcome model cannot estimate {lost} of its terms, usually for a level that no {arm} "
                "patient has. Such a level is predicted like another level of that covariate."
            )
            yield Finding("outcome_term_dropped", "note", message)
