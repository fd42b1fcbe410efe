from dataclasses import replace

import streamlit as st

from ecweights.analysis.alternatives import differing, with_analysis_of
from ecweights.present.estimates.alternatives import PRESENT, alternatives_section
from ecweights.ui import controls, display, navigation, stages, undo
from ecweights.ui.results import alternatives, effects, endpoints
from ecweights.ui.workspace import workspace

work = workspace()
st.title("Does the answer depend on our choices?")
design = stages.design()
top = st.container()
with st.container(horizontal=True, vertical_alignment="bottom"):
    st.button("Add the usual sensitivity analyses", on_click=alternatives.add_sensitivity_set, args=(design,))
    alternatives.pin_control()

if not work.alternatives:
    with top:
        display.answer("Pin the present analysis, change anything on any page, and come back to compare them.")
else:
    with top:
        for text in (*work.other_data(), *work.moved_pins()):
            display.notice(text)
        sentence, digests = st.container(), alternatives.digests()
        measures = {name: effect.scale.measure.label for name, effect in digests[PRESENT].effects.items()}
        with st.container(horizontal=True, gap="medium"):
            estimand = effects.choose_estimand()
            measure = controls.view(st.segmented_control, "Measure", "measure", measures) if len(measures) > 1 else ""
        after_lock = work.saved().pinned_after_lock()
        section = alternatives_section(work.plan, work.alternatives, digests, estimand, measure, after_lock)
        display.section(replace(section, tables=()), heading=False, top=sentence)
        display.table(section.tables[0])
    with st.container(horizontal=True, vertical_alignment="bottom"):
        names = {name: name for name in work.alternatives}
        chosen = controls.view(st.selectbox, "Pinned analysis", "pinned", names, width=300)
        st.button(
            "Go back to it",
            on_click=undo.change_to,
            args=(with_analysis_of(work.plan, work.alternatives[chosen]),),
            disabled=not differing(work.plan, work.alternatives[chosen]),
        )
        st.button("Remove it", on_click=work.unpin, args=(chosen,))
    undo.undo_button()
with st.expander("Several endpoints", expanded=bool(work.plan.endpoints)):
    endpoints.editor()
navigation.link("Report")
