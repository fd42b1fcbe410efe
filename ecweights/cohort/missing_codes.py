"""The question about numbers such as -99, which may stand for a missing value."""

import numpy as np

from ecweights.cohort import levels, odd_values
from ecweights.cohort.columns import Column
from ecweights.cohort.names import AGE, is_named
from ecweights.errors import listed, quoted, rounded
from ecweights.findings import Answer, Question


def ask_about_codes(column: Column, has_ceiling: bool) -> None:
    """One question for both files, or the answer about the first file's code would pass for the second's.

    Follow-up `has_ceiling`: many patients honestly share the longest time.
    """
    name, plan, answer = column.name, column.plan, column.plan.missing_codes.get(column.name)
    found, is_familiar = {}, False
    trial_has_zeros = len(column.parts) < 2 or bool((column.parts[0].written == 0).any())
    for cells in column:
        values = cells.written[~(cells.stray & np.isnan(cells.numbers))] if cells.stray.any() else cells.written
        apart = odd_values.apart(values, has_ceiling, is_named(AGE, name))
        familiar = odd_values.familiar_codes(values[~np.isin(values, apart)] if apart else values)
        is_familiar |= bool(familiar or odd_values.CODES & set(apart))
        apart += odd_values.outside_the_run(values, is_outcome=name == plan.outcome)
        if not has_ceiling:
            apart += odd_values.among_amounts(values, may_be_zero=cells.side.source == "trial" or trial_has_zeros)
        if codes := sorted({*apart, *familiar}):
            found[cells] = codes
    if not found:
        return
    earlier = column.log.questions.get(("missing_codes", name))
    choices = list(map(float, earlier.question.choices if earlier and earlier.question else ()))
    choices = list(dict.fromkeys(choices + [code for codes in found.values() for code in codes]))
    places = " and ".join(f"{_listed(codes)} in {cells.side.title}" for cells, codes in found.items())
    remedy = "Say whether that is a code for missing or a real value."
    question = Question("missing_codes", name, tuple(map(levels.as_text, choices)), (), _answers(column, choices))
    log = column.log.on(next(iter(found)).log.about | list(found)[-1].log.about)
    message = f"{quoted(name)} holds {places}, far from its other values."
    log.ask("missing_code", message, remedy, question, answered=name in plan.missing_codes, stops=is_familiar)
    for cells, codes in found.items():
        if answer is not None and (kept := [code for code in codes if code not in answer]):
            message = f"{cells.where}: {_listed(kept)} is far from the other values, and is used as a real value."
            cells.log.warn("code_kept", message, remedy if answer else "", severity="caution" if answer else "note")


def _listed(codes: list[float]) -> str:
    return listed(map(levels.as_text, codes))


def _answers(column: Column, codes: list[float]) -> tuple[Answer, Answer]:
    plan, name = column.plan, column.name
    values = np.concatenate([cells.written for cells in column if np.isin(cells.written, codes).any()])
    values = values[np.abs(values) < 1e50]
    coded = np.isin(values, codes)
    without = f"{int(coded.sum()):,} missing" + ("" if coded.all() else f", mean {rounded(values[~coded].mean())}")
    everything = list(dict.fromkeys([*plan.missing_codes.get(name, []), *codes]))
    return (
        Answer("A code for missing", without, plan.with_item("missing_codes", name, everything)),
        Answer("A real value", f"mean {rounded(values.mean())}", plan.with_item("missing_codes", name, [])),
    )
