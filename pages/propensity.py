import streamlit as st

from ecweights.present.design import overlap
from ecweights.ui import controls, display, navigation, stages
from ecweights.ui.columns import missing
from ecweights.ui.results import effects, options, remedies

st.title("How far do the two sources overlap?")
cohort = stages.cohort()
is_opened = navigation.is_opened("options")
top, middle = st.container(), st.container()
# Drawn before the fit, so that an option which makes it fail can still be undone.
with (top if is_opened else middle).expander(
    "Model options: richer terms, other methods, trimming", expanded=is_opened
):
    options.model_options(cohort)

with top:
    with st.spinner("Fitting the propensity model"):
        results = stages.design()
    names, sentence = effects.shown_estimands(), st.container()
    with st.container(horizontal=True, gap="medium"):
        weights = effects.choose_weights(names)
        scales = {"probability": "Probability", "logit": "Log odds"}
        usual = "logit" if overlap.needs_logit_scale(results.weighting) else None
        scale = controls.view(st.segmented_control, "Scale", "scale", scales, usual)
    display.section(stages.section(overlap.overlap_section, results, weights, scale == "logit"), False, sentence)
    effects.who_is_analysed(results)
remedies.cautions(results, names)
missing.panel(results, names)
with display.folded("What the weights cost") as is_open:
    if is_open:
        display.section(stages.section(overlap.weights_section, results, names), heading=False)
navigation.link("Populations")
