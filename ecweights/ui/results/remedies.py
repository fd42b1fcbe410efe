"""Cautions with their remedies. A remedy is one click, shows what it changed, and can be undone."""

from collections.abc import Sequence
from typing import NamedTuple

import streamlit as st

from ecweights.analysis.alternatives import differing, with_analysis_of
from ecweights.analysis.pipeline import Results
from ecweights.findings import Finding
from ecweights.plan import Plan
from ecweights.present.estimates.alternatives import before_and_after
from ecweights.present.estimates.side_by_side import reach
from ecweights.present.formats import capitalised, joined
from ecweights.present.settings import changes_text
from ecweights.ui import display, navigation
from ecweights.ui.results import alternatives
from ecweights.ui.workspace import workspace

# Where a remedy that takes judgement is carried out.
_PAGES = {"controls_disagree": "Borrowing", "imbalance": "Propensity", "extreme_weights": "Propensity"}
_ICON = ":material/build:"


class Change(NamedTuple):
    before: Plan
    after: Plan


def _history() -> list[Change]:
    """The changes that led to the present analysis, with none made by hand since."""
    work = workspace()
    history: list[Change] = work.views.setdefault("changes", [])
    if history and differing(history[-1].after, work.plan):
        history.clear()
    return history


def change_to(plan: Plan) -> None:
    work = workspace()
    if plan != work.plan:  # The second click of a double click is no further change.
        _history().append(Change(work.plan, plan))
        work.plan = plan


def _button_key(name: str) -> str:
    """A new key after each change, so that the second click of a double click cannot press the button's successor."""
    return f"{name}-{len(_history())}"


def _undo(change: Change) -> None:
    history = _history()
    if history and history[-1] is change:
        work = workspace()
        work.plan = with_analysis_of(work.plan, history.pop().before)


def undo_button(key: str = "undo") -> None:
    if history := _history():
        with st.container(horizontal=True, wrap=False, vertical_alignment="center"):
            display.notice(f"Done: {changes_text(*history[-1])}.", "info")
            st.button("Undo", key=_button_key(key), on_click=_undo, args=(history[-1],), icon=":material/undo:")


def _last_change(names: Sequence[str], measure: str) -> None:
    """On the pages of the design stage it shows estimates only if they have been seen before."""
    if not (history := _history()):
        return
    undo_button()
    before, after = (alternatives.digest(plan, workspace().outcomes_seen) for plan in history[-1])
    if before.design and before.who != after.who:
        was, now = (each.who.removeprefix("Analysed: ") for each in (before, after))
        display.notice(f"This changed the population. Before: {was} Now: {now}")
    display.table(before_and_after(before, after, names, measure), download=False)


def cautions(results: Results, names: Sequence[str], measure: str = "") -> None:
    """Findings that share a remedy stand together, with one button."""
    reached = reach(results, names, measure)
    if reached or _history():
        st.header("Cautions and remedies")
    _last_change(names, measure)
    groups: dict[tuple[str, str, str], dict[Finding, list[str]]] = {}
    for finding, whom in reached.items():
        groups.setdefault((finding.code, finding.remedy, repr(finding.fix)), {})[finding] = whom
    for position, group in enumerate(groups.values()):
        first, by_message = next(iter(group)), dict[tuple[str, str], list[str]]()
        for finding, whom in group.items():
            by_message.setdefault((finding.severity, finding.message), []).extend(whom)
        with st.container(gap="xsmall"):
            for (severity, message), whom in by_message.items():
                display.notice(f"{joined(whom)}: {message}", "error" if severity == "unreliable" else "warning")
            with st.container(horizontal=True, vertical_alignment="center"):
                _remedy(first, position)


def _remedy(finding: Finding, position: int) -> None:
    work = workspace()
    label = ""
    if finding.fix:
        fixed = work.plan.replace(**finding.fix)
        label = capitalised(changes_text(work.plan, fixed) or "apply")
        st.button(
            display.plain(label), key=_button_key(f"fix-{position}"), on_click=change_to, args=(fixed,), icon=_ICON
        )
    display.small(finding.remedy.removeprefix(f"{label}.").strip())
    page = "Columns" if finding.question else _PAGES.get(finding.code)
    if page and page != st.session_state["page"] and (not finding.fix or page == "Borrowing"):
        navigation.link(page, f"Go to {page}", "options")
