"""Which further values of an event column rule the event out, and which only end the follow-up."""

import numpy as np

from ecweights.cohort import names
from ecweights.cohort.columns import Cells, Column
from ecweights.cohort.values import levels
from ecweights.core.arrays import Flags, Floats
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.findings import Answer
from ecweights.plan import as_list

_CENSORS = (
    r"0|(.*_)?(alive|living|censor(ed|ing)?|lost|ltfu?|withdr[a-z]*|drop(ped)?_?out|ongoing|moved|completed?|free"
    r"|administrative|cut_?off|none|no|not|unknown)(_.*)?|end_of_(study|follow.*|trial)|(in|on)_(study|follow.*)"
)
_DEATH = r"(.*_)?(dead|died|death|deceased|mortality|nrm)(_.*)?"


def read_competing(column: Column, events: Floats) -> tuple[Floats | None, str]:
    """0/1 per patient and the competing event in words, or None if the plan names none."""
    plan, parts = column.plan, []
    for cells, had_event in zip(column, np.split(events, [len(column.parts[0].blank)]), strict=True):
        values = plan.competing_values(cells.origin.source)
        competes = levels.cells_among(cells.values, values)[0]
        if (competes & (had_event == 1)).any():
            cause = (
                f"In {cells.where}, {listed(levels.encode(cells.values[competes & (had_event == 1)])[1])} marks both"
            )
            raise InputError(f"{cause} the event and the competing event.", "Choose one for it.", _setting(cells))
        _ask_about_the_rest(cells, had_event == 1, competes)
        parts.append(np.where(np.isnan(had_event), np.nan, competes))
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


def _ask_about_the_rest(cells: Cells, had_event: Flags, competes: Flags) -> None:
    """Doubts the values that are censored, unless they plainly mean that the patient was last seen without an event."""
    rest = levels.encode(cells.values[~had_event & ~competes])[1]
    doubtful = [value for value in rest if not (levels.is_yes_no([value]) and levels.key(value) not in levels.YES)]
    doubtful = [value for value in doubtful if not names.is_named(_CENSORS, names.words(value))]
    if len(rest) == 1:  # The one other value is how this file spells censoring, unless it is a death.
        doubtful = [value for value in doubtful if names.is_named(_DEATH, names.words(value))]
    # A censoring flag's further codes are reasons for censoring, as in CDISC's CNSR.
    if not doubtful or names.is_named(names.CENSORING, cells.heading):
        return
    chosen, answers = cells.plan.competing_values(cells.origin.source), []
    for value in doubtful:
        count = counted(int(levels.cells_among(cells.values, [value])[0].sum()), "patient")
        answers.append(Answer(f"{quoted(value)} competes", count, {_setting(cells): [*chosen, value]}))
    message = (
        f"{cells.where} has {listed(doubtful)} as censored, as if those patients could still have the event. If they "
        "cannot, as after a death, the chance of the event is overstated."
    )
    remedy = "Say whether it is a competing event, or only ends the follow-up."
    fix = answers[0].changes if len(answers) == 1 else None
    cells.log.doubt(
        cells.plan, cells.name, "competing_censored", message, remedy, *answers, severity="caution", fix=fix
    )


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
