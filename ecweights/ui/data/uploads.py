"""Uploading data files and saved plans."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from ecweights.errors import InputError, quoted
from ecweights.examples import TEMPLATES
from ecweights.plan import ReadOptions, Source
from ecweights.present.formats import joined
from ecweights.saved_plan import load_plan
from ecweights.ui import controls, display
from ecweights.ui.workspace import workspace

Files = list[tuple[str, bytes]]
_TITLES = {"trial": "Trial (RCT) file", "external": "External controls (EC) file"}
_JOIN, _MOST_ALIKE = -1, -2
_LEAST_SHARED = 0.5  # Of the columns in either of two files, for one to pass for a version of the other.


def _uploader(label: str, name: str, take: Callable[[Files], None], **options: Any) -> None:
    """An uploader that hands the bytes over and comes back empty, so the workspace holds the only copy."""
    key = f"{name}-{st.session_state.get(f'{name}-uploads', 0)}"

    def changed() -> None:
        if value := st.session_state[key]:
            files = value if isinstance(value, list) else [value]
            st.session_state[f"{name}-uploads"] = st.session_state.get(f"{name}-uploads", 0) + 1
            take([(file.name, file.getvalue()) for file in files])
            if context := get_script_run_ctx():
                for file in files:
                    context.uploaded_file_mgr.remove_file(context.session_id, file.file_id)  # type: ignore[attr-defined]

    st.file_uploader(label, key=key, on_change=changed, **options)


def _place_of_next_file(source: Source) -> int:
    """The position of the file that it will replace. Nothing is asked until the source has a file of the user's."""
    work = workspace()
    records = [] if work.example or work.next_layout is not None else work.records(source)
    if not records:
        return _JOIN
    has_choice = len(records) > 1 or source == "external"
    places = {_MOST_ALIKE: "Replace its earlier version, and ask if unsure"} if has_choice else {}
    places |= {position: f"Replace {record.name}" for position, record in enumerate(records)}
    default = _JOIN if len(records) < len(work.expected_records(source)) else next(iter(places))
    places[_JOIN] = "Add it: more columns, or more patients"
    return controls.view(st.selectbox, f"With the next {source} file", f"next-{source}", places, default)


def _replaced_by(source: Source, name: str, data: bytes) -> list[int]:
    """The position of the file that this one is a version of. There is none if it may hold other patients.

    Among several files, a version is one that shares most columns. Beside a single file, any other is.
    """
    from ecweights.cohort.join import alike  # Not before: the first page does without pandas.
    from ecweights.reading import load_table
    from ecweights.ui import stages

    records, shares, is_in_doubt = workspace().records(source), {}, False
    # One trial file is seldom the second of its kind, unless the trial has been given that way already.
    may_be_more = source == "external" or alike.answer_in(workspace().plan, source) == alike.DIFFERENT
    for position, record in enumerate(records):
        with suppress(InputError):
            old = stages.table(source, position).frame
            new = load_table(data, name, record.reading if len(records) > 1 else ReadOptions()).frame
            if may_be_more and alike.pair_in_doubt([old, new]):
                is_in_doubt = True
            else:
                shares[position] = len(set(old) & set(new)) / len(set(old) | set(new))
    if max(shares.values(), default=0) >= _LEAST_SHARED:
        return [max(shares, key=shares.__getitem__)]
    return [] if is_in_doubt or len(records) > 1 else [0]


def _ask_again(source: Source, count_before: int) -> None:
    """Withdraw the answer on whose patients the files hold, unless it covers the files that are there now."""
    from ecweights.cohort.join import alike

    work = workspace()
    is_one_more = len(work.records(source)) > max(count_before, len(work.expected_records(source)))
    if is_one_more or (alike.answer_in(work.plan, source) == alike.SAME and not work.pinned):
        work.change(**alike.answering(work.plan, source, None))


def _take_files(source: Source, files: Files, place: int) -> None:
    """Add uploaded files at `place`. One that is no clear version of another is added, which loses nothing."""
    work = workspace()
    names = [record.name for record in work.records(source)]
    replacing: Sequence[int]
    if work.next_layout is not None or (len(files) > 1 and place != _JOIN):
        replacing = range(len(names))
    elif place == _JOIN:
        replacing = []
    elif files[0][0] in names:
        replacing = [names.index(files[0][0])]
    else:
        replacing = _replaced_by(source, *files[0]) if place == _MOST_ALIKE else [place]
    work.add_files(source, files, replacing)
    _ask_again(source, len(names))
    work.views.pop(f"next-{source}", None)


def file_uploader(source: Source) -> None:
    work = workspace()
    _uploader(
        "Combined file" if work.uploads_combined else _TITLES[source],
        source,
        lambda files: _take_files(source, files, place),
        accept_multiple_files=True,
        help="A CSV, Excel, SAS, Stata or SPSS file. Several at once, such as ADSL and ADTTE, are joined by patient. "
        "Files of different patients, such as two registries, are stacked.",
    )
    place = _place_of_next_file(source)
    if source in work.uploads and not work.example:
        return
    name = "combined" if work.uploads_combined else source
    display.download_button(
        f"Template for the {name} file",
        TEMPLATES[name],
        f"{name}_template.csv",
        "text/csv",
        type="tertiary",
    )


def pinned_plan_notice(has_files: bool) -> None:
    work = workspace()
    records = [record for source in work.expected for record in work.expected_records(source)]
    names = joined([quoted(record.name) for record in records if record.name])
    if has_files:
        is_checked = work.expected and all(record.sha256 for record in work.expected.values())
        more = " These are the files that it was made with." if is_checked and not work.other_data() else ""
    else:
        more = f" Upload its files{f', {names}' if names else ''}. If it came from an example, click that example."
    display.notice(f"The saved or locked plan is in use.{more}", "info")
    if work.outcomes_hidden and work.outcomes_seen:
        with st.container(horizontal=True, vertical_alignment="center"):
            display.answer("Outcomes have been shown with this plan before, but are hidden now. Show them?")
            st.button("Reveal the outcomes", on_click=setattr, args=(work, "outcomes_hidden", False))


def plan_uploader() -> None:
    work = workspace()

    def take(files: Files) -> None:
        work.views["plan_error"] = ""
        try:
            work.restore(load_plan(files[0][1]))
        except InputError as error:
            work.views["plan_error"] = f"The plan was not loaded. {error.cause} {error.remedy}"

    _uploader("Saved plan (.json)", "plan", take, max_upload_size=1)
    if problem := work.views.get("plan_error"):
        display.notice(problem, "error")
