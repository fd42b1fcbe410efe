"""The Data page's account of each source: how its files were read and joined, and the choices that a join needs."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import streamlit as st

from ecweights.cohort.guessing.guess import values_of
from ecweights.cohort.join import Joined, alike
from ecweights.cohort.join.rows import Repeats
from ecweights.cohort.names import is_named
from ecweights.cohort.rows import describe_filter
from ecweights.cohort.values import levels
from ecweights.cohort.visits import ANALYSIS_FLAG, OCCASION_OR_FLAG
from ecweights.errors import InputError, quoted
from ecweights.limits import LEVELS
from ecweights.plan import Source
from ecweights.ui import controls, display, stages
from ecweights.ui.data import stacking
from ecweights.ui.data.reading import file_report
from ecweights.ui.workspace import workspace


def reports() -> None:
    work = workspace()
    joins = st.container()  # Above the previews, since a join may be waiting for an answer.
    for source in work.files:
        for position in range(len(work.uploads[source])):
            file_report(source, position)
    with joins:
        for source in work.files:
            _join_report(source)


def notices() -> None:
    work = workspace()
    if work.mapped_to is not None:
        with suppress(InputError):  # The report of the file or the join shows it.
            stages.frames()
    for text in (*work.other_data(), *work.refit.sentences()):
        display.notice(text)
    fingerprints = [record.sha256 for source in work.files for record in work.records(source)]
    if len(set(fingerprints)) < len(fingerprints):
        display.notice("The same file was uploaded twice. Replace one of them.")


def _join_report(source: Source) -> None:
    """Show how a source's rows were joined, unless it is one file with a row for each patient."""
    work = workspace()
    count = len(work.uploads[source])
    joined = None
    try:
        joined = stages.joined(source)
    except InputError as error:
        refusals = [InputError(*error.args)]
    else:
        unanswerable = [repeats.refusal() for repeats in joined.repeats if repeats.waiting and not repeats.choices]
        refusals = [*joined.filter_errors, *unanswerable]
    if count == 1 and not (joined and joined.id_columns):
        return
    with st.container(border=True):
        role = "Combined" if work.combined else source.capitalize()
        display.answer(f"{role}: one row for each patient")
        if joined is None and stacking.question(source):
            return
        if count > 1:
            stacking.given_answer(source)
        for refusal in refusals:
            display.notice(f"{refusal.cause} {refusal.remedy}", "error")
        if joined:
            _account(joined)
        if count > 1:
            _file_controls(source, joined)


def _file_controls(source: Source, joined: Joined | None) -> None:
    work = workspace()
    is_stacked = alike.answer_in(work.plan, source) == alike.DIFFERENT
    title = "Remove a file" if is_stacked else "Change the patient ID, or remove a file"
    with st.expander(title, expanded=joined is None):
        for position, record in enumerate(work.records(source)):
            with st.container(horizontal=True, vertical_alignment="bottom"):
                if not is_stacked:
                    _id_selector(source, position, joined)
                st.button(
                    f"Remove {display.plain(record.name)}",
                    key=f"remove-{source}-{position}",
                    on_click=partial(work.add_files, source, [], [position]),
                    icon=":material/delete:",
                )


def _account(joined: Joined) -> None:
    for finding in joined.findings:
        if finding.severity != "note":
            display.notice(str(finding))
    for index, repeats in enumerate(joined.repeats):
        _row_choice(joined.source, f"{joined.source}-{index}", repeats)
    display.small(" ".join(finding.message for finding in joined.findings if finding.severity == "note"))


def _row_choice(source: Source, key: str, repeats: Repeats) -> None:
    work = workspace()
    for index, rule in enumerate(repeats.filters):
        with st.container(horizontal=True, vertical_alignment="center"):
            display.answer(f"Using the rows where {describe_filter(rule.replace(source='both'))}")
            others = [other for other in work.plan.filters if other != rule]
            st.button("Change", key=f"change-{key}-{index}", on_click=work.change, kwargs={"filters": others})
    outcomes = work.plan.outcome_columns if work.outcomes_hidden else []
    columns = {name: name for name in repeats.choices if name not in outcomes}
    if not columns:
        return
    if source == "external" and _is_asked_of_the_trial(repeats):
        display.small(f"{repeats.cause} The rows that you choose for the trial are used here too.")
        return
    may_skip = work.pinned or source in work.skips_repeats
    if may_skip:
        display.answer(f"{repeats.cause} To use a column that differs between them, choose one.")
    else:
        display.notice(f"{repeats.cause} Which one should be used?", "info")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        column = controls.view(st.selectbox, "Rows are told apart by", f"rows-{key}", columns)
        is_flag = is_named(ANALYSIS_FLAG, column) and "Y" in repeats.choices[column]
        values = st.multiselect(
            "Use the rows where it is",
            repeats.choices[column],
            default=["Y"] if is_flag else None,
            key=f"rows-{key}-{column}",
            format_func=lambda value: "(blank)" if value is None else value,
            placeholder="Choose a value",
        )
        if st.button("Use these rows", key=f"use-{key}", type="primary", disabled=not values):
            is_for_both = work.combined or _other_source_has(source, column, values)
            choice = {"column": column, "keep": values, "source": "both" if is_for_both else source}
            work.change(filters=[*work.plan.filters, choice])
            work.views.pop(f"rows-{key}", None)
            st.rerun()
    if is_flag:
        display.small(f"{quoted(column)} is the analysis flag: Y marks the row that was meant to be analysed.")
    if not may_skip:
        label = "Go on with only what is recorded once for each patient"
        st.button(label, f"skip-{key}", on_click=work.skips_repeats.add, args=(source,))


def _other_source_has(source: Source, column: str, values: Sequence[str | None]) -> bool:
    """Whether the other source has this visit, parameter or flag too, so that one choice serves both."""
    if not is_named(OCCASION_OR_FLAG, column):  # A column such as "month" may mean something else there.
        return False
    other: Source = "external" if source == "trial" else "trial"
    with suppress(InputError):  # The file's own report shows it.
        frames = stages.files(other).frames if other in workspace().uploads else []
        held = (values_of(frame, column, LEVELS) for frame in frames)
        return any(found and levels.matching(filter(None, values), found).all() for found in held)
    return False


def _is_asked_of_the_trial(repeats: Repeats) -> bool:
    """Whether the trial is waiting for the same choice of rows as this external file."""
    work = workspace()
    column, values = next(iter(repeats.choices.items()))
    is_trial_asked = "trial" in work.uploads and not (work.pinned or "trial" in work.skips_repeats)
    if not (is_trial_asked and is_named(OCCASION_OR_FLAG, column)):
        return False
    with suppress(InputError):  # The trial's own report shows it.
        return any(set(values) & set(asked.choices.get(column, ())) for asked in stages.joined("trial").repeats)
    return False


def _id_selector(source: Source, position: int, joined: Joined | None) -> None:
    work = workspace()
    record = work.records(source)[position]
    try:
        columns = list(stages.table(source, position).frame.columns)
    except InputError:
        columns = []
    controls.select(
        f"Patient ID in {display.plain(record.name)}",
        f"{source}-{position}-patient_id",
        joined.id_columns[position] if joined else record.patient_id,
        columns,
        lambda name: work.change_file(source, position, patient_id=name),
    )
