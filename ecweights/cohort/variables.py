"""One column of both files, brought onto one scale or one set of levels."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecweights import limits
from ecweights.arrays import Flags, Floats, Integers
from ecweights.cohort import levels, numbers, units
from ecweights.cohort.log import Log, Question
from ecweights.cohort.sides import Side
from ecweights.errors import InputError, listed, quoted
from ecweights.plan import Plan

MISSING_LEVEL = "(missing)"
_FEWEST_CONTROLS = 10


@dataclass(frozen=True, eq=False)
class Variable:
    """Numbers, or for a category each patient's position in `levels`. NaN is missing."""

    name: str
    label: str
    values: Floats
    levels: tuple[str, ...] = ()

    @property
    def is_flag(self) -> bool:
        """A yes/no column, which one row of a table describes."""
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


def read_column(name: str, sides: Sequence[Side], plan: Plan, log: Log, kind: str | None = None) -> list[pd.Series]:
    """Each side's cells: all as cleaned numbers (float64), or else all as they were typed."""
    columns = [side.cells(name, log) for side in sides]
    if kind != "categorical":
        # A category is recoded later, once its levels as typed have been compared.
        columns = [_recoded(name, side, cells, plan, log) for side, cells in zip(sides, columns, strict=True)]
        if kind == "numeric":
            columns = [cells.astype("Float64") if cells.dtype in ("bool", "boolean") else cells for cells in columns]
        parsed = [numbers.parse(cells, side.decimal) for side, cells in zip(sides, columns, strict=True)]
        if kind == "numeric" or numbers.are_measurements(parsed):
            return [pd.Series(values, copy=False) for values in numbers.clean(name, sides, columns, parsed, plan, log)]
    if plan.external_factors.get(name, 1) != 1:
        log.warn(f"{quoted(name)} is read as a category, so its conversion factor is not applied.")
    if codes := plan.missing_codes.get(name):
        log.note(f"{quoted(name)}: {listed(map(levels.as_text, codes))} is read as missing.")
        columns = [cells.astype(object).mask(levels.cells_among(cells, codes)[0]) for cells in columns]
    return [cells.astype(object) if cells.dtype == float else cells for cells in columns]


def _recoded(name: str, side: Side, cells: pd.Series, plan: Plan, log: Log) -> pd.Series:
    if side.source == "trial" or name not in plan.external_levels:
        return cells
    codes, texts = levels.encode(cells)
    recoded = cells.to_numpy(dtype=object, copy=True)
    for code, (old, new) in enumerate(zip(texts, paired_levels(name, texts, plan, log), strict=True)):
        if new != old:  # A number stays one, whatever the file's decimal mark.
            recoded[codes == code] = new if levels.order(new)[0] else float(new)
    return pd.Series(recoded)


def are_numbers(columns: list[pd.Series]) -> bool:
    return all(cells.dtype == float for cells in columns)


def are_two_valued(columns: list[pd.Series]) -> bool:
    """At most two values in each file, though the files may code them differently."""
    return all(levels.distinct_values(cells, 2) is not None for cells in columns)


def has_too_many_levels(columns: list[pd.Series]) -> bool:
    return any(levels.distinct_values(cells, limits.LEVELS) is None for cells in columns)


def as_numbers(name: str, columns: list[pd.Series], plan: Plan, log: Log, controls: Flags | None = None) -> Floats:
    """For an outcome, pass the trial's `controls` to compare scales on: a large effect would pass for other units."""
    values = [cells.to_numpy() for cells in columns]
    if len(values) == 2:
        has_controls = controls is not None and controls.sum() >= _FEWEST_CONTROLS
        units.compare_scales(name, values[0][controls] if has_controls else values[0], values[1], plan, log)
    return np.concatenate(values)


def read_variable(name: str, sides: Sequence[Side], plan: Plan, log: Log, kind: str | None = None) -> Variable:
    typed = [side.cells(name, log) for side in sides]
    declared = name in plan.external_levels or any(isinstance(cells.dtype, pd.CategoricalDtype) for cells in typed)
    kind = kind or plan.types.get(name) or ("categorical" if declared else None)
    columns = read_column(name, sides, plan, log, kind)
    if not are_numbers(columns):
        variable = _as_category(name, sides, columns, plan, log)
        words = [level for level in variable.levels if levels.order(level)[0]]
        if kind is None and 0 < len(words) < len(variable.levels) - 2:
            log.note(f"{quoted(name)} is used as a category, because it holds {listed(words)} among its numbers.")
        if kind is None and len(words) > 2 and all(re.fullmatch(r"-?\d+,\d+", word) for word in words):
            log.warn(
                f"{quoted(name)} is used as a category, but holds {listed(words, 3)}. "
                "If these are numbers, read the file with the comma as its decimal mark."
            )
        return variable
    values = as_numbers(name, columns, plan, log) if kind or not are_two_valued(columns) else None
    if values is None or numbers.few_values(values, 2) is not None:
        # `read_column` has paired the levels already.
        return _as_category(name, sides, columns, plan.replace(external_levels={}), log)
    if kind is None:
        check_codes(name, columns, log)
        _check_labels(name, typed, columns, log)
    return Variable(name, plan.label(name), values)


def _check_labels(name: str, typed: list[pd.Series], columns: list[pd.Series], log: Log) -> None:
    """Numbers that label rather than measure."""
    if any(cells.dtype == "str" and cells.str.fullmatch(r"0\d+").any() for cells in typed):
        log.warn(f"{quoted(name)} is used as a number, but has leading zeros. If it holds codes, make it a category.")
    for cells in columns:
        if len(cells) >= 30 and cells.max() - cells.min() == len(cells) - 1 and cells.is_unique:
            log.warn(f"{quoted(name)} numbers the rows one by one. If it is an ID, remove it from the covariates.")


def check_codes(name: str, columns: list[pd.Series], log: Log) -> None:
    """A few whole numbers may be codes, and the two files may count them from 0 and from 1."""
    codes = numbers.few_values(np.concatenate(columns), 6)
    if codes is None or (codes % 1).any():
        return
    log.note(f"{quoted(name)} is used as a number, though its {len(codes)} values may be codes for categories.")
    first, last = (set(cells.dropna().unique()) for cells in (columns[0], columns[-1]))
    if first and any({code + shift for code in first} == last for shift in (-1, 1)):
        log.warn(
            f"{quoted(name)} runs from {min(first):g} to {max(first):g} in the trial and from {min(last):g} to "
            f"{max(last):g} in the external controls. If the coding differs, pair its levels."
        )


def _as_category(name: str, sides: Sequence[Side], columns: list[pd.Series], plan: Plan, log: Log) -> Variable:
    if has_too_many_levels(columns):
        raise InputError(
            f"{quoted(name)} has more than {limits.LEVELS} different values, too many for a category.",
            "Leave it out if it is an ID, a date or free text; otherwise make it a number or merge its levels.",
            "covariates",
        )
    encoded = [levels.encode(cells) for cells in columns]
    typed = [texts for _, texts in encoded]
    spelled = [
        paired_levels(name, texts, plan, log) if side.source == "external" else texts
        for side, texts in zip(sides, typed, strict=True)
    ]
    everything = [text for texts in spelled for text in texts]
    key_of = dict(zip(everything, levels.keys_of(everything), strict=True))
    spellings: dict[str, list[str]] = {}
    for text, key in key_of.items():
        spellings.setdefault(key, []).append(text)
    for alike in spellings.values():
        if len(alike) > 1:
            # Spellings that both files keep apart may be meant to differ, as the genotypes AA and Aa are.
            in_both = [text for text in alike if len(spelled) == 2 and all(text in texts for texts in spelled)]
            tell = log.warn if len(in_both) > 1 else log.note
            tell(f"{quoted(name)}: {listed(alike)} are taken as the same level.")
    if len(sides) == 2:
        _check_pairing(name, typed, [{key_of[text] for text in texts} for texts in spelled], spellings, plan, log)
    keys = sorted(spellings, key=levels.order)
    values = [
        np.array([*(keys.index(key_of[text]) for text in texts), np.nan])[codes]
        for (codes, _), texts in zip(encoded, spelled, strict=True)
    ]
    return Variable(name, plan.label(name), np.concatenate(values), tuple(spellings[key][0] for key in keys))


def paired_levels(name: str, texts: list[str], plan: Plan, log: Log) -> list[str]:
    """The external file's levels under the names that the user paired them with."""
    pairs = {levels.key(old): levels.as_text(new) for old, new in plan.external_levels.get(name, {}).items()}
    renamed = [pairs.get(levels.key(text), text) for text in texts]
    if changes := [f"{quoted(old)} as {quoted(new)}" for old, new in zip(texts, renamed, strict=True) if old != new]:
        log.note(f"{quoted(name)} in the external controls is recoded: {', '.join(changes)}.")
    return renamed


def _check_pairing(
    name: str, typed: list[list[str]], keys: list[set[str]], spellings: dict[str, list[str]], plan: Plan, log: Log
) -> None:
    """Levels that each file has and the other lacks may be one thing under two names. That is never guessed."""
    trial, external = keys
    unmatched = bool(trial - external and external - trial)
    if not (trial and external and (unmatched or name in plan.external_levels)):
        return
    cause = f"{quoted(name)} is {listed(typed[0])} in the trial but {listed(typed[1])} in the external controls."
    remedy = "Pair the levels that mean the same."
    targets = tuple(spellings[key][0] for key in sorted(trial, key=levels.order))
    question = Question("external_levels", name, cause, remedy, tuple(typed[1]), targets)
    if trial.isdisjoint(external):
        remedy += " If none do, the sources have no overlap on it and cannot be compared."
        log.ask(replace(question, remedy=remedy), answered=False)
    decided = {levels.key(old) for old in plan.external_levels.get(name, {})}
    # With 0/1 against 1/2, even the shared code is in doubt.
    two_codings = unmatched and len(trial) == len(external) == 2 and all(key.isdigit() for key in trial | external)
    if two_codings or (decided and all(text.isdigit() for text in typed[1]) and len(typed[1]) == 2):
        log.ask(question, answered=decided >= {levels.key(text) for text in typed[1]})
    log.ask(question, answered=True)
    if unmatched and not decided >= external - trial:
        log.warn(f"{cause} {remedy}")
