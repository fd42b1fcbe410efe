"""A file with several rows a patient, such as visits or parameters, becomes one with a row for each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ecweights import limits
from ecweights.cohort import visits
from ecweights.cohort.join.keys import spelled
from ecweights.cohort.values import levels
from ecweights.core.arrays import Flags, Integers
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.plan import Filter

_FEW_PATIENTS = 0.1  # The share who may depart from how a column is recorded for the rest.
_MOST_LISTED = 12


@dataclass(frozen=True, eq=False)
class PatientFile:
    """One of a source's files, whose `patients` numbers each row's patient, of `count` in all the source's files.

    `form_columns` are those by which a REDCap export names a row's event, form and instance.
    """

    name: str
    frame: pd.DataFrame
    patients: Integers
    count: int
    form_columns: tuple[str, ...] = ()

    @cached_property
    def present(self) -> Flags:
        return np.bincount(self.patients, minlength=self.count) > 0

    @property
    def has_repeats(self) -> bool:
        return len(self.frame) > int(self.present.sum())

    @property
    def every_row(self) -> Flags:
        return np.ones(len(self.frame), dtype=bool)

    @cached_property
    def codes(self) -> "_Codes":
        return _Codes(self.frame)

    def filled(self, name: str) -> Flags:
        return self.codes[name] >= 0

    def first_rows(self, rows: Flags) -> Integers:
        """Each patient's first among `rows`, or -1."""
        first = np.full(self.count, len(self.frame))
        np.minimum.at(first, self.patients[rows], np.flatnonzero(rows))
        return np.where(first < len(self.frame), first, -1)

    def differing(self, name: str, rows: Flags) -> Flags:
        """The patients whose cells are not all alike among `rows`."""
        codes = self.codes[name]
        differs = rows & (codes != codes[self.first_rows(rows)[self.patients]])
        return np.bincount(self.patients[differs], minlength=self.count) > 0

    def has_several_values(self, name: str) -> bool:
        return self.has_repeats and bool(self.differing(name, self.filled(name)).any())

    def values(self, name: str, rows: Flags) -> pd.Series:
        """Each patient's first value among `rows`."""
        positions = self.first_rows(rows & self.filled(name))
        return self.frame[name].reset_index(drop=True).reindex(positions).reset_index(drop=True)


class _Codes(dict[str, Integers]):
    """A number for each distinct value of a column and -1 for a blank, worked out when first asked for."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame

    def __missing__(self, name: str) -> Integers:
        cells = self.frame[name]
        is_number = pd.api.types.is_numeric_dtype(cells)
        self[name] = pd.factorize(cells if is_number else spelled(cells))[0]
        return self[name]


@dataclass(frozen=True)
class Repeats:
    """How far the plan's `filters` have brought a file down to one row a patient.

    The `waiting` columns still have several values for some `patients`. `choices` holds the columns that tell the
    remaining rows apart, the likeliest first, each with its values; None is a blank.
    """

    file: str
    filters: tuple[Filter, ...]
    waiting: tuple[str, ...]
    patients: int
    choices: dict[str, list[str | None]]

    @property
    def cause(self) -> str:
        return f"{quoted(self.file)} has several rows for {counted(self.patients, 'patient')}."

    def refusal(self) -> InputError:
        if not self.choices:
            return InputError(self.cause, "Export it with one row per patient.", "filters")
        name, values = next(iter(self.choices.items()))
        held = listed(value for value in values if value is not None)
        remedy = f"Add a row filter that leaves one per patient, such as on {quoted(name)}, which holds {held}."
        return InputError(self.cause, remedy, "filters")


@dataclass(frozen=True, eq=False)
class Reduced:
    """A value for each patient in every column but the waiting ones. `chosen` are the rows that the filters leave.

    `baseline_only` are columns that a few patients have again at another visit, whose first value is used.
    """

    columns: dict[str, pd.Series]
    chosen: Flags
    repeats: Repeats
    notes: list[str]
    missed: visits.MissedVisits
    baseline_only: list[str]


def reduce_rows(file: PatientFile, filters: list[tuple[str, Filter]], passing: Callable[[Filter], Flags]) -> Reduced:
    """The file with one row a patient, as far as the plan's `filters` allow. Each comes with the column it reads.

    A patient with no row left stays, with blanks, so that they count among those with missing values.
    """
    choosing = [(name, rule) for name, rule in filters if _varies_within_patients(file, name)]
    chosen = np.logical_and.reduce([file.every_row, *(passing(rule) for _, rule in choosing)])
    filtered = {name for name, _ in choosing}
    columns, waiting, from_other_rows, from_chosen_rows = {}, [], [], set(filtered)
    undecided = np.zeros(file.count, dtype=bool)
    for name in file.frame.columns:
        filled = file.filled(name)
        several = file.differing(name, chosen & filled)
        if several.any() and name not in file.form_columns:
            waiting.append(name)
            undecided |= several
        if name in filtered:  # Even if it is waiting, since the cohort applies the filter again.
            columns[name] = file.values(name, chosen)
        elif several.any():
            continue
        elif not file.differing(name, file.every_row).any():
            columns[name] = file.values(name, file.every_row)
        elif name not in file.form_columns and _is_recorded_once(file, name, chosen):
            columns[name] = file.values(name, _usual_rows(file, name, filtered))
            from_other_rows.append(name)
        else:
            columns[name] = file.values(name, chosen)
            from_chosen_rows.add(name)
    choices = _choices(file, chosen, waiting) if waiting else {}
    rules = tuple(rule for _, rule in choosing)
    repeats = Repeats(file.name, rules, tuple(waiting), int(undecided.sum()), choices)
    missed = visits.MissedVisits(
        _visit_filters(file, choosing), file.first_rows(chosen) < 0, frozenset(from_chosen_rows)
    )
    baseline_only = [name for name in from_other_rows if file.has_several_values(name)]
    return Reduced(
        columns, chosen, repeats, list(_notes(file, chosen, repeats, from_other_rows)), missed, baseline_only
    )


def _visit_filters(file: PatientFile, filters: list[tuple[str, Filter]]) -> tuple[Filter, ...]:
    return tuple(rule for name, rule in filters if visits.chooses_a_visit(rule, file.frame[name], file.patients))


def _is_recorded_once(file: PatientFile, name: str, chosen: Flags) -> bool:
    """Whether a column belongs to another row than the chosen one, as on a baseline form, though some repeat it."""
    filled, has_several = file.filled(name), file.has_several_values(name)
    there, elsewhere = (np.bincount(file.patients[filled & rows], minlength=file.count) for rows in (chosen, ~chosen))
    if not there.any() and not has_several:
        return True
    if file.codes[name].max() < 1:  # In a flag that is Y or blank, the blank is a value too.
        return False
    departing = (there > 0) | (elsewhere > 1) if has_several else (there > 0) & (elsewhere == 0)
    return bool(departing.sum() <= _FEW_PATIENTS * np.count_nonzero(there + elsewhere))


def _usual_rows(file: PatientFile, name: str, filtered: set[str]) -> Flags:
    """Where a column is read: if values differ, only at the visit where most patients have it."""
    if not file.has_several_values(name):
        return file.every_row
    occasions = np.unique([file.codes[column] for column in sorted(filtered)], axis=1, return_inverse=True)[1].ravel()
    usual: Flags = occasions == np.bincount(occasions[file.filled(name)]).argmax()
    return usual & ~file.differing(name, usual & file.filled(name))[file.patients]


def _varies_within_patients(file: PatientFile, name: str) -> bool:
    """Whether a column differs between a patient's rows. A filter on any other column is left to the cohort.

    A blank among values marks a kind of row in a flag such as ANL01FL, but in REDCap only that the form is elsewhere.
    """
    if file.form_columns and name not in file.form_columns:
        return file.has_several_values(name)
    return bool(file.differing(name, file.every_row).any())


def _choices(file: PatientFile, chosen: Flags, waiting: list[str]) -> dict[str, list[str | None]]:
    """Columns with a familiar name if there are any, since the others may be outcomes. Else the most telling first."""
    holding = chosen & np.logical_or.reduce([file.filled(name) for name in waiting])
    counts = {name: np.count_nonzero(np.bincount(file.codes[name][chosen] + 1)) for name in file.frame.columns}
    names = [name for name, count in counts.items() if count <= limits.LEVELS and file.differing(name, holding).any()]
    familiar = visits.row_names(names)

    def ties(name: str) -> tuple[int, int]:
        pairs = pd.DataFrame({"patient": file.patients[holding], "value": file.codes[name][holding]})
        return int(pairs.duplicated().sum()), int(counts[name])

    def values(name: str) -> list[str | None]:
        codes, texts = levels.encode(file.frame[name][chosen])
        texts.sort(key=levels.order_of_levels)
        return [*texts, None] if (codes < 0).any() else [*texts]

    return {name: values(name) for name in familiar or sorted(names, key=ties)}


def _notes(file: PatientFile, chosen: Flags, repeats: Repeats, from_other_rows: list[str]) -> Iterator[str]:
    patients = counted(int(file.present.sum()), "patient")
    yield f"{quoted(file.name)} has {counted(len(file.frame), 'row')} for {patients}, and each patient counts once."
    if repeats.filters:
        columns = listed(dict.fromkeys(rule.column for rule in repeats.filters))
        without = int((file.present & (file.first_rows(chosen) < 0)).sum())
        more = f", and none for {counted(without, 'patient')}" if without else ""
        yield f"Filtering on {columns} leaves {counted(int(chosen.sum()), 'row')}{more}."
    if from_other_rows:
        yield f"Taken from the patient's other rows: {listed(from_other_rows, _MOST_LISTED)}."
    if repeats.waiting:
        yield f"Left out, since a patient still has several values: {listed(repeats.waiting, _MOST_LISTED)}."
