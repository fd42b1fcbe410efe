"""Recording the primary estimand, locking the plan and revealing the outcomes."""

import streamlit as st

from ecweights.present import methods
from ecweights.present.style import full_name
from ecweights.ui import controls, display
from ecweights.ui.workspace import workspace
from ecweights.weighting.estimands import ESTIMANDS


def record_decision() -> None:
    work = workspace()
    plan = work.plan
    left, right = st.columns([1, 2])
    with left:
        controls.select(
            "Primary estimand",
            "primary_estimand",
            plan.primary_estimand,
            list(ESTIMANDS),
            lambda name: work.change(primary_estimand=name),
            "Not chosen",
            format_func=full_name,
        )
    with right:
        controls.setting(st.text_input, "Why this population?", "rationale", max_chars=2000)
    controls.setting(
        st.text_input,
        "How the outcome handles intercurrent events (optional)",
        "intercurrent_events",
        max_chars=2000,
        placeholder="For example: treatment policy; outcomes count whether or not treatment was stopped",
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        if work.lock is None:
            is_ready = bool(plan.primary_estimand and plan.rationale.strip())
            st.button("Lock the plan", on_click=work.lock_plan, disabled=not is_ready, icon=":material/lock:")
            display.small(
                "Locking cannot be undone: every later change is listed in the report as a departure."
                if is_ready
                else "To lock the plan, choose the primary estimand and give the reason (press Enter)."
            )
        else:
            if work.outcomes_hidden:
                reveal_button()
            display.notice(methods.lock_sentence(work.saved()), "info")
    display.table(methods.departures_table(work.saved()), heading=True)
    display.small(methods.NOT_PROOF)


def reveal_button() -> None:
    st.button(
        "Reveal the outcomes",
        on_click=setattr,
        args=(workspace(), "outcomes_hidden", False),
        icon=":material/visibility:",
    )
