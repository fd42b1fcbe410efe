from functools import partial

import streamlit as st

from ecweights.analysis.estimates.outcome import uses_bootstrap
from ecweights.kinds import kind_of
from ecweights.parallel import Progress
from ecweights.plan import Stage
from ecweights.present.documents import methods, summary
from ecweights.present.documents.contents import Contents
from ecweights.present.documents.patient_export import ROWS_AT_ONCE, check_script, patient_csv, scripts_sentence
from ecweights.present.documents.report import Report
from ecweights.present.estimates.verdict import do_estimates_differ
from ecweights.ui import controls, display, navigation, stages
from ecweights.ui.planning import planner
from ecweights.ui.results import alternatives, decision, effects, endpoints
from ecweights.ui.workspace import workspace

# Slides that take more refitting than this wait to be asked for.
MOST_REFITTED_ROWS = 50_000
MOST_RESAMPLED_ROWS = 5_000_000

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
with top:
    digests = {name: alternatives.digest(plan) for name, plan in work.alternatives.items()}
    further = endpoints.digests()
# After the digests, which the lock records as shown.
saved, notices, credit = work.saved(), work.notices(), work.example.credit if work.example else ""
key = saved.to_json(), *notices, *(digest.who for digest in (*digests.values(), *further.values()))
rows = results.weighting.sizes.total * len(results.weighting.tables)
contents = Contents(results, saved, notices, digests, credit, further)


def build(progress: Progress) -> Report:
    outlook, planning = planner.latest_outlook(), work.simulated
    if outlook is None and planning and kind_of(planning.registry or work.plan).can_simulate:
        outlook = planner.run_planning(planning)
    return contents.report(outlook, progress)


def slides_are_quick() -> bool:
    plan, weighting = results.plan, results.weighting
    splits = len(plan.subgroups) if results.effects else 0
    if contents.views and do_estimates_differ(contents.views[0], contents.names):
        splits += 1  # For the slide that says why.
    resampled = splits * plan.replicates * weighting.sizes.total if uses_bootstrap(plan) else 0
    is_small = rows * (1 + splits) <= MOST_REFITTED_ROWS and resampled <= MOST_RESAMPLED_ROWS
    return is_small and weighting.method.is_refitted


def offer_slides() -> None:
    action = st.empty()
    if slides_are_quick() or work.holds("slides", key) or action.button("Make the slides", type="primary"):
        deck = stages.further("slides", key, "Making the slides", contents.deck)
        with action:
            display.download_button("Slides (PowerPoint)", deck.slides, "slides.pptx", type="primary")


def offer_patients() -> None:
    label, write, action = "Patient scores and weights (CSV)", partial(patient_csv, results), st.empty()
    if rows <= ROWS_AT_ONCE:
        with action:
            display.download_button(label, write, "patient_weights.csv", "text/csv")
    elif work.holds("patients", stages.key(Stage.ESTIMATES)) or action.button("Write the patients' scores and weights"):
        written = stages.further("patients", stages.key(Stage.ESTIMATES), "Writing", write)
        with action:  # Given the bytes themselves, Streamlit would hash them on every click on the page.
            display.download_button(label, lambda: written, "patient_weights.csv", "text/csv")


with top:
    stage = "the estimates and how far to trust them" if results.effects else "the design alone, with no outcomes"
    display.answer(f"Slides and a report of {stage}.")
    effects.who_is_analysed(results)
    for text in notices:
        display.notice(text)
    proposed = summary.default_title(results, saved.plan)
    controls.setting(st.text_input, "Title of the slides and the report", "title", max_chars=200, placeholder=proposed)
    for_meeting, for_record = (column.container(border=True, height="stretch") for column in st.columns([2, 3]))
    with for_record, navigation.explaining_refusals():
        display.small("For the record: a main part of at most eight pages, and an appendix with the rest.")
        with st.container(horizontal=True):
            action = st.empty()
            if work.holds("report", key) or action.button("Write the report", icon=":material/description:"):
                with for_record:
                    report = stages.further("report", key, "Writing the report", build)
                with action:
                    display.download_button("Report (Word)", report.word, "report.docx")
                display.download_button("Report (HTML)", report.html, "report.html", "text/html")
                display.download_button("All tables (Excel)", report.workbook, "tables.xlsx")

st.header("Check it independently")
with st.container(horizontal=True):
    with navigation.explaining_refusals():
        offer_patients()
    if results.effects:
        for language, name in (("R", "check.R"), ("Python", "check.py")):
            display.download_button(f"{language} script", partial(check_script, results, name), name, "text/plain")
scripts = scripts_sentence(results) if results.effects else ""
display.small(f"The CSV has a row per patient, so handle it like the source data. {scripts}")

with st.expander("How comparable are the two sources? (optional)"):
    decision.editor(results)
with st.expander("Methods, for a paper"):
    display.answer(methods.methods_paragraph(results))
with st.expander("Saving a figure"):
    formats = {"PNG": "PNG", "SVG": "SVG"}
    controls.view(st.segmented_control, "The camera button on each figure saves it as", "figure_format", formats)
    display.small("The HTML report also has SVG and PNG buttons under every figure, on a white background.")
# Last, so that the rest of the page does not wait for them.
with for_meeting, navigation.explaining_refusals():
    display.small("For the meeting, with figures that you can edit.")
    offer_slides()
