"""The Columns page's third job: row filters, such as the trial's eligibility criteria."""

from datetime import date
from typing import Any

import pandas as pd
import streamlit as st

from ecweights.cohort.rows import describe_filter
from ecweights.cohort.sources import find_column
from ecweights.cohort.values import levels
from ecweights.cohort.values.dates import looks_like_dates
from ecweights.errors import InputError
from ecweights.limits import LEVELS
from ecweights.plan import Filter
from ecweights.ui import controls, display
from ecweights.ui.workspace import workspace

_FEW_NUMBERS = 8  # A column with more distinct numbers is a measurement, and is filtered by its range.


def _values(name: str, columns: list[pd.Series]) -> list[str]:
    """The levels under the names that a filter uses, or none for a measurement."""
    plan = workspace().plan
    most = _FEW_NUMBERS if pd.api.types.is_numeric_dtype(columns[0]) else LEVELS
    found = [levels.distinct_values(cells, most) for cells in columns]
    if found[0] is None:
        return []
    values = pd.Series([*found[0], *(() if name in plan.external_levels else found[-1] or ())], dtype=object)
    return levels.distinct_values(levels.recoded(values, plan.merged_levels.get(name, {}))[0], 2 * LEVELS) or []


def rule_fields(name: str, columns: list[pd.Series]) -> dict[str, Any]:
    """Draw the inputs that suit a column's values, and return them as fields of a `Filter`."""
    if looks_like_dates(columns[0]):
        span: dict[str, Any] = {"min_value": date(1901, 1, 1), "max_value": date(2099, 12, 31), "format": "YYYY-MM-DD"}
        return {
            limit: st.date_input(label, None, key=f"date-{limit}-{name}", **span)
            for limit, label in (("minimum", "From"), ("maximum", "Until"))
        }
    if values := _values(name, columns):
        action = controls.view(st.selectbox, "Action", "filter_action", {"keep": "Keep", "drop": "Drop"})
        chosen = st.multiselect(
            "Values", [*values, ""], format_func=lambda value: value or "(blank)", key=f"values-{name}"
        )
        return {action: [value or None for value in chosen] or None}
    return {
        limit: st.number_input(label, value=None, format="%g", key=f"{limit}-{name}")
        for limit, label in (("minimum", "At least"), ("maximum", "At most"))
    }


def _filterable(trial: pd.DataFrame, external: pd.DataFrame) -> list[str]:
    """The columns of either source, each under one name, less those of a hidden outcome."""
    work = workspace()
    paired = set(work.plan.external_columns.values())
    external_only = [name for name in external.columns if not find_column(trial, name) and name not in paired]
    hidden = work.plan.outcome_columns if work.outcomes_hidden else []
    return [name for name in (*trial.columns, *external_only) if name not in hidden]


def _filter_fields(column: str, trial: pd.DataFrame, external: pd.DataFrame) -> dict[str, Any]:
    """Draw the inputs of a new filter on `column`, and return its fields."""
    cells = {}
    if found := find_column(trial, column):
        cells["trial"] = trial[found]
    if found := find_column(external, workspace().plan.external_columns.get(column, column)):
        cells["external"] = external[found]
    scopes = {"both": "Both sources"} if len(cells) > 1 else {}
    scopes |= {source: f"{source.capitalize()} rows" for source in cells}
    source = controls.view(st.selectbox, "In", "filter_source", scopes)
    return {"column": column, "source": source, **rule_fields(column, list(cells.values()))}


def filter_editor(trial: pd.DataFrame, external: pd.DataFrame | None) -> None:
    work = workspace()
    plan = work.plan
    display.small(
        "Apply the trial's eligibility criteria to the external controls, choose a period, or keep one row per "
        "patient. Use the trial's units and levels."
    )
    for index, rule in enumerate(plan.filters):
        with st.container(horizontal=True, vertical_alignment="center"):
            display.answer(f"Keep rows where {describe_filter(rule)}")
            others = [*plan.filters[:index], *plan.filters[index + 1 :]]
            st.button("Remove", key=f"remove-filter-{index}", on_click=work.change, kwargs={"filters": others})

    other = trial if external is None else external
    with st.container(horizontal=True, vertical_alignment="bottom"):
        columns = {"": "Choose a column"} | {name: name for name in _filterable(trial, other)}
        if not (column := controls.view(st.selectbox, "Filter on", "filter_column", columns)):
            return
        fields = _filter_fields(column, trial, other)
        clicked = st.button("Add filter")
    if clicked:
        try:
            work.change(filters=[*plan.filters, Filter(**fields)])
        except InputError as error:
            display.notice(error.cause, "error")
        else:
            work.views["filter_column"] = ""
            st.rerun()
