from functools import partial

import streamlit as st

from ecweights.present import methods
from ecweights.present.contents import Contents
from ecweights.present.patient_export import check_script, patient_csv, scripts_sentence
from ecweights.present.report import Report
from ecweights.ui import alternatives, comparability, controls, decision, display, effects, planner, stages
from ecweights.ui.workspace import workspace

MOST_WITHOUT_PROGRESS = 50_000  # Patients. A download that is made on the click fails after three minutes.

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
    # The plan can be saved even while the analysis is refused, but a guess must not pass for a choice.
    with slot:
        plan_file, is_guess = work.saved().to_json(), bool(work.guessed_roles())
        display.download_button("Save the plan", plan_file, "plan.json", "application/json", disabled=is_guess)
saved, notices, credit = work.saved(), work.notices(), work.example.credit if work.example else ""
key = saved.to_json(), *notices
with top:
    digests = {name: alternatives.digest(plan) for name, plan in work.alternatives.items()}
contents = Contents(results, saved, notices, digests, credit)


def build() -> Report:
    outlook = planner.latest_outlook() or (planner.run_planning(work.simulated) if work.simulated else None)
    with display.progress_bar("Writing the report") as progress:
        return contents.report(outlook, progress)


with top:
    stage = "the estimates and how far to trust them" if results.effects else "the design alone, with no outcomes"
    display.answer(f"Slides and a report of {stage}.")
    effects.who_is_analysed(results)
    for text in notices:
        display.notice(text)
    for_meeting, for_record = (column.container(border=True, height="stretch") for column in st.columns([2, 3]))
    offer_slides = partial(display.download_button, "Slides (PowerPoint)", file_name="slides.pptx", type="primary")
    with for_meeting:
        weighting = results.weighting
        display.small("For the meeting, with figures that you can edit.")
        if weighting.sizes.total * len(weighting.tables) <= MOST_WITHOUT_PROGRESS and weighting.method.is_refitted:
            offer_slides(contents.slides)
        elif work.holds("slides", key) or st.button("Make the slides", type="primary"):
            with display.progress_bar("Making the slides") as progress:
                offer_slides(work.remember("slides", key, partial(contents.slides, progress)))
    with for_record:
        display.small("For the record: a summary, every figure and table, and the methods.")
        with st.container(horizontal=True):
            action = st.empty()
            if work.holds("report", key) or action.button("Write the report", icon=":material/description:"):
                report = work.remember("report", key, build)
                with action:
                    display.download_button("Report (Word)", report.word, "report.docx")
                display.download_button("Report (HTML)", report.html, "report.html", "text/html")
                display.download_button("All tables (Excel)", report.workbook, "tables.xlsx")

st.header("Check it independently")
with st.container(horizontal=True):
    display.download_button(
        "Patient scores and weights (CSV)", partial(patient_csv, results), "patient_weights.csv", "text/csv"
    )
    if results.effects:
        for language, name in (("R", "check.R"), ("Python", "check.py")):
            display.download_button(f"{language} script", partial(check_script, results, name), name, "text/plain")
scripts = scripts_sentence(results) if results.effects else ""
display.small(f"The CSV has a row per patient, so handle it like the source data. {scripts}")

with st.expander("How comparable are the two sources? (optional)"):
    comparability.editor(results)
with st.expander("Methods, for a paper"):
    display.answer(methods.methods_paragraph(results))
with st.expander("Saving a figure"):
    formats = {"PNG": "PNG", "SVG": "SVG"}
    controls.view(st.segmented_control, "The camera button on each figure saves it as", "figure_format", formats)
    display.small("The HTML report also has SVG and PNG buttons under every figure, on a white background.")
