from functools import partial

import streamlit as st

from ecweights.plan import Stage
from ecweights.present import balance, baseline
from ecweights.present.report import word_tables
from ecweights.ui import controls, decision, display, effects, navigation, stages
from ecweights.ui.workspace import workspace
from ecweights.weighting.weights import NAIVE_POOLING

work = workspace()
st.title("Who is in each target population?")
with st.spinner("Weighting"):
    results = stages.design()
weighting, names, key = results.weighting, effects.shown_estimands(), stages.key(Stage.WEIGHTS)
with st.container(horizontal=True, gap="medium"):
    medians = controls.switch("Median [IQR]", "medians")
    effects.atec_switch()
side_by_side = stages.section(baseline.populations_section, weighting, names, medians)
display.section(side_by_side, heading=False)

top = st.container()
with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
    estimand = effects.choose_estimand()
    by_arm = controls.switch("By arm", "by_arm")
one = stages.section(baseline.baseline_section, results, estimand, by_arm, medians)
display.section(one, top=top)
display.download_button(
    "These two tables for Word",
    partial(word_tables, [*side_by_side.tables, *one.tables]),
    "baseline_tables.html",
    "text/html",
    help="Open it in Word, or open it in a browser and copy the tables.",
)

top = st.container()
statistic = controls.view(st.segmented_control, "Compare by", "statistic", balance.STATISTICS)
display.section(stages.section(balance.balance_section, weighting, names, statistic), top=top)

st.header("One covariate, under each set of weights")
covariates = {each.name: each for each in weighting.covariates}
with st.container(horizontal=True, gap="medium"):
    chosen = controls.view(
        st.selectbox,
        "Covariate",
        "covariate",
        {name: each.label for name, each in covariates.items()},
        weighting.worst_balance(NAIVE_POOLING)["covariate"],
        width=300,
    )
    weights = effects.choose_weights(names)
bars = work.remember(
    "bars", (key, chosen, weights), lambda: balance.distribution(weighting, covariates[chosen], weights)
)
display.figure(bars, "Covariate distribution")

st.header("Record the choice")
decision.record_decision()
navigation.link("Estimates")
