"""After a refresh, the browser is offered the workspace that its last session left behind.

Only a session without a connection is offered, and resuming ends it, so a workspace never serves two tabs.
"""

from hashlib import sha256

import streamlit as st

from ecweights.ui import display
from ecweights.ui.server import browser_key, sessions
from ecweights.ui.workspace import Workspace, start_over, workspace

_MOST_OFFERS = 3


def _left_behind() -> dict[str, Workspace]:
    """This browser's disconnected sessions that hold any work, by ID, the latest first."""
    key = browser_key.of_this_session()
    if not key:
        return {}
    return {
        session_id: state["workspace"]
        for session_id, state in reversed(sessions.disconnected().items())
        if "browser" in state and state["browser"] == key and not state["workspace"].is_empty
    }


def offer() -> None:
    is_empty = workspace().is_empty
    st.session_state.setdefault("browser", browser_key.of_this_session())
    # Always there, so that the page below keeps its place, and its widgets their state.
    with st.container(key="resume"):
        for session_id, work in list(_left_behind().items())[:_MOST_OFFERS] if is_empty else []:
            with st.container(border=True, horizontal=True, vertical_alignment="center"):
                display.answer(f"Your earlier work is still here: {_describe(work)}.")
                key = sha256(session_id.encode()).hexdigest()[:16]  # The browser sees it, and the ID opens the session.
                st.button("Resume", f"resume-{key}", on_click=_resume, args=(session_id,), type="primary")
                st.button("Discard", f"discard-{key}", on_click=_discard, args=(session_id,))


def _describe(work: Workspace) -> str:
    if work.example:
        return f"the example “{work.example.title}”"
    names = [record.name for source in work.files for record in work.records(source)]
    return ", ".join(names) or ("a saved plan" if work.pinned else "a trial design")


def _resume(session_id: str) -> None:
    state = sessions.take(session_id)
    if state is None:
        st.toast("That work has expired, or is open in another tab.", duration="long")
        return
    work = state["workspace"]
    work.outcomes_hidden = work.outcomes_hidden or workspace().outcomes_hidden
    st.session_state["workspace"] = work


def _discard(session_id: str) -> None:
    sessions.take(session_id)


def clear_data() -> None:
    """This tab's, and whatever the browser could still resume."""
    for session_id in _left_behind():
        _discard(session_id)
    start_over()
