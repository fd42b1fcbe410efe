"""Blanks that mean something, and zeros that mean nothing."""

from typing import Literal

import numpy as np

from ecweights.cohort import names
from ecweights.cohort.columns import Cells, Column
from ecweights.cohort.values import levels, numbers
from ecweights.core.arrays import Flags
from ecweights.errors import counted, listed, quoted
from ecweights.findings import Answer, Question
from ecweights.plan import Filter

_MANY = 0.1
_FEWEST_SKIPPED, _MOST_SEARCHED, _MOST_ANSWERS = 8, 5000, 8  # Blanks, rows, and values of the other column.
_NEARLY_ALL, _MOST = 0.95, 0.7  # Of the patients who gave that answer, and of the blanks.
_OPPOSITES = {"1": "0", "0": "1", "y": "N", "n": "Y", "no": "Yes", "true": "FALSE", "false": "TRUE"}
_WHERE_OR_WHEN = rf"{names.CLUSTER}|(.*_)?(year|period|phase|wave|version)(_.*)?"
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


def ask_about_skipped(column: Column) -> None:
    """Blanks that follow another column's answer, as pack-years are blank for non-smokers, may be no missing values."""
    plan, name = column.plan, column.name
    if plan.missing == "indicator" or ("blanks_mean", name) in column.log.questions:
        return
    skipped = {cells: found for cells in column if (found := _skipped_by(cells))}
    if not skipped:
        return
    cells, (heading, values) = next(iter(skipped.items()))
    meaning = plan.blanks_mean.get(name)
    if meaning is None:
        meaning = 0 if numbers.holds_measurements(column) else "Not applicable"
    patients = counted(sum(int(part.blank.sum()) for part in column), "patient")
    answers = (
        Answer(f"A blank means {quoted(meaning)}", f"for {patients}", plan.with_item("blanks_mean", name, meaning)),
        Answer("A blank is missing", f"for {patients}", plan.with_item("blanks_mean", name, None)),
    )
    column.log.ask(
        "blank_not_applicable",
        f"{cells.where} is blank where {quoted(heading)} is {listed(values)} and seldom elsewhere, so a blank may "
        "mean that it does not apply.",
        "Say what a blank means.",
        Question("blanks_mean", name, answers=answers),
        answered=name in plan.blanks_mean,
        stops=False,
    )
    if plan.blanks_mean.get(name) is not None:
        for part in column:
            _doubt_other_blanks(part, skipped.get(part))


def _skipped_by(cells: Cells) -> tuple[str, list[str]] | None:
    """Another column and its values for which this one is left blank. A site or a year without it is not one."""
    if cells.blank.sum() < _FEWEST_SKIPPED:
        return None
    sample = cells.keeping(np.arange(len(cells.blank)) % (len(cells.blank) // _MOST_SEARCHED + 1) == 0)
    plan = cells.plan
    passed_over = [cells.side.find(name) for name in (cells.name, plan.source, plan.outcome, plan.event) if name]
    covariates = [cells.side.find(name) for name in plan.covariates]
    others = sample.side.unmapped(lambda name: name not in passed_over)
    for heading, other in sorted(others, key=lambda pair: pair[0] not in covariates):
        if names.is_named(_WHERE_OR_WHEN, heading) or len(levels.distinct_values(other, _MOST_ANSWERS) or ()) < 2:
            continue
        codes, texts = levels.encode(other)
        skipping = [code for code in range(len(texts)) if sample.blank[codes == code].mean() >= _NEARLY_ALL]
        is_skipped = np.isin(codes, skipping)
        explained = (sample.blank & is_skipped).sum()
        if explained >= max(_FEWEST_SKIPPED, _MOST * sample.blank.sum()) and len(skipping) < len(texts):
            return heading, [texts[code] for code in skipping]
    return None


def _doubt_other_blanks(cells: Cells, skipped_by: tuple[str, list[str]] | None) -> None:
    """What a blank means is filled in for everyone, those to whom the column did apply included."""
    unexplained = cells.blank
    if skipped_by:
        heading, values = skipped_by
        unexplained = unexplained & ~levels.cells_among(cells.side.frame[heading].iloc[cells.side.rows], values)[0]
    if unexplained.any():
        cells.doubt(
            "blanks_differ",
            f"{cells.where} is also blank for patients to whom it may apply ({cells.side.name_rows(unexplained)}), "
            f"and is read as {quoted(cells.plan.blanks_mean[cells.name])} for them too.",
            "If those values are missing, fill in the others in the file, and leave only those blank.",
        )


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
