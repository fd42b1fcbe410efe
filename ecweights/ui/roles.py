"""The Columns page's first job: which column is Y, A, Z and X."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import streamlit as st

from ecweights.cohort import guess, levels
from ecweights.cohort.log import Log
from ecweights.cohort.names import is_id_name
from ecweights.cohort.sides import find_column
from ecweights.errors import listed
from ecweights.ui import controls, stages
from ecweights.ui.workspace import workspace


def spelled(value: Any, choices: Sequence[str]) -> str | None:
    """A plan's value as the file spells it: 1 or True may be "Yes" there."""
    if value is None:
        return None
    return next(
        (each for each, match in zip(choices, levels.matching(choices, [value]), strict=True) if match), str(value)
    )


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
    left, right = st.columns(2, gap="medium")
    with left:
        slot = st.container(horizontal=True)
        with slot:
            _outcome_selectors(columns)
    with right, st.container(horizontal=True):
        _treatment_selectors(trial, others)

    plan = work.plan
    taken = (*outcomes, plan.treatment, plan.source, plan.patient_id)
    controls.bound(
        st.multiselect,
        "Covariates (X): baseline characteristics that predict the outcome",
        "covariates",
        plan.covariates,
        lambda chosen: setattr(work, "plan", work.plan.with_covariates(chosen)),
        options=list(dict.fromkeys([*(name for name in columns if name not in taken), *plan.covariates])),
        help="Only what was measured before treatment began. The sources are balanced on these and nothing else.",
        wrap=True,
    )
    with slot:
        _event_value_selector(stages.review()[1])


def unpaired_sentence(trial: pd.DataFrame, external: pd.DataFrame | None) -> str:
    """A covariate under another name in the external file cannot be guessed, and is easily overlooked."""
    plan = workspace().plan
    used = (plan.outcome, plan.event, plan.treatment, *plan.covariates, *filter(is_id_name, trial), plan.patient_id)
    absent = [name for name in trial if external is not None and name not in used and not find_column(external, name)]
    if not absent:
        return ""
    return f"Not used, and not in the external file by that name: {listed(absent, 12)}. Add one above to pair it."


def _source_selectors(trial: pd.DataFrame, columns: list[str]) -> None:
    work = workspace()
    plan = work.plan
    with st.container(horizontal=True):
        controls.select(
            "Source (Z)",
            "source",
            plan.source,
            columns,
            lambda name: _assign("source", name, trial=guess.guess_trial_value(trial, name or "")),
        )
        if plan.source:
            values = guess.values_of(trial, plan.source, 100)
            controls.select(
                "Value for trial patients",
                "trial",
                spelled(plan.trial, values),
                values,
                lambda value: work.change(trial=value),
            )


def _outcome_selectors(columns: list[str]) -> None:
    work = workspace()
    plan = work.plan
    fresh = {"event_value": None, "external_event_value": None}

    def set_outcome(name: str | None) -> None:
        _assign("outcome", name, horizon=None, **({} if name and plan.event else {**fresh, "event": None}))

    def set_event(name: str | None) -> None:
        _assign("event", name, horizon=None, estimator="weighting", interval=None, **fresh)

    controls.select(
        "Follow-up time (Y)" if plan.event else "Outcome (Y)", "outcome", plan.outcome, columns, set_outcome, "None yet"
    )
    if plan.outcome:
        controls.select(
            "Event column",
            "event",
            plan.event,
            [name for name in columns if name != plan.outcome],
            set_event,
            "Not time to event",
            help="For a time to event: the column that says whether the event happened, such as a status or CNSR.",
        )


def _event_value_selector(log: Log) -> None:
    work = workspace()
    plan = work.plan
    finding = log.questions.get(("event_value", plan.event or plan.outcome or ""))
    if finding and (question := finding.question):
        is_open = any(error.field == "event_value" for error in log.errors)
        value = spelled(1 if plan.event_value is None and not is_open else plan.event_value, question.choices)
        controls.select("Event value", "event_value", value, question.choices, lambda new: work.change(event_value=new))


def _treatment_selectors(trial: pd.DataFrame, columns: list[str]) -> None:
    work = workspace()
    plan = work.plan

    def set_treatment(name: str | None) -> None:
        _assign("treatment", name, control=None, treated=guess.guess_treated(_arms(trial, name)) if name else None)

    controls.select(
        "Treatment (A)",
        "treatment",
        plan.treatment,
        columns,
        set_treatment,
        "None: single-arm",
        help="Only the trial's file needs it: external patients are all controls.",
    )
    if not plan.treatment:
        return
    arms = _arms(trial, plan.treatment)
    treated = spelled(plan.treated, arms)
    controls.select("Treated arm", "treated", treated, arms, lambda arm: work.change(treated=arm, control=None))
    if len(arms) > 2 or plan.control is not None:
        rest = [arm for arm in arms if arm != treated]
        controls.select(
            "Control arm", "control", spelled(plan.control, arms), rest, lambda arm: work.change(control=arm)
        )
