"""Advanced options of the propensity model and of the estimate. They stay folded away until asked for."""

from functools import partial
from itertools import combinations

import streamlit as st

from ecweights import limits
from ecweights.cohort.build import Cohort
from ecweights.effects.measures import MEASURES, MEASURES_OF
from ecweights.fitting.follow_up import propose_horizon
from ecweights.fitting.methods import METHODS
from ecweights.fitting.outcome import uses_bootstrap
from ecweights.present import outcome_words
from ecweights.present.formats import in_sentence
from ecweights.ui import controls, display, follow_up
from ecweights.ui.workspace import workspace

_FORMS = {"log": "Logarithm of", "square": "Add the square of", "spline": "Smooth curve (spline) for"}
_MODELS = {name: method.label for name, method in METHODS.items()}
_MOST_FOR_INTERACTIONS = 40
_CLEARABLE_NUMBER = partial(st.number_input, value=None)


def model_options(cohort: Cohort) -> None:
    work = workspace()
    plan = work.plan
    numeric = [each.name for each in cohort.covariates if not each.levels]

    def set_form(form: str, names: list[str]) -> None:
        others = {name: each for name, each in plan.transforms.items() if each != form}
        work.change(transforms=others | dict.fromkeys(names, form))

    display.small("A richer model can mend imbalance. It cannot create overlap where there is none.")
    with st.container(horizontal=True):
        for form, label in _FORMS.items():
            chosen = [name for name, each in plan.transforms.items() if each == form]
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
    columns = st.columns(3)
    with columns[0]:
        judgement_inputs(cohort)
    if not plan.event or plan.estimator == "augmented":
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
        if not plan.event or plan.interval == "sandwich":
            controls.bound(
                st.radio,
                "Interval",
                "interval",
                plan.interval or "sandwich",
                lambda kind: work.change(interval=None if kind == "sandwich" else kind),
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
        if uses_bootstrap(plan) or METHODS[plan.propensity].is_random or plan.missing == "impute":
            controls.setting(st.number_input, "Seed", "seed", min_value=0, max_value=2**32 - 1)


def judgement_inputs(cohort: Cohort | None) -> None:
    """The margin is typed as it is shown, so a difference in risk is in percentage points."""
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
    kind = cohort.outcome.kind if cohort and cohort.outcome else "survival" if plan.event else None
    measure = MEASURES[plan.primary_measure] if plan.primary_measure else MEASURES_OF[kind][0] if kind else None
    if measure is None:
        display.small("To set a margin, first choose the primary measure.")
        return
    factor = 100 if measure.is_probability else 1
    controls.bound(
        _CLEARABLE_NUMBER,
        f"Margin for the {in_sentence(measure.label)}" + " (percentage points)" * measure.is_probability,
        "margin",
        None if plan.margin is None else round(factor * plan.margin, 12),
        lambda margin: work.change(margin=None if margin is None else margin / factor),
        format="%g",
        placeholder="None: no effect",
        help="For non-inferiority or a shifted null. Intervals and p-values are judged against this value.",
    )


def horizon_input(cohort: Cohort | None) -> float | None:
    """While outcomes are hidden there is nothing to propose from, but the team can still fix one."""
    work = workspace()
    proposed = propose_horizon(cohort.outcome, cohort.sizes) if cohort and cohort.outcome else None
    unit = outcome_words.unit(cohort.outcome, work.plan) if cohort and cohort.outcome else work.plan.outcome_unit
    column = work.plan.label(work.plan.outcome or "")
    unit = unit or ("days" if work.plan.start else outcome_words.time_unit(column) or column)
    controls.bound(
        _CLEARABLE_NUMBER,
        f"Horizon ({display.plain(unit)})",
        "horizon",
        work.plan.horizon or proposed,
        lambda horizon: work.change(horizon=horizon),
        format="%g",
        step=1.0,
        width=190,
        placeholder="Not fixed",
        help="The time at which survival is compared." + (f" The data support {proposed:g}." if proposed else ""),
    )
    return work.plan.horizon or proposed
