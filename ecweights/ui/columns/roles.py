"""The Columns page's first job: which column is Y, A, Z and X."""

from typing import Any

import pandas as pd
import streamlit as st

from ecweights.cohort.guessing import guess
from ecweights.cohort.names import is_id_name
from ecweights.cohort.sources import find_column
from ecweights.cohort.values import levels
from ecweights.errors import listed
from ecweights.plan import Stage, as_list
from ecweights.ui import controls, display, stages
from ecweights.ui.columns.outcome_roles import event_value_selector, outcome_selectors
from ecweights.ui.columns.role_widgets import ROLES, UNANSWERED, kind_columns, marked, several, spelled
from ecweights.ui.workspace import workspace

_MOST_OFFERED = 30  # The list of covariates has the rest.
_MOST_SOURCE_VALUES = 100  # Enough for a column that names each registry or site.


def _arms(trial: pd.DataFrame, column: str) -> list[str]:
    work = workspace()
    key = (work.mapped_to, column, work.plan.source, work.plan.trial, work.files["trial"].model_dump_json())
    return work.remember("arms", key, lambda: guess.values_of(guess.trial_rows(trial, work.plan), column))


def role_selectors(trial: pd.DataFrame, external: pd.DataFrame | None) -> None:
    work, columns = workspace(), list(trial.columns)
    outcomes = kind_columns(work.plan)
    others = [name for name in columns if name not in outcomes]
    if work.combined:
        _source_selectors(trial, others)
    widths = [3, 2] if len(outcomes) > 1 else [1, 1]
    has_many_arms = work.plan.treatment and len(_arms(trial, work.plan.treatment)) > 2
    left, right = (st.container(), st.container()) if has_many_arms else st.columns(widths, gap="medium")
    with left:
        slot = st.container(horizontal=True, vertical_alignment="bottom")
        with slot:
            outcome_selectors(columns)
    with right, st.container(horizontal=True):
        _treatment_selectors(trial, others)

    ROLES.select_covariates(
        "Covariates (X): baseline characteristics that predict the outcome",
        columns,
        help="Only what was measured before treatment began. The sources are balanced on these and nothing else.",
        wrap=True,
    )
    _other_covariates(trial, external)
    with slot:
        event_value_selector(stages.review()[1])


def _other_covariates(trial: pd.DataFrame, external: pd.DataFrame | None) -> None:
    """One click for each column that could be a covariate, if the user knows it to be from baseline."""
    work = workspace()
    plan = work.plan
    key = (stages.files_key(), plan.source, plan.trial, plan.treatment, plan.start, *kind_columns(plan))
    possible = work.remember("possible covariates", key, lambda: guess.possible_covariates(trial, external, plan))
    others = [name for name in possible if name not in (*plan.covariates, plan.entry, plan.patient_id)]
    if not others or work.example:
        return
    controls.bound(
        st.pills,
        "Not balanced on. Click each one that was measured before treatment and predicts the outcome",
        "add-covariate",
        None,
        lambda name: work.change(covariates=[*work.plan.covariates, name] if name else work.plan.covariates),
        options=others[:_MOST_OFFERED],
        format_func=lambda name: f":material/add: {display.plain(name)}",
    )


def arms_question(trial: pd.DataFrame, external: pd.DataFrame | None) -> str:
    work = workspace()
    found = work.remember(
        "possible arms", stages.key(Stage.COHORT), lambda: guess.possible_arms(trial, external, work.plan)
    )
    hint = f" It may be {listed(found, 3)}." if found else ""
    return f"Which column holds the trial's arms?{hint} If every trial patient was treated, choose “None: single-arm”."


def confirmation(is_ready: bool) -> None:
    work = workspace()
    if work.guessed_roles():
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(
                "Confirm the columns",
                "confirm-roles",
                type="primary",
                on_click=work.confirm_roles,
                disabled=not is_ready,
            )
            display.small(
                "Check each guess first: no estimate shows until then. Was every covariate measured before treatment?"
            )


def unpaired_sentence(trial: pd.DataFrame, external: pd.DataFrame | None) -> str:
    """A sentence naming the unused columns that only the trial has. One may be a covariate under another name."""
    plan = workspace().plan
    used = (*plan.columns, *filter(is_id_name, trial), plan.patient_id)
    absent = [name for name in trial if external is not None and name not in used and not find_column(external, name)]
    if not absent:
        return ""
    return f"Not used, and not in the external file by that name: {listed(absent, 12)}. Add one above to pair it."


def _source_selectors(trial: pd.DataFrame, columns: list[str]) -> None:
    work = workspace()
    plan = work.plan
    with st.container(horizontal=True):
        ROLES.select(
            "Source (Z)",
            "source",
            columns,
            lambda name: ROLES.assign("source", name, trial=guess.guess_trial_value(trial, name or "")),
        )
        if plan.source:
            values = guess.values_of(trial, plan.source, _MOST_SOURCE_VALUES)
            controls.select(
                marked("Value for trial patients", "trial"),
                "trial",
                spelled(plan.trial, values),
                values,
                lambda value: work.change(trial=value),
                **UNANSWERED,
            )


def _treatment_selectors(trial: pd.DataFrame, columns: list[str]) -> None:
    work = workspace()
    plan = work.plan

    def set_treatment(name: str | None) -> None:
        arms = _arms(trial, name) if name else []
        work.refit.guesses.pop("treatment", None)
        ROLES.assign("treatment", name, treated=guess.guess_treated(arms, name), control=guess.guess_control(arms))

    controls.bound(
        st.selectbox,
        "Treatment (A)" if work.lacks_arms else marked("Treatment (A)", "treatment"),
        "treatment",
        None if work.lacks_arms else plan.treatment or "",
        lambda name: set_treatment(name or None),
        options=list(dict.fromkeys(["", *columns, plan.treatment or ""])),
        format_func=lambda name: name or "None: single-arm",
        placeholder="Choose a column, or single-arm",
        **(UNANSWERED if work.lacks_arms else {}),
        help="Only the trial's file needs it: external patients are all controls.",
    )
    if plan.treatment:
        _arm_selectors(_arms(trial, plan.treatment))


def _arm_selectors(arms: list[str]) -> None:
    work = workspace()
    plan = work.plan

    def set_treated(treated: Any) -> None:
        control = levels.others(map(levels.as_text, as_list(plan.control)), as_list(treated))
        work.change(treated=treated, control=plan.control if len(control) == len(as_list(plan.control)) else None)

    treated = as_list(plan.treated)
    if len(arms) <= 2 and len(treated) <= 1:
        label = marked("Treated arm", "treated")
        controls.select(label, "treated", spelled(next(iter(treated), None), arms), arms, set_treated, **UNANSWERED)
    else:
        several("Treated arm", "treated", {arm: arm for arm in arms}, set_treated, help="Several are pooled as one.")
    if len(arms) > 2 or plan.control is not None:
        rest = {arm: arm for arm in levels.others(arms, treated)}
        several("Control arm", "control", rest, lambda control: work.change(control=control))
