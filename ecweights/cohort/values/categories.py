"""A column used as a category: one set of levels for both sources."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ecweights import limits
from ecweights.cohort.columns import Column
from ecweights.cohort.values import levels
from ecweights.core.arrays import Floats, Integers
from ecweights.errors import InputError, listed, quoted
from ecweights.findings import Question

_NEARLY_ALL = 0.99  # A patient or two with a rare level are chance, and no sign of two spellings.


def as_category(column: Column) -> tuple[Floats, tuple[str, ...]]:
    """Each row's position among the levels, with NaN for a blank, and the levels."""
    _check_usable(column)
    codes, found = zip(*(levels.encode(cells.values) for cells in column), strict=True)
    key_of = _level_keys(column, [text for texts in found for text in texts])
    keys = sorted(set(key_of.values()), key=lambda key: (levels.order_of_levels(key), key))
    spellings = {key: [text for text in key_of if key_of[text] == key] for key in keys}
    for alike in spellings.values():
        _report_merged(column, alike, found)
    names = {key: alike[0] for key, alike in spellings.items()}
    source_keys = [[key_of[text] for text in texts] for texts in found]
    if len(found) == 2:
        _compare_sources(column, codes, source_keys, names)
    positions = [np.array([*map(keys.index, held), np.nan]) for held in source_keys]
    return np.concatenate(list(map(np.take, positions, codes))), tuple(names.values())


def _check_usable(column: Column) -> None:
    name = quoted(column.name)
    if not column.has_at_most(limits.LEVELS):
        raise InputError(
            f"{name} has more than {limits.LEVELS} different values, too many for a category.",
            "Leave it out if it is an ID, a date or free text; otherwise make it a number or merge its levels.",
            "covariates",
        )
    if not column.is_numeric and column.plan.external_factors.get(column.name, 1) != 1:
        message = f"{name} is read as a category, so its conversion factor is not applied."
        column.log.warn("factor_unused", message, "Make it a number, or remove the factor.")


def _level_keys(column: Column, texts: list[str]) -> dict[str, str]:
    """Each spelling's key, which the spellings of one level share."""
    codes_alike = _declared_codes_alike(column)
    return {text: text if key in codes_alike else key for text, key in zip(texts, levels.keys_of(texts), strict=True)}


def _report_merged(column: Column, alike: list[str], found: Sequence[list[str]]) -> None:
    message = f"{quoted(column.name)}: {listed(alike)} are taken as the same level."
    # Spellings that both files distinguish may be meant to differ, as the genotypes AA and Aa are.
    if len(found) == 2 and len(set(alike).intersection(*found)) > 1:
        column.log.warn("levels_merged", message, "If they differ, spell them apart in the files.")
    elif len(alike) > 1:
        column.log.note("levels_merged", message)


def _compare_sources(
    column: Column, codes: Sequence[Integers], source_keys: list[list[str]], names: dict[str, str]
) -> None:
    """Checks the pairing of levels, unless nearly everyone has a level that both sources have."""
    trial, external = map(set, source_keys)
    shared = [np.array([*(key in trial & external for key in keys), True]) for keys in source_keys]
    is_chance = all(flags[rows].mean() >= _NEARLY_ALL for flags, rows in zip(shared, codes, strict=True) if len(rows))
    if not is_chance or column.name in column.plan.external_levels:
        _check_pairing(column, trial, external, [name for key, name in names.items() if key in trial])


def _declared_codes_alike(column: Column) -> set[str]:
    """The keys of codes such as 1.1 and 1.10, which are one number but which a file declares to be two categories."""
    declared = (cells for cells in column if isinstance(cells.typed.dtype, pd.CategoricalDtype))
    counts = (Counter(map(levels.key, levels.encode(cells.typed)[1])) for cells in declared)
    return {key for count in counts for key in count if count[key] > 1 and isinstance(levels.as_cell(key), float)}


def _check_pairing(column: Column, trial: set[str], external: set[str], targets: list[str]) -> None:
    """Asks about levels that only one file has, which may be one thing under two names. That is never guessed."""
    name, log, cells = column.name, column.log, column.parts[1]
    unmatched, pairs = bool(trial - external and external - trial), column.plan.external_levels.get(name, {})
    if not (trial and external and (unmatched or pairs)):
        return
    typed = levels.encode(cells.typed[cells.values.notna().to_numpy()])[1]
    cause = f"{quoted(name)} is {listed(targets)} in the trial but {listed(typed)} in the external controls."
    if unmatched and len(trial & external) > 1:
        ours, theirs = listed(levels.others(targets, typed)), listed(levels.others(typed, targets))
        cause = f"{quoted(name)} is {ours} only in the trial, and {theirs} only in the external controls."
    remedy, question = "Pair the levels that mean the same.", Question("external_levels", name, (*typed,), (*targets,))
    if trial.isdisjoint(external):
        remedy += " If none do, the sources have no overlap on it and cannot be compared."
    # With 0/1 against 1/2, even the shared code is in doubt.
    two_codings = unmatched and _are_two_codes(trial) and _are_two_codes(external)
    needs_both = two_codings or (pairs and _are_two_codes(typed))
    decided = set(map(levels.key, pairs))
    is_open = trial.isdisjoint(external) or (needs_both and not decided >= set(map(levels.key, typed)))
    log.ask("levels_differ", cause, remedy, question, answered=not is_open)
    if unmatched and not decided >= external - trial:
        log.warn("levels_differ", cause, remedy, question)


def _are_two_codes(values: Collection[str]) -> bool:
    return len(values) == 2 and all(map(str.isdigit, values))
