import streamlit as st

from ecweights.plan import Stage
from ecweights.present.design import balance, baseline, populations
from ecweights.ui import controls, display, navigation, stages, trial_share
from ecweights.ui.columns import missing
from ecweights.ui.results import decision, effects, remedies
from ecweights.ui.workspace import workspace

work = workspace()
st.title("Who is in each target population?")
with st.spinner("Weighting"):
    results = stages.design()
weighting, names, key = results.weighting, effects.shown_estimands(), stages.key(Stage.WEIGHTS)
covariates = {covariate.name: covariate for covariate in weighting.covariates}
labels = {name: covariate.label for name, covariate in covariates.items()}
usual = work.remember("most different", (key, *names), lambda: populations.most_different(weighting, names).name)

top = st.container()
with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
    decision.choose_primary(names, results)
    axes = labels | {populations.SCORE: "Propensity score"}
    along = controls.view(st.selectbox, "Show along", "along", axes, usual, width=300)
display.section(stages.section(populations.picture_section, results, names, along), False, top)
trial_share.slider(weighting.sizes)
effects.who_is_analysed(results)

st.header("The populations side by side")
with st.container(horizontal=True, gap="medium"):
    medians = controls.switch("Median [IQR]", "medians")
    effects.atec_switch()
display.table(stages.section(baseline.populations_section, results, names, medians).tables[0])

top = st.container()
with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
    estimand = effects.choose_estimand()
    by_arm = controls.switch("By arm", "by_arm")
display.section(stages.section(baseline.baseline_section, results, estimand, by_arm, medians), top=top)

with display.folded("Are the sources balanced?") as is_open:
    if is_open:
        top = st.container()
        statistic = controls.view(st.segmented_control, "Compare by", "statistic", balance.STATISTICS)
        display.section(stages.section(balance.balance_section, weighting, names, statistic), False, top)
        with st.container(horizontal=True, gap="medium"):
            chosen = controls.view(st.selectbox, "Covariate", "covariate", labels, usual, width=300)
            weights = effects.choose_weights(names)
        display.figure(balance.distribution(weighting, covariates[chosen], weights), "Covariate distribution")
missing.panel(results, names)
remedies.cautions(results, names)
with st.expander("Give the reason, and lock the plan"):
    decision.record_decision(with_estimand=False)
navigation.link("Estimates")
