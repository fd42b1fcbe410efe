import streamlit as st

from ecweights.kinds import kind_of
from ecweights.present.documents.methods import assumptions_section
from ecweights.present.estimates import checklist, side_by_side
from ecweights.present.style import explain_terms
from ecweights.ui import display, navigation, stages
from ecweights.ui.columns import missing
from ecweights.ui.results import (
    alternatives,
    effects,
    endpoints,
    external_controls,
    follow_up,
    options,
    remedies,
    subgroups,
)
from ecweights.ui.workspace import workspace

work = workspace()
st.title("What is the effect in each population?")
in_view = effects.outcomes_in_view()
cohort = stages.cohort()
is_opened = navigation.is_opened("options") or not in_view
top = st.container(gap="xsmall")
below, folds = (st.container(key=f"flow-{part}", gap="xsmall") for part in ("below", "folds"))
# Drawn before the fit, so that an option which makes it fail can still be undone.
with top if is_opened else folds, display.folded("Analysis options", is_opened) as is_open:
    if is_open:
        options.measure_selector(cohort)
        options.estimate_options(cohort)
    if is_open and not in_view:
        subgroups.choose(cohort)
        display.small("Subgroups that are chosen before the lock count as planned. Any others are exploratory.")

if in_view:
    with top:
        sentence = st.container()
        with sentence:
            planned, names = stages.results(), effects.shown_estimands()
        with st.container(horizontal=True, vertical_alignment="bottom"):
            results = external_controls.choose(planned)
            view = effects.choose_measure(results)
            if kind_of(work.plan).is_timed:
                options.horizon_input(cohort)
        first = stages.section(side_by_side.estimates_section, view, names)
        with sentence:
            display.answer(first.sentence)
        display.figure(first.figure, first.title)
        external_controls.offer_as_plan(results)
        effects.who_is_analysed(results, first.remark, explain_terms(measure.label for measure in results.measures))
        for text in work.notices():
            display.notice(text)
    with below:
        remedies.cautions(results, side_by_side.drawn_names(view, names), view.measure.name)
        follow_up.panel(view, names)
        endpoints.panel()
    with folds:
        subgroups.why_they_differ(view, names)
        with display.folded("Subgroups", bool(work.plan.subgroups)) as is_open:
            if is_open:
                subgroups.panel(view)
        missing.panel(results, names)
        with display.folded("All the estimates, checks and assumptions") as is_open:
            if is_open:
                display.table(first.tables[0], heading=True)
                effects.atec_switch()
                display.table(side_by_side.groups_section(view, names).tables[0], heading=True)
                display.section(checklist.checklist_section(results, names, view.measure.name))
                display.section(assumptions_section(results))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if results.plan == work.plan:  # A pin would keep the plan, and not the view.
            alternatives.pin_control()
        navigation.link("Report")
        navigation.link("Borrowing", "How much to borrow")
        navigation.link("Alternatives", "Compare alternatives")
