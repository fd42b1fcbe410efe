"""What the Estimates page adds for a time to an event."""

from collections.abc import Sequence

import streamlit as st

from ecweights.present.survival.curves import curves_section
from ecweights.present.survival.follow_up import follow_up_section
from ecweights.present.survival.hazards import hazards_section
from ecweights.present.view import EffectView
from ecweights.ui import controls, display, stages
from ecweights.ui.workspace import workspace

_CENSORING = {"independent": "Unrelated to prognosis", "weighted": "Depends on the covariates: weight for it"}


def censoring_option() -> None:
    """It stays on show without an event column for as long as it would have to be undone."""
    plan = workspace().plan
    if plan.event or plan.censoring == "weighted":
        controls.setting(
            st.radio,
            "Loss to follow-up",
            "censoring",
            **controls.named_choices(_CENSORING),
            help="If sicker patients leave sooner, survival looks too good. Weighting lets those who stay stand in for "
            "patients like them who left.",
        )


def panel(view: EffectView, names: Sequence[str]) -> None:
    results = view.results
    if not results.plan.event:
        return
    st.header("Survival curves")
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        choices = {name: name for name in view.with_references(names)}
        name = controls.view(
            st.segmented_control, "Population", "curves", choices, results.plan.primary_estimand or "ATT"
        )
        apart = bool(results.cohort.sizes.concurrent) and controls.switch("Draw the two control groups apart", "apart")
    with st.spinner("Drawing the bands"):
        curves = stages.section(curves_section, view, name, apart)
    display.section(curves, heading=False)
    with display.folded("How long were patients followed?") as is_open:
        if is_open:
            display.section(stages.section(follow_up_section, view), heading=False)
    with display.folded("Is the hazard ratio constant over time?") as is_open:
        if is_open:
            display.section(stages.section(hazards_section, view, name), heading=False)
