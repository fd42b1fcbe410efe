from dataclasses import replace

import streamlit as st

from ecweights.kinds import kind_of
from ecweights.present.documents.methods import assumptions_section
from ecweights.present.estimates import checklist, side_by_side
from ecweights.ui import display, navigation, stages
from ecweights.ui.columns import missing
from ecweights.ui.results import alternatives, effects, follow_up, options, remedies, subgroups
from ecweights.ui.workspace import workspace

work = workspace()
st.title("What is the effect in each population?")
in_view = effects.outcomes_in_view()
cohort = stages.cohort()
is_opened = navigation.is_opened("options") or not in_view
top, middle = st.container(), st.container()
# Drawn before the fit, so that an option which makes it fail can still be undone.
with (top if is_opened else middle).expander("Analysis options", expanded=is_opened):
    options.measure_selector(cohort)
    options.estimate_options(cohort)
    if not in_view:
        subgroups.choose(cohort)
        display.small("Subgroups that are chosen before the lock count as planned. Any others are exploratory.")

if in_view:
    with top:
        sentence = st.container()
        with sentence:
            results, names = stages.results(), effects.shown_estimands()
        with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
            view = effects.choose_measure(results)
            if kind_of(work.plan).is_timed:
                options.horizon_input(cohort)
        first = stages.section(side_by_side.estimates_section, view, names)
        display.section(replace(first, tables=(), warnings=()), heading=False, top=sentence)
        effects.who_is_analysed(results)
        for text in work.notices():
            display.notice(text)
    remedies.cautions(results, view.with_references(names)[:-1], view.measure.name)
    subgroups.why_they_differ(view, names)
    follow_up.panel(view, names)
    display.section(checklist.checklist_section(results, names, view.measure.name))
    missing.panel(results, names)
    subgroups.panel(view)
    with st.expander("All the estimates, and each group's outcome", key="all-estimates"):
        display.table(first.tables[0], heading=True)
        display.table(side_by_side.groups_section(view, names).tables[0], heading=True)
        effects.atec_switch()
    with st.expander("What this assumes"):
        display.section(assumptions_section(results), heading=False)
    alternatives.pin_control()
    with st.container(horizontal=True):
        navigation.link("Report")
        navigation.link("Borrowing", "How much to borrow")
        navigation.link("Alternatives", "Compare alternatives")
