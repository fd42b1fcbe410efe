"""The cautions in one box, one button to repair the weights, and the other remedies folded beneath."""

from collections.abc import Mapping, Sequence
from functools import partial

import streamlit as st

from ecweights.analysis.pipeline import Results
from ecweights.analysis.repair import Repair, find_repair, model_faults, without_outcome
from ecweights.core.estimator import ESTIMANDS
from ecweights.errors import InputError
from ecweights.findings import Finding, grade
from ecweights.parallel import Progress
from ecweights.plan import Plan, Stage
from ecweights.present.design.repair import dropping_text, repair_text
from ecweights.present.estimates.alternatives import before_and_after
from ecweights.present.estimates.side_by_side import cautions_by_finding, estimates_named
from ecweights.present.formats import capitalised, in_sentence
from ecweights.present.settings import changes_text
from ecweights.present.style import SIGNS, explain_terms
from ecweights.ui import display, navigation, stages, undo
from ecweights.ui.results import alternatives
from ecweights.ui.workspace import workspace

# Where a remedy that takes judgement is carried out.
_PAGES = {"controls_disagree": "Borrowing", "imbalance": "Propensity", "extreme_weights": "Propensity"}
_ICON = ":material/build:"
_MOST_LINES = 4  # Of the box. Every caution is in the fold beneath it.


def cautions(results: Results, names: Sequence[str], measure: str = "") -> None:
    """Show the cautions about these estimates, what can be done about them, and what was last done."""
    leading = (results.plan.primary_estimand, "ATT")
    by_interest = sorted(names, key=lambda name: leading.index(name) if name in leading else len(leading))
    _last_change(names, measure)
    if not (affected := cautions_by_finding(results, by_interest, measure)):
        return
    faulty = [name for name in by_interest if name in ESTIMANDS and model_faults(results, name)]
    repair = _repair(results, faulty[0]) if faulty else None
    _box(affected, by_interest, has_repair=repair is not None)
    if repair:
        with st.container(horizontal=True, wrap=False, vertical_alignment="center"):
            _button(f"Repair the {repair.estimand}", "repair", workspace().plan.replace(**repair.changes))
            display.small(repair_text(repair, by_interest))
    with display.folded("Each caution, and what to do about it") as is_open:
        if is_open:
            _each_remedy(results, affected)
    display.small(explain_terms(finding.message for finding in affected))


def _last_change(names: Sequence[str], measure: str) -> None:
    """Show what the last remedy changed. Estimates are included only if they have been seen before."""
    if not (history := undo.history()):
        return
    undo.undo_button()
    work = workspace()
    before, after = (
        alternatives.digest(plan, work.outcomes_seen) for plan in (history[-1].undone(work.plan), work.plan)
    )
    if before.design and before.who != after.who:
        was, now = (digest.who.removeprefix("Analysed: ") for digest in (before, after))
        display.notice(f"This changed the population. Before: {was} Now: {now}")
    with st.expander("Before and after"):
        display.table(before_and_after(before, after, names, measure), download=False)


def _box(affected: Mapping[Finding, list[str]], by_interest: Sequence[str], has_repair: bool) -> None:
    """Show a line for each kind of caution, in the words of the estimate that matters most.

    Where no repair follows, the first line says what to do.
    """
    by_code: dict[str, list[Finding]] = {}
    for finding in sorted(affected, key=lambda finding: by_interest.index(affected[finding][0])):
        by_code.setdefault(finding.code, []).append(finding)
    lines: list[str] = []
    for first, *others in by_code.values():
        also = dict.fromkeys(name for other in others for name in affected[other] if name not in affected[first])
        text = first.message if has_repair or lines else str(first)
        line = f"{SIGNS[first.severity]} {estimates_named(affected[first])}: {text}"
        lines.append(f"{line} Likewise {in_sentence(estimates_named(list(also)))}." if also else line)
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [f"And {len(lines) - _MOST_LINES + 1} more, listed below."]
    display.notice_lines(lines, "error" if grade(affected) == "unreliable" else "warning")


def _repair(results: Results, estimand: str) -> Repair | None:
    """The repair, if one helps. It does not depend on the confidence level, but its text names the covariates."""
    plan = results.plan.without_outcome().replace(confidence=Plan().confidence)
    identity = stages.files_key(), plan.stage_key(Stage.COHORT), plan.stage_key(Stage.ESTIMATES), estimand
    repair = stages.further("repair", identity, "Looking for a repair", partial(find_repair, results, estimand))
    return repair if repair.changes else None


def _each_remedy(results: Results, affected: Mapping[Finding, list[str]]) -> None:
    """Show every caution. Those that share a remedy stand together, with one button."""
    by_remedy: dict[tuple[str, str, str], list[Finding]] = {}
    for finding in affected:
        by_remedy.setdefault((finding.code, finding.remedy, repr(finding.fix)), []).append(finding)
    for position, group in enumerate(by_remedy.values()):
        with st.container(gap="xsmall"):
            whom = {found: estimates_named(affected[found]) for found in group}
            display.points([f"{SIGNS[found.severity]} {whom[found]}: {found.message}" for found in group])
            with st.container(horizontal=True, vertical_alignment="center"):
                _remedy(results, group[0], f"fix-{position}")


def _remedy(results: Results, finding: Finding, key: str) -> None:
    plan = workspace().plan
    if finding.fix:
        fixed = plan.replace(**finding.fix)
        label = capitalised(changes_text(plan, fixed) or "apply")
        _button(display.plain(label), key, fixed)
        display.small(f"{finding.remedy.removeprefix(f'{label}.')} {_who_is_dropped(results, fixed)}".strip())
    else:
        display.small(finding.remedy)
    page = "Columns" if finding.question else _PAGES.get(finding.code)
    if page and page != st.session_state["page"] and (not finding.fix or page == "Borrowing"):
        navigation.link(page, f"Go to {page}", "options")


def _who_is_dropped(results: Results, fixed: Plan) -> str:
    plan = workspace().plan
    if (fixed.filters, fixed.trim) == (plan.filters, plan.trim):
        return ""

    def count(progress: Progress) -> str:
        try:
            return dropping_text(*(without_outcome(results, either, progress) for either in (plan, fixed)))
        except InputError as error:
            return error.cause

    identity = stages.files_key(), plan.stage_key(Stage.WEIGHTS), fixed.stage_key(Stage.WEIGHTS)
    return stages.further("dropped", identity, "Counting who would remain", count, keep=4)


def _button(label: str, key: str, plan: Plan) -> None:
    st.button(label, key=undo.button_key(key), on_click=undo.change_to, args=(plan,), icon=_ICON)
