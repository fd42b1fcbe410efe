"""The Columns page's first job: which column is Y, A and Z."""

from contextlib import suppress
from typing import Any

import pandas as pd
import streamlit as st

from ecweights.analysis.design.column_summary import filtered_rows
from ecweights.cohort.arms import plainly_treated
from ecweights.cohort.guessing import guess
from ecweights.cohort.sources import find_column
from ecweights.cohort.values import levels
from ecweights.errors import InputError, listed
from ecweights.plan import Stage, as_list
from ecweights.ui import controls, display, stages
from ecweights.ui.columns.outcome_roles import event_value_selector, outcome_selectors
from ecweights.ui.columns.role_widgets import ROLES, UNANSWERED, kind_columns, marked, several, spelled
from ecweights.ui.columns.table import values_key
from ecweights.ui.workspace import workspace

_MOST_SOURCE_VALUES = 100  # Enough for a column that names each registry or site.


def _arms(trial: pd.DataFrame, column: str) -> dict[str, int]:
    """The trial's arms, each with its rows that pass the filters."""
    work = workspace()
    plan = work.plan

    def count() -> dict[str, int]:
        rows = guess.trial_rows(trial, plan)
        arms = guess.values_of(rows, column)
        if not arms:
            return {}
        others = plan.replace(filters=[rule for rule in plan.filters if rule.column != column])
        with suppress(InputError):  # The page says why the sources cannot be told apart.
            rows = trial.iloc[filtered_rows(trial, stages.frames()[1], others).origin("trial").rows]
        cells = rows[find_column(rows, column)]
        return {arm: int(levels.cells_among(cells, [arm])[0].sum()) for arm in arms}

    return work.remember("arms", (column, values_key()), count)


def role_selectors(trial: pd.DataFrame) -> None:
    work, columns = workspace(), list(trial.columns)
    outcomes = kind_columns(work.plan)
    others = [name for name in columns if name not in outcomes]
    if work.combined:
        _source_selectors(trial, others)
    has_many_arms = work.plan.treatment and len(_arms(trial, work.plan.treatment)) > 2
    needs_two_rows = has_many_arms or len(outcomes) > 1
    left, right = (st.container(), st.container()) if needs_two_rows else st.columns(2, gap="medium")
    with left:
        slot = st.container(horizontal=True, vertical_alignment="bottom")
        with slot:
            outcome_selectors(columns)
    with right, st.container(horizontal=True):
        _treatment_selectors(trial, others)
    with slot:
        event_value_selector(stages.review()[1])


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
        arms = list(_arms(trial, name)) if name else []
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


def _arm_selectors(counts: dict[str, int]) -> None:
    work = workspace()
    plan, arms = work.plan, list(counts)
    names = {arm: f"{arm} (n = {count:,})" for arm, count in counts.items()}

    def set_treated(treated: Any) -> None:
        control = levels.others(map(levels.as_text, as_list(plan.control)), as_list(treated))
        work.change(treated=treated, control=plan.control if len(control) == len(as_list(plan.control)) else None)

    treated = as_list(plan.treated) or plainly_treated(plan.treatment or "", arms)
    if len(arms) <= 2 and len(treated) <= 1:
        label = marked("Treated arm", "treated")
        controls.select(
            label,
            "treated",
            spelled(next(iter(treated), None), arms),
            arms,
            set_treated,
            format_func=lambda arm: names.get(arm, arm),
            **UNANSWERED,
        )
    else:
        several("Treated arm", "treated", names, set_treated, help="Several are pooled as one.")
    if len(arms) > 2 or plan.control is not None:
        rest = {arm: names[arm] for arm in levels.others(arms, treated)}
        several("Control arm", "control", rest, lambda control: work.change(control=control))
