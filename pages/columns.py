from contextlib import suppress
from dataclasses import replace

import streamlit as st

from ecweights.errors import InputError, counted
from ecweights.findings import cautions
from ecweights.kinds import kind_of
from ecweights.present.design import cohort as present
from ecweights.ui import display, navigation, refit, site_selector, stages
from ecweights.ui.columns import filters, missing, outcome_roles, reconcile, roles, table
from ecweights.ui.columns.column_details import column_details, patient_id_selector
from ecweights.ui.results import options
from ecweights.ui.workspace import workspace

work = workspace()
st.title("Which columns are what, and who is analysed?")
trial, external = stages.frames()
refit.name_the_outcome(work, trial)
found, log = stages.review()
work.outcomes_seen |= not work.outcomes_hidden  # This page shows the outcome's values.
cohort = None if isinstance(found, InputError) or work.lacks_arms else found
analysed = cohort
if cohort and work.plan.trim:
    with suppress(InputError):  # The Propensity page says why there are no scores to trim by.
        analysed = stages.design().cohort

top = st.container()
roles.role_selectors(trial)
with st.container(horizontal=True):
    if cohort and cohort.outcome:
        outcome_roles.outcome_words(cohort.outcome.kind)
    if cohort and kind_of(work.plan).is_timed:
        options.horizon_input(cohort)
    if work.plan.entry:
        outcome_roles.entry_selector()
    if site_selector.is_called_for(cohort):
        site_selector.site_selector(trial, external, cohort)
table.column_table(trial, external)
roles.confirmation(is_ready=not work.lacks_arms)
if cohort and not work.guessed_roles() and not cautions(log.findings):
    navigation.link("Propensity")
reconcile.questions(log)
below = [question for _, question in reconcile.asked(log)]

with top:
    if work.lacks_arms:
        display.notice(roles.arms_question(trial, external), "info")
    if isinstance(found, InputError):
        errors = log.errors or {found: None}
        above = [error for error, finding in errors.items() if not (finding and finding.question in below)]
        for error in above:
            display.notice(f"{error.cause} {error.remedy}", "error")
        if count := len(errors) - len(above):
            questions = "question" if count == 1 else f"{count} questions"
            display.answer(f"The data are not clear yet. Answer the {questions} marked ✕ below the table.")
    elif analysed:
        outcome = "Outcomes are hidden." if work.outcomes_hidden else present.outcome_sentence(analysed, work.plan)
        doubts = [finding.question for finding in cautions(log.findings)]
        open_questions = [question for question in below if question in doubts]
        steps = ["confirm the guesses"] if work.guessed_roles() else []
        steps += [f"answer {counted(len(open_questions), 'question')}"] if open_questions else []
        to_do = f" Below the table, {' and '.join(steps)}." if steps else ""
        display.answer(f"{present.cohort_sentence(analysed)} {outcome}{to_do}")
unasked = dict.fromkeys(str(finding) for finding in cautions(log.findings) if finding.question not in below)
for text in (*work.notices(), *unasked):
    display.notice(text)

if analysed:
    display.section(replace(present.patients_section(analysed), sentence=""))
    if work.outcomes_hidden:
        display.small(missing.hidden_outcome_sentence(work.plan))
# Too few complete patients is the one refusal that another treatment of missing values can mend.
may_matter = not log.errors if isinstance(found, InputError) else found.missingness["missing"].any()
if may_matter or work.plan.missing != "exclude":
    missing.selector()

with st.expander("Types, labels, units and levels"):
    column_details(trial, external, cohort)
    with st.container(horizontal=True):
        patient_id_selector(trial)
        if not site_selector.is_called_for(cohort):
            site_selector.site_selector(trial, external, cohort)
        outcome_roles.folded_selectors()
with st.expander(
    "Row filters and eligibility criteria", expanded=bool(work.plan.filters) or navigation.is_opened("options")
):
    filters.filter_editor(trial, external)
if analysed and (notes := [finding.message for finding in analysed.findings if finding.severity == "note"]):
    with st.expander("Everything that was recoded or excluded"):
        display.points(notes)
if cohort and not work.guessed_roles():
    navigation.link("Propensity")
