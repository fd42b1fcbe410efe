"""Describing a trial that has no patients yet, in terms of a registry's."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from ecweights.cohort.build import Cohort
from ecweights.cohort.guessing.guess import values_of
from ecweights.cohort.rows import describe_filter
from ecweights.errors import InputError
from ecweights.plan import Filter, Plan
from ecweights.present.formats import significant
from ecweights.simulation.planning.registry import features, registry_covariates
from ecweights.ui import controls, display
from ecweights.ui.columns.filters import rule_fields
from ecweights.ui.planning import planning_data
from ecweights.ui.workspace import workspace


def registry_inputs(plan: Plan, cohort: Cohort | None) -> None:
    table, work = planning_data.registry_table(), workspace()

    def change(**fields: Any) -> None:
        work.planning = work.planning.replace(registry=plan.replace(**fields))

    _roles(table, plan, change)
    hidden = work.plan.outcome_columns if work.outcomes_hidden else []
    _eligibility(table[[name for name in table.columns if name not in hidden]], plan.filters, change)
    if cohort:
        _shifts(cohort)


def _roles(table: pd.DataFrame, plan: Plan, change: Callable[..., None]) -> None:
    def assign(role: str, name: str | None) -> None:
        change(**{role: name}, event_value=None, covariates=[each for each in plan.covariates if each != name])

    names, flag = list(table.columns), plan.event or plan.outcome
    with st.container(horizontal=True):
        for role, label in ("outcome", "Outcome or time column"), ("event", "Event column, for a time"):
            controls.select(label, f"registry-{role}", getattr(plan, role), names, partial(assign, role), "None")
        if flag and not workspace().outcomes_hidden and (values := values_of(table, flag)):
            controls.select(
                "Value that marks the event",
                "registry-event-value",
                plan.event_value,
                values,
                lambda value: change(event_value=value),
                "Detect it",
            )
    controls.bound(
        st.multiselect,
        "Covariates",
        "registry-covariates",
        plan.covariates,
        lambda chosen: change(covariates=chosen),
        options=list(dict.fromkeys([*plan.covariates, *(n for n in names if n not in (plan.outcome, plan.event))])),
    )


def _eligibility(table: pd.DataFrame, filters: Sequence[Filter], change: Callable[..., None]) -> None:
    for rule in filters:
        with st.container(horizontal=True, vertical_alignment="center"):
            display.answer(f"Eligible: {describe_filter(rule)}")
            others = [each for each in filters if each != rule]
            st.button("Remove", key=f"ineligible-{rule!r}", on_click=change, kwargs={"filters": others})
    with st.container(horizontal=True, vertical_alignment="bottom"):
        columns = {"": "Choose a column"} | {name: name for name in table.columns}
        if not (column := controls.view(st.selectbox, "Eligibility criterion", "criterion", columns)):
            return
        fields = rule_fields(column, [table[column]])
        clicked = st.button("Add criterion")
    if clicked:
        try:
            rule = Filter(column=column, **fields)
        except InputError as error:
            display.notice(error.cause, "error")
        else:
            change(filters=[*(each for each in filters if each != rule), rule])
            workspace().views["criterion"] = ""
            st.rerun()


def _shifts(cohort: Cohort) -> None:
    work = workspace()
    means = work.planning.trial_means
    own = {name: float(f"{values.mean():.3g}") for name, values in features(registry_covariates(cohort)).items()}

    def save(new: dict[str, float]) -> None:
        work.planning = work.planning.replace(trial_means=new)

    def set_mean(name: str, mean: float) -> None:
        save(means | {name: mean})

    controls.bound(
        st.multiselect,
        "The trial's patients will differ in",
        "registry-shifted",
        list(means),
        lambda names: save({name: (own | means)[name] for name in names}),
        options=list(own | means),
        placeholder="Nothing: they are like the eligible registry patients",
    )
    with st.container(horizontal=True):
        for name, mean in means.items():
            if name in own:
                label = f"Trial average of {display.plain(name)} (registry: {significant(own[name])})"
                save_mean = partial(set_mean, name)
                controls.bound(st.number_input, label, f"registry-mean-{name}", mean, save_mean, format="%g")
