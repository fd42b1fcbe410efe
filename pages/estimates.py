import streamlit as st

from ecweights.present import survival
from ecweights.present.estimates import EffectView
from ecweights.present.methods import assumptions_section
from ecweights.ui import controls, display, effects, navigation, options, stages
from ecweights.ui.workspace import workspace

work = workspace()
st.title("What is the effect in each population?")
in_view = effects.outcomes_in_view()
cohort = stages.cohort()
is_opened = navigation.is_opened("options") or not in_view
top, bottom = st.container(), st.container()
# Drawn before the fit, so that an option which makes it fail can still be undone.
with (top if is_opened else bottom).expander("Analysis options: borrowing, estimator and interval", expanded=is_opened):
    options.estimate_options(cohort)

if in_view:
    with top:
        headline = st.container()
        with headline:
            results, names = stages.results(), effects.shown_estimands()
        if cohort.outcome and cohort.outcome.kind != "continuous":
            with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
                view = effects.choose_measure(results)
                if work.plan.event:
                    options.horizon_input(cohort)
        else:
            view = effects.choose_measure(results)
        effects.estimate_cards(view, names)
        display.section(stages.section(EffectView.section, view, names), heading=False, top=headline)
        for text in work.notices():
            display.notice(text)
        effects.atec_switch()
        if work.plan.event:
            st.header("Survival curves")
            with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
                curves = controls.view(
                    st.segmented_control,
                    "Population",
                    "curves",
                    {name: name for name in view.with_references(names)},
                    work.plan.primary_estimand or "ATT",
                )
                apart = bool(cohort.sizes.concurrent) and controls.switch("Draw the two control groups apart", "apart")
            display.section(stages.section(survival.curves_section, view, curves, apart), heading=False)
        display.section(view.groups_section(names))
        display.section(assumptions_section(results))
    navigation.link("Borrowing")
