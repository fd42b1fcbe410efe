from functools import partial

import streamlit as st

from ecweights.present import leave_out
from ecweights.present.borrowing import borrowing_sections
from ecweights.ui import display, effects, navigation, stages
from ecweights.ui.workspace import workspace

QUICK_TO_REFIT = 5000

work = workspace()
st.title("Would the conclusion survive biased external controls?")
if effects.outcomes_in_view():
    results = stages.results()
    with st.container(horizontal=True, gap="medium"):
        estimand = effects.choose_estimand()
        view = effects.choose_measure(results)
    key = (stages.key(), estimand, view.measure)

    with display.progress_bar("Testing the conclusion") as progress:
        first, *others = work.remember("borrowing", key, partial(borrowing_sections, view, estimand, progress), keep=12)
    if cautions := view.cautions(estimand):
        display.notice(f"{estimand} is in doubt even without bias. {' '.join(caution.message for caution in cautions)}")
    display.section(first, heading=False)
    if not results.cohort.sizes.concurrent:
        display.notice(
            "A single-arm trial has no concurrent controls, so the data cannot show how large the bias is.", "info"
        )
    for section in others:
        display.section(section)

    st.header(leave_out.TITLE)
    is_quick = results.cohort.sizes.total <= QUICK_TO_REFIT and results.weighting.method.is_refitted
    if is_quick or work.holds("left out", key) or st.button("Leave each out and refit", icon=":material/play_arrow:"):
        with display.progress_bar("Refitting") as progress:
            refit = partial(leave_out.leave_out_section, view, estimand, progress)
            display.section(work.remember("left out", key, refit, keep=12), heading=False)
    navigation.link("Report")
