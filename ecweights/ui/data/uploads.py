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
_JOIN, _MOST_ALIKE, _ASK = -1, -2, -3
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
    places = {_ASK: "Replace, but ask if it may be another registry"} if source == "external" else {}
    if len(records) > 1:
        places[_MOST_ALIKE] = "Replace the file with the same columns"
    places |= {position: f"Replace {record.name}" for position, record in enumerate(records)}
    default = _JOIN if len(records) < len(work.expected_records(source)) else next(iter(places))
    places[_JOIN] = "Add it: more columns, or more patients"
    return controls.view(st.selectbox, f"With the next {source} file", f"next-{source}", places, default)


def _versions_of(source: Source, name: str, data: bytes) -> list[int]:
    """The position of the file whose columns this one shares most, if any is like it."""
    from ecweights.reading import load_table  # Not before: the first page does without pandas.
    from ecweights.ui import stages

    shares = {}
    for position, record in enumerate(workspace().records(source)):
        with suppress(InputError):
            old = set(stages.table(source, position).frame.columns)
            new = set(load_table(data, name, record.reading).frame.columns)
            shares[position] = len(old & new) / len(old | new)
    return [max(shares, key=shares.__getitem__)] if max(shares.values(), default=0) >= _LEAST_SHARED else []


def _may_be_more_patients(source: Source, name: str, data: bytes) -> bool:
    from ecweights.cohort.join import alike  # Not before: the first page does without pandas.
    from ecweights.reading import load_table
    from ecweights.ui import stages

    try:
        held, new = stages.files(source).frames, load_table(data, name, ReadOptions()).frame
    except InputError:
        return False
    return any(alike.pair_in_doubt([frame, new]) for frame in held)


def _ask_again(source: Source, count_before: int) -> None:
    """Withdraw the answer on whose patients the files hold, unless it covers the files that are there now."""
    from ecweights.cohort.join import alike

    work = workspace()
    is_one_more = len(work.records(source)) > max(count_before, len(work.expected_records(source)))
    if is_one_more or (alike.answer_in(work.plan, source) == alike.SAME and not work.pinned):
        work.change(**alike.answering(work.plan, source, None))


def _take_files(source: Source, files: Files, place: int) -> None:
    """Add uploaded files at `place`. One that is like none of several is joined to them, which loses nothing."""
    work = workspace()
    names = [record.name for record in work.records(source)]
    replacing: Sequence[int]
    if work.next_layout is not None or (len(files) > 1 and place != _JOIN):
        replacing = range(len(names))
    elif place == _JOIN:
        replacing = []
    elif files[0][0] in names:
        replacing = [names.index(files[0][0])]
    elif place == _ASK and _may_be_more_patients(source, *files[0]):
        replacing = []  # The page then asks, and replacing is one of the answers.
    elif place in (_ASK, _MOST_ALIKE):
        replacing = _versions_of(source, *files[0]) if len(names) > 1 else [0]
    else:
        replacing = [place]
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
        more = f" Upload its files{f', {names},' if names else ''} or click the example that it came from."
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
