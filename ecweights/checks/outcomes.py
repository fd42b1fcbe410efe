"""Checks of whether the outcomes can bear the analysis."""

from collections.abc import Iterator
from decimal import ROUND_DOWN, Context

import numpy as np

from ecweights.checks import limits
from ecweights.errors import counted
from ecweights.estimator import ESTIMANDS
from ecweights.findings import Basis, Finding
from ecweights.fitting.estimates import Fitted
from ecweights.weighting.logistic import independent_rows


def few_events(fitted: Fitted) -> Iterator[Finding]:
    for name, fit in fitted.fits.items():
        omega, design = fitted.omega(name), fit.endpoint.design
        terms = design.matrix.shape[1] - 1 if design and name in ESTIMANDS else 0
        for noun, flags in fit.endpoint.tallies().items():
            treated, concurrent, external = fit.sample.sizes.sums(flags * (fit.sample.weighted(name).w > 0))[0]
            for arm, count in ("treated", treated), ("control", concurrent * (omega < 1) + external * (omega > 0)):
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
    """Where a ratio of the two groups is not estimable, their difference is tested in its place."""
    gaps = fitted.effects.gaps if fitted.effects else {}
    for name, measure in gaps:
        tests = [
            each["p_value"] for each in (gaps[name, measure], *(gaps[name, each.name] for each in fitted.measures))
        ]
        p = next((each for each in tests if not np.isnan(each)), 1.0)
        if severity := limits.DISAGREEMENT_P.severity(p):
            message = "After weighting, the external controls fare differently from the trial's own controls."
            remedy, fix = "Borrow nothing, unless you can mend the cause.", {"borrowing": 0.0}
            yield Finding("controls_disagree", severity, message, remedy, fix, Basis.BORROWED, name, measure)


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
