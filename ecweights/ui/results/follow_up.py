"""What the Estimates page adds for a time to an event, or for a count."""

from collections.abc import Sequence

import streamlit as st

from ecweights.kinds import kind_of
from ecweights.present.estimates import counts
from ecweights.present.survival.curves import curves_section
from ecweights.present.survival.follow_up import follow_up_section
from ecweights.present.survival.hazards import hazards_section
from ecweights.present.view import EffectView
from ecweights.ui import controls, display, stages
from ecweights.ui.workspace import workspace

_CENSORING = {"independent": "Unrelated to prognosis", "weighted": "Depends on the covariates: weight for it"}


def censoring_option() -> None:
    """Draw the choice about loss to follow-up, if the outcome takes one or a choice must still be undone."""
    plan = workspace().plan
    if "censoring" in kind_of(plan).settings or plan.censoring == "weighted":
        controls.setting(
            st.radio,
            "Loss to follow-up",
            "censoring",
            **controls.named_choices(_CENSORING),
            help="If sicker patients leave sooner, survival looks too good. Weighting lets those who stay stand in for "
            "patients like them who left.",
        )


def panel(view: EffectView, names: Sequence[str]) -> None:
    """Draw the sections that this kind of outcome has of its own."""
    results = view.results
    sections = kind_of(results.plan).sections
    if "counts" in sections:
        with display.folded(counts.TITLE) as is_open:
            if is_open:
                display.section(counts.counts_section(view), heading=False)
    if "curves" not in sections:
        return
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        st.header(results.kind.words.curves, width="content")
        choices = {name: name for name in view.with_references(names)}
        name = controls.view(
            st.segmented_control, "Population", "curves", choices, view.main, label_visibility="collapsed"
        )
        has_concurrent = bool(results.cohort.sizes.concurrent)
        by_group = has_concurrent and controls.switch("Draw the two control groups apart", "apart")
    with st.spinner("Drawing the bands"):
        curves = stages.section(curves_section, view, name, by_group)
    display.section(curves, heading=False)
    if "follow_up" in sections:
        with display.folded("How long were patients followed?") as is_open:
            if is_open:
                display.section(stages.section(follow_up_section, view), heading=False)
    if "hazards" in sections:
        with display.folded("Is the hazard ratio constant over time?") as is_open:
            if is_open:
                display.section(stages.section(hazards_section, view, name), heading=False)
