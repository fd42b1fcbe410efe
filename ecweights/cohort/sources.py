"""The trial's rows and the external rows, and finding a column in each."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from ecweights import limits
from ecweights.cohort.log import Log
from ecweights.cohort.names import name_key
from ecweights.cohort.values import levels
from ecweights.core.arrays import Flags, Integers
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.findings import Basis, Question
from ecweights.plan import Plan, Source

FILE_COLUMN = "source file"  # Added when a source's files are stacked.
_MOST_ROWS_NAMED = 5
_TRIAL_WORDS = frozenset({"trial", "rct"})
_EXTERNAL_FLAG = r".*(extern|histor|regist|real_?world).*|(.*_)?(ec|ext|rwd|hist)(_.*)?"


def find_column(frame: pd.DataFrame, name: str) -> str | None:
    """The column of that name; failing that, the only one that differs just in case or spacing."""
    if name in frame.columns:
        return name
    alike = [column for column in frame.columns if name_key(column) == name_key(name)]
    return alike[0] if len(alike) == 1 else None


@dataclass(frozen=True)
class StackedFile:
    """One file of a stacked table: the number of its `first` row there, its `size`, and the columns it `lacks`."""

    name: str
    first: int
    size: int
    lacks: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class SourceRows:
    """The rows of one source. `rows` are positions in `frame`, which the other source may share."""

    source: Source
    title: str
    frame: pd.DataFrame
    rows: Integers
    pairs: dict[str, str]

    @property
    def decimal(self) -> str | None:
        """The file's decimal mark, known only for a table that `read_table` read."""
        mark: str | None = self.frame.attrs.get("ecweights", {}).get("decimal")
        return mark

    @property
    def later(self) -> dict[str, str]:
        """The columns that were read at a later visit than their first, each with the one that holds the first."""
        return dict(self.frame.attrs.get("ecweights", {}).get("later", {}))

    @property
    def row_numbers(self) -> Integers:
        """The rows' numbers, as the file counts its data rows. A joined table keeps them as its index."""
        return np.asarray(self.frame.index[self.rows] if self.frame.index.name == "data row" else self.rows + 1)

    @property
    def stacked_files(self) -> tuple[StackedFile, ...]:
        return tuple(self.frame.attrs.get("ecweights", {}).get("stacked", ()))

    def by_file(self) -> Iterator[tuple[StackedFile, Flags]]:
        """Each stacked file that has some of the rows, and which those are."""
        numbers = self.row_numbers
        for file in self.stacked_files:
            if (rows := (numbers >= file.first) & (numbers < file.first + file.size)).any():
                yield file, rows

    def find(self, name: str) -> str | None:
        return find_column(self.frame, self.pairs.get(name, name))

    def cells(self, name: str, log: Log) -> pd.Series:
        found = self.find(name)
        if self.source == "external" and (found is None or name in self.pairs):
            cause = f"There is no column {quoted(name if found else self.pairs.get(name, name))} in {self.title}."
            remedy = "Pair it with the column that holds the same thing there, or use another."
            question = Question("external_columns", name, tuple(self.frame.columns))
            log.ask("column_absent", cause, remedy, question, answered=found is not None)
        if found is None:
            near = get_close_matches(name, list(self.frame.columns), cutoff=0.5) or list(self.frame.columns)
            raise InputError(
                f"There is no column {quoted(name)} in {self.title}.", f"Choose one that it has: {listed(near)}."
            )
        if found != name:
            log.note("column_paired", f"{quoted(name)} is read from the column {quoted(found)} in {self.title}.")
        cells = self.frame[found]
        if isinstance(cells, pd.DataFrame):
            raise InputError(f"Two columns are called {quoted(found)} in {self.title}.", "Rename one of them.")
        if isinstance(cells.dtype, pd.SparseDtype):  # Much of pandas does not work on these.
            cells = cells.sparse.to_dense()
        cells = cells if len(self.rows) == len(cells) else cells.iloc[self.rows]
        if pd.api.types.infer_dtype(cells).startswith("mixed") and not all(map(pd.api.types.is_hashable, cells)):
            cause = f"{quoted(found)} in {self.title} holds lists or the like, not single values."
            raise InputError(cause, "Give each cell one value.")
        return cells

    def unmapped(self, is_wanted: Callable[[str], object]) -> Iterator[tuple[str, pd.Series]]:
        """Columns that the plan does not name, for a check. One that cannot be read is no reason to refuse."""
        for name in filter(is_wanted, self.frame.columns):
            with suppress(InputError):
                yield name, replace(self, pairs={}).cells(name, Log())

    def keeping(self, keep: Flags) -> "SourceRows":
        return replace(self, rows=self.rows[keep])

    def name_rows(self, chosen: Flags) -> str:
        """The chosen rows in words. Those of stacked files are counted within their own file."""
        numbers = self.row_numbers
        in_files = [
            f"{_name_rows(numbers[chosen & rows] - file.first + 1)} of {quoted(file.name)}"
            for file, rows in self.by_file()
            if (chosen & rows).any()
        ]
        return " and ".join(in_files) or _name_rows(numbers[chosen])


def _name_rows(numbers: Integers) -> str:
    named = ", ".join(map(str, numbers[:_MOST_ROWS_NAMED]))
    if len(numbers) > _MOST_ROWS_NAMED:
        named += f" and {len(numbers) - _MOST_ROWS_NAMED:,} more"
    return f"data rows {named}" if len(numbers) > 1 else f"data row {named}"


def split_sources(
    rct: pd.DataFrame, ec: pd.DataFrame | None, plan: Plan, log: Log
) -> tuple[SourceRows, SourceRows, int]:
    """The trial's rows, the external rows, and the number of rows of a combined table that name no source."""
    if ec is None:
        return _split_combined(_whole("trial", "the combined file", rct, {}, log), plan, log)
    if plan.source:
        raise InputError(
            "The plan names a source column, but two tables were given.",
            "Give one combined table, or remove the source column from the plan.",
            "source",
        )
    trial = _whole("trial", "the trial file", rct, {}, log)
    external = _whole("external", "the external file", ec, plan.external_columns, log)
    if trial.frame.shape == external.frame.shape and trial.frame.equals(external.frame):
        message = "The trial file and the external file hold the same data."
        log.on(Basis.EXTERNAL).warn("same_file", message, "Was one file uploaded twice?", severity="unreliable")
    return trial, external, 0


def _whole(source: Source, title: str, frame: pd.DataFrame, pairs: dict[str, str], log: Log) -> SourceRows:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"No table was given as {title}.", "Pass a DataFrame, such as read_table returns.")
    reading = frame.attrs.get("ecweights", {})
    for note in reading.get("notes", ()):
        log.note("reading", f"{title.capitalize()}: {note}")
    for finding in reading.get("findings", ()):
        log.on(finding.about).add(finding)
    if "stacked" in reading:
        title = f"{title}s"
    elif "name" in reading:
        title = f"{title} {quoted(reading['name'])}"
    if frame.empty:
        raise InputError(f"There are no patients in {title}.", "Supply a file with one row per patient.")
    if len(frame) > limits.ROWS:
        raise InputError(f"There are over {limits.ROWS:,} rows in {title}.", "Keep only the eligible patients.")
    return SourceRows(
        source, title, frame.set_axis(list(map(str, frame.columns)), axis=1), np.arange(len(frame)), pairs
    )


def check_not_a_summary(frame: pd.DataFrame | None, title: str) -> None:
    if isinstance(frame, pd.DataFrame) and len(frame) == 1:
        raise InputError(
            f"There is only one row in {title}. Weighting needs the patients themselves, not a summary of them.",
            "Supply a file with one row per patient: published means or percentages cannot be used.",
            "files",
        )


def trial_values(source: str, values: list[str]) -> list[str]:
    """The values that mean the trial. Yes and 1 do not, in a column with a name such as "external"."""
    words = _TRIAL_WORDS if re.fullmatch(_EXTERNAL_FLAG, name_key(source)) else _TRIAL_WORDS | levels.YES
    return [value for value in values if levels.key(value) in words]


def are_unexplained_codes(values: list[str]) -> bool:
    return all(map(str.isdigit, values)) and not levels.is_yes_no(values)


def _split_combined(both: SourceRows, plan: Plan, log: Log) -> tuple[SourceRows, SourceRows, int]:
    if not plan.source:
        raise InputError(
            "There is one table, and no column is chosen to tell trial patients from external controls.",
            "Choose the source column, or supply the external controls as a second file.",
            "source",
        )
    cells = both.cells(plan.source, log)
    values = levels.distinct_values(cells, limits.LEVELS)
    if values is None:
        raise InputError(f"{quoted(plan.source)} has too many values to be the source.", "Choose another.", "source")
    wanted = [plan.trial] if plan.trial is not None else trial_values(plan.source, values)
    in_trial, blank = levels.cells_among(cells, wanted)
    if not in_trial.any():
        raise InputError(
            f"The source column {quoted(plan.source)} holds {listed(values)}, and none is known to mean the trial.",
            "Choose the value that marks trial patients.",
            "trial",
        )
    others = levels.others(values, wanted)
    if not others:
        raise InputError(
            f"Every row of {quoted(plan.source)} is a trial row, so there are no external controls.",
            "Choose another source column, or supply the external controls as a second file.",
            "source",
        )
    message = f"Rows whose {quoted(plan.source)} is {listed(others)} are taken as external controls."
    # Several registries are ordinary, but "Trial B" among them may belong to the trial.
    in_doubt = len(others) > 1 and any(_TRIAL_WORDS & set(re.split(r"[\W_\d]+", value.casefold())) for value in others)
    if in_doubt or (plan.trial is None and are_unexplained_codes(values)):
        log.warn("source_assumed", message, "Check the value that marks trial patients.")
    else:
        log.note("external_rows", message)
    if count := int(blank.sum()):
        log.note("no_source", f"{quoted(plan.source)} is blank in {counted(count, 'row')} of unknown source.")
    trial = replace(both.keeping(in_trial), title=f"the trial rows of {both.title}")
    rest = both.keeping(~in_trial & ~blank)
    external = replace(rest, source="external", title=f"the external rows of {both.title}", pairs=plan.external_columns)
    return trial, external, count
