import streamlit as st

from ecweights.present.borrowing import borrowing_findings
from ecweights.present.table import Finding
from ecweights.ui import display, effects, navigation, stages
from ecweights.ui.workspace import workspace

st.title("Would the conclusion survive biased external controls?")
if effects.outcomes_in_view():
    results = stages.results()
    with st.container(horizontal=True, gap="medium"):
        estimand = effects.choose_estimand()
        view = effects.choose_measure(results)

    def examine() -> list[Finding]:
        with display.progress_bar("Testing the conclusion") as progress:
            return borrowing_findings(view, estimand, progress)

    first, *others = workspace().remember("borrowing", (stages.key(), estimand, view.measure), examine, keep=12)
    if cautions := view.cautions(estimand):
        display.notice(f"{estimand} is in doubt even without bias. {' '.join(caution.cause for caution in cautions)}")
    display.finding(first, heading=False)
    if not results.cohort.sizes.concurrent:
        display.notice(
            "A single-arm trial has no concurrent controls, so the data cannot show how large the bias is.", "info"
        )
    for finding in others:
        display.finding(finding)
    navigation.link("Report")
