"""Pinning analyses, and running plans other than the workspace's own."""

from functools import partial

import streamlit as st

from ecweights.analysis.alternatives import differing, sensitivity_set
from ecweights.analysis.estimates.stages import check_room_for
from ecweights.analysis.pipeline import Results, analyse_cohort
from ecweights.cohort.build import build_cohort
from ecweights.cohort.join import one_table
from ecweights.errors import InputError, quoted
from ecweights.plan import MOST_ENDPOINTS, Plan, Stage
from ecweights.present.estimates.alternatives import PRESENT, Digest
from ecweights.saved_plan import MOST_ALTERNATIVES
from ecweights.ui import display, stages
from ecweights.ui.workspace import workspace


def digest(plan: Plan, with_outcomes: bool = True) -> Digest:
    work = workspace()
    with_outcomes = with_outcomes and not work.outcomes_hidden
    visible = plan if with_outcomes else plan.without_outcome()

    def analyse() -> Results:
        if not visible.changes_from(work.visible_plan):
            return stages.results()
        external = None if work.combined else one_table(stages.files("external"), "external", visible)
        patients = build_cohort(one_table(stages.files("trial"), "trial", visible), external, visible)
        check_room_for(patients, visible)
        with display.progress_bar("Running another analysis") as progress:
            return analyse_cohort(patients, visible, progress)

    settings = Plan.fields_up_to(Stage.ESTIMATES) | {"outcome_name", "outcome_unit", "better"}
    key = stages.files_key(), visible.model_dump_json(include=settings)
    found = work.remember("digest", key, partial(Digest.of, analyse), keep=2 * MOST_ALTERNATIVES + MOST_ENDPOINTS)
    if not found.design:  # It may have been refused for lack of memory, which passes.
        work.memory["digest"].pop(key, None)
    if found.effects:
        work.note_shown(plan)
    return found


def digests() -> dict[str, Digest]:
    work = workspace()
    return {name: digest(plan) for name, plan in {PRESENT: work.plan, **work.alternatives}.items()}


def _add(plans: dict[str, Plan]) -> None:
    work = workspace()
    if taken := [name for name in plans if name in (PRESENT, *work.alternatives)]:
        work.refusal = InputError(f"There is already an analysis called {quoted(taken[0])}.", "Give another name.")
    elif len(work.alternatives) + len(plans) > MOST_ALTERNATIVES:
        work.refusal = InputError(f"At most {MOST_ALTERNATIVES} analyses can be pinned.", "Remove some first.")
    else:
        work.alternatives |= plans


def _unused(name: str) -> str:
    names = (f"{name} {number}" if number > 1 else name for number in range(1, MOST_ALTERNATIVES + 2))
    return next(numbered for numbered in names if numbered not in workspace().alternatives)


def _pin() -> None:
    work, name = workspace(), " ".join(st.session_state["pin-name"].split())
    same = [title for title, plan in work.alternatives.items() if not differing(plan, work.plan)]
    if same and name in ("", *same):  # Enter has pinned it already, and Pin was clicked as well.
        return
    _add({name or _unused("Analysis"): work.plan.variant({})})


def pin_control() -> None:
    work = workspace()
    with st.form("pin", clear_on_submit=True, border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        st.text_input("Pin this analysis as", key="pin-name", placeholder=_unused("Analysis"), max_chars=60, width=260)
        st.form_submit_button("Pin", on_click=_pin, icon=":material/keep:")
        if same := [name for name, plan in work.alternatives.items() if not differing(plan, work.plan)]:
            display.small(f"Pinned as {quoted(same[0])}.")


def add_sensitivity_set(design: Results) -> None:
    work = workspace()
    usual = sensitivity_set(design, work.plan)
    is_new = {name: all(differing(plan, other) for other in work.alternatives.values()) for name, plan in usual.items()}
    _add({_unused(name): plan for name, plan in usual.items() if is_new[name]})
