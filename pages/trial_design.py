from dataclasses import replace

import streamlit as st

from ecweights.errors import InputError
from ecweights.present.documents.report import planning_report
from ecweights.present.planning import paper_study
from ecweights.present.planning.planning_words import describe_start, not_simulated
from ecweights.present.planning.trial_design import design_sections
from ecweights.present.section import to_csv
from ecweights.simulation import paper
from ecweights.ui import controls, display, navigation
from ecweights.ui.planning import planner, planning_data, registry
from ecweights.ui.workspace import workspace

work = workspace()
parts = {"plan": "Plan a trial", "paper": "Reproduce the paper's study"}
with st.container(horizontal=True, vertical_alignment="center"):
    st.title("How large must the trial be?")
    part = controls.view(st.segmented_control, "Task", "design_part", parts, label_visibility="collapsed")

if part == "plan":
    answer, inputs = st.columns([3, 2], gap="medium")
    cohort, refusal = None, None
    try:
        cohort = planning_data.follow_data()
    except InputError as error:
        refusal = InputError(*error.args)
    planning = work.planning
    with inputs:
        planner.main_inputs()
        clicked = st.button("Simulate", type="primary", icon=":material/play_arrow:", disabled=bool(refusal))
    if planning.registry and planning_data.has_registry_alone():
        with st.expander("Who will be in the trial?", expanded=not work.simulated or bool(refusal)):
            registry.registry_inputs(planning.registry, cohort)
    with st.expander("More settings: margin, confidence, bias and weights"):
        planner.more_inputs(has_data=cohort is not None)

    with answer:
        if refusal:
            display.notice(f"{refusal.cause} {refusal.remedy}", "info" if refusal.field == "roles" else "error")
            if refusal.field == "files":
                navigation.link("Data", "Go to Data")
            elif not planning.registry:
                navigation.link("Columns", "Go to Columns")
        elif clicked:
            try:
                planner.run_planning(planning)
            except InputError as error:
                display.notice(f"{error.cause} {error.remedy}", "error")
        if outlook := planner.latest_outlook():
            if outlook.asked != planning:
                display.notice("The settings have changed since these results. Simulate again to update them.")
            first, *others = design_sections(outlook)
            display.section(replace(first, tables=()), heading=False)
        elif not refusal:
            display.answer("Say what effect the trial should find, then simulate it.")
            display.small("A run takes from some seconds to a few minutes, and can be cancelled.")
        if not refusal:
            display.small(describe_start(cohort, planning, work.plan))
            for sentence in (
                not_simulated(work.plan, bool(planning.n_control)) if cohort and not planning.registry else []
            ):
                display.notice(sentence, "info")
    if outlook:
        display.table(first.tables[0], heading=True)
        for section in others:
            display.section(section)
        report = planning_report(outlook)
        display.download_button("These results as a report (HTML)", report.html, "trial_design.html", "text/html")
        if cohort and not planning.registry:
            navigation.link("Report")
else:
    display.answer(
        "Wang, Hong, Jeon and Thomas simulated 18 trial settings with each of 8 external populations (EC1 to EC8). "
        "Run their 144 scenarios here, with two remedies beside their estimator: borrowing by effective sample size "
        "(ESS), which is how many unweighted patients a weighted group is worth, and an outcome model (augmented)."
    )
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        sizes = {1000: "1,000 (as published; about a minute)", 200: "200", 50: "50 (a glimpse)"}
        replicates = controls.view(st.segmented_control, "Trials per scenario", "study_size", sizes)
        clicked = st.button("Run the study", type="primary", icon=":material/play_arrow:")
    if clicked:
        work.views["study"] = planner.cancellable(
            "Simulating", lambda progress: paper.run_study(replicates, methods=list(paper.METHODS), progress=progress)
        )
    if (study := work.views.get("study")) is not None:
        display.answer(paper_study.study_sentence(study))
        with st.container(horizontal=True, gap="medium"):
            statistic = controls.view(st.segmented_control, "Show", "study_statistic", paper_study.STATISTICS)
            allocation = controls.view(
                st.segmented_control, "Allocation", "allocation", {ratio: ratio for ratio in paper_study.ALLOCATIONS}
            )
        display.small(
            "A panel for each external population, with its mean and variance of X2 (the trial's are 0 and 1). "
            "At each number of external controls, the effect's heterogeneity rises from left to right."
        )
        for method in paper.METHODS:
            st.subheader(method)
            display.figure(paper_study.study_figure(study, statistic, method, allocation), f"{method} by scenario")
        display.table(paper_study.coverage_table(study), heading=True)
        display.download_button(
            "All results as CSV",
            to_csv(study),
            "paper_study.csv",
            "text/csv",
        )

    st.header("The target populations")
    scenarios = paper.scenarios()
    with st.container(horizontal=True):
        setting = controls.view(
            st.selectbox,
            "Setting",
            "setting",
            {
                number: f"{number}: {scenario.n_treated} treated, {scenario.n_control} controls, "
                f"{scenario.n_external:,} external"
                for (number, _), scenario in scenarios.items()
            },
            4,
        )
        ec = controls.view(
            st.selectbox,
            "External population",
            "ec",
            {
                number: f"EC{number}: mean {scenario.ec_mean:g}, variance {scenario.ec_variance:g}"
                for (_, number), scenario in scenarios.items()
            },
            4,
        )
    display.figure(paper_study.density_figure(scenarios[setting, ec]), "Densities of the target populations")
