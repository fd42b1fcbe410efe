"""Columns that several files of a source hold: one column where they agree, and one for each file where they don't."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ecweights.cohort.join.keys import spelled
from ecweights.cohort.join.rows import PatientFile
from ecweights.cohort.names import name_key
from ecweights.cohort.values import levels
from ecweights.core.arrays import Flags, Integers
from ecweights.errors import counted, listed, quoted

_SINGLE_PRECISION = 1e-6
_FEWEST_COMPARED = 20
_SAME_VALUES = 0.95  # The share of one file's values that the other has too, whoever they belong to.
_NEAR_CHANCE, _NEAR_PERFECT = 0.3, 0.9  # Of agreement, as Cohen's kappa or a correlation.


def name_columns(files: Sequence[PatientFile]) -> tuple[list[dict[str, str]], dict[str, str]]:
    """Each file's columns under their names in the joined table, and a sentence on each name that had to be split.

    A split name goes to neither file, so that the order of the files never decides a result.
    """
    holders: dict[str, dict[int, str]] = {}
    for position, file in enumerate(files):
        for name in file.frame.columns:
            holders.setdefault(name_key(name), {}).setdefault(position, name)
    names = [{name: name for name in file.frame.columns} for file in files]
    split = {}
    for held in holders.values():
        if len(held) == 1:
            continue
        first = next(iter(held.values()))
        difference = _difference([(files[position], name) for position, name in held.items()])
        for position, name in held.items():
            names[position][name] = f"{name} (file {position + 1})" if difference else first
        if difference:
            kept = " and ".join(
                f"{quoted(names[position][name])} from {quoted(files[position].name)}"
                for position, name in held.items()
            )
            split[first] = f"{quoted(first)} {difference}, so it is kept as {kept}."
    return names, split


def _difference(held: list[tuple[PatientFile, str]]) -> str:
    if repeating := [file.name for file, name in held if file.has_several_values(name)]:
        return f"is in several files and changes from row to row in {listed(repeating)}"
    values = [file.values(name, file.every_row) for file, name in held]
    patients = int(np.logical_or.reduce([disagree(*pair) for pair in combinations(values, 2)]).sum())
    return f"differs between the files for {counted(patients, 'patient')}" if patients else ""


def shuffled_columns(first: PatientFile, second: PatientFile) -> list[str]:
    """Columns with the same values in both files, but for other patients: the sign of a join on the wrong key.

    One column that agrees patient by patient shows that the key is right, and then there are none.
    """
    theirs, shuffled = {name_key(name): name for name in second.frame.columns}, []
    for name in first.frame.columns:
        other = theirs.get(name_key(name))
        if other is None or first.has_several_values(name) or second.has_several_values(other):
            continue
        values = first.values(name, first.every_row), second.values(other, second.every_row)
        keys = _keys(*values)
        if (both := (keys >= 0).all(axis=0)).sum() < _FEWEST_COMPARED:
            continue
        counts = np.array([np.bincount(row[row >= 0], minlength=keys.max() + 1) for row in keys])
        if (chance := counts[0] @ counts[1] / counts.sum(axis=1).prod()) > _NEAR_PERFECT:
            continue
        agreement = ((keys[0] == keys[1])[both].mean() - chance) / (1 - chance)
        if agreement > _NEAR_PERFECT:
            return []
        if _are_numbers(*values) and all(cells[both].nunique() > 1 for cells in values):
            agreement = max(agreement, abs(values[0].rank().corr(values[1].rank())))
        if agreement < _NEAR_CHANCE and counts.min(axis=0).sum() >= _SAME_VALUES * counts.sum(axis=1).min():
            shuffled.append(name)
    return shuffled


def disagree(first: pd.Series, second: pd.Series) -> Flags:
    """The patients whose values differ, other than by a blank, by case or by how a number is stored."""
    both: Flags = (first.notna() & second.notna()).to_numpy()
    if _are_numbers(first, second):
        numbers = [cells.to_numpy(float, na_value=np.nan) for cells in (first, second)]
        are_whole = (numbers[0] == np.round(numbers[0])) & (numbers[1] == np.round(numbers[1]))
        alike: Flags = np.isclose(numbers[0], numbers[1], np.where(are_whole, 0, _SINGLE_PRECISION), 0)
        return both & ~alike
    differ: Flags = np.not_equal(*_keys(first, second))
    return both & differ


def _keys(first: pd.Series, second: pd.Series) -> Integers:
    """A row of numbers for each column, equal for equal values, and -1 for a blank."""
    if _are_numbers(first, second):
        keys = pd.factorize(np.concatenate([cells.to_numpy(float, na_value=np.nan) for cells in (first, second)]))[0]
    else:
        codes, texts = levels.encode(pd.concat([first.astype(object), second.astype(object)]))
        keys = np.append(pd.factorize(pd.Series(levels.keys_of(texts)))[0], -1)[codes]
    return np.asarray(keys).reshape(2, -1)


def _are_numbers(*columns: pd.Series) -> bool:
    return all(map(pd.api.types.is_numeric_dtype, columns))


def merged(first: pd.Series, second: pd.Series) -> pd.Series:
    """The first column, with its blanks filled from the second."""
    if not (first.isna() & second.notna()).any():
        return first
    if first.dtype != second.dtype and not _are_numbers(first, second):
        first, second = spelled(first), spelled(second)
    return first.where(first.notna(), second)
