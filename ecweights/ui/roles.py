"""The Columns page's first job: which column is Y, A, Z and X."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd
import streamlit as st

from ecweights.cohort import dates, guess, levels
from ecweights.cohort.log import Log
from ecweights.cohort.names import is_id_name
from ecweights.cohort.sides import find_column
from ecweights.errors import listed
from ecweights.findings import Question
from ecweights.plan import OutcomeKind, Stage, as_list
from ecweights.ui import controls, display, stages
from ecweights.ui.workspace import workspace

# Otherwise a browser that draws an unanswered widget again picks its first option, and sends that as the user's answer.
UNANSWERED: dict[str, Any] = {"index": None}


def spelled(value: Any, choices: Sequence[str]) -> str | None:
    """A plan's value as the file spells it: 1 or True may be "Yes" there."""
    if value is None:
        return None
    return next(iter(levels.among(choices, [value])), str(value))


def _marked(label: str, role: str) -> str:
    return f"{label} :orange-badge[guess]" if role in workspace().guessed_roles() else label


def _several(label: str, setting: str, names: Mapping[str, str], save: Callable[[Any], object], **options: Any) -> None:
    """For a setting that takes one value or a list."""
    chosen = list(dict.fromkeys(spelled(each, list(names)) for each in as_list(getattr(workspace().plan, setting))))
    controls.bound(
        st.multiselect,
        _marked(label, setting),
        f"several-{setting}",
        chosen,
        lambda values: save(values[0] if len(values) == 1 else values or None),
        options=list(dict.fromkeys([*names, *chosen])),
        format_func=lambda each: names.get(each, each),
        placeholder="Choose one or more",
        wrap=True,
        **options,
    )


def event_selector(question: Question, label: str, widget: Callable[..., Any], default: int | None = None) -> None:
    """Each value with the number of events that it gives. `widget` is for a choice between two."""
    work, setting = workspace(), question.setting
    names, given = {each.label: str(each) for each in question.answers}, as_list(getattr(work.plan, setting))

    def save(value: Any) -> None:
        work.change(**{setting: value})

    if len(names) > 2 or len(given) > 1:
        _several(label, setting, names, save)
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
        _marked("Start date", "start"), f"{place}-start", plan.start, names, save, "None", help=help_text, width=250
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


def missing_selector() -> None:
    work = workspace()
    choices = {
        "exclude": "Exclude the patient (complete cases)",
        "impute": "Keep the patient, by multiple imputation",
        "indicator": "Keep the patient, with a missing-value indicator",
    }
    help_text = (
        "Patients who lack a time or an event are always excluded."
        if work.plan.event
        else "Imputation also fills in a missing outcome. The other choices exclude those patients."
    )
    options = controls.named_choices(choices)
    controls.setting(st.radio, "When a covariate is missing", "missing", **options, horizontal=True, help=help_text)
    if work.plan.missing == "impute":
        controls.setting(st.number_input, "Imputations", "imputations", min_value=2, max_value=200, step=10, width=200)


def _assign(role: str, column: str | None, **also: Any) -> None:
    """A column that takes a role stops being a covariate."""
    work = workspace()
    work.plan = work.plan.with_covariates([name for name in work.plan.covariates if name != column])
    work.change(**{role: column}, **also)


def _arms(trial: pd.DataFrame, column: str) -> list[str]:
    work = workspace()
    key = (work.mapped_to, column, work.plan.source, work.plan.trial, work.files["trial"].model_dump_json())
    return work.remember("arms", key, lambda: guess.values_of(guess.trial_rows(trial, work.plan), column))


def role_selectors(trial: pd.DataFrame) -> None:
    work, columns = workspace(), list(trial.columns)
    outcomes = (work.plan.outcome, work.plan.event)
    others = [name for name in columns if name not in outcomes]
    if work.combined:
        _source_selectors(trial, others)
    widths = [3, 2] if work.plan.event else [1, 1]
    has_many_arms = work.plan.treatment and len(_arms(trial, work.plan.treatment)) > 2
    left, right = (st.container(), st.container()) if has_many_arms else st.columns(widths, gap="medium")
    with left:
        slot = st.container(horizontal=True, vertical_alignment="bottom")
        with slot:
            _outcome_selectors(columns)
    with right, st.container(horizontal=True):
        _treatment_selectors(trial, others)

    plan = work.plan
    taken = (*outcomes, plan.treatment, plan.source, plan.patient_id)
    controls.bound(
        st.multiselect,
        _marked("Covariates (X): baseline characteristics that predict the outcome", "covariates"),
        "covariates",
        plan.covariates,
        lambda chosen: setattr(work, "plan", work.plan.with_covariates(chosen)),
        options=list(dict.fromkeys([*(name for name in columns if name not in taken), *plan.covariates])),
        help="Only what was measured before treatment began. The sources are balanced on these and nothing else.",
        wrap=True,
    )
    with slot:
        _event_value_selector(stages.review()[1])


def arms_question(trial: pd.DataFrame, external: pd.DataFrame | None) -> str:
    work = workspace()
    found = work.remember(
        "possible arms", stages.key(Stage.COHORT), lambda: guess.possible_arms(trial, external, work.plan)
    )
    hint = f" It may be {listed(found, 3)}." if found else ""
    return f"Which column holds the trial's arms?{hint} If every trial patient was treated, choose “None: single-arm”."


def confirmation(is_ready: bool) -> None:
    work = workspace()
    if work.guessed_roles():
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(
                "Confirm the columns",
                "confirm-roles",
                type="primary",
                on_click=work.confirm_roles,
                disabled=not is_ready,
            )
            display.small(
                "Check each guess first: no estimate shows until then. Was every covariate measured before treatment?"
            )


def outcome_words(kind: OutcomeKind) -> None:
    label, name = ("Name of the outcome", "FEV1 change") if kind == "continuous" else ("Name of the event", "relapse")
    options = {"max_chars": 60, "width": 250, "help": "Optional. Sentences, figures and reports use it."}
    controls.setting(st.text_input, label, "outcome_name", placeholder=f"Such as {name}", **options)
    if kind != "binary" and not workspace().plan.start:
        label, unit = ("Unit of time", "months") if kind == "survival" else ("Unit", "mL")
        controls.setting(st.text_input, label, "outcome_unit", placeholder=f"Such as {unit}", **options)


def unpaired_sentence(trial: pd.DataFrame, external: pd.DataFrame | None) -> str:
    """A covariate under another name in the external file cannot be guessed, and is easily overlooked."""
    plan = workspace().plan
    used = (
        plan.outcome,
        plan.start,
        plan.entry,
        plan.event,
        plan.treatment,
        *plan.covariates,
        *filter(is_id_name, trial),
        plan.patient_id,
    )
    absent = [name for name in trial if external is not None and name not in used and not find_column(external, name)]
    if not absent:
        return ""
    return f"Not used, and not in the external file by that name: {listed(absent, 12)}. Add one above to pair it."


def _source_selectors(trial: pd.DataFrame, columns: list[str]) -> None:
    work = workspace()
    plan = work.plan
    with st.container(horizontal=True):
        controls.select(
            _marked("Source (Z)", "source"),
            "source",
            plan.source,
            columns,
            lambda name: _assign("source", name, trial=guess.guess_trial_value(trial, name or "")),
        )
        if plan.source:
            values = guess.values_of(trial, plan.source, 100)
            controls.select(
                _marked("Value for trial patients", "trial"),
                "trial",
                spelled(plan.trial, values),
                values,
                lambda value: work.change(trial=value),
                **UNANSWERED,
            )


def _is_date(name: str | None) -> bool:
    return name is not None and name != workspace().plan.start and dates.looks_like_dates(stages.frames()[0][name])


def _outcome_selectors(columns: list[str]) -> None:
    work = workspace()
    plan = work.plan
    fresh = {"event_value": None, "external_event_value": None}

    # A margin and a bound are on the old outcome's scale.
    unbounded = {
        "margin": None,
        "bias_bound": None,
        "borrowing": "size" if plan.borrowing == "bounded" else plan.borrowing,
    }

    def set_outcome(name: str | None) -> None:
        _assign(
            "outcome",
            name,
            horizon=None,
            outcome_name=plan.outcome_name if name and plan.event else "",
            outcome_unit="",
            **(unbounded if plan.outcome else {}),
            start=plan.start if _is_date(name) else None,
            **({} if name and plan.event else {**fresh, "event": None, "entry": None}),
        )

    def set_event(name: str | None) -> None:
        _assign(
            "event",
            name,
            horizon=None,
            estimator="weighting",
            interval=None,
            entry=name and plan.entry,
            outcome_name="",
            **fresh,
            **unbounded,
        )

    label = "End date (Y)" if plan.start else "Follow-up time (Y)" if plan.event else "Outcome (Y)"
    controls.select(_marked(label, "outcome"), "outcome", plan.outcome, columns, set_outcome, "None yet")
    if plan.start:
        start_selector("role")
    if plan.outcome:
        controls.select(
            _marked("Event column", "event"),
            "event",
            plan.event,
            [name for name in columns if name != plan.outcome],
            set_event,
            "Not time to event",
            help="For a time to event: the column that says whether the event happened, such as a status or CNSR.",
        )


def _event_value_selector(log: Log) -> None:
    for finding in log.questions.values():
        if finding.code == "event_plain" and finding.question:
            event_selector(finding.question, "Event value", st.selectbox, default=1)


def _treatment_selectors(trial: pd.DataFrame, columns: list[str]) -> None:
    work = workspace()
    plan = work.plan

    def set_treatment(name: str | None) -> None:
        arms = _arms(trial, name) if name else []
        work.refit.guesses.pop("treatment", None)
        _assign("treatment", name, treated=guess.guess_treated(arms), control=guess.guess_control(arms))

    def set_treated(treated: Any) -> None:
        control = levels.others(map(levels.as_text, as_list(plan.control)), as_list(treated))
        work.change(treated=treated, control=plan.control if len(control) == len(as_list(plan.control)) else None)

    controls.bound(
        st.selectbox,
        "Treatment (A)" if work.lacks_arms else _marked("Treatment (A)", "treatment"),
        "treatment",
        None if work.lacks_arms else plan.treatment or "",
        lambda name: set_treatment(name or None),
        options=list(dict.fromkeys(["", *columns, plan.treatment or ""])),
        format_func=lambda name: name or "None: single-arm",
        placeholder="Choose a column, or single-arm",
        **(UNANSWERED if work.lacks_arms else {}),
        help="Only the trial's file needs it: external patients are all controls.",
    )
    if not plan.treatment:
        return
    arms = _arms(trial, plan.treatment)
    treated = as_list(plan.treated)
    if len(arms) <= 2 and len(treated) <= 1:
        label = _marked("Treated arm", "treated")
        controls.select(label, "treated", spelled(next(iter(treated), None), arms), arms, set_treated, **UNANSWERED)
    else:
        _several("Treated arm", "treated", {arm: arm for arm in arms}, set_treated, help="Several are pooled as one.")
    if len(arms) > 2 or plan.control is not None:
        rest = {arm: arm for arm in levels.others(arms, treated)}
        _several("Control arm", "control", rest, lambda control: work.change(control=control))
