"""A plan's further endpoints on the pages: their estimates, and adding and removing one."""

from dataclasses import replace

import streamlit as st

from ecweights.analysis.endpoints import as_endpoint, check_unit, endpoint_plans, with_primary
from ecweights.errors import InputError, quoted
from ecweights.kinds import kind_of
from ecweights.plan import Plan
from ecweights.present.estimates.alternatives import Digest
from ecweights.present.estimates.endpoints import endpoints_section
from ecweights.ui import controls, display, navigation
from ecweights.ui.results.alternatives import digest
from ecweights.ui.workspace import workspace


def digests() -> dict[str, Digest]:
    """Each further endpoint's estimates. There are none while outcomes are hidden."""
    plan, found = workspace().visible_plan, {}
    for name, own in endpoint_plans(plan).items():
        try:
            check_unit(plan, name)
            found[name] = digest(own)
        except InputError as error:
            found[name] = Digest(f"Refused: {error.cause}")
    return found


def panel(heading: bool = True) -> None:
    """Every endpoint in the primary population. It shows nothing unless the plan has further ones."""
    plan = workspace().visible_plan
    if not (plan.outcome and plan.endpoints):
        return
    section = endpoints_section(plan, digest(plan), digests(), plan.primary_estimand or "ATT")
    display.section(replace(section, warnings=()), heading)
    if section.warnings:
        with st.expander(f"Cautions on the further endpoints ({len(section.warnings)})"):
            display.points(section.warnings)


def without_horizon(plan: Plan) -> list[str]:
    """The further endpoints that are times to an event, and whose horizon is only proposed."""
    return [name for name, own in endpoint_plans(plan).items() if kind_of(own).is_timed and not own.horizon]


def _kept_as(plan: Plan) -> str | None:
    """The name under which the plan's own outcome is a further endpoint too."""
    own = as_endpoint(plan, plan)
    return next((name for name, fields in plan.endpoints.items() if fields == own), None)


def _keep() -> None:
    work = workspace()
    plan = work.plan
    if _kept_as(plan) or not plan.outcome:  # Enter has kept it already, and the button was clicked as well.
        return
    name = " ".join(st.session_state["endpoint-name"].split()) or plan.outcome_name or plan.label(plan.outcome)
    try:
        if name in plan.endpoints:
            raise InputError(f"There is already an endpoint called {quoted(name)}.", "Give another name.")
        work.set_entry("endpoints", name, as_endpoint(plan, plan))
    except InputError as error:
        work.refusal = InputError(*error.args)


def _make_primary(name: str) -> None:
    work = workspace()
    if name in work.plan.endpoints:
        work.plan = with_primary(work.plan, name)


def editor() -> None:
    """Adding and removing further endpoints. Each is set up on Columns, so that it is asked every question there."""
    work = workspace()
    plan = work.plan
    if name := _kept_as(plan):
        display.notice(f"This outcome is kept as {quoted(name)}. Now choose the next outcome.", "info")
        navigation.link("Columns", "Choose it on Columns")
    else:
        panel(heading=False)
        display.small(
            "To analyse several outcomes, keep the present one here and then choose the next on Columns. "
            "The outcome on Columns is the primary endpoint."
        )
        with st.form("endpoint", clear_on_submit=True, border=False):
            row = st.container(horizontal=True, vertical_alignment="bottom")
            row.text_input("Name of the present outcome", key="endpoint-name", max_chars=60, width=260)
            row.form_submit_button("Keep it as a further endpoint", on_click=_keep, disabled=not plan.outcome)
    if plan.endpoints:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            names = {name: name for name in plan.endpoints}
            chosen = controls.view(st.selectbox, "Further endpoint", "endpoint", names, width=260)
            if kind_of(own := endpoint_plans(plan)[chosen]).is_timed:
                _horizon_input(chosen, own.horizon)
            st.button("Make it the primary", on_click=_make_primary, args=(chosen,))
            st.button("Remove the endpoint", on_click=work.set_entry, args=("endpoints", chosen, None))


def _horizon_input(name: str, horizon: float | None) -> None:
    def save(value: float | None) -> None:
        work = workspace()
        work.set_entry("endpoints", name, {**work.plan.endpoints[name], "horizon": value})

    options = {"placeholder": "Proposed", "format": "%g", "step": 1.0, "width": 160}
    controls.bound(st.number_input, "Its horizon", f"endpoint-horizon-{name}", horizon, save, **options)
