"""Choosing the borrowing rule and the bound on bias, with or without outcomes in view."""

from dataclasses import replace
from functools import partial
from math import sqrt

import streamlit as st

from ecweights.analysis.borrowing.rules_compared import Bound, Precision, example_bound, rule_of
from ecweights.analysis.estimates.rule import comparison_under
from ecweights.analysis.pipeline import Results
from ecweights.core.borrowing.sites import usual_spread
from ecweights.core.measures import Measure
from ecweights.errors import InputError
from ecweights.kinds import MEASURES, kind_of
from ecweights.plan import Plan, Tag
from ecweights.present.borrowing.rule import RULES
from ecweights.present.borrowing.rules_compared import expected_error_rates
from ecweights.present.formats import in_sentence
from ecweights.present.section import Section
from ecweights.ui import controls, display
from ecweights.ui.columns.outcome_roles import known_kind
from ecweights.ui.workspace import workspace

_MEANINGS = {
    "none": "uses the trial's own controls only",
    "size": "counts every control alike, and trusts the external ones fully",
    "ess": "also trusts them fully, but borrows less where the sources overlap poorly",
    "fixed": "gives them a share of the control arm that you set",
    "adaptive": "borrows while the control groups agree, and lets go when they do not",
    "bounded": "borrows as much as is worthwhile if their bias may be as large as the bound",
    "hierarchical": "allows the trial to differ from the external sites as much as they differ from each other",
}
_FIRST_SHARE = 0.5  # Where the fixed rule starts.
_USUAL_PERCENTAGE = 50  # An expected risk or share with the event, until the user gives one.
_USUAL_EVENTS, _USUAL_DISPERSION = 1.0, 2.0  # The same for a count: its mean, and its variance over that.
_optional_number = partial(st.number_input, value=None, format="%g")  # Only with that default can it be emptied.


def _endpoint(plan: Plan) -> str:
    """A key for the endpoint that a bound or a guess was given for. A row filter can change it; late entry cannot."""
    return plan.model_dump_json(include={*Plan.tagged(Tag.COLUMN, Tag.OUTCOME), "filters"} - {"entry"})


def current_bound() -> Bound | None:
    """The plan's bound, which may be only an example. Under a Bayesian rule, the one that was set aside for it."""
    work = workspace()
    plan = work.plan
    if plan.bias_bound is not None:
        # A remedy that turns borrowing off leaves the example in the plan.
        is_example = plan.borrowing in ("bounded", 0) and plan.bias_bound == work.views.get("example bound")
        return Bound(plan.bias_bound, is_stated=not is_example)
    endpoint, value = work.views.get("bound set aside", (None, None))
    is_set_aside = plan.is_bayesian and endpoint == _endpoint(plan) and value is not None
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
    """Set the rule. The bounded one takes the `example` until a bound is stated, and no other inherits that."""
    work, current = workspace(), current_bound()
    stated = current.value if current and current.is_stated else None
    borrowing = {"none": 0.0, "fixed": _FIRST_SHARE}.get(rule, rule)
    is_bayesian = work.plan.replace(borrowing=borrowing).is_bayesian
    bound = None if is_bayesian else stated
    if rule == "bounded" and stated is None:
        if example is None:
            raise InputError("The bounded rule needs a bound on the bias.", "Enter the largest plausible bias first.")
        bound = example
    if is_bayesian and stated is not None:
        controls.announce(f"The {rule} rule takes no bound, so yours is set aside until you choose another rule.")
    work.views["example bound"] = bound if stated is None else None
    work.views["bound set aside"] = _endpoint(work.plan), stated
    work.change(borrowing=borrowing, bias_bound=bound)


def _offered_rules(plan: Plan, has_concurrent: bool) -> dict[str, str]:
    """Each rule's name. The hierarchical one is offered where sites are named, or where the plan already has it."""
    names = {rule: RULES[rule] for rule in _MEANINGS if rule != "hierarchical"}
    if not has_concurrent:
        names = {"size": RULES["trusting" if current_bound() is None else "allowing"]}
    if plan.external_site or plan.borrowing == "hierarchical":
        names["hierarchical"] = RULES["hierarchical"]
    return names


def rule_input(has_concurrent: bool, example: float | None) -> None:
    """Draw the choice of rule. `example` is the bound that the picture shows until one is stated, if there is one."""
    work = workspace()
    plan = work.plan
    if not has_concurrent and plan.borrowing in ("adaptive", "bounded"):
        st.button("Borrow by size", on_click=lambda: work.change(borrowing="size"))
        return
    names, chosen = _offered_rules(plan, has_concurrent), rule_of(plan, has_concurrent)
    if chosen not in names:  # A single-arm trial borrows all of its control arm, with a bound or without.
        chosen = "size"
    if len(names) == 1:
        return
    explained = _MEANINGS if has_concurrent else ["hierarchical"]
    meanings = "\n\n".join(f"**{RULES[rule]}** {_MEANINGS[rule]}." for rule in explained if rule in names)
    choose, choices = partial(_choose_rule, example), controls.named_choices(names)
    controls.bound(st.radio, "Rule", "borrowing-rule", chosen, choose, help=meanings, **choices)
    _rule_setting(chosen, plan)


def _rule_setting(chosen: str, plan: Plan) -> None:
    """Draw the one number that a rule takes, if it takes any."""
    if chosen == "fixed":
        _percentage("External share (%)", "borrowing", 0.0, 100.0)
    elif chosen == "adaptive":
        meaning = "How likely the team thinks it, before seeing outcomes, that the external controls have no bias."
        _percentage("Prior chance of no bias (%)", "prior_agreement", 1.0, 99.0, help=meaning)
    elif chosen == "hierarchical":
        with st.expander("Advanced", expanded=plan.site_spread is not None):
            _site_spread_input()


def _site_spread_input() -> None:
    work = workspace()
    scale = kind_of(work.plan).bias_measure
    controls.bound(
        _optional_number,
        _with_unit("Prior spread of the sites", f"log {scale.level}" if scale.is_ratio else "SDs"),
        "site_spread",
        work.plan.site_spread,
        lambda spread: work.change(site_spread=spread),
        min_value=min(0.01, work.plan.site_spread or 1),
        step=0.05,
        placeholder=f"{usual_spread(scale):g}",
        help="How much sites are expected to differ, given the covariates: the scale of a half-normal prior on their "
        "standard deviation. A larger one borrows less. It matters most when there are few sites.",
    )


def _percentage(label: str, field: str, low: float, high: float, **options: str) -> None:
    work = workspace()
    value = round(100 * getattr(work.plan, field), 8)
    limits = {"min_value": min(low, value), "max_value": max(high, value), "step": 5.0, "format": "%g"}
    controls.bound(
        st.number_input, label, field, value, lambda new: work.change(**{field: new / 100}), **limits, **options
    )


def _with_unit(label: str, unit: str) -> str:
    return f"{label} ({display.plain(unit)})" if unit else label


def _typed_factor(measure: Measure | None) -> int:
    """What a value is multiplied by to be typed: a difference in risk is typed in percentage points."""
    return 100 if measure and measure.is_probability else 1


def _save_bound(scale: Measure | None, has_concurrent: bool, typed: float | None) -> None:
    work = workspace()
    if typed is not None and scale and scale.is_probability and typed >= 100:
        raise InputError("The bound on the bias must be below 100 percentage points.", "Enter a smaller one.")
    changed = work.plan.replace(bias_bound=None if typed is None else typed / _typed_factor(scale))
    comparison_under("ATT", changed, scale or MEASURES["mean_difference"], has_concurrent)  # It may refuse.
    work.change(bias_bound=changed.bias_bound)
    work.views.pop("example bound", None)


def bound_input(scale: Measure | None, unit: str, has_concurrent: bool) -> None:
    """Draw the bound's input, in the outcome's units. `scale` is None while the kind of outcome is not known."""
    work = workspace()
    plan = work.plan
    if plan.is_bayesian and plan.bias_bound is None:
        return
    if scale is None and plan.bias_bound is None:
        display.small("To state a bound on the bias, first choose the primary measure.")
        return
    shown, least = plan.bias_bound, 0.0
    meaning = "How far the external controls' outcome may be from that of randomised controls like them, either way."
    if scale is None:
        meaning += " Choose the primary measure to see its unit."
    elif scale.is_ratio:
        unit = f"× {scale.level}"
        meaning += f" 1.25 allows for a {scale.level} from 0.8 to 1.25 times the right one."
        shown, least = max(shown, 1 / shown) if shown else None, 1.0
    elif scale.is_probability:
        unit = "points"

    controls.bound(
        _optional_number,
        _with_unit("Largest plausible bias", unit),
        "bias_bound",
        None if shown is None else round(_typed_factor(scale) * shown, 12),
        partial(_save_bound, scale, has_concurrent),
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
    typed = _assumption(
        _with_unit(f"Power at a {in_sentence(measure.label)} of", unit),
        f"effect-{measure.name}",
        min_value=0.01 if measure.is_ratio else None,
        step=0.05 if measure.is_ratio else 1.0,
        placeholder="An example",
    )
    return None if typed is None else typed / _typed_factor(measure)


def _expected_percentage(label: str, name: str, least: float, most: float) -> float:
    """Ask for a percentage, and return it as a share."""
    typed = _assumption(label, name, min_value=least, max_value=most, step=5.0, placeholder=str(_USUAL_PERCENTAGE))
    return (typed or _USUAL_PERCENTAGE) / 100


def _expected_sd_of_log_rate() -> float:
    ask = partial(_assumption, min_value=0.01, step=0.5)
    events = ask("Expected events per patient", "events", placeholder=f"{_USUAL_EVENTS:g}")
    meaning = "It is 1 if events strike all patients alike, and more if some patients have many."
    dispersion = ask("Their variance over their mean", "dispersion", placeholder=f"{_USUAL_DISPERSION:g}", help=meaning)
    return sqrt((dispersion or _USUAL_DISPERSION) / (events or _USUAL_EVENTS))


def _expected_sd(measure: Measure) -> float | None:
    """Ask how much the outcome will vary, and return one patient's standard deviation on the measure's scale."""
    if measure.level == "rate":
        return _expected_sd_of_log_rate()
    if measure.is_ratio:  # Only events inform a log hazard ratio (Schoenfeld, 1983).
        return 1 / sqrt(_expected_percentage("Expected to have the event (%)", "event-share", 1.0, 100.0))
    if measure.is_probability:
        risk = _expected_percentage("Expected risk on control (%)", "control-risk", 0.1, 99.9)
        return sqrt(risk * (1 - risk))
    meaning = "For a yes/no outcome it is 0.5 at a risk of 50%, 0.4 at 20% and 0.3 at 10%."
    return _assumption("Expected standard deviation", "sd", min_value=0.0, placeholder="Not known", help=meaning)


def _margin_on(measure: Measure, plan: Plan) -> float | None:
    """The plan's margin, if it is a value of this measure."""
    if measure.is_ratio and (plan.margin or 0) <= 0:
        return None
    primary = plan.primary_measure or kind_of(plan).measures[0].name
    return plan.margin if primary == measure.name else None


def _is_in_outcome_units(measure: Measure) -> bool:
    return not (measure.is_ratio or measure.is_probability)


def expected_rates(design: Results, estimand: str) -> Section:
    """The picture while outcomes are hidden, from a guess at how much the outcome varies. It draws its controls."""
    plan = workspace().plan
    has_concurrent, current = bool(design.cohort.sizes.concurrent), current_bound()
    kind = known_kind(None, plan)
    measure = replace((kind or kind_of(plan)).bias_measure, confidence=plan.confidence)
    unit = "points" if measure.is_probability else plan.outcome_unit
    rule_input(has_concurrent, None if _is_in_outcome_units(measure) else example_bound(measure, 1).value)
    bound_input(measure if kind or plan.primary_measure else None, unit, has_concurrent)
    if sd := _expected_sd(measure):
        measure = replace(measure, margin=_margin_on(measure, plan))
    elif current is None:
        sd, unit = 1.0, "SD"
    else:
        return Section("", "Enter the outcome's expected standard deviation to see what this bound does.")
    bound = current or example_bound(measure, sd)
    effect = effect_input(measure, "" if measure.is_ratio else unit)
    return expected_error_rates(Precision.expected(design, estimand, measure, sd), plan, bound, effect, unit)
