"""Uploading data files and saved plans."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from ecweights.errors import InputError, quoted
from ecweights.examples import TEMPLATES
from ecweights.plan import Source
from ecweights.present.formats import joined
from ecweights.saved_plan import load_plan
from ecweights.ui import display
from ecweights.ui.workspace import workspace


def _uploader(label: str, name: str, take: Callable[[str, bytes], None], **options: Any) -> None:
    """Hands the bytes over and comes back empty, so the workspace holds the only copy."""
    key = f"{name}-{st.session_state.get(f'{name}-uploads', 0)}"

    def changed() -> None:
        if file := st.session_state[key]:
            st.session_state[f"{name}-uploads"] = st.session_state.get(f"{name}-uploads", 0) + 1
            take(file.name, file.getvalue())
            if context := get_script_run_ctx():
                context.uploaded_file_mgr.remove_file(context.session_id, file.file_id)  # type: ignore[attr-defined]

    st.file_uploader(label, key=key, on_change=changed, **options)


def file_uploader(source: Source) -> None:
    work = workspace()
    title = (
        "Combined file"
        if work.combined
        else {"trial": "Trial (RCT) file", "external": "External controls (EC) file"}[source]
    )
    _uploader(
        title,
        source,
        partial(work.add_file, source),
        help="One row per patient, in a CSV, Excel (.xlsx), SAS, Stata or SPSS file.",
    )
    name = "combined" if work.combined else source
    display.download_button(
        f"Template for the {name} file",
        TEMPLATES[name],
        f"{name}_template.csv",
        "text/csv",
        type="tertiary",
    )


def pinned_plan_notice(has_files: bool) -> None:
    work = workspace()
    names = joined([quoted(record.name) for record in work.expected.values() if record.name])
    if has_files:
        is_checked = work.expected and all(record.sha256 for record in work.expected.values())
        more = " These are the files that it was made with." if is_checked and not work.notices() else ""
    else:
        more = f" Upload its files{f', {names},' if names else ''} or click the example that it came from."
    display.notice(f"The saved or locked plan is in use.{more}", "info")


def plan_uploader() -> None:
    work = workspace()

    def take(_: str, data: bytes) -> None:
        work.views["plan_error"] = ""
        try:
            work.restore(load_plan(data))
        except InputError as error:
            work.views["plan_error"] = f"The plan was not loaded. {error.cause} {error.remedy}"

    _uploader("Saved plan (.json)", "plan", take, max_upload_size=1)
    if problem := work.views.get("plan_error"):
        display.notice(problem, "error")
