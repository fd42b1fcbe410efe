"""The Columns page's third job: row filters, such as the trial's eligibility criteria."""

from typing import Any

import pandas as pd
import streamlit as st

from ecweights.cohort.flow import describe_filter
from ecweights.cohort.guess import values_of
from ecweights.cohort.sides import find_column
from ecweights.errors import InputError
from ecweights.limits import LEVELS
from ecweights.plan import Filter
from ecweights.ui import controls, display
from ecweights.ui.workspace import workspace

_FEW_NUMBERS = 8


def filter_editor(trial: pd.DataFrame, external: pd.DataFrame | None) -> None:
    work = workspace()
    plan = work.plan
    display.small(
        "Apply the trial's eligibility criteria to the external controls, or keep one row per patient. "
        "Use the trial's units and levels."
    )
    for index, rule in enumerate(plan.filters):
        with st.container(horizontal=True, vertical_alignment="center"):
            display.answer(f"Keep rows where {describe_filter(rule)}")
            others = [*plan.filters[:index], *plan.filters[index + 1 :]]
            st.button("Remove", key=f"remove-filter-{index}", on_click=work.change, kwargs={"filters": others})

    other = trial if external is None else external
    paired = set(plan.external_columns.values())
    names = [*trial.columns, *(name for name in other.columns if not find_column(trial, name) and name not in paired)]
    hidden = (plan.outcome, plan.event) if work.outcomes_hidden else ()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        column = controls.view(
            st.selectbox,
            "Filter on",
            "filter_column",
            {"": "Choose a column"} | {name: name for name in names if name not in hidden},
        )
        if not column:
            return
        holders = {
            "trial": find_column(trial, column),
            "external": find_column(other, plan.external_columns.get(column, column)),
        }
        scopes = {"both": "Both sources"} if all(holders.values()) else {}
        scopes |= {source: f"{source.capitalize()} rows" for source, found in holders.items() if found}
        fields: dict[str, Any] = {
            "column": column,
            "source": controls.view(st.selectbox, "In", "filter_source", scopes),
        }
        frame = trial if holders["trial"] else other
        if pd.api.types.is_numeric_dtype(frame[column]) and not values_of(frame, column, _FEW_NUMBERS):
            values = []
        else:
            recoded = holders["external"] is None or column in plan.external_levels
            values = list(
                dict.fromkeys(
                    [
                        *values_of(frame, column, LEVELS),
                        *([] if recoded else values_of(other, holders["external"] or "", LEVELS)),
                    ]
                )
            )
        if values:
            fields["keep"] = st.multiselect("Keep", values, key=f"keep-{column}") or None
        else:
            for limit, label in (("minimum", "At least"), ("maximum", "At most")):
                fields[limit] = st.number_input(label, value=None, format="%g", key=f"{limit}-{column}")
        clicked = st.button("Add filter")
    if clicked:
        try:
            work.change(filters=[*plan.filters, Filter(**fields)])
        except InputError as error:
            display.notice(error.cause, "error")
        else:
            work.views["filter_column"] = ""
            st.rerun()
