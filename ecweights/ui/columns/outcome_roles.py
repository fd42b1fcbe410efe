"""The columns and words of the outcome: its value or time, the event, the start and late entry."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from ecweights.cohort.guessing import guess
from ecweights.cohort.log import Log
from ecweights.cohort.sources import find_column
from ecweights.cohort.values import dates
from ecweights.findings import Question
from ecweights.kinds import Kind
from ecweights.plan import as_list
from ecweights.ui import controls, display, stages
from ecweights.ui.columns.role_widgets import UNANSWERED, assign, marked, several, spelled
from ecweights.ui.workspace import workspace


def _is_date(name: str | None) -> bool:
    return name is not None and name != workspace().plan.start and dates.looks_like_dates(stages.frames()[0][name])


def outcome_selectors(columns: list[str]) -> None:
    work = workspace()
    plan = work.plan
    fresh = {"event_value": None, "external_event_value": None}

    def set_outcome(name: str | None) -> None:
        event = guess.guess_event(stages.frames()[0], name) if name else None
        is_end_date = _is_date(name)
        if event is None or event != plan.event:
            set_event(event)
        assign("outcome", name, start=plan.start if is_end_date else None)

    def set_event(name: str | None) -> None:
        of_a_time = {"estimator": "weighting", "interval": None} if name or plan.event else {}
        assign("event", name, entry=name and plan.entry, **of_a_time, **fresh)

    label = "End date (Y)" if plan.start else "Follow-up time (Y)" if plan.event else "Outcome (Y)"
    controls.select(marked(label, "outcome"), "outcome", plan.outcome, columns, set_outcome, "None yet")
    if plan.start:
        start_selector("role")
    if plan.outcome:
        controls.select(
            marked("Event column", "event"),
            "event",
            plan.event,
            [name for name in columns if name != plan.outcome],
            set_event,
            "Not time to event",
            help="For a time to event: the column that says whether the event happened, such as a status or CNSR.",
        )


def event_value_selector(log: Log) -> None:
    for finding in log.questions.values():
        if finding.code == "event_plain" and finding.question:
            event_selector(finding.question, "Event value", st.selectbox, default=1)


def event_selector(question: Question, label: str, widget: Callable[..., Any], default: int | None = None) -> None:
    """Each value with the number of events that it gives. `widget` is for a choice between two."""
    work, setting = workspace(), question.setting
    names, given = {each.label: str(each) for each in question.answers}, as_list(getattr(work.plan, setting))

    def save(value: Any) -> None:
        work.change(**{setting: value})

    if len(names) > 2 or len(given) > 1:
        several(label, setting, names, save)
        return
    if (value := spelled(given[0] if given else default, list(names))) is not None:
        names.setdefault(value, value)
    if widget == st.radio:
        names = {each: display.plain(text) for each, text in names.items()}
    layout = {"horizontal": True, **UNANSWERED} if widget == st.radio else {}
    controls.bound(widget, label, f"{setting}-{default}", value, save, **controls.named_choices(names), **layout)


def start_selector(place: str) -> None:
    work, trial = workspace(), stages.frames()[0]
    plan = work.plan
    names = [name for name in trial.columns if name not in (plan.outcome, plan.event, plan.treatment, plan.source)]

    def save(name: str | None) -> None:
        work.set_entry("external_factors", plan.outcome or "", None)
        work.change(start=name, horizon=None, outcome_unit="")

    help_text = "The outcome is then an end date, and the time is counted in days from this one."
    controls.select(
        marked("Start date", "start"), f"{place}-start", plan.start, names, save, "None", help=help_text, width=250
    )


def entry_selector() -> None:
    work, (trial, external) = workspace(), stages.frames()
    plan = work.plan
    others = [] if external is None else [name for name in external.columns if not find_column(trial, name)]
    taken = (plan.outcome, plan.start, plan.event, plan.treatment, plan.source, plan.patient_id)
    controls.select(
        "Late entry",
        "entry",
        plan.entry,
        [name for name in (*trial.columns, *others) if name not in taken],
        lambda name: work.change(entry=name),
        "None: from time 0",
        help="The time or date at which a patient came under observation, if that was after follow-up began. "
        "One file alone may have it.",
        width=250,
    )


def outcome_words(kind: Kind) -> None:
    label, name = (
        ("Name of the outcome", "FEV1 change") if kind.words.named_by == "label" else ("Name of the event", "relapse")
    )
    options = {"max_chars": 60, "width": 250, "help": "Optional. Sentences, figures and reports use it."}
    controls.setting(st.text_input, label, "outcome_name", placeholder=f"Such as {name}", **options)
    if kind.words.unit_from != "nothing" and not workspace().plan.start:
        label, unit = ("Unit of time", "months") if kind.words.unit_from == "time" else ("Unit", "mL")
        controls.setting(st.text_input, label, "outcome_unit", placeholder=f"Such as {unit}", **options)
