"""Cautions with their remedies. A remedy is one click, shows what it changed, and can be undone."""

from collections.abc import Sequence

import streamlit as st

from ecweights.analysis.pipeline import Results
from ecweights.findings import Finding
from ecweights.present.estimates.alternatives import before_and_after
from ecweights.present.estimates.side_by_side import reach
from ecweights.present.formats import capitalised, joined
from ecweights.present.settings import changes_text
from ecweights.ui import display, navigation, undo
from ecweights.ui.results import alternatives
from ecweights.ui.workspace import workspace

# Where a remedy that takes judgement is carried out.
_PAGES = {"controls_disagree": "Borrowing", "imbalance": "Propensity", "extreme_weights": "Propensity"}
_ICON = ":material/build:"


def _last_change(names: Sequence[str], measure: str) -> None:
    """Show what the last remedy changed. Estimates are included only if they have been seen before."""
    if not (history := undo.history()):
        return
    undo.undo_button()
    before, after = (alternatives.digest(plan, workspace().outcomes_seen) for plan in history[-1])
    if before.design and before.who != after.who:
        was, now = (digest.who.removeprefix("Analysed: ") for digest in (before, after))
        display.notice(f"This changed the population. Before: {was} Now: {now}")
    display.table(before_and_after(before, after, names, measure), download=False)


def cautions(results: Results, names: Sequence[str], measure: str = "") -> None:
    """Show the cautions about these estimands. Findings that share a remedy stand together, with one button."""
    affected = reach(results, names, measure)
    if affected or undo.history():
        st.header("Cautions and remedies")
    _last_change(names, measure)
    groups: dict[tuple[str, str, str], dict[Finding, list[str]]] = {}
    for finding, whom in affected.items():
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
            display.plain(label),
            key=undo.button_key(f"fix-{position}"),
            on_click=undo.change_to,
            args=(fixed,),
            icon=_ICON,
        )
    display.small(finding.remedy.removeprefix(f"{label}.").strip())
    page = "Columns" if finding.question else _PAGES.get(finding.code)
    if page and page != st.session_state["page"] and (not finding.fix or page == "Borrowing"):
        navigation.link(page, f"Go to {page}", "options")
