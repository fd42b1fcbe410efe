"""Changes of the plan that take one click, and the button that takes the last of them back."""

from typing import NamedTuple

import streamlit as st

from ecweights.analysis.alternatives import differing, with_analysis_of
from ecweights.plan import Plan
from ecweights.present.settings import changes_text
from ecweights.ui import display
from ecweights.ui.workspace import workspace


class Change(NamedTuple):
    before: Plan
    after: Plan


def history() -> list[Change]:
    """The changes that led to the present analysis, with none made by hand since."""
    work = workspace()
    changes: list[Change] = work.views.setdefault("changes", [])
    if changes and differing(changes[-1].after, work.plan):
        changes.clear()
    return changes


def change_to(plan: Plan) -> None:
    work = workspace()
    if plan != work.plan:  # The second click of a double click is no further change.
        history().append(Change(work.plan, plan))
        work.plan = plan


def button_key(name: str) -> str:
    """A new key after each change, so that the second click of a double click cannot press the button's successor."""
    return f"{name}-{len(history())}"


def _undo(change: Change) -> None:
    changes = history()
    if changes and changes[-1] is change:
        work = workspace()
        work.plan = with_analysis_of(work.plan, changes.pop().before)


def undo_button(key: str = "undo") -> None:
    if changes := history():
        with st.container(horizontal=True, wrap=False, vertical_alignment="center"):
            display.notice(f"Done: {changes_text(*changes[-1])}.", "info")
            st.button("Undo", key=button_key(key), on_click=_undo, args=(changes[-1],), icon=":material/undo:")
