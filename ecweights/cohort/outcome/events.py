"""Which values of a column mean that the event happened."""

from dataclasses import replace

import numpy as np

from ecweights.cohort import names
from ecweights.cohort.columns import Cells, Column
from ecweights.cohort.values import levels
from ecweights.core.arrays import Floats
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.findings import Answer, Question
from ecweights.kinds import kind_of
from ecweights.plan import Value

MOST_VALUES = 12
_FEWEST_AT_END, _LEAST_SHARE_AT_END = 10, 0.05  # Patients who share the longest time, for it to be the study's end.
_MARKED_AT_END, _MARKED_EARLIER = 0.9, 0.7  # A flag of survival marks more of those than this, and fewer of the rest.
_LEFT = r"lost.*|ltfu?|withdr.*|drop(ped)?[_-]?out"
_REMEDY = "Choose the value that marks the event."


def without_unknowns(column: Column) -> Column:
    """The column with "Unknown" made missing. Beside Yes and No, or Dead and Alive, it is no absence of an event."""
    parts = []
    for cells in column:
        values = levels.distinct_values(cells.values, MOST_VALUES) or []
        unknown = levels.others(filter(levels.is_unknown, values), column.plan.event_values(cells.origin.source))
        if unknown and len(values) - len(unknown) <= 2:
            rows = levels.cells_among(cells.values, unknown)[0]
            message = f"{cells.where}: {listed(unknown)} is read as missing ({counted(int(rows.sum()), 'cell')})."
            cells.log.note("unknown_missing", message)
            cells = replace(cells, values=cells.values.mask(rows), stray=cells.stray & ~rows)
        parts.append(cells)
    return replace(column, parts=tuple(parts))


def read_events(column: Column, times: Floats | None = None) -> tuple[Floats, str]:
    """0/1 per patient, and the event in words."""
    trial, external = (levels.distinct_values(cells.values, MOST_VALUES) for cells in column)
    if trial is None or external is None:
        raise InputError(
            f"{quoted(column.name)} has too many different values to say whether an event happened.",
            "Choose a column with a value for the event, such as 0/1 or Yes/No.",
            "event" if kind_of(column.plan).is_timed else "event_value",
        )
    trial, external = (_less_competing(values, cells) for values, cells in zip((trial, external), column, strict=True))
    spans = (None, None) if times is None else np.split(times, [len(column.parts[0].blank)])
    backwards = [_ends_with_events(cells, span) for cells, span in zip(column, spans, strict=True)]
    chosen = _trial_event(column, trial, external, backwards[0])
    outside = _external_event(column, trial, external, chosen, backwards[1] and not backwards[0])
    events = [_happened(column.parts[0], trial, chosen, trial), _happened(column.parts[1], external, outside, trial)]
    shown = levels.among(trial, chosen) or list(map(levels.as_text, chosen))
    return np.concatenate(events), f"{column.label} = {' or '.join(shown)}"


def _less_competing(values: list[str], cells: Cells) -> list[str]:
    """The values that the plan does not give to a competing event."""
    plan, source = cells.plan, cells.origin.source
    competing = levels.others(map(levels.as_text, plan.competing_values(source)), plan.event_values(source))
    return levels.others(values, competing) or values


def _question(setting: str, parts: tuple[Cells, ...], values: list[str], where: str = "") -> Question:
    answers = []
    for value in values:
        count = sum(int(levels.cells_among(cells.values, [value])[0].sum()) for cells in parts)
        answers.append(Answer(value, counted(count, "event") + where, {setting: value}))
    return Question(setting, parts[0].name, tuple(values), answers=tuple(answers))


def _ends_with_events(cells: Cells, times: Floats | None) -> bool:
    """Whether 1 marks those who are followed to the end of the study. They are censored, so 1 is hardly the event."""
    if times is None or np.isnan(times).all():
        return False
    last = times == np.nanmax(times)
    if last.all() or last.sum() < max(_FEWEST_AT_END, _LEAST_SHARE_AT_END * len(times)):
        return False
    marked = levels.cells_among(cells.values, [1])[0]
    return bool(marked[last].mean() > _MARKED_AT_END and marked[~last].mean() < _MARKED_EARLIER)


def _trial_event(column: Column, trial: list[str], external: list[str], is_backwards: bool) -> list[Value]:
    """The values that mark the event in the trial. 1, true or yes is assumed if nothing suggests another coding."""
    plan, cells = column.plan, column.parts[0]
    given, offered = plan.event_values("trial"), trial if len(trial) > 1 else list(dict.fromkeys([*trial, *external]))
    if set(levels.keys_of(trial)) == set(levels.keys_of(external)) and plan.external_event_value is None:
        question = _question("event_value", column.parts, offered)
    else:
        question = _question("event_value", (cells,), offered, " in the trial")
    besides = ", besides the competing event" if plan.competing_values("trial") else ""
    message = f"{quoted(column.name)} holds {listed(trial)} in {cells.origin.title}{besides}."
    has_default = levels.is_yes_no(trial) or {"0", "1"} <= set(trial)
    doubt, stops = _doubt_about_default(cells, trial, has_default, is_backwards)
    is_plain = has_default and not doubt
    code = "event_plain" if is_plain else "event_value"
    cells.log.ask(code, f"{message} {doubt}".strip(), _REMEDY, question, answered=bool(given) or is_plain, stops=stops)

    absent = levels.others(map(levels.as_text, given), [*trial, *external])
    if given and not levels.among(offered, given) and not levels.is_yes_no([*given, *offered]):
        raise InputError(f"{message} No patient has {listed(given)}.", _REMEDY, "event_value")
    if absent and len(given) > 1:
        cells.doubt("event_absent", f"No patient's {quoted(column.name)} is {listed(absent)}.", "Check the spelling.")
    return given or [1]


def _doubt_about_default(cells: Cells, values: list[str], has_default: bool, is_backwards: bool) -> tuple[str, bool]:
    """Why 1 or yes may not be the event, if there is a reason, and whether the analysis must wait for an answer."""
    timed_name = cells.heading if kind_of(cells.plan).is_timed else None
    if names.is_named(names.CENSORING, timed_name):
        return "Its name suggests a censoring flag: in CDISC's CNSR, 0 is the event and all else is censored.", True
    if names.is_named(names.ALIVE, timed_name):
        return "Its name suggests that it marks the patients who did not have the event.", True
    if has_default and (is_backwards or names.is_named(names.MAY_BE_ALIVE, timed_name)):
        sign = "nearly everyone who is followed to the end has it" if is_backwards else "the name suggests the opposite"
        return f"1 or yes is taken as the event, but {sign}.", False
    if has_default and len(values) > 2:
        return "Only “1” is taken as the event, though another code may be.", False
    return "", True


def _are_nested(external: set[str], trial: set[str]) -> bool:
    """Whether one source's values are among the other's, and so probably mean the same."""
    # Codes that start from different numbers, as 0/1/2 and 1/2 do, need not mean the same.
    same_start = len(external) < 2 or min(trial) == min(external)
    are_words = not any(map(str.isdigit, external))
    return (external <= trial and (same_start or are_words)) or (trial <= external and same_start)


def _external_event(
    column: Column, trial: list[str], external: list[str], chosen: list[Value], is_backwards: bool
) -> list[Value]:
    """The values that mark the event in the external controls: the trial's, unless the plan gives others."""
    plan, (first, cells) = column.plan, column.parts
    keys = levels.keys_of([*external, *trial, *chosen])
    in_external, in_trial = set(keys[: len(external)]), set(keys[len(external) :])
    nested = _are_nested(in_external, in_trial)

    def only_one_is_named(pattern: str) -> bool:
        return names.is_named(pattern, first.heading) != names.is_named(pattern, cells.heading)

    # "Dead" means the same under any heading; 1 and yes do not.
    is_coded = any(map(str.isdigit, in_external)) or levels.is_yes_no(keys)
    opposite = f"{names.ALIVE}|{names.CENSORING}" if kind_of(plan).is_timed else names.ALIVE
    stops = not (nested or levels.is_yes_no(keys)) or (is_coded and only_one_is_named(opposite))
    is_doubtful = is_backwards or (is_coded and only_one_is_named(f"{opposite}|{names.MAY_BE_ALIVE}"))
    is_answered = plan.external_event_value is not None or (not stops and column.name in plan.external_levels)
    if stops or is_doubtful or plan.external_event_value is not None:
        message = (
            f"{quoted(column.name)} holds {listed(trial)} in the trial, and {quoted(cells.heading)} holds "
            f"{listed(external)} in {cells.origin.title}. They may be coded differently."
        )
        remedy = "Choose the value that marks the event in the external controls."
        question = _question("external_event_value", (cells,), external)
        cells.log.ask("event_coding_differs", message, remedy, question, answered=is_answered, stops=stops)
    return plan.event_values("external") or chosen


def _happened(cells: Cells, values: list[str], chosen: list[Value], trial: list[str]) -> Floats:
    """1 for each of a source's patients who had the event, 0 for the others, and NaN for a blank."""
    happened, blank = levels.cells_among(cells.values, chosen)
    rest, event = levels.others(values, chosen), listed(map(levels.as_text, chosen))
    if len(rest) > 1 and not happened.any():
        setting = "event_value" if cells.origin.source == "trial" else "external_event_value"
        cause = f"{cells.where} holds {listed(values)}, never the event {event}."
        raise InputError(cause, "Choose the value that marks the event there.", setting)
    otherwise = "censored" if kind_of(cells.plan).is_timed else "no event"
    message = f"{cells.where}: {event} counts as the event" + (f", and {listed(rest)} as {otherwise}." if rest else ".")
    cells.log.note("event_coding", message)

    if odd := _doubtful_non_events(cells, rest, chosen, trial):
        count = int(levels.cells_among(cells.values, odd)[0].sum())
        cells.doubt(
            "non_event_assumed",
            f"{cells.where} has {listed(odd)} as {otherwise}, for {counted(count, 'patient')}.",
            "If that is an event or a missing value, say so.",
            cells.missing_answer(odd, count),
        )
    return np.where(blank, np.nan, happened)


def _doubtful_non_events(cells: Cells, rest: list[str], chosen: list[Value], trial: list[str]) -> list[str]:
    """Those of the `rest`, the values other than the event, that may be an event or a missing value after all."""
    # A word among codes is in doubt.
    codes = [value for value in rest if value.isdigit() or levels.is_yes_no([value])]
    odd = [value for value in rest if levels.is_unknown(value) or (codes and value not in codes)]
    if not kind_of(cells.plan).is_timed:
        odd += _third_outcomes(rest, odd, chosen)
    # So is "Died" outside the trial, which may be its "Dead".
    if len(rest) > 1 and cells.plan.external_event_value is None:
        odd += [value for value in levels.others(rest, trial) if value not in odd]
    return odd


def _third_outcomes(rest: list[str], doubted: list[str], chosen: list[Value]) -> list[str]:
    """More values that are no plain non-event: a third word beside "Non-responder", or one for those who left."""
    events = list(map(levels.as_text, chosen))
    negated = [value for value in rest if any(names.are_opposites(value, event) for event in events)]
    return [value for value in levels.others(rest, [*doubted, *negated]) if negated or names.is_named(_LEFT, value)]


def ask_for_event_value(column: Column, values: list[str]) -> None:
    """Asks which values are the event, in an outcome of several words."""
    message = f"The outcome {quoted(column.name)} is not numeric: it holds {listed(values)}."
    if len(values) > MOST_VALUES:
        raise InputError(message, "Choose a column of numbers, or one with two values.", "outcome")
    remedy = "Choose the values that count as the event, or a column of numbers."
    column.log.ask("event_value", message, remedy, _question("event_value", column.parts, values), answered=False)
