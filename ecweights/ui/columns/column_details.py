"""Settings of one column that no question asks for: its type, label, units and levels, and the patient ID."""

from functools import partial

import pandas as pd
import streamlit as st

from ecweights.cohort.build import Cohort
from ecweights.cohort.guessing.guess import values_of
from ecweights.cohort.names import is_id_name
from ecweights.cohort.sources import find_column
from ecweights.findings import Question
from ecweights.kinds import kind_of
from ecweights.limits import LEVELS
from ecweights.plan import Plan
from ecweights.ui import controls
from ecweights.ui.columns.reconcile import pair_column, pair_levels, unit_factor
from ecweights.ui.columns.role_widgets import event_column, kind_columns
from ecweights.ui.workspace import workspace

_TYPES = {"numeric": "Number", "categorical": "Category"}


def column_details(trial: pd.DataFrame, external: pd.DataFrame | None, cohort: Cohort | None) -> None:
    """Draw the settings of one column in use, with the same controls that a question would bring up."""
    plan = workspace().visible_plan
    used = [name for name in dict.fromkeys([plan.outcome, plan.start, *kind_columns(plan), *plan.covariates]) if name]
    if not used:
        return
    types = _detected_types(cohort, plan) if cohort else {}
    choices = {name: f"{name} ({types[name]})" if name in types else name for name in used}
    name = controls.view(st.selectbox, "Column", "column", choices)
    with st.container(horizontal=True):
        _label_and_type(name, plan)
        if external is not None:
            pair_column(Question("external_columns", name, tuple(external.columns)), "detail")
    if types.get(name) == "category" or name in plan.external_levels:
        _level_pairs(name, trial, trial if external is None else external)
    elif _has_unit(name, plan, cohort):
        unit_factor(Question("external_factors", name), "detail")
    if name in plan.covariates:
        _merge_levels(name, _levels(name, cohort) or values_of(trial, name))


def _detected_types(cohort: Cohort, plan: Plan) -> dict[str, str]:
    """What each covariate was read as, and the outcome too where the data decide its kind."""
    types = {covariate.name: "category" if covariate.levels else "number" for covariate in cohort.covariates}
    if cohort.outcome and plan.outcome and not cohort.outcome.kind.roles:
        types[plan.outcome] = cohort.outcome.kind.name
    return types


def _label_and_type(name: str, plan: Plan) -> None:
    work = workspace()
    controls.bound(
        st.text_input,
        "Display label",
        f"label-{name}",
        plan.labels.get(name, ""),
        lambda text: work.set_entry("labels", name, text.strip() or None),
        placeholder=name,
    )
    is_covariate = name in plan.covariates
    if is_covariate or not (kind_of(plan).roles or plan.start):
        controls.select(
            "Type",
            f"type-{name}",
            plan.types.get(name),
            list(_TYPES) if is_covariate else ["numeric"],
            partial(work.set_entry, "types", name),
            "As detected",
            format_func=_TYPES.get,
        )


def _level_pairs(name: str, trial: pd.DataFrame, external: pd.DataFrame) -> None:
    choices = values_of(external, workspace().plan.external_columns.get(name, name), LEVELS)
    targets = values_of(trial, name, LEVELS)
    with st.container(horizontal=True):
        pair_levels(Question("external_levels", name, tuple(choices), tuple(targets)), "detail")


def _has_unit(name: str, plan: Plan, cohort: Cohort | None) -> bool:
    """Whether a column can be converted to another unit, as a date or a mark of an event cannot."""
    if plan.start and name in (plan.start, plan.outcome):
        return False
    if name != plan.outcome:
        return name != event_column(plan)
    return not (cohort and cohort.outcome and cohort.outcome.kind.words.unit_from == "nothing")


def _levels(name: str, cohort: Cohort | None) -> list[str]:
    """A covariate's levels as they are analysed, or none if it is a number or there is no cohort."""
    covariates = cohort.covariates if cohort else ()
    return next((list(covariate.levels) for covariate in covariates if covariate.name == name), [])


def _merge_levels(name: str, present: list[str]) -> None:
    work = workspace()
    merged, key = work.plan.merged_levels.get(name, {}), f"merge-{name}"

    def merge() -> None:
        chosen = st.session_state.pop(key)
        olds = [*chosen, *(old for old, new in merged.items() if new in chosen)]
        work.set_entry("merged_levels", name, merged | dict.fromkeys(olds, " or ".join(chosen)))
        work.set_entry("types", name, "categorical")

    with st.container(horizontal=True, vertical_alignment="bottom"):
        if len(present) > 2:
            chosen = st.multiselect("Levels to merge, in both sources", present, key=key)
            st.button("Merge", disabled=len(chosen) < 2, on_click=merge)
        if merged:
            st.button("Undo the merges", on_click=work.set_entry, args=("merged_levels", name, None))


def patient_id_selector(trial: pd.DataFrame) -> None:
    work = workspace()
    plan = work.plan
    free = [name for name in trial.columns if name not in (*kind_columns(plan), plan.treatment, *plan.covariates)]
    controls.select(
        "Patient ID",
        "patient_id",
        plan.patient_id and (find_column(trial, plan.patient_id) or plan.patient_id),
        sorted(free, key=lambda name: not is_id_name(name)),
        lambda name: work.change(patient_id=name),
        "None",
        width=280,
        help="Used to find repeated patients, and written to the patient-level download.",
    )
