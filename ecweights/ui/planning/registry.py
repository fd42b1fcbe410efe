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
from ecweights.present.formats import capitalised, significant
from ecweights.simulation.planning.registry import features, registry_covariates
from ecweights.ui import controls, display
from ecweights.ui.columns.filters import rule_fields
from ecweights.ui.columns.role_widgets import Roles, event_column
from ecweights.ui.planning import planning_data
from ecweights.ui.workspace import workspace


class _RegistryRoles(Roles):
    """The same widgets for the registry's plan, in which nothing is marked as a guess."""

    key_prefix = "registry-"

    @property
    def plan(self) -> Plan:
        return workspace().planning.registry or Plan()

    def change(self, **fields: Any) -> None:
        work = workspace()
        work.planning = work.planning.replace(registry=self.plan.replace(**fields))

    def label(self, text: str, role: str) -> str:
        return text


def registry_inputs(plan: Plan, cohort: Cohort | None) -> None:
    table, work, roles = planning_data.registry_table(), workspace(), _RegistryRoles()
    _role_selectors(table, roles)
    hidden = work.plan.outcome_columns if work.outcomes_hidden else []
    _eligibility(table[[name for name in table.columns if name not in hidden]], plan.filters, roles.change)
    if cohort:
        _shifts(cohort)


def _role_selectors(table: pd.DataFrame, roles: Roles) -> None:
    columns, marker = list(table.columns), event_column(roles.plan)
    with st.container(horizontal=True):
        for role, label in ("outcome", "Outcome or time column"), ("event", "Event column, for a time"):
            roles.select(label, role, columns, partial(roles.assign, role, event_value=None), "None")
        if marker and not workspace().outcomes_hidden and (values := values_of(table, marker)):
            label = "Value that marks the event"
            roles.select(label, "event_value", values, lambda value: roles.change(event_value=value), "Detect it")
    roles.select_covariates("Covariates", columns)


def _eligibility(table: pd.DataFrame, filters: Sequence[Filter], change: Callable[..., None]) -> None:
    for rule in filters:
        with st.container(horizontal=True, vertical_alignment="center"):
            display.answer(f"Eligible: {describe_filter(rule)}")
            others = [other for other in filters if other != rule]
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
            display.notice(capitalised(error.cause.removeprefix("Filter: ")), "error")
        else:
            change(filters=[*(other for other in filters if other != rule), rule])
            workspace().views["criterion"] = ""
            st.rerun()


def _shifts(cohort: Cohort) -> None:
    work = workspace()
    means, columns = work.planning.trial_means, features(registry_covariates(cohort))
    averages = {name: float(f"{values.mean():.3g}") for name, values in columns.items()}

    def save(new: dict[str, float]) -> None:
        work.planning = work.planning.replace(trial_means=new)

    def set_mean(name: str, mean: float) -> None:
        save(means | {name: mean})

    controls.bound(
        st.multiselect,
        "The trial's patients will differ in",
        "registry-shifted",
        list(means),
        lambda names: save({name: (averages | means)[name] for name in names}),
        options=list(averages | means),
        placeholder="Nothing: they are like the eligible registry patients",
    )
    with st.container(horizontal=True):
        for name, mean in means.items():
            if name in averages:
                label = f"Trial average of {display.plain(name)} (registry: {significant(averages[name])})"
                save_mean = partial(set_mean, name)
                controls.bound(st.number_input, label, f"registry-mean-{name}", mean, save_mean, format="%g")
