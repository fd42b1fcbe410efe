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

    def stands_in(self, plan: Plan) -> bool:
        """Whether nothing that it changed has been changed again."""
        return set(differing(self.before, self.after)).isdisjoint(differing(self.after, plan))

    def undone(self, plan: Plan) -> Plan:
        """The plan without this change, but with whatever else was changed since."""
        since = {name: getattr(plan, name) for name in differing(self.after, plan)}
        earlier = self.before.replace(**since)
        return with_analysis_of(plan, earlier.with_covariates(earlier.covariates))


def history() -> list[Change]:
    """The changes that led to the present analysis and can still be taken back."""
    work = workspace()
    changes: list[Change] = work.views.setdefault("changes", [])
    if changes and not changes[-1].stands_in(work.plan):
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
        work.plan = changes.pop().undone(work.plan)


def undo_button(key: str = "undo") -> None:
    if changes := history():
        with st.container(horizontal=True, wrap=False, vertical_alignment="center"):
            display.notice(f"Done: {changes_text(*changes[-1])}.", "info")
            st.button("Undo", key=button_key(key), on_click=_undo, args=(changes[-1],), icon=":material/undo:")
