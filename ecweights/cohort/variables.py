"""A covariate: numbers on one scale, or one set of levels."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecweights.cohort import names
from ecweights.cohort.columns import Column
from ecweights.cohort.screening import small_codes, units
from ecweights.cohort.values import blanks, dates, levels, numbers
from ecweights.cohort.values.categories import as_category
from ecweights.core.arrays import Flags, Floats, Integers
from ecweights.errors import InputError, listed, quoted
from ecweights.findings import Answer

MISSING_LEVEL = "(missing)"
_FEWEST_COUNTED_ROWS = 30  # Fewer may be consecutive whole numbers by chance.


@dataclass(frozen=True, eq=False)
class Variable:
    """Numbers, or for a category each patient's position in `levels`. NaN is missing."""

    name: str
    label: str
    values: Floats
    levels: tuple[str, ...] = ()

    @property
    def is_flag(self) -> bool:
        """Whether it is a yes/no column, which one row of a table describes."""
        return len(self.levels) == 2 and levels.is_yes_no(self.levels)

    def take(self, patients: Integers | Flags) -> "Variable":
        return replace(self, values=self.values[patients])

    def indicators(self) -> Iterator[tuple[str, Flags]]:
        """Who has each level that occurs, missing included."""
        for position, level in enumerate(self.levels):
            if (has := self.values == position).any():
                yield level, has
        if (absent := np.isnan(self.values)).any():
            yield MISSING_LEVEL, absent

    def described_levels(self) -> Iterator[tuple[str, Flags]]:
        """The indicators that get a row in a table."""
        implied = self.levels[0] if self.is_flag and (self.values == 1).any() else None
        return ((level, has) for level, has in self.indicators() if level != implied)


def read_covariate(column: Column) -> Variable:
    """The column as years, numbers or a category: as declared, or else as its values suggest."""
    _check_visit(column)
    declared = _declared_type(column)
    if _holds_dates(column, declared):
        column.log.note("date_as_number", f"{quoted(column.name)} holds dates, and is used as a number of years.")
        days = np.concatenate([dates.as_days(cells) for cells in column])
        return Variable(column.name, column.label, dates.as_years(days))
    blanks.ask_about_flags(column, "covariate")
    blanks.ask_about_skipped(column)
    blanks.check_checkboxes(column)
    if declared == "numeric" or (declared is None and numbers.holds_measurements(column)):
        column = numbers.as_numbers(column)
    _check_recorded(column)

    if column.is_numeric and (declared or not column.has_at_most(2)):
        units.check_units(column)
        if numbers.few_values(values := column.numbers, 2) is None:
            small_codes.check_overlap(column)
            if declared is None:
                small_codes.check_coding(column)
                _check_labels(column)
            return Variable(column.name, column.label, values)
    variable = Variable(column.name, column.label, *as_category(column))
    if declared is None:
        _check_words(column, variable.levels)
    _check_opposites(column, variable)
    return variable


def _declared_type(column: Column) -> str | None:
    """The type that the plan or a file gives the column, if either does."""
    if column.name in column.plan.types:
        return column.plan.types[column.name]
    is_paired = column.name in column.plan.external_levels
    is_stored_so = any(isinstance(cells.typed.dtype, pd.CategoricalDtype) for cells in column)
    return "categorical" if is_paired or is_stored_so else None


def _holds_dates(column: Column, declared: str | None) -> bool:
    """Whether to read it as dates. Plain numbers such as 20190113 stay numbers if they are declared to be."""
    if declared == "categorical":
        return False
    return any(dates.looks_like_dates(cells.values) and (declared is None or cells.stray.any()) for cells in column)


def _check_recorded(column: Column) -> None:
    for cells in column:
        if len(cells.values) and cells.values.isna().all():
            cause = f"{quoted(column.name)} is missing for every patient in {cells.origin.title}."
            raise InputError(cause, "Remove it from the covariates.", "covariates")


def _check_visit(column: Column) -> None:
    for cells in column:
        if first := cells.origin.later.get(cells.heading):
            message = f"{cells.where} is read at the filtered visit, which is not the first."
            remedy = f"A covariate must date from before treatment, so use {quoted(first)} instead."
            cells.doubt("covariate_after_baseline", message, remedy)


def _check_opposites(column: Column, variable: Variable) -> None:
    """Doubts a flag whose two names are opposites: yes under "male" is no under "female"."""
    trial, external = (cells.heading for cells in column)
    if variable.is_flag and names.are_opposites(trial, external) and column.name not in column.plan.external_levels:
        message = f"{quoted(trial)} is read from {quoted(external)}, whose name suggests the opposite."
        swapped = column.plan.with_item("external_levels", column.name, _swapped(column))
        column.parts[1].doubt("opposite_names", message, "If so, pair its levels.", Answer("Swap them", "", swapped))


def _swapped(column: Column) -> dict[str, str]:
    typed = levels.encode(column.parts[1].values)[1]
    return {text: "0" if levels.key(text) in levels.YES else "1" for text in typed}


def _check_labels(column: Column) -> None:
    """Warns of numbers that label rather than measure."""
    name, log = quoted(column.name), column.log
    if any(cells.typed.dtype == "str" and cells.typed.str.fullmatch(r"0\d+").any() for cells in column):
        message = f"{name} is used as a number, but has leading zeros."
        log.warn("leading_zeros", message, "If it holds codes, make it a category.")
    for values in (cells.values for cells in column):
        if len(values) >= _FEWEST_COUNTED_ROWS and values.max() - values.min() == len(values) - 1 and values.is_unique:
            remedy = "If it is an ID, remove it from the covariates."
            log.warn("row_counter", f"{name} numbers the rows one by one.", remedy)


def _check_words(column: Column, found: tuple[str, ...]) -> None:
    """Points out numbers that a few words have made into a category."""
    used, words = f"{quoted(column.name)} is used as a category", [level for level in found if levels.order(level)[0]]
    if 0 < len(words) < len(found) - 2:
        column.log.note("numbers_as_category", f"{used}, because it holds {listed(words)} among its numbers.")
    if len(words) > 2 and all(re.fullmatch(r"-?\d+,\d+", word) for word in words):
        remedy = "If these are numbers, read the file with the comma as its decimal mark."
        column.log.warn("decimal_commas", f"{used}, but holds {listed(words, 3)}.", remedy)
