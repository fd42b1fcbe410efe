"""Recording the primary estimand, locking the plan and revealing the outcomes."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from ecweights.analysis.pipeline import Results
from ecweights.cohort.build import Cohort
from ecweights.core.estimator import ESTIMANDS
from ecweights.errors import InputError
from ecweights.kinds import kind_of
from ecweights.present.design.comparability import COLUMNS, QUESTIONS, comparability_section
from ecweights.present.documents import methods
from ecweights.present.formats import joined
from ecweights.present.style import WHO
from ecweights.present.whom import who
from ecweights.ui import controls, display, stages
from ecweights.ui.results import endpoints, options
from ecweights.ui.workspace import workspace


def choose_primary(names: Sequence[str], results: Results | None) -> None:
    """Draw the choice of the primary population. The `results` tell whether trial patients were dropped."""
    work = workspace()
    chosen = work.plan.primary_estimand
    offered = dict.fromkeys(filter(None, [*names, chosen]))

    def save(name: str | None) -> None:
        work.change(primary_estimand=name)
        work.views.pop("estimand", None)  # So that every page opens on the new choice.

    meanings = "\n\n".join(f"**{name}**: {who(name, results) if results else WHO[name]}." for name in offered)
    label = "Primary population"
    controls.bound(st.segmented_control, label, "primary_estimand", chosen, save, options=list(offered), help=meanings)


def _design() -> Results | None:
    """The weighted patients, unless the analysis is refused. The plan can be recorded all the same."""
    try:
        return stages.design()
    except InputError:
        return None


def record_decision(with_estimand: bool = True) -> None:
    work = workspace()
    plan = work.plan
    found, is_timed = stages.review()[0], kind_of(plan).is_timed
    cohort = found if isinstance(found, Cohort) else None
    with st.container(horizontal=True):
        if with_estimand:
            choose_primary(list(ESTIMANDS), _design())
        options.measure_selector(cohort)
        horizon = options.horizon_input(cohort) if is_timed else None
    controls.setting(st.text_input, "Why this population?", "rationale", max_chars=2000)
    controls.setting(
        st.text_input,
        "How the outcome handles intercurrent events (optional)",
        "intercurrent_events",
        max_chars=2000,
        placeholder="For example: treatment policy; outcomes count whether or not treatment was stopped",
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        if work.lock is None:
            steps = {
                "confirm the columns": not work.guessed_roles(),
                "choose the primary population": plan.primary_estimand,
                "fix the horizon": horizon or not is_timed,
                "fix each further endpoint's horizon on Alternatives": not endpoints.without_horizon(plan),
                "give the reason (press Enter)": plan.rationale.strip(),
            }
            left = joined([step for step, is_done in steps.items() if not is_done])
            st.button(
                "Lock the plan", on_click=work.lock_plan, args=(horizon,), disabled=bool(left), icon=":material/lock:"
            )
            display.small(
                f"To lock the plan, {left}."
                if left
                else "Locking cannot be undone: the report lists every departure, and every other analysis shown."
            )
        else:
            if work.outcomes_hidden:
                reveal_button()
            display.notice(methods.lock_sentence(work.saved()), "info")
    display.table(methods.departures_table(work.saved()), heading=True)
    display.table(methods.shown_table(work.saved()), heading=True)
    display.small(methods.NOT_PROOF)


def reveal_button() -> None:
    st.button(
        "Reveal the outcomes",
        on_click=setattr,
        args=(workspace(), "outcomes_hidden", False),
        icon=":material/visibility:",
    )


def _write(topic: str, column: str, text: str) -> None:
    work = workspace()
    cells = {**work.plan.comparability.get(topic, {}), column: text.strip()}
    work.set_entry("comparability", topic, {name: cell for name, cell in cells.items() if cell} or None)


def editor(results: Results) -> None:
    display.small("Regulators ask for this table. The data fill in part of it, and you may write the rest.")
    topics = {topic: f"{topic.capitalize()}. {question}" for topic, question in QUESTIONS.items()}
    topic = controls.view(st.selectbox, "Topic", "comparability", topics)
    written = workspace().plan.comparability.get(topic, {})
    with st.container(horizontal=True):
        for column, label in COLUMNS.items():
            key, save = f"comparability-{topic}-{column}", partial(_write, topic, column)
            controls.bound(st.text_input, label, key, written.get(column, ""), save, max_chars=1000)
    display.table(comparability_section(results).tables[0])
