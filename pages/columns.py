import streamlit as st

from ecweights.errors import InputError, counted
from ecweights.findings import cautions
from ecweights.present import cohort as present
from ecweights.ui import display, filters, navigation, options, reconcile, roles, stages
from ecweights.ui.column_details import column_details, patient_id_selector
from ecweights.ui.workspace import workspace

work = workspace()
st.title("Which columns are what, and who is analysed?")
trial, external = stages.frames()
found, log = stages.review()
cohort = None if isinstance(found, InputError) else found

top = st.container()
roles.role_selectors(trial)
with st.container(gap="xsmall"):
    display.small(present.types_sentence(cohort) if cohort else "")
    display.small("" if work.example else roles.unpaired_sentence(trial, external))
if work.plan.entry:
    roles.entry_selector()
reconcile.questions(log)
below = [question for _, question in reconcile.asked(log)]

with top:
    if isinstance(found, InputError):
        errors = log.errors or {found: None}
        above = [error for error, finding in errors.items() if not (finding and finding.question in below)]
        for error in above:
            display.notice(f"{error.cause} {error.remedy}", "error")
        if count := len(errors) - len(above):
            display.answer(f"The data are not clear yet. Answer the {counted(count, 'question')} marked ✕ below.")
    else:
        outcome = "Outcomes are hidden." if work.outcomes_hidden else present.outcome_sentence(found)
        display.answer(f"{present.cohort_sentence(found)} {outcome}")
    if not (work.example or work.pinned):
        display.small("The choices below start as guesses from the column names: check each one.")
unasked = dict.fromkeys(str(each) for each in cautions(log.findings) if each.question not in below)
for text in (*work.notices(), *unasked):
    display.notice(text)

if cohort:
    display.section(present.patients_section(cohort))
    if work.outcomes_hidden:
        display.small("Patients whose outcome is missing will leave when outcomes are revealed.")
if work.plan.event:
    options.horizon_input(cohort)
if cohort is None or cohort.missingness["missing"].any() or work.plan.missing != "exclude":
    roles.missing_selector()

with st.expander("Types, labels, units and levels"):
    column_details(trial, external, cohort)
    with st.container(horizontal=True):
        patient_id_selector(trial)
        if work.plan.event and not work.plan.entry:
            roles.entry_selector()
with st.expander(
    "Row filters and eligibility criteria", expanded=bool(work.plan.filters) or navigation.is_opened("options")
):
    filters.filter_editor(trial, external)
if cohort and (notes := [each.message for each in cohort.findings if each.severity == "note"]):
    with st.expander("Everything that was recoded or excluded"):
        display.points(notes)
if cohort:
    navigation.link("Propensity")
