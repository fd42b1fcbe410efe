from functools import partial

import streamlit as st

from ecweights.present import methods
from ecweights.present.patient_export import check_script, patient_csv
from ecweights.present.report import Report, baseline_tables, build_report, word_tables
from ecweights.present.workbook import workbook
from ecweights.ui import controls, decision, display, planner, stages
from ecweights.ui.workspace import workspace

work = workspace()
st.title("What do we take away from the meeting?")
stages.frames()
top = st.container()
st.header("The plan")
decision.record_decision()
with st.container(horizontal=True, vertical_alignment="center"):
    slot = st.empty()
    display.small("Every choice and each file's SHA-256, with no patient rows. Load it on the Data page to come back.")
try:
    with top:
        results = stages.results()
finally:
    # The plan can be saved even while the analysis is refused.
    with slot:
        display.download_button("Save the plan", work.saved().to_json(), "plan.json", "application/json")


def build() -> Report:
    outlook = planner.latest_outlook() or (planner.run_planning(work.simulated) if work.simulated else None)
    credit = [work.example.credit] if work.example else []
    with display.progress_bar("Writing the report") as progress:
        return build_report(results, work.saved(), [*work.notices(), *credit], outlook, progress)


with top:
    stage = (
        "the estimates, their cautions and sensitivity analyses"
        if results.effects
        else "the design alone, with no outcomes"
    )
    display.answer(f"A report of {stage}, and a plan that runs it again.")
    for text in work.notices():
        display.notice(text)
    key = work.saved().to_json(), *work.notices()
    with st.container(horizontal=True):
        if work.holds("report", key) or st.button("Write the report", type="primary", icon=":material/description:"):
            report = work.remember("report", key, build)
            display.download_button("Report (HTML)", report.html, "report.html", "text/html", type="primary")
            display.download_button(
                "All tables (Excel)", lambda: workbook(report.tables(), report.remarks()), "tables.xlsx"
            )
        display.download_button(
            "Baseline tables for Word",
            lambda: word_tables(baseline_tables(results)),
            "baseline_tables.html",
            "text/html",
        )

st.header("Methods")
display.answer(methods.methods_paragraph(results))

st.header("Check it independently")
display.notice("This file has a row per patient. Handle it like the source data.")
with st.container(horizontal=True):
    display.download_button(
        "Patient scores and weights (CSV)", partial(patient_csv, results), "patient_weights.csv", "text/csv"
    )
    if results.effects:
        for language, name in (("R", "check.R"), ("Python", "check.py")):
            display.download_button(f"{language} script", partial(check_script, results, name), name, "text/plain")
if results.effects:
    display.small(
        "The scripts recompute the weighting estimates from that file, without ecweights."
        + " They leave out the augmentation, so they give the plain weighting estimates."
        * (work.plan.estimator == "augmented")
    )

st.header("Figures")
controls.view(
    st.segmented_control, "The camera button on each figure saves it as", "figure_format", {"PNG": "PNG", "SVG": "SVG"}
)
display.small("The report also has SVG and PNG buttons under every figure, on a white background.")
