"""What the Estimates page adds for a time to an event, or for a count."""

from collections.abc import Sequence

import streamlit as st

from ecweights.kinds import kind_of
from ecweights.present.documents.kind_sections import kind_sections
from ecweights.present.section import Section
from ecweights.present.survival.curves import curves_section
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
    """Draw the sections that this kind of outcome has of its own, for the population that its curves show."""
    name = _curves(view, names) if "curves" in view.results.kind.sections else view.main
    for section in kind_sections(view.results):
        if section.fold:
            with display.folded(section.fold) as is_open:
                if is_open:
                    display.section(stages.section(_built, view, section.fold, name), heading=False)


def _built(view: EffectView, fold: str, name: str) -> Section:
    return next(section for section in kind_sections(view.results) if section.fold == fold).build(view, name)


def _curves(view: EffectView, names: Sequence[str]) -> str:
    """Draw the curves, and return the population that is chosen for them."""
    results = view.results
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
    return name
