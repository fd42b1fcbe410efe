"""The columns and words of the outcome: its value or time, the event, the start, late entry and the time at risk."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from ecweights.cohort.build import Cohort
from ecweights.cohort.guessing import guess
from ecweights.cohort.log import Log
from ecweights.cohort.outcome.counts import suggests_a_rate
from ecweights.cohort.sources import find_column
from ecweights.cohort.values import dates, levels
from ecweights.findings import Question
from ecweights.kinds import MEASURES, Kind, kind_of, possible_kinds
from ecweights.plan import Plan, as_list
from ecweights.ui import controls, display, stages
from ecweights.ui.columns.role_widgets import ROLES, UNANSWERED, kind_columns, marked, several, spelled
from ecweights.ui.workspace import workspace

_UNIT_PROMPTS = {
    "brackets": ("Unit", "mL"),
    "time": ("Unit of time", "months"),
    "exposure": ("Unit of the time at risk", "years"),
}


def known_kind(cohort: Cohort | None, plan: Plan) -> Kind | None:
    """The outcome's kind, if it is known. While it is hidden, the roles or else the primary measure tell."""
    if cohort and cohort.outcome:
        return cohort.outcome.kind
    possible = possible_kinds(plan)
    if len(possible) == 1:
        return possible[0]
    return next((kind for kind in possible if MEASURES.get(plan.primary_measure or "") in kind.measures), None)


def _is_date(name: str | None) -> bool:
    return name is not None and name != workspace().plan.start and dates.looks_like_dates(stages.frames()[0][name])


def _outcome_label(plan: Plan) -> str:
    if plan.start:
        return "End date (Y)"
    if plan.exposure:
        return "Number of events (Y)"
    return "Follow-up time (Y)" if kind_of(plan).is_timed else "Outcome (Y)"


def _events_of_times() -> dict[str, str]:
    """Each time that has an event of its own. Choosing the time chooses both."""
    trial = stages.frames()[0]

    def pair() -> dict[str, str]:
        return {time: event for time in trial.columns if (event := guess.guess_event(trial, time))}

    return workspace().remember("events of times", workspace().mapped_to, pair)


def outcome_selectors(columns: list[str]) -> None:
    work = workspace()
    plan = work.plan
    fresh = dict.fromkeys(["event_value", "external_event_value", "competing_value", "external_competing_value"])

    def set_outcome(name: str | None) -> None:
        event = _events_of_times().get(name or "")
        is_end_date = _is_date(name)
        if event is None or event != plan.event:
            set_event(event)
        exposure = plan.exposure if name and not event and suggests_a_rate(name, columns) else None
        ROLES.assign("outcome", name, start=plan.start if is_end_date else None, exposure=exposure)

    def set_event(name: str | None) -> None:
        of_a_time = {"interval": None} if name or plan.event else {}
        ROLES.assign("event", name, entry=name and plan.entry, **of_a_time, **fresh)

    events = _events_of_times()

    def endpoint(name: str) -> str:
        return f"{name} (with {events[name]})" if name in events and name != plan.outcome else name

    ROLES.select(_outcome_label(plan), "outcome", columns, set_outcome, "None yet", format_func=endpoint)
    if plan.start:
        start_selector("role")
    if _is_exposure_on_main_path():
        _exposure_selector()
    if plan.outcome and (plan.event or not plan.exposure):
        ROLES.select(
            "Event column",
            "event",
            [name for name in columns if name != plan.outcome],
            set_event,
            "Not time to event",
            help="For a time to event: the column that says whether the event happened, such as a status or CNSR.",
        )


def _is_exposure_on_main_path() -> bool:
    plan = workspace().plan
    if plan.exposure:
        return True
    return plan.outcome is not None and not plan.event and suggests_a_rate(plan.outcome, stages.frames()[0].columns)


def _exposure_selector(**layout: Any) -> None:
    plan = workspace().plan
    taken = (plan.outcome, plan.treatment, plan.source, plan.patient_id)
    ROLES.select(
        "Time at risk",
        "exposure",
        [name for name in stages.frames()[0].columns if name not in taken],
        lambda name: ROLES.assign("exposure", name, outcome_unit="", event_value=None, external_event_value=None),
        "None: not a rate",
        help="For a number of events: the time over which each patient's were counted. The arms' rates are compared.",
        **layout,
    )


def _competing_selector(event: str) -> None:
    work = workspace()
    values = levels.others(guess.values_of(stages.frames()[0], event), work.plan.event_values("trial") or [1])
    if len(values) > 1:
        several(
            "Competing events",
            "competing_value",
            {value: value for value in values},
            lambda chosen: work.change(competing_value=chosen),
            help="The values after which the event cannot happen, such as a death from another cause.",
            width=250,
        )


def folded_selectors() -> None:
    """The outcome's roles that the data do not call for, and that therefore stay off the main path."""
    plan = workspace().plan
    if "entry" in kind_of(plan).settings and not plan.entry:
        entry_selector()
    if plan.event and not workspace().outcomes_hidden:
        _competing_selector(plan.event)
    if plan.outcome and not (plan.event or plan.start or _is_exposure_on_main_path()):
        _exposure_selector(width=250)


def event_value_selector(log: Log) -> None:
    for finding in log.questions.values():
        if finding.code == "event_plain" and finding.question:
            event_selector(finding.question, "Event value", st.selectbox, default=1)


def event_selector(question: Question, label: str, widget: Callable[..., Any], default: int | None = None) -> None:
    """Offer each value with the number of events that it gives. `widget` is for a choice between two."""
    work, setting = workspace(), question.setting
    names = {answer.label: str(answer) for answer in question.answers}
    given = as_list(getattr(work.plan, setting))

    def save(value: Any) -> None:
        work.change(**{setting: value})

    if len(names) > 2 or len(given) > 1:
        several(label, setting, names, save)
        return
    if (value := spelled(given[0] if given else default, list(names))) is not None:
        names.setdefault(value, value)
    if widget == st.radio:
        names = {value: display.plain(text) for value, text in names.items()}
    layout = {"horizontal": True, **UNANSWERED} if widget == st.radio else {}
    controls.bound(widget, label, f"{setting}-{default}", value, save, **controls.named_choices(names), **layout)


def start_selector(place: str) -> None:
    work, trial = workspace(), stages.frames()[0]
    plan = work.plan
    names = [name for name in trial.columns if name not in (*kind_columns(plan), plan.treatment, plan.source)]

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
    taken = (*kind_columns(plan), plan.start, plan.treatment, plan.source, plan.patient_id)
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
    label, name = ("Name of the event", "relapse") if kind.counts_events else ("Name of the outcome", "FEV1 change")
    options = {"max_chars": 60, "width": 250, "help": "Optional. Sentences, figures and reports use it."}
    controls.setting(st.text_input, label, "outcome_name", placeholder=f"Such as {name}", **options)
    if kind.words.unit_from != "nothing" and not workspace().plan.start:
        label, unit = _UNIT_PROMPTS[kind.words.unit_from]
        controls.setting(st.text_input, label, "outcome_unit", placeholder=f"Such as {unit}", **options)
