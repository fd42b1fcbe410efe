"""Which further values of an event column rule the event out, and which only end the follow-up."""

from itertools import chain, filterfalse
from typing import Any

import numpy as np

from ecweights.cohort import names
from ecweights.cohort.columns import Cells, Column
from ecweights.cohort.values import levels
from ecweights.core.arrays import Flags, Floats
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.findings import Answer, Question
from ecweights.plan import as_list

_CODE = "competing_censored"
_CENSORS = (
    r"0|(.*_)?(alive|living|censor(ed|ing)?|lost|ltfu?|withdr[a-z]*|drop(ped)?_?out|ongoing|moved|completed?|free"
    r"|administrative|cut_?off|none|no|not|unknown)(_.*)?|end_of_(study|follow.*|trial)|(in|on)_(study|follow.*)"
)
_DEATH = r"(.*_)?(dead|died|death|deceased|mortality|nrm)(_.*)?"


def read_competing(column: Column, events: Floats) -> tuple[Floats | None, str]:
    """0/1 per patient and the competing event in words, or None if the plan names none."""
    plan, parts = column.plan, []
    further: dict[str, dict[str, bool]] = {}
    for cells, had_event in zip(column, np.split(events, [len(column.parts[0].blank)]), strict=True):
        values = plan.competing_values(cells.origin.source)
        competes = levels.cells_among(cells.values, values)[0]
        if (competes & (had_event == 1)).any():
            cause = (
                f"In {cells.where}, {listed(levels.encode(cells.values[competes & (had_event == 1)])[1])} marks both"
            )
            raise InputError(f"{cause} the event and the competing event.", "Choose one for it.", _setting(cells))
        known = further.setdefault(_setting(cells), {})
        for value, is_doubtful in _further_values(cells, had_event == 1).items():
            spelt = next(iter(levels.among(list(known), [value])), value)
            known[spelt] = is_doubtful or known.get(spelt, False)
        parts.append(np.where(np.isnan(had_event), np.nan, competes))
    for setting, asked in further.items():
        if asked:
            _ask_about_further_values([cells for cells in column if _setting(cells) == setting], setting, asked)
    if plan.any_competing_value is None:
        return None, ""
    named = [levels.encode(cells.values[part == 1])[1] for cells, part in zip(column, parts, strict=True)]
    _check_that_they_occur(column, named)
    return np.concatenate(parts), f"{column.label} = {' or '.join(named[0] or named[1])}"


def _setting(cells: Cells) -> str:
    """The plan's field for this source's competing values."""
    plan = cells.plan
    has_own_codes = plan.external_competing_value is not None or plan.event_values("external") != plan.event_values(
        "trial"
    )
    return "external_competing_value" if cells.origin.source == "external" and has_own_codes else "competing_value"


def _further_values(cells: Cells, had_event: Flags) -> dict[str, bool]:
    """The values to ask about, each with whether it is in doubt. Those that plainly censor are left out."""
    further = levels.encode(cells.values[~had_event])[1]
    competing = levels.among(further, cells.plan.competing_values(cells.origin.source))
    # A censoring flag's further codes are reasons for censoring, as in CDISC's CNSR.
    asked = [] if names.is_named(names.CENSORING, cells.heading) else list(filterfalse(_plainly_censors, further))
    doubtful = [value for value in asked if value not in competing]
    if len(further) - len(competing) == 1:  # The one other value is how this file spells censoring, unless a death.
        doubtful = [value for value in doubtful if names.is_named(_DEATH, names.words(value))]
    shown = asked if len(further) > 1 else doubtful
    return {value: value in doubtful for value in further if value in shown or value in competing}


def _plainly_censors(value: str) -> bool:
    is_no = levels.is_yes_no([value]) and levels.key(value) not in levels.YES
    return is_no or names.is_named(_CENSORS, names.words(value))


def _answers(parts: list[Cells], setting: str, value: str) -> tuple[Answer, Answer]:
    """That a value competes, and that it censors. Each undoes the other, and neither touches another value."""
    plan, name, code = parts[0].plan, parts[0].name, _confirmation(setting, value)
    chosen = plan.competing_values(parts[0].origin.source)
    others = [other for other in chosen if not levels.among([value], [other])]
    confirmed = plan.confirmed.get(name, [])
    competes: dict[str, Any] = {setting: [*others, value]}
    if code in confirmed:
        competes |= plan.with_item("confirmed", name, [other for other in confirmed if other != code])
    censors = {setting: others or None, **plan.with_item("confirmed", name, list(dict.fromkeys([*confirmed, code])))}
    count = counted(sum(int(levels.cells_among(cells.values, [value])[0].sum()) for cells in parts), "patient")
    return Answer(f"{quoted(value)} competes", count, competes), Answer(f"{quoted(value)} censors", count, censors)


def _confirmation(setting: str, value: str) -> str:
    """The entry of `confirmed` that says that one value censors, such as "competing_censored:2"."""
    return f"{setting.removesuffix('value')}censored:{value}"


def _ask_about_further_values(parts: list[Cells], setting: str, further: dict[str, bool]) -> None:
    """One question for the sources that share their codes. Its `targets` are the values that are still in doubt."""
    cells = parts[0]
    unsettled = [
        value
        for value, is_doubtful in further.items()
        if is_doubtful and not any(map(cells.is_confirmed, (_CODE, _confirmation(setting, value))))
    ]
    answers = {value: _answers(parts, setting, value) for value in further}
    question = Question(setting, cells.name, tuple(further), tuple(unsettled), tuple(chain(*answers.values())))
    where = cells.where if len(parts) == 1 else quoted(cells.name)
    if not unsettled:
        competing = levels.among(list(further), cells.plan.competing_values(cells.origin.source))
        said = (f"{quoted(value)} {'competes' if value in competing else 'censors'}" for value in further)
        cells.log.warn(_CODE, f"In {where}, {', and '.join(said)}.", "", question, "note")
        return
    message = (
        f"{where} has {listed(unsettled)} as censored, as if those patients could still have the event. If they "
        "cannot, as after a death, the chance of the event is overstated."
    )
    remedy = "Say whether it is a competing event, or only ends the follow-up."
    fix = answers[unsettled[0]][0].changes if len(unsettled) == 1 else None
    cells.log.warn(_CODE, message, remedy, question, fix=fix)


def _check_that_they_occur(column: Column, named: list[list[str]]) -> None:
    """Refuses a value that nobody has, and doubts a source with no competing event: it may have censored them."""
    plan = column.plan
    if not any(named):
        cause = f"No patient's {quoted(column.name)} is {listed(as_list(plan.any_competing_value))}."
        raise InputError(cause, "Choose the value that marks the competing event, or none.", "competing_value")
    for cells, values, others in zip(column, named, reversed(named), strict=True):
        if values:
            cells.log.note("competing_coding", f"{cells.where}: {listed(values)} counts as a competing event.")
        else:
            message = f"{cells.where} has no competing event, though the other source has {listed(others)}."
            cells.doubt("competing_absent", message, "Check that this file does not record them as censored.")
