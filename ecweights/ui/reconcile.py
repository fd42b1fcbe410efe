"""The Columns page's second job: a control for each question that the two files raise, and none otherwise."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from ecweights.cohort import levels
from ecweights.cohort.log import Log
from ecweights.cohort.names import name_key
from ecweights.findings import Finding, Question
from ecweights.ui import controls, display
from ecweights.ui.roles import spelled
from ecweights.ui.workspace import workspace


def asked(log: Log) -> list[tuple[Finding, Question]]:
    """The questions that have their control here."""
    found = ((finding, finding.question) for finding in log.questions.values())
    return [(finding, question) for finding, question in found if question and question.setting in _CONTROLS]


def questions(log: Log) -> None:
    if everything := asked(log):
        st.header("Reconcile the files")
    for column in dict.fromkeys(question.column for _, question in everything):
        own = [(finding, question) for finding, question in everything if question.column == column]
        with st.container(border=True):
            with st.container(gap="xsmall"):
                for finding, question in own:
                    if finding.severity != "note":
                        display.notice(str(finding), "error" if finding in log.errors.values() else "warning")
                    elif question.setting != "external_columns":
                        display.small(finding.message)
            with st.container(horizontal=True, vertical_alignment="bottom"):
                for _, question in own:
                    _CONTROLS[question.setting](question)


def _entry_saver(question: Question) -> Callable[[object], None]:
    return partial(workspace().set_entry, question.setting, question.column)


def pair_column(question: Question, place: str = "ask") -> None:
    work, name = workspace(), question.column

    def save(paired: str | None) -> None:
        # Whatever was settled about the old column does not carry over to the new one.
        for setting in ("external_levels", "external_factors"):
            work.set_entry(setting, name, None)
        work.set_entry("external_columns", name, paired)
        if name == (work.plan.event or work.plan.outcome):
            work.change(external_event_value=None)

    label = f"External column for {display.plain(name)}"
    unpaired = "Same name" if name_key(name) in map(name_key, question.choices) else "Choose a column"
    paired = work.plan.external_columns.get(name)
    controls.select(label, f"{place}-pair-{name}", paired, question.choices, save, unpaired, width=250)


def pair_levels(question: Question, place: str = "ask") -> None:
    work, name = workspace(), question.column
    pairs = work.plan.external_levels.get(name, {})
    is_arm = name == work.plan.treatment

    def save(level: str, target: str | None) -> None:
        kept = {old: new for old, new in pairs.items() if levels.key(old) != levels.key(level)}
        work.set_entry("external_levels", name, ({**kept, level: target} if target else kept) or None)

    for level in question.choices:
        target = next((new for old, new in pairs.items() if levels.key(old) == levels.key(level)), None)
        alike = spelled(level, question.targets)
        own = "A control" if is_arm else "A level of its own"
        controls.select(
            f"External {display.plain(name)} {display.plain(f'“{level}”')} is",
            f"{place}-level-{name}-{level}",
            spelled(target, [*question.targets, level]),
            [*question.targets, *([] if alike in question.targets else [level])],
            partial(save, level),
            f"{alike} (matched)" if alike in question.targets and not level.isdigit() else "Not paired",
            format_func=partial(lambda own, each: each if each in question.targets else own, own),
            width=210,
        )


def unit_factor(question: Question, place: str = "ask") -> None:
    save, factor = _entry_saver(question), workspace().plan.external_factors.get(question.column)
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


def _missing_codes(question: Question) -> None:
    current = workspace().plan.missing_codes.get(question.column)
    codes = [float(code) for code in question.choices]
    controls.bound(
        st.radio,
        f"In {display.plain(question.column)}, {' or '.join(question.choices)} is",
        f"codes-{question.column}",
        None if current is None else bool(current),
        lambda is_missing: _entry_saver(question)(sorted({*codes, *(current or [])}) if is_missing else []),
        **controls.named_choices({True: "A code for missing", False: "A real value"}),
        horizontal=True,
    )


def _stray_text(question: Question) -> None:
    controls.bound(
        st.radio,
        f"Text in {display.plain(question.column)}",
        f"stray-{question.column}",
        workspace().plan.stray_text.get(question.column),
        _entry_saver(question),
        **controls.named_choices(
            {"missing": "Treat it as missing", "number": "Use the number inside it (<0.1 as 0.1, 12 mg as 12)"}
        ),
        horizontal=True,
    )


def _external_event(question: Question) -> None:
    work = workspace()
    value = spelled(work.plan.external_event_value, question.choices)
    controls.select(
        "Event value in the external controls",
        "external_event_value",
        value,
        question.choices,
        lambda new: work.change(external_event_value=new),
        width=280,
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
    "missing_codes": _missing_codes,
    "stray_text": _stray_text,
    "external_event_value": _external_event,
    "treated_externals": _treated_externals,
}
