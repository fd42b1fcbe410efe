"""Blanks that mean something, and zeros that mean nothing."""

from typing import Literal

import numpy as np

from ecweights.arrays import Flags
from ecweights.cohort import levels, names
from ecweights.cohort.columns import Cells, Column
from ecweights.errors import counted, listed, quoted
from ecweights.findings import Answer, Question
from ecweights.plan import Filter

_MANY = 0.1
_OPPOSITES = {"1": "0", "0": "1", "y": "N", "n": "Y", "no": "Yes", "true": "FALSE", "false": "TRUE"}
_CHECKBOX = r"(.*)(?:___|\(choice=)"
_FORM_STATUS = r".*_complete|complete\?.*"


def ask_about_flags(column: Column, role: Literal["event", "arm", "covariate"]) -> None:
    """One value and blanks are a flag, like CDISC's Y or blank. To drop the blanks would leave nobody without it."""
    flags = {cells: marks for cells in column if (marks := _marks(cells, role))}
    if not flags:
        return
    plan, name, mark = column.plan, column.name, next(iter(flags.values()))[0]
    spelled = [each for cells in column if cells not in flags for each in levels.distinct_values(cells.values, 2) or ()]
    rest = levels.others(spelled, [mark])
    if (opposite := plan.blanks_mean.get(name)) is None:
        opposite = _OPPOSITES.get(levels.key(mark), rest[0] if len(rest) == 1 else "No")
    blank, total = sum(int(cells.blank.sum()) for cells in flags), sum(len(cells.blank) for cells in flags)
    answers = (
        Answer(
            f"A blank means {quoted(opposite)}",
            f"{total - blank:,} of {counted(total, 'patient')} marked",
            plan.with_item("blanks_mean", name, opposite),
        ),
        Answer(
            "A blank is missing",
            f"{blank:,} missing, and all the other {total - blank:,} marked",
            plan.with_item("blanks_mean", name, None),
        ),
    )
    places = " and ".join(f"{listed(marks)} or blank in {cells.side.title}" for cells, marks in flags.items())
    is_tick = levels.key(mark) in levels.YES | set("x✓✔*+")
    is_plain = is_tick if role == "covariate" else levels.key(mark) not in levels.NO
    loses_many = any(cells.blank.mean() >= _MANY for cells in flags)
    is_kept = role == "covariate" and plan.missing != "exclude"
    column.log.on(next(iter(flags)).log.about | list(flags)[-1].log.about).ask(
        "blank_flag",
        f"{quoted(name)} is only {places}.",
        "Say what a blank means.",
        Question("blanks_mean", name, answers=answers),
        answered=name in plan.blanks_mean,
        stops=is_plain and loses_many and not is_kept,
    )
    for cells in column:
        if cells not in flags and cells.blank.any() and plan.blanks_mean.get(name) is not None:
            cells.doubt(
                "blanks_differ",
                f"{cells.where} is written out in most rows, so its {counted(int(cells.blank.sum()), 'blank')} "
                f"may be missing rather than {quoted(opposite)}.",
                "If so, drop them with a row filter.",
            )


def _marks(cells: Cells, role: str) -> list[str]:
    """The values of a flag. Several count as one if each is the event, as causes of death are."""
    if not cells.blank.any():
        return []
    values = levels.distinct_values(cells.values[~cells.blank], 12) or []
    marks = [value for value in values if not levels.is_unknown(value)]
    events = cells.plan.event_values(cells.side.source) if role == "event" else []
    if not marks or (len(marks) > 1 and levels.others(marks, events)):
        return []
    # Everyone may honestly have one value, or no event, with a few left blank.
    is_usual = role == "covariate" or levels.key(marks[0]) in levels.NO
    return [] if is_usual and cells.blank.mean() < _MANY else marks


def check_checkboxes(column: Column) -> None:
    """REDCap exports 0 for every box of a form that nobody filled in. The form's status follows its fields."""
    for cells in column:
        frame, heading = cells.side.frame, cells.heading
        stems = frame.columns.str.extract(_CHECKBOX, expand=False)
        position = list(frame.columns).index(heading)
        statuses = names.named(_FORM_STATUS, frame.columns[position:])
        if not isinstance(stem := stems[position], str) or not statuses:
            continue
        own = frame.iloc[cells.side.rows]
        ticked = np.logical_or.reduce([levels.cells_among(own[box], [1])[0] for box in frame.columns[stems == stem]])
        states = levels.among(levels.encode(own[statuses[0]])[1], [0, "Incomplete"])
        unfinished = np.logical_or(*levels.cells_among(own[statuses[0]], states))
        if _has_too_few(ticked, unfinished):
            rule = Filter(column=statuses[0], source=cells.side.source, drop=[*states, None])
            leaving = f"{counted(int(unfinished.sum()), 'patient')} excluded"
            cells.doubt(
                "unfilled_checkboxes",
                f"{cells.where} is a checkbox, and {counted(int((unfinished & ~ticked).sum()), 'patient')} with an "
                f"incomplete form ({quoted(statuses[0])}) have no box ticked. Each counts as a no.",
                "If those forms were never filled in, drop them with a row filter.",
                Answer("Drop the incomplete forms", leaving, {"filters": [*cells.plan.filters, rule]}),
            )


def _has_too_few(ticked: Flags, unfinished: Flags) -> bool:
    """Many projects never mark a form complete, so the status alone says nothing."""
    if unfinished.all() or not unfinished.any():
        return False
    found, expected = ticked[unfinished].sum(), ticked[~unfinished].mean() * unfinished.sum()
    return bool(found == 0 < expected or found < expected - 3 * np.sqrt(expected))
