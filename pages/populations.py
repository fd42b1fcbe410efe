from functools import partial

import streamlit as st

from ecweights.plan import Stage
from ecweights.present import balance, baseline
from ecweights.present.report import word_tables
from ecweights.present.style import full_name
from ecweights.ui import controls, decision, display, effects, navigation, stages
from ecweights.ui.workspace import workspace
from ecweights.weighting.estimands import NAIVE_POOLING

work = workspace()
st.title("Who is in each target population?")
with st.spinner("Weighting"):
    results = stages.design()
weighting, names, key = results.weighting, effects.shown_estimands(), stages.key(Stage.WEIGHTS)
display.answer(baseline.balance_sentence(weighting, names))
for text in weighting.warnings:
    display.notice(text)
for name, column in zip(names, st.columns(len(names), border=True), strict=True):
    with column:
        portrait = work.remember("portrait", (key, name), partial(baseline.portrait, weighting, name), keep=4)
        display.card(name, full_name(name), [("", baseline.who(name)), ("small", portrait)])

with st.container(horizontal=True, gap="medium"):
    medians = controls.switch("Median [IQR]", "medians")
    effects.atec_switch()
side_by_side = work.remember(
    "populations", (key, medians, *names), lambda: baseline.populations_table(weighting, names, medians)
)
display.table(side_by_side)

st.header("Baseline table")
with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
    estimand = effects.choose_estimand()
    by_arm = controls.switch("By arm", "by_arm")
table = work.remember(
    "baseline", (key, estimand, by_arm, medians), lambda: baseline.baseline_table(results, estimand, by_arm, medians)
)
display.table(table)
display.download_button(
    "These two tables for Word",
    partial(word_tables, [side_by_side, table]),
    "baseline_tables.html",
    "text/html",
    help="Open it in Word, or open it in a browser and copy the tables.",
)

st.header("Are the sources balanced?")
statistic = controls.view(st.segmented_control, "Compare by", "statistic", balance.STATISTICS)
love = work.remember("love", (key, statistic, *names), lambda: balance.love_plot(weighting, names, statistic))
display.figure(love, "Love plot")
with st.expander("The numbers"):
    display.table(balance.balance_table(weighting, names, statistic))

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
