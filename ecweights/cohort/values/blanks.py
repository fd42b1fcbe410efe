"""Blanks that mean something, and zeros that mean nothing."""

from typing import Literal

import numpy as np

from ecweights.cohort import names, roles
from ecweights.cohort.columns import Cells, Column
from ecweights.cohort.values import levels, numbers
from ecweights.core.arrays import Flags
from ecweights.errors import counted, listed, quoted
from ecweights.findings import Answer, Question
from ecweights.plan import Filter

_MANY = 0.1  # A smaller share of blanks may well be missing values.
_MOST_MARKS = 12  # Different values that may all mark the event, as causes of death do.
_STANDARD_ERRORS = 3  # A count this far below its expectation is no chance.
_TICKS = levels.YES | set("x✓✔*+")
_FEWEST_SKIPPED, _MOST_SEARCHED, _MOST_ANSWERS = 8, 5000, 8  # Blanks, rows, and values of the other column.
_NEARLY_ALL, _MOST = 0.95, 0.7  # Of the patients who gave that answer, and of the blanks.
_OPPOSITES = {"1": "0", "0": "1", "y": "N", "n": "Y", "no": "Yes", "true": "FALSE", "false": "TRUE"}
_WHERE_OR_WHEN = rf"{names.CLUSTER}|(.*_)?(year|period|phase|wave|version)(_.*)?"
_CHECKBOX = r"(.*)(?:___|\(choice=)"
_FORM_STATUS = r".*_complete|complete\?.*"


def ask_about_flags(column: Column, role: Literal["event", "arm", "covariate"]) -> None:
    """Asks what a blank means in a flag, like CDISC's Y or blank. To drop blanks would leave nobody without it."""
    flags = {cells: marks for cells in column if (marks := _marks(cells, role))}
    if not flags:
        return
    plan, name, mark = column.plan, column.name, next(iter(flags.values()))[0]
    written_out = [cells for cells in column if cells not in flags]
    if (opposite := plan.blanks_mean.get(name)) is None:
        opposite = _opposite_of(mark, written_out)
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
    places = " and ".join(f"{listed(marks)} or blank in {cells.origin.title}" for cells, marks in flags.items())
    is_plain = levels.key(mark) in _TICKS if role == "covariate" else levels.key(mark) not in levels.NO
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
    for cells in written_out:
        _doubt_filled_blanks(cells)


def _opposite_of(mark: str, written_out: list[Cells]) -> str:
    """The likely meaning of a blank beside this mark. The other source may spell it out."""
    spelled = [value for cells in written_out for value in levels.distinct_values(cells.values, 2) or ()]
    rest = levels.others(spelled, [mark])
    return _OPPOSITES.get(levels.key(mark), rest[0] if len(rest) == 1 else "No")


def _doubt_filled_blanks(cells: Cells) -> None:
    """Doubts that a blank means the same in a source that is no flag."""
    if cells.blank.any() and (meaning := cells.plan.blanks_mean.get(cells.name)) is not None:
        cells.doubt(
            "blanks_differ",
            f"{cells.where} is written out in most rows, so its {counted(int(cells.blank.sum()), 'blank')} "
            f"may be missing rather than {quoted(meaning)}.",
            "If so, drop them with a row filter.",
        )


def _marks(cells: Cells, role: str) -> list[str]:
    """The values of a flag. Several count as one if each is the event, as causes of death are."""
    if not cells.blank.any():
        return []
    values = levels.distinct_values(cells.values[~cells.blank], _MOST_MARKS) or []
    marks = [value for value in values if not levels.is_unknown(value)]
    events = cells.plan.event_values(cells.origin.source) if role == "event" else []
    if not marks or (len(marks) > 1 and levels.others(marks, events)):
        return []
    # Everyone may honestly have one value, or no event, with a few left blank.
    is_usual = role == "covariate" or levels.key(marks[0]) in levels.NO
    return [] if is_usual and cells.blank.mean() < _MANY else marks


def ask_about_skipped(column: Column) -> None:
    """Asks about blanks that follow another column's answer, as pack-years are blank for non-smokers."""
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
    passed_over = [cells.origin.find(name) for name in (cells.name, plan.source, *roles.result_columns(plan)) if name]
    covariates = [cells.origin.find(name) for name in plan.covariates]
    others = sample.origin.unmapped(lambda name: name not in passed_over)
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
    """Doubts the blanks of those to whom the column did apply, which are filled in like everyone's."""
    unexplained = cells.blank
    if skipped_by:
        heading, values = skipped_by
        unexplained = unexplained & ~levels.cells_among(cells.origin.frame[heading].iloc[cells.origin.rows], values)[0]
    if unexplained.any():
        cells.doubt(
            "blanks_differ",
            f"{cells.where} is also blank for patients to whom it may apply ({cells.origin.name_rows(unexplained)}), "
            f"and is read as {quoted(cells.plan.blanks_mean[cells.name])} for them too.",
            "If those values are missing, fill in the others in the file, and leave only those blank.",
        )


def check_checkboxes(column: Column) -> None:
    """Doubts the 0 that REDCap exports for every box of an unfilled form. A form's status follows its fields."""
    for cells in column:
        frame, heading = cells.origin.frame, cells.heading
        stems = frame.columns.str.extract(_CHECKBOX, expand=False)
        position = list(frame.columns).index(heading)
        statuses = names.named(_FORM_STATUS, frame.columns[position:])
        if not isinstance(stem := stems[position], str) or not statuses:
            continue
        rows = frame.iloc[cells.origin.rows]
        ticked = np.logical_or.reduce([levels.cells_among(rows[box], [1])[0] for box in frame.columns[stems == stem]])
        states = levels.among(levels.encode(rows[statuses[0]])[1], [0, "Incomplete"])
        unfinished = np.logical_or(*levels.cells_among(rows[statuses[0]], states))
        if _has_too_few(ticked, unfinished):
            rule = Filter(column=statuses[0], source=cells.origin.source, drop=[*states, None])
            leaving = f"{counted(int(unfinished.sum()), 'patient')} excluded"
            cells.doubt(
                "unfilled_checkboxes",
                f"{cells.where} is a checkbox, and {counted(int((unfinished & ~ticked).sum()), 'patient')} with an "
                f"incomplete form ({quoted(statuses[0])}) have no box ticked. Each counts as a no.",
                "If those forms were never filled in, drop them with a row filter.",
                Answer("Drop the incomplete forms", leaving, {"filters": [*cells.plan.filters, rule]}),
            )


def _has_too_few(ticked: Flags, unfinished: Flags) -> bool:
    """Whether the unfinished forms lack ticks. Many projects mark no form complete, so status alone says nothing."""
    if unfinished.all() or not unfinished.any():
        return False
    found, expected = ticked[unfinished].sum(), ticked[~unfinished].mean() * unfinished.sum()
    return bool(found == 0 < expected or found < expected - _STANDARD_ERRORS * np.sqrt(expected))
