"""The Columns page's second job: a control for each question that the two files raise, and none otherwise."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from ecweights.cohort.log import Log
from ecweights.cohort.names import name_key
from ecweights.cohort.values import levels
from ecweights.findings import Answer, Finding, Question
from ecweights.ui import controls, display
from ecweights.ui.columns import outcome_roles
from ecweights.ui.columns.role_widgets import UNANSWERED, event_column, spelled
from ecweights.ui.workspace import workspace

_FURTHER_VALUE = {0: "Competes: the event cannot follow it", 1: "Censors: the event may still happen, unseen"}


def asked(log: Log) -> list[tuple[Finding, Question]]:
    """The questions that have their control here. A plain yes or no event has its own beside the outcome."""
    found = ((finding, finding.question) for finding in log.questions.values() if finding.code != "event_plain")
    return [(finding, question) for finding, question in found if question]


def questions(log: Log) -> None:
    if everything := asked(log):
        st.header("Questions about the data")
    for column in dict.fromkeys(question.column for _, question in everything):
        with st.container(border=True):
            for finding, question in everything:
                if question.column == column:
                    _state(finding, log)
                    with st.container(horizontal=True, vertical_alignment="bottom"):
                        _CONTROLS.get(question.setting, _choose)(question)
                        _confirm(question, finding.code)


def _state(finding: Finding, log: Log) -> None:
    """Show what was found, once for each message: both files may have raised the same question."""
    alike = (other for other in log.findings if other.question == finding.question)
    for shown in {other.message: other for other in (*alike, finding)}.values():
        if shown.severity != "note":
            display.notice(str(shown), "error" if shown in log.errors.values() else "warning")
        elif shown.code != "column_absent":
            display.small(shown.message)


def _entry_saver(question: Question) -> Callable[[object], None]:
    return partial(workspace().set_entry, question.setting, question.column)


def pair_column(question: Question, place: str = "ask") -> None:
    work, name = workspace(), question.column

    def save(paired: str | None) -> None:
        # Whatever was settled about the old column does not carry over to the new one.
        for setting in ("external_levels", "external_factors"):
            work.set_entry(setting, name, None)
        work.set_entry("external_columns", name, paired)
        if name == event_column(work.plan):
            work.change(external_event_value=None, external_competing_value=None)

    label = f"External column for {display.plain(name)}"
    unpaired = "Same name" if name_key(name) in map(name_key, question.choices) else "Choose a column"
    paired = work.plan.external_columns.get(name)
    controls.select(label, f"{place}-pair-{name}", paired, question.choices, save, unpaired, width=250)


def pair_levels(question: Question, place: str = "ask") -> None:
    work, name = workspace(), question.column
    pairs = work.plan.external_levels.get(name, {})
    unmatched = "A control" if name == work.plan.treatment else "A level of its own"

    def save(level: str, target: str | None) -> None:
        kept = {old: new for old, new in pairs.items() if levels.key(old) != levels.key(level)}
        work.set_entry("external_levels", name, ({**kept, level: target} if target else kept) or None)

    for level in question.choices:
        target = next((new for old, new in pairs.items() if levels.key(old) == levels.key(level)), None)
        alike = spelled(level, question.targets)
        controls.select(
            f"External {display.plain(name)} {display.plain(f'“{level}”')} is",
            f"{place}-level-{name}-{level}",
            spelled(target, [*question.targets, level]),
            [*question.targets, *([] if alike in question.targets else [level])],
            partial(save, level),
            f"{alike} (matched)" if alike in question.targets and not level.isdigit() else "Not paired",
            format_func=lambda choice: choice if choice in question.targets else unmatched,
            width=210,
        )


def unit_factor(question: Question, place: str = "ask") -> None:
    save, factor = _entry_saver(question), workspace().plan.external_factors.get(question.column)
    _act(question)
    controls.bound(
        st.number_input,
        f"Multiply external {display.plain(question.column)} by",
        f"{place}-factor-{question.column}",
        factor or 1.0,
        lambda new: save(None if new == 1 else new),
        format="%g",
        width=250,
        help="Pounds to kilograms: 0.45359237. Months to days: 30.4375. Years to days: 365.25. "
        "Months to years: 0.0833. Days to months: 0.03285.",
    )
    if place == "ask" and factor in (None, 1):
        controls.bound(
            st.checkbox,
            "The units are the same",
            f"same-units-{question.column}",
            factor == 1,
            lambda is_same: save(1 if is_same else None),
        )


def _is_chosen(answer: Answer) -> bool:
    return all(getattr(workspace().plan, name) == value for name, value in answer.changes.items())


def _choose(question: Question) -> None:
    answers = question.answers
    controls.bound(
        st.radio,
        f"Answer for {display.plain(question.column)}",
        f"answer-{question.setting}-{question.column}",
        next((number for number, answer in enumerate(answers) if _is_chosen(answer)), None),
        lambda number: workspace().change(**answers[number].changes),
        **controls.named_choices({number: display.plain(str(answer)) for number, answer in enumerate(answers)}),
        horizontal=True,
        label_visibility="collapsed",
        **UNANSWERED,
    )


def _act(question: Question) -> None:
    """A button for each answer that ends the question. The choice is then undone among the roles or the filters."""
    for number, answer in enumerate(question.answers):
        if "confirmed" not in answer.changes:
            key = f"act-{question.column}-{question.choices}-{number}"
            st.button(display.plain(str(answer)), key=key, on_click=partial(workspace().change, **answer.changes))


def _confirm(question: Question, code: str) -> None:
    work, name = workspace(), question.column
    codes = work.plan.confirmed.get(name, [])

    def save(is_right: bool) -> None:
        confirmed = [other for other in codes if other != code]
        if is_right:
            confirmed.append(code)
        work.set_entry("confirmed", name, confirmed or None)

    for answer in question.answers:
        if code in answer.changes.get("confirmed", {}).get(name, ()):
            controls.bound(st.checkbox, answer.label, f"confirm-{name}-{code}", code in codes, save)


def _blanks(question: Question) -> None:
    """Ask what a blank means: one of two answers for a flag, and any value for a time."""
    if len(question.answers) > 1:
        _choose(question)
        return
    meaning = workspace().plan.blanks_mean.get(question.column)
    controls.bound(
        st.text_input,
        f"A blank {display.plain(question.column)} means",
        f"blank-{question.column}",
        "" if meaning is None else str(meaning),
        lambda text: _entry_saver(question)(text.strip() or None),
        width=250,
    )


def _event(question: Question) -> None:
    where = " in the external controls" if question.setting == "external_event_value" else ""
    outcome_roles.event_selector(question, f"Event value{where}", st.radio)


def _further_values(question: Question) -> None:
    """Ask of each further status whether it competes or censors. The answers come in pairs, in that order."""
    work = workspace()
    competing = work.plan.competing_values("external" if question.setting.startswith("external") else "trial")

    def save(answers: tuple[Answer, ...], chosen: int) -> None:
        work.change(**answers[chosen].changes)

    with st.container():
        for number, value in enumerate(question.choices):
            answers = question.answers[2 * number : 2 * number + 2]
            chosen = 0 if levels.among([value], competing) else 1
            controls.bound(
                st.radio,
                display.plain(f"“{value}” ({answers[0].effect})"),
                f"further-{question.setting}-{value}",
                None if value in question.targets else chosen,
                partial(save, answers),
                **controls.named_choices(_FURTHER_VALUE),
                horizontal=True,
                **UNANSWERED,
            )


def _treated_externals(_: Question) -> None:
    work = workspace()
    controls.bound(
        st.checkbox,
        "Exclude the treated external patients",
        "treated_externals",
        work.plan.treated_externals == "exclude",
        lambda exclude: work.change(treated_externals="exclude" if exclude else "refuse"),
    )


_CONTROLS: dict[str, Callable[[Question], None]] = {
    "external_columns": pair_column,
    "external_levels": pair_levels,
    "external_factors": unit_factor,
    "blanks_mean": _blanks,
    "event_value": _event,
    "external_event_value": _event,
    "competing_value": _further_values,
    "external_competing_value": _further_values,
    "start": lambda _: outcome_roles.start_selector("ask"),
    "confirmed": _act,
    "filters": _act,
    "treated_externals": _treated_externals,
}
