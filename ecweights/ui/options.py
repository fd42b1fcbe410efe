"""Advanced options of the propensity model and of the estimate. They stay folded away until asked for."""

from functools import partial
from itertools import combinations

import streamlit as st

from ecweights import limits
from ecweights.cohort.build import Cohort
from ecweights.fitting.follow_up import propose_horizon
from ecweights.fitting.methods import METHODS
from ecweights.fitting.outcome import uses_bootstrap
from ecweights.ui import controls, display
from ecweights.ui.workspace import workspace

_FORMS = {"log": "Logarithm of", "square": "Add the square of", "spline": "Smooth curve (spline) for"}
_MODELS = {name: method.label for name, method in METHODS.items()}
_MOST_FOR_INTERACTIONS = 40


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
    if cohort.sizes.concurrent:
        with columns[0]:
            rules = {
                "size": "By number of patients (the paper's rule)",
                "ess": "By effective sample size",
                "fixed": "A fixed share",
            }
            controls.bound(
                st.radio,
                "External share of the control arm (ω)",
                "borrowing-rule",
                plan.borrowing if isinstance(plan.borrowing, str) else "fixed",
                lambda rule: work.change(borrowing=0.5 if rule == "fixed" else rule),
                **controls.named_choices(rules),
                help="Under poor overlap, effective sample size borrows less and is usually more precise.",
            )
            if not isinstance(plan.borrowing, str):
                controls.setting(
                    st.number_input, "Share, from 0 to 1", "borrowing", min_value=0.0, max_value=1.0, step=0.05
                )
    if not plan.event or plan.estimator == "augmented":
        with columns[1]:
            controls.setting(
                st.radio,
                "Estimator",
                "estimator",
                **controls.named_choices({"weighting": "Weighting", "augmented": "Augmented with an outcome model"}),
                help="Augmenting corrects for the imbalance that weighting leaves, by extrapolating a regression.",
            )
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
        if uses_bootstrap(plan) or METHODS[plan.propensity].is_random:
            controls.setting(st.number_input, "Seed", "seed", min_value=0, max_value=2**32 - 1)


def horizon_input(cohort: Cohort | None) -> float | None:
    """While outcomes are hidden there is nothing to propose from, but the team can still fix one."""
    work = workspace()
    proposed = propose_horizon(cohort.outcome, cohort.sizes) if cohort and cohort.outcome else None
    controls.bound(
        st.number_input,
        f"Horizon ({display.plain(work.plan.label(work.plan.outcome or ''))})",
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
