"""Settings of one column that no question asks for: its type, label, units and levels, and the patient ID."""

from functools import partial

import pandas as pd
import streamlit as st

from ecweights.cohort.build import Cohort
from ecweights.cohort.guessing.guess import values_of
from ecweights.cohort.names import is_id_name
from ecweights.cohort.sources import find_column
from ecweights.findings import Question
from ecweights.limits import LEVELS
from ecweights.ui import controls
from ecweights.ui.columns.reconcile import pair_column, pair_levels, unit_factor
from ecweights.ui.workspace import workspace


def column_details(trial: pd.DataFrame, external: pd.DataFrame | None, cohort: Cohort | None) -> None:
    """Type and label of each column in use, and on request the same controls that a question would bring up."""
    work = workspace()
    plan = work.visible_plan
    found = {each.name: "category" if each.levels else "number" for each in cohort.covariates} if cohort else {}
    if cohort and cohort.outcome and plan.outcome and not plan.event:
        found[plan.outcome] = cohort.outcome.kind.name
    used = [name for name in dict.fromkeys([plan.outcome, plan.start, plan.event, *plan.covariates]) if name]
    if not used:
        return
    name = controls.view(
        st.selectbox, "Column", "column", {each: f"{each} ({found[each]})" if each in found else each for each in used}
    )
    with st.container(horizontal=True):
        controls.bound(
            st.text_input,
            "Display label",
            f"label-{name}",
            plan.labels.get(name, ""),
            lambda text: work.set_entry("labels", name, text.strip() or None),
            placeholder=name,
        )
        if name in plan.covariates or not (plan.event or plan.start):
            types = {"numeric": "Number", "categorical": "Category"}
            controls.select(
                "Type",
                f"type-{name}",
                plan.types.get(name),
                list(types)[: 1 + (name in plan.covariates)],
                partial(work.set_entry, "types", name),
                "As detected",
                format_func=types.get,
            )
        if external is not None:
            pair_column(Question("external_columns", name, tuple(external.columns)), "detail")
    if found.get(name) == "category" or name in plan.external_levels:
        other = trial if external is None else external
        choices, targets = (
            values_of(other, plan.external_columns.get(name, name), LEVELS),
            values_of(trial, name, LEVELS),
        )
        with st.container(horizontal=True):
            pair_levels(Question("external_levels", name, tuple(choices), tuple(targets)), "detail")
    elif name not in (plan.event, plan.start, plan.start and plan.outcome) and found.get(name) != "binary":
        unit_factor(Question("external_factors", name), "detail")
    if name in plan.covariates:
        known = [each.levels for each in cohort.covariates if each.name == name] if cohort else []
        _merge_levels(name, [*known[0]] if known and known[0] else values_of(trial, name))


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
    free = [name for name in trial.columns if name not in (plan.outcome, plan.event, plan.treatment, *plan.covariates)]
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
