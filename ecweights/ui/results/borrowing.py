"""Choosing the borrowing rule and the bound on bias, with or without outcomes in view."""

from dataclasses import replace
from functools import partial

import numpy as np
import streamlit as st

from ecweights.analysis.borrowing.rules_compared import Bound, Precision, example_bound, rule_of
from ecweights.analysis.estimates.rule import comparison_under
from ecweights.analysis.pipeline import Results
from ecweights.core.measures import Measure
from ecweights.errors import InputError
from ecweights.kinds import BINARY, MEASURES
from ecweights.plan import Plan
from ecweights.present.borrowing.rule import RULES
from ecweights.present.borrowing.rules_compared import expected_error_rates
from ecweights.present.formats import in_sentence
from ecweights.present.section import Section
from ecweights.ui import controls, display
from ecweights.ui.workspace import workspace

_MEANINGS = {
    "none": "uses the trial's own controls only",
    "size": "counts every control alike, and trusts the external ones fully",
    "ess": "also trusts them fully, but borrows less where the sources overlap poorly",
    "fixed": "gives them a share of the control arm that you set",
    "adaptive": "borrows while the control groups agree, and lets go when they do not",
    "bounded": "borrows as much as is worthwhile if their bias may be as large as the bound",
}
_FIRST_SHARE = 0.5
_optional_number = partial(st.number_input, value=None, format="%g")  # Only with that default can it be emptied.


def _endpoint(plan: Plan) -> str:
    """Identifies what a bound or a guess was given for. A row filter can choose another endpoint in the same column."""
    return plan.model_dump_json(include={"outcome", "event", "start", "filters"})


def current_bound() -> Bound | None:
    """The plan's bound, which may be only an example. Under the adaptive rule, the one that was set aside for it."""
    work = workspace()
    plan = work.plan
    if plan.bias_bound is not None:
        # A remedy that turns borrowing off leaves the example in the plan.
        is_example = plan.borrowing in ("bounded", 0) and plan.bias_bound == work.views.get("example bound")
        return Bound(plan.bias_bound, is_stated=not is_example)
    endpoint, value = work.views.get("bound set aside", (None, None))
    is_set_aside = plan.borrowing == "adaptive" and endpoint == _endpoint(plan) and value is not None
    return Bound(value, is_stated=True) if is_set_aside else None


def clear_bound() -> None:
    """Drop a bound that has lost its scale, with the rule that needs it, and say so."""
    work = workspace()
    if current_bound() is None:
        return
    notice = "The bound on the bias was cleared, since it was on another scale."
    if work.plan.borrowing == "bounded":
        work.change(borrowing="size")
        notice += " Borrowing is now by size."
    work.change(bias_bound=None)
    work.views.pop("bound set aside", None)
    controls.announce(notice)


def _choose_rule(example: float | None, rule: str) -> None:
    """The bounded rule takes the `example` until a bound is stated. No other rule inherits that."""
    work, current = workspace(), current_bound()
    stated = current.value if current and current.is_stated else None
    bound = None if rule == "adaptive" else stated
    if rule == "bounded" and stated is None:
        if example is None:
            raise InputError("The bounded rule needs a bound on the bias.", "Enter the largest plausible bias first.")
        bound = example
    if rule == "adaptive" and stated is not None:
        controls.announce("The adaptive rule takes no bound, so yours is set aside until you choose another rule.")
    work.views["example bound"] = bound if stated is None else None
    work.views["bound set aside"] = _endpoint(work.plan), stated
    work.change(borrowing={"none": 0.0, "fixed": _FIRST_SHARE}.get(rule, rule), bias_bound=bound)


def rule_input(has_concurrent: bool, example: float | None) -> None:
    """`example` is the bound that the picture shows until one is stated, if there is one."""
    work = workspace()
    plan = work.plan
    if not has_concurrent:
        if plan.borrowing in ("adaptive", "bounded"):
            st.button("Borrow by size", on_click=lambda: work.change(borrowing="size"))
        return
    choose = partial(_choose_rule, example)
    chosen = rule_of(plan, has_concurrent)
    meanings = "\n\n".join(f"**{RULES[rule]}** {meaning}." for rule, meaning in _MEANINGS.items())
    choices = controls.named_choices({rule: RULES[rule] for rule in _MEANINGS})
    controls.bound(st.radio, "Rule", "borrowing-rule", chosen, choose, help=meanings, **choices)
    if chosen == "fixed":
        _percentage("External share (%)", "borrowing", 0.0, 100.0)
    elif chosen == "adaptive":
        meaning = "How likely the team thinks it, before seeing outcomes, that the external controls have no bias."
        _percentage("Prior chance of no bias (%)", "prior_agreement", 1.0, 99.0, help=meaning)


def _percentage(label: str, field: str, low: float, high: float, **options: str) -> None:
    work = workspace()
    value = round(100 * getattr(work.plan, field), 8)
    limits = {"min_value": min(low, value), "max_value": max(high, value), "step": 5.0, "format": "%g"}
    controls.bound(
        st.number_input, label, field, value, lambda new: work.change(**{field: new / 100}), **limits, **options
    )


def bound_input(scale: Measure | None, unit: str, has_concurrent: bool) -> None:
    """In the outcome's own units. `scale` is None while it is not known whether the outcome is a number or yes/no."""
    work = workspace()
    plan = work.plan
    if plan.borrowing == "adaptive" and plan.bias_bound is None:
        return
    if scale is None and plan.bias_bound is None:
        display.small("To state a bound on the bias, first choose the primary measure.")
        return
    factor, shown, least = 100 if scale and scale.is_probability else 1, plan.bias_bound, 0.0
    meaning = "How far the external controls' outcome may be from that of randomised controls like them, either way."
    if scale is None:
        meaning += " Choose the primary measure to see its unit."
    elif scale.is_ratio:
        unit, meaning = "× hazard", f"{meaning} 1.25 allows for a hazard from 0.8 to 1.25 times the right one."
        shown, least = max(shown, 1 / shown) if shown else None, 1.0
    elif scale.is_probability:
        unit = "points"

    def save(typed: float | None) -> None:
        if typed is not None and scale and scale.is_probability and typed >= 100:
            raise InputError("The bound on the bias must be below 100 percentage points.", "Enter a smaller one.")
        changed = plan.replace(bias_bound=None if typed is None else typed / factor)
        comparison_under("ATT", changed, scale or MEASURES["mean_difference"], has_concurrent)  # It may refuse.
        work.change(bias_bound=changed.bias_bound)
        work.views.pop("example bound", None)

    controls.bound(
        _optional_number,
        "Largest plausible bias" + f" ({display.plain(unit)})" * bool(unit),
        "bias_bound",
        None if shown is None else round(factor * shown, 12),
        save,
        min_value=least,
        step=0.05 if scale is None or scale.is_ratio else 1.0,
        placeholder="No bound",
        help=f"{meaning} Every interval that borrows is widened to allow for it.",
    )
    if (current := current_bound()) and not current.is_stated:
        display.small("This bound is only an example. Enter your own.")


def _assumption(label: str, name: str, **options: object) -> float | None:
    """A number that changes the picture only, and is no part of the plan."""
    work = workspace()
    assumed = work.views.setdefault("assumed", {})
    key = name, _endpoint(work.plan)
    value: float | None = assumed.get(key)
    controls.bound(_optional_number, label, name, value, lambda new: assumed.update({key: new}), **options)
    return value


def effect_input(measure: Measure, unit: str) -> float | None:
    factor = 100 if measure.is_probability else 1
    typed = _assumption(
        f"Power at a {in_sentence(measure.label)} of" + f" ({display.plain(unit)})" * bool(unit),
        f"effect-{measure.name}",
        min_value=0.01 if measure.is_ratio else None,
        step=0.05 if measure.is_ratio else 1.0,
        placeholder="An example",
    )
    return None if typed is None else typed / factor


def expected_rates(design: Results, estimand: str) -> Section:
    """The controls and the picture while outcomes are hidden, from a guess at how much the outcome varies."""
    plan = workspace().plan
    has_concurrent, current, unit = bool(design.cohort.sizes.concurrent), current_bound(), plan.outcome_unit
    measure = replace(MEASURES["hazard_ratio" if plan.event else "mean_difference"], confidence=plan.confidence)
    is_yes_no = plan.primary_measure in [each.name for each in BINARY.measures]
    if is_yes_no and not plan.event:
        measure, unit = replace(MEASURES["risk_difference"], confidence=plan.confidence), "points"
    rule_input(has_concurrent, example_bound(measure, 1).value if plan.event or is_yes_no else None)
    bound_input(measure if plan.event or plan.primary_measure else None, unit, has_concurrent)
    if plan.event:
        limits = {"min_value": 1.0, "max_value": 100.0, "step": 5.0, "placeholder": "50"}
        sd = 1 / np.sqrt((_assumption("Expected to have the event (%)", "event-share", **limits) or 50) / 100)
        has_margin = plan.primary_measure == measure.name and (plan.margin or 0) > 0
    elif is_yes_no:
        limits = {"min_value": 0.1, "max_value": 99.9, "step": 5.0, "placeholder": "50"}
        risk = (_assumption("Expected risk on control (%)", "control-risk", **limits) or 50) / 100
        sd, has_margin = np.sqrt(risk * (1 - risk)), plan.primary_measure == measure.name
    else:
        meaning = "For a yes/no outcome it is 0.5 at a risk of 50%, 0.4 at 20% and 0.3 at 10%."
        guess = _assumption("Expected standard deviation", "sd", min_value=0.0, placeholder="Not known", help=meaning)
        if not guess and current is not None:
            return Section("", "Enter the outcome's expected standard deviation to see what this bound does.")
        sd, unit = guess or 1.0, unit if guess else "SD"
        has_margin = bool(guess) and plan.primary_measure in (None, measure.name)
    measure = replace(measure, margin=plan.margin if has_margin else None)
    bound = current or example_bound(measure, sd)
    effect = effect_input(measure, "" if plan.event else unit)
    return expected_error_rates(Precision.expected(design, estimand, measure, sd), plan, bound, effect, unit)
