"""The question whether files with the same columns hold different patients, and changing its answer."""

import streamlit as st

from ecweights.cohort.join import alike, doubt_about, waiting_pair
from ecweights.cohort.sources import FILE_COLUMN
from ecweights.errors import InputError
from ecweights.plan import Source
from ecweights.ui import display, stages
from ecweights.ui.workspace import workspace


def answer(source: Source, given: str | None) -> None:
    """Record an answer, or withdraw it. Stacked external files are the sites, unless a column has been chosen."""
    work = workspace()
    work.change(**alike.answering(work.plan, source, given))
    if source == "external" and work.plan.external_site in (None, FILE_COLUMN):
        work.change(external_site=FILE_COLUMN if given == alike.DIFFERENT else None)


def _replace(source: Source, earlier: int, later: int) -> None:
    """In two steps, so that the later file takes over the earlier one's reading options."""
    work = workspace()
    upload = work.uploads[source][later]
    work.add_files(source, [], [later])
    work.add_files(source, [(upload.record.name, upload.data)], [earlier])


def question(source: Source) -> bool:
    """Ask, if the source is waiting for an answer. Returns whether it is."""
    work = workspace()
    try:
        files = stages.files(source)
    except InputError:  # The file's own report shows it.
        return False
    if not (pair := waiting_pair(files, source, work.plan)):
        return False
    display.notice(f"{doubt_about(files.frames, source, pair)} Do they?", "info")
    names, later = [display.plain(record.name) for record in work.records(source)], pair[1]
    with st.container(horizontal=True):
        st.button("Different patients: stack them", f"stack-{source}", on_click=answer, args=(source, alike.DIFFERENT))
        st.button("The same patients: join them by ID", f"join-{source}", on_click=answer, args=(source, alike.SAME))
        for earlier in range(later):
            if alike.are_alike(files.frames[earlier], files.frames[later]):
                label = f"Replace {names[earlier]} with {names[later]}"
                st.button(label, f"replace-{source}-{earlier}", on_click=_replace, args=(source, earlier, later))
    if source == "external":
        display.small("Two registries are different patients, even if both number them from 1. Each becomes a site.")
    return True


def given_answer(source: Source) -> None:
    plan = workspace().plan
    if alike.answer_key(source) in plan.confirmed:
        patients = "different" if alike.answer_in(plan, source) == alike.DIFFERENT else "the same"
        with st.container(horizontal=True, vertical_alignment="center"):
            display.answer(f"You said that these files hold {patients} patients.")
            st.button("Change this answer", f"unanswer-{source}", on_click=answer, args=(source, None))
