from functools import partial

import streamlit as st

from ecweights.plan import Stage
from ecweights.present import overlap
from ecweights.ui import controls, display, effects, navigation, options, stages
from ecweights.ui.workspace import workspace
from ecweights.weighting import describe

work = workspace()
st.title("How far do the two sources overlap?")
cohort = stages.cohort()
is_opened = navigation.is_opened("options")
top, bottom = st.container(), st.container()
# Drawn before the fit, so that an option which makes it fail can still be undone.
with (top if is_opened else bottom).expander("Model options: richer terms, boosting and trimming", expanded=is_opened):
    options.model_options(cohort)

with top:
    with st.spinner("Fitting the propensity model"):
        results = stages.design()
    weighting, names = results.weighting, effects.shown_estimands()
    auc = work.remember("auc", stages.key(Stage.WEIGHTS), lambda: describe.auc(weighting))
    display.answer(overlap.overlap_sentence(weighting, auc))
    for text in weighting.warnings:
        display.notice(text)
    for text in weighting.notes:
        display.notice(text, "info")
    with st.container(horizontal=True, gap="medium"):
        weights = effects.choose_weights(names)
        scales = {"probability": "Probability", "logit": "Log odds"}
        scale = controls.view(
            st.segmented_control, "Scale", "scale", scales, "logit" if overlap.needs_logit_scale(weighting) else None
        )
    draw = partial(overlap.score_histogram, weighting, weights, scale == "logit")
    display.figure(
        work.remember("scores", (stages.key(Stage.WEIGHTS), weights, scale), draw), "Propensity scores by source"
    )
    display.small(
        "The score is the chance that a patient with these covariates is in the trial. Where only one source has bars, "
        "patients have no counterpart. Good weights make the two halves mirror each other. "
        "ATI weights aim at both sources together, ATT at the trial, and ATO at patients well represented in both."
        + " Scores of exactly 0 or 1 are in the end bars."
        * bool(weighting.propensity.unmatched)
    )
    st.header("What the weights cost")
    display.table(
        work.remember("weights", (stages.key(Stage.WEIGHTS), *names), lambda: overlap.weights_table(results, names))
    )
    if odds_ratios := work.remember("odds", stages.key(Stage.WEIGHTS), lambda: overlap.odds_ratio_table(weighting)):
        st.header("What tells the sources apart")
        display.table(odds_ratios)
navigation.link("Populations")
