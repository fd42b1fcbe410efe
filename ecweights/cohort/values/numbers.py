"""A column used as numbers, and the text among them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ecweights.cohort.columns import Cells, Column
from ecweights.cohort.screening import units
from ecweights.cohort.screening.odd_values import ask_about_codes
from ecweights.cohort.values.parsing import units_in
from ecweights.core.arrays import Floats
from ecweights.errors import InputError, counted, listed
from ecweights.findings import Answer, Question

_FIRST_ROWS = 1000
_MOST_CODES = 8  # More different numbers than this are measurements.


def few_values(values: Floats, most: int) -> Floats | None:
    """The distinct values if there are at most `most`. A look at the start spares sorting a long column."""
    for part in (values[:_FIRST_ROWS], values):
        distinct = pd.unique(part)
        distinct = distinct[~np.isnan(distinct)]
        if len(distinct) > most:
            return None
    return np.sort(distinct)


def holds_measurements(column: Column) -> bool:
    """True for numbers with stray text among them; false for categories such as 1, 2, 3+ and Unknown."""
    if not any(cells.stray.any() for cells in column):
        return not any(cells.typed.dtype in ("bool", "boolean") for cells in column)
    for cells in column:
        plain, readable = cells.written[~cells.stray], ~np.isnan(cells.written)
        if few_values(plain, _MOST_CODES) is None:  # However many cells say "not done".
            return True
        if readable.sum() >= (cells.stray & ~readable).sum() and (
            few_values(cells.written, _MOST_CODES) is None or (plain > np.floor(plain)).any()
        ):
            return True
    return False


def as_numbers(column: Column, has_ceiling: bool = False) -> Column:
    """The column with its numbers as its values, once the text and the codes among them are explained."""
    found = [_settle_stray_text(cells) for cells in column]
    if len(found) == 2 and all(found) and found[0] != found[1]:
        units.ask_for_factor(column, found[0][0], found[1][0])
    ask_about_codes(column, has_ceiling)
    units.check_conversion(column)
    parts = tuple(replace(cells, values=pd.Series(cells.numbers, copy=False)) for cells in column)
    return replace(column, parts=parts, is_numeric=True)


def _settle_stray_text(cells: Cells) -> list[str]:
    """The unit that stands beside the numbers used, if any. The user is asked what to do with text."""
    if not cells.stray.any():
        return []
    texts, count = cells.values[cells.stray], int(cells.stray.sum())
    examples = f"{listed(texts.dropna().unique(), 3)} ({cells.origin.name_rows(cells.stray)})"
    cause = f"{cells.where} must be numbers, but holds text such as {examples}."
    remedy = "Treat those cells as missing, use the number inside each, or correct the file."
    plan, name, lost = cells.plan, cells.name, int(np.isnan(cells.written[cells.stray]).sum())
    answers = [Answer("Treat it as missing", f"{count:,} missing", plan.with_item("stray_text", name, "missing"))]
    if lost < count or plan.stray_text.get(name) == "number":
        label, effect = "Use the number inside it, such as 0.1 for <0.1", f"{count - lost:,} used, {lost:,} missing"
        answers.append(Answer(label, effect, plan.with_item("stray_text", name, "number")))
    question, answer = Question("stray_text", name, answers=tuple(answers)), plan.stray_text.get(name)
    cells.log.ask("stray_text", cause, remedy, question, answered=answer is not None)
    if answer == "missing":
        cells.log.note("text_missing", f"{cells.where}: text in {counted(count, 'cell')} is read as missing.")
        return []
    if len(found := units_in(texts, cells.origin.decimal)) > 1:
        cause = f"{cells.where} mixes the units {listed(found)}, so its numbers cannot be compared."
        raise InputError(cause, "Convert them to one unit in the file, or treat those cells as missing.", "stray_text")
    rest = f", and text without one is read as missing in {lost:,}" if lost else ""
    used = f"the number inside the text is used in {counted(count - lost, 'cell')}"
    cells.log.note("text_as_number", f"{cells.where}: {used}{rest}.")
    return found
