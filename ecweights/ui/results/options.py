"""Advanced options of the propensity model and of the estimate. They stay folded away until asked for."""

from dataclasses import replace
from functools import partial
from itertools import combinations

import streamlit as st

from ecweights import limits
from ecweights.analysis.estimates.follow_up import propose_horizon
from ecweights.analysis.estimates.outcome import uses_bootstrap
from ecweights.cohort.build import Cohort
from ecweights.cohort.screening.units import time_unit
from ecweights.core.measures import Measure
from ecweights.core.weights.methods import METHODS
from ecweights.errors import InputError
from ecweights.kinds import MEASURES, Kind, kind_of, possible_kinds
from ecweights.plan import Plan
from ecweights.present import outcome_words
from ecweights.present.estimates.margin import better_side, margin_meaning
from ecweights.present.formats import Scale, in_sentence
from ecweights.ui import controls, display
from ecweights.ui.columns import missing
from ecweights.ui.columns.outcome_roles import known_kind
from ecweights.ui.results import borrowing, follow_up
from ecweights.ui.workspace import workspace

_FORMS = {"log": "Logarithm of", "square": "Add the square of", "spline": "Smooth curve (spline) for"}
_MODELS = {name: method.label for name, method in METHODS.items()}
_MOST_FOR_INTERACTIONS = 40  # Covariates, whose pairs already make a list of 780.
_CLEARABLE_NUMBER = partial(st.number_input, value=None)


def model_options(cohort: Cohort) -> None:
    work = workspace()
    plan = work.plan
    numeric = [covariate.name for covariate in cohort.covariates if not covariate.levels]

    def set_form(form: str, names: list[str]) -> None:
        others = {name: other for name, other in plan.transforms.items() if other != form}
        work.change(transforms=others | dict.fromkeys(names, form))

    display.small("A richer model can mend imbalance. It cannot create overlap where there is none.")
    with st.container(horizontal=True):
        for form, label in _FORMS.items():
            chosen = [name for name, given in plan.transforms.items() if given == form]
            choices = list(dict.fromkeys([*numeric, *chosen]))
            controls.bound(
                st.multiselect,
                label,
                f"form-{form}",
                chosen,
                partial(set_form, form),
                options=choices,
                format_func=plan.label,
                placeholder="No covariate",
            )
    pairs = list(dict.fromkeys([*plan.interactions, *combinations(plan.covariates[:_MOST_FOR_INTERACTIONS], 2)]))
    controls.setting(
        st.multiselect,
        "Interactions",
        "interactions",
        options=pairs,
        format_func=lambda pair: " × ".join(map(plan.label, pair)),
        placeholder="None",
    )
    controls.setting(st.radio, "Model", "propensity", horizontal=True, **controls.named_choices(_MODELS))
    low, high = plan.trim or (0.0, 1.0)

    def set_trim(low: float, high: float) -> None:
        work.change(trim=None if (low, high) == (0, 1) else (low, high))

    with st.container(horizontal=True):
        score = {"min_value": 0.0, "max_value": 1.0, "step": 0.01, "format": "%.3f"}
        controls.bound(
            st.number_input, "Trim scores below", "trim-low", low, lambda value: set_trim(value, high), **score
        )
        controls.bound(
            st.number_input, "Trim scores above", "trim-high", high, lambda value: set_trim(low, value), **score
        )
    display.small(
        "Trimming removes patients and refits the model. It changes whom the answer is about. Try 0.1 to 0.9 (log odds "
        "±2.2) for sources of like size, or a lower limit of 0.01 (log odds −4.6) beside a far larger registry."
    )


def estimate_options(cohort: Cohort) -> None:
    work = workspace()
    plan = work.plan
    kind, columns = kind_of(plan), st.columns(3)
    with columns[0]:
        _confidence_input()
        _better_input(cohort)
        _margin_input(cohort)
    with columns[1]:
        controls.setting(
            st.radio,
            "Estimator",
            "estimator",
            **controls.named_choices({"weighting": "Weighting", "augmented": "Augmented with an outcome model"}),
            help="Augmenting corrects for the imbalance that weighting leaves, by extrapolating a regression.",
        )
    with columns[1]:
        follow_up.censoring_option()
    with columns[2]:
        if kind.has_sandwich or plan.interval == "sandwich":
            controls.bound(
                st.radio,
                "Interval",
                "interval",
                plan.interval or "sandwich",
                lambda interval: work.change(interval=None if interval == "sandwich" else interval),
                **controls.named_choices({"sandwich": "Sandwich (instant)", "bootstrap": "Bootstrap"}),
            )
        if uses_bootstrap(plan):
            controls.setting(
                st.number_input,
                "Bootstrap replicates",
                "replicates",
                min_value=20,
                max_value=limits.BOOTSTRAP_REPLICATES,
                step=500,
            )
        if uses_bootstrap(plan) or METHODS[plan.propensity].is_random or missing.needs_seed(plan):
            controls.setting(st.number_input, "Seed", "seed", min_value=0, max_value=2**32 - 1)


def _confidence_input() -> None:
    work = workspace()
    plan = work.plan
    controls.bound(
        st.number_input,
        "Confidence level (%)",
        "confidence",
        round(100 * plan.confidence, 8),
        lambda level: work.change(confidence=round(level / 100, 10)),
        min_value=50.0,
        max_value=max(99.99, 100 * plan.confidence),
        step=5.0,
        format="%g",
    )


def _margin_measure(cohort: Cohort | None, plan: Plan) -> Measure | None:
    """The measure of which a margin is a value, if that is known."""
    if plan.primary_measure:
        return MEASURES[plan.primary_measure]
    kind = known_kind(cohort, plan)
    return kind.measures[0] if kind else None


def measure_selector(cohort: Cohort | None) -> None:
    """Draw the choice of the primary measure. A hidden outcome is offered those of every kind that it may be."""
    plan = workspace().plan
    kind = known_kind(cohort, plan.replace(primary_measure=None))
    offered = [measure for possible in ([kind] if kind else possible_kinds(plan)) for measure in possible.measures]
    if len(offered) > 1 or plan.primary_measure:
        controls.select(
            "Primary measure",
            "primary_measure",
            plan.primary_measure,
            [measure.name for measure in offered],
            partial(_change_measure, cohort),
            "Not chosen",
            format_func=lambda name: MEASURES[name].label,
        )


def _change_measure(cohort: Cohort | None, name: str | None) -> None:
    """Set the primary measure, and clear a margin or a bound on the bias whose scale has changed with it."""
    work = workspace()
    before, after = work.plan, work.plan.replace(primary_measure=name)
    work.plan = after
    work.views.pop("measure", None)
    if before.margin is not None and _margin_measure(cohort, before) != _margin_measure(cohort, after):
        work.change(margin=None)
        controls.announce("The margin was cleared, since it was a value of another measure.")
    old_kind, new_kind = known_kind(cohort, before), known_kind(cohort, after)
    is_beyond_a_risk = new_kind and new_kind.bias_measure.is_probability and (before.bias_bound or 0) >= 1
    if old_kind not in (None, new_kind) or is_beyond_a_risk:
        borrowing.clear_bound()


def better_answers(kind: Kind | None) -> dict[str, str]:
    """What "higher" and "lower" mean for a kind of outcome, or for one whose kind is not known yet."""
    if kind is None:
        return {"higher": "A higher value, or having the event", "lower": "A lower value, or not having the event"}
    if kind.is_timed:
        return {"higher": "A longer time to the event", "lower": "A shorter time to the event"}
    if kind.words.named_by == "event_value":
        return {"higher": "Having the event", "lower": "Not having the event"}
    return {"higher": "A higher value", "lower": "A lower value"}


def _better_input(cohort: Cohort) -> None:
    work = workspace()
    answers = better_answers(known_kind(cohort, work.plan))
    meaning = "It names the two sides of the forest plot, and the verdict on a margin."
    if cohort.outcome and cohort.outcome.kind.words.named_by == "event_value":
        meaning += f" The event is {display.plain(outcome_words.name(cohort.outcome, work.plan))}."
    controls.select(
        "Which is better for a patient?",
        "better",
        work.plan.better,
        list(answers),
        lambda better: work.change(better=better),
        "Not stated",
        format_func=answers.__getitem__,
        help=meaning,
    )


def _margin_input(cohort: Cohort) -> None:
    """Draw the margin's input. It is typed as it is shown, so a difference in risk is in percentage points."""
    work = workspace()
    plan = work.plan
    if (measure := _margin_measure(cohort, plan)) is None:
        display.small("To set a margin, first choose the primary measure.")
        return
    unit = "per unit of time at risk" if plan.exposure else plan.outcome_unit
    if cohort.outcome:
        unit = outcome_words.unit(cohort.outcome, plan)
    scale = Scale(replace(measure, margin=plan.margin), 0, unit, better_side=better_side(measure, plan.better))

    def save(typed: float | None) -> None:
        if typed is not None and measure.is_probability and abs(typed) >= 100:
            raise InputError("The margin must lie between −100 and 100 percentage points.", "Enter a smaller one.")
        if typed is not None and measure.is_ratio and typed <= 0:
            raise InputError("The margin of a ratio must be above 0.", "Enter a ratio, such as 1.3.")
        work.change(margin=None if typed is None else round(typed / scale.factor, 14))

    label = f"Margin for the {in_sentence(measure.label)}"
    controls.bound(
        _CLEARABLE_NUMBER,
        f"{label} ({display.plain(scale.unit.strip())})" if scale.unit else label,
        "margin",
        None if plan.margin is None else round(scale.factor * plan.margin, 12),
        save,
        format="%g",
        placeholder="None: no effect",
        help="Intervals and p-values are judged against this value. For non-inferiority, enter the worst value of the "
        "measure that would be acceptable, with its sign.",
    )
    if meaning := margin_meaning(scale):
        display.small(meaning)


def horizon_input(cohort: Cohort | None) -> float | None:
    """Draw the horizon's input, and return the one fixed or proposed. None is proposed while outcomes are hidden."""
    work = workspace()
    proposed = propose_horizon(cohort.outcome, cohort.sizes) if cohort and cohort.outcome else None
    unit = outcome_words.unit(cohort.outcome, work.plan) if cohort and cohort.outcome else work.plan.outcome_unit
    column = work.plan.label(work.plan.outcome or "")
    unit = unit or ("days" if work.plan.start else time_unit(column) or column)
    controls.bound(
        _CLEARABLE_NUMBER,
        f"Horizon ({display.plain(unit)})",
        "horizon",
        work.plan.horizon or proposed,
        lambda horizon: work.change(horizon=horizon),
        format="%g",
        step=1.0,
        width=150,
        placeholder="Not fixed",
        help="The time at which survival is compared." + (f" The data support {proposed:g}." if proposed else ""),
    )
    return work.plan.horizon or proposed
