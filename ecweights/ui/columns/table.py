"""The table of the columns that the sources share: a tick for each covariate, beside what each source holds.

Its rows are plain widgets. `st.data_editor` draws on a canvas that a screen reader cannot use well, and keeps its
edits by row number, although the plan is the only record of choices.
"""

from collections.abc import Callable, Hashable
from functools import cache, partial
from math import ceil

import pandas as pd
import streamlit as st

from ecweights.analysis.design.column_summary import filtered_rows, summarise
from ecweights.cohort.guessing import guess
from ecweights.cohort.names import is_id_name, name_key
from ecweights.cohort.rows import CohortRows
from ecweights.cohort.sources import find_column
from ecweights.errors import InputError, counted, listed
from ecweights.plan import Plan, Stage
from ecweights.present.design import column_rows
from ecweights.ui import controls, display, stages
from ecweights.ui.columns.role_widgets import ROLES, kind_columns, marked
from ecweights.ui.workspace import workspace

ROWS_PER_PAGE = 15
_NAME_WIDTH, _PAGES_WIDTH = 220, 340
_MOST_LISTED = 30


def column_table(trial: pd.DataFrame, external: pd.DataFrame | None) -> None:
    work = workspace()
    shared, trial_only = _offered(trial, external)
    outcomes = kind_columns(work.plan)
    paired = [name for name in work.plan.covariates if name not in shared]
    names = list(dict.fromkeys([*outcomes, *paired, *shared]))
    # A column may be shown as a covariate while outcomes are hidden, and be made the outcome afterwards.
    work.outcomes_seen |= not _columns_shown().isdisjoint(work.plan.outcome_columns)
    with st.container(gap="xsmall"):
        st.markdown(
            marked("**Covariates (X)**: tick what predicts the outcome and was measured before treatment", "covariates")
        )
        if len(names) > ROWS_PER_PAGE:
            names = _one_page(names)
        # Only the rows on this page are summarised, and the filters are applied only if one of those is new.
        rows = cache(partial(filtered_rows, trial, external, work.visible_plan))
        key = values_key()
        with st.container(key="column-table", gap=None):
            with st.container(horizontal=True, vertical_alignment="center"):
                st.html('<p class="small"><b>Column</b></p>', width=_NAME_WIDTH)
                st.html(column_rows.heading())
            for name in names:
                with st.container(horizontal=True, vertical_alignment="center", key=f"column-row-{name}"):
                    _tick(name, is_outcome=name in outcomes)
                    st.html(_values(name, rows, key))
        if unpaired := [name for name in trial_only if name not in work.plan.columns]:
            controls.select(
                "Add a covariate that has another name in the external file",
                "add-covariate",
                None,
                unpaired,
                partial(_set_ticked, is_ticked=True),
                placeholder=f"{counted(len(unpaired), 'column')} in the trial alone",
                width=420,
            )


def _offered(trial: pd.DataFrame, external: pd.DataFrame | None) -> tuple[list[str], list[str]]:
    """The columns with no other role: the shared ones, likely covariates first, and those of the trial alone.

    The order is remembered, so that a row does not move when it is ticked.
    """
    plan = workspace().plan
    taken = (plan.source, plan.treatment, plan.patient_id, *kind_columns(plan))

    def arrange() -> tuple[list[str], list[str]]:
        free = [name for name in trial.columns if name not in taken]
        shared = [name for name in free if external is None or find_column(external, name)]
        likely = guess.possible_covariates(trial, external, plan)
        shared.sort(key=lambda name: (name not in plan.covariates, name not in likely))
        return shared, [name for name in free if name not in shared and not is_id_name(name)]

    return workspace().remember("offered columns", (stages.files_key(), tuple(trial.columns), taken), arrange)


def _one_page(names: list[str]) -> list[str]:
    """Draw a search box and page numbers, and return the names that they leave."""
    covariates = workspace().plan.covariates
    display.small(f"Ticked: {listed(covariates, _MOST_LISTED) if covariates else 'none'}.")
    with st.container(horizontal=True, vertical_alignment="center"):
        sought = st.text_input(
            "Find a column",
            key="find-column",
            placeholder=f"Find one of {len(names):,} columns",
            label_visibility="collapsed",
            width=_NAME_WIDTH,
        )
        label = workspace().plan.label
        found = [name for name in names if name_key(sought) in name_key(f"{name} {label(name)}")]
        pages = ceil(len(found) / ROWS_PER_PAGE)
        page = st.pagination(pages, width=_PAGES_WIDTH, key=f"column-page-{pages}-{sought}") if pages > 1 else 1
        if not found:
            display.small("No column has that in its name.")
    return found[(page - 1) * ROWS_PER_PAGE : page * ROWS_PER_PAGE]


def _tick(name: str, is_outcome: bool) -> None:
    plan = workspace().plan
    text = display.plain(name)
    if is_outcome:
        st.markdown(f":gray-badge[outcome] {text}", width=_NAME_WIDTH)
        return
    controls.bound(
        st.checkbox,
        text,
        f"covariate-{name}",
        name in plan.covariates,
        partial(_set_ticked, name),
        help=display.plain(plan.label(name)) if plan.label(name) != name else None,
        width=_NAME_WIDTH,
    )


def _set_ticked(name: str, is_ticked: bool) -> None:
    others = [other for other in workspace().plan.covariates if other != name]
    ROLES.set_covariates([*others, name] if is_ticked else others)


def values_key() -> Hashable:
    """A key that changes when a column's values may. A tick changes none."""
    settings = Plan.fields_up_to(Stage.COHORT) - {"covariates", "labels"}
    return stages.files_key(), workspace().visible_plan.model_dump_json(include=settings)


def _columns_shown() -> set[str]:
    """The columns of this trial file whose values the table has shown."""
    work = workspace()
    shown: set[str] = work.views.setdefault(f"columns-shown-{work.files['trial'].sha256}", set())
    return shown


def _values(name: str, rows: Callable[[], CohortRows], key: Hashable) -> str:
    work = workspace()
    if work.outcomes_hidden and name in work.plan.outcome_columns:
        return column_rows.message("Hidden.")
    if work.outcomes_hidden and name not in work.plan.covariates:
        return column_rows.message("Hidden until it is ticked, since it may be an outcome.")
    try:
        summary = work.remember("column summaries", (key, name), lambda: summarise(rows(), name), 4 * ROWS_PER_PAGE)
    except InputError as error:
        return column_rows.message(error.cause)
    _columns_shown().add(name)
    return column_rows.row(summary)
