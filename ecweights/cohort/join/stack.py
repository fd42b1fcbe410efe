"""Files of different patients, one under the other, with a column that names each row's file."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ecweights import limits
from ecweights.cohort.join import keys, redcap
from ecweights.cohort.join.alike import are_alike
from ecweights.cohort.names import is_id_name
from ecweights.cohort.sources import FILE_COLUMN, StackedFile, find_column
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.findings import Basis, Finding
from ecweights.plan import Source

_MOST_LISTED = 12
_BEYOND_CHANCE = 3  # How many times more often than chance rows must recur in another file, to raise a caution.


def stack_files(
    frames: Sequence[pd.DataFrame], names: Sequence[str], source: Source, planned_id: str | None, decimal: str | None
) -> tuple[pd.DataFrame, tuple[StackedFile, ...], list[Finding]]:
    """The stacked table, the account of each file in it, and what there is to tell."""
    _check_alike(frames, names)
    names = [f"{name} (file {place})" if names.count(name) > 1 else name for place, name in enumerate(names, 1)]
    parts = _with_shared_names(frames)
    headings = list(dict.fromkeys(heading for part in parts for heading in part.columns))
    sizes = [len(part) for part in parts]
    if sum(sizes) * len(headings) > limits.CELLS:
        cause = f"Stacked, the {source} files would have over {limits.CELLS:,} cells."
        raise InputError(cause, "Export only the columns and patients that you need.")
    table = pd.DataFrame({heading: _column(parts, heading, decimal) for heading in headings})
    file_names = pd.Series(np.repeat(names, sizes), dtype="str")
    named_ids = [planned_id and find_column(table, planned_id), redcap.record_column(parts[0], planned_id)]
    ids = [heading for heading in headings if is_id_name(heading) or heading in named_ids]
    files = tuple(
        StackedFile(name, int(first), len(part), tuple(heading for heading in headings if heading not in part))
        for name, part, first in zip(names, parts, np.cumsum([1, *sizes]), strict=False)
    )
    about = Basis.TRIAL if source == "trial" else Basis.EXTERNAL
    findings = [Finding("stacked", "note", " ".join(_account(files, source)), about=about)]
    compared = [heading for heading in headings if heading not in ids and all(heading in part for part in parts)]
    if copies := _copied_rows(table[compared], file_names):
        message = f"The {source} files have {counted(copies, 'row')} in common, so some patients may count twice."
        findings.append(Finding("stacked_twice", "caution", message, "Keep each patient in one file.", about=about))
    for heading in ids:
        table[heading] = _distinct_ids(table[heading], file_names)
    table[FILE_COLUMN] = file_names
    return table, files, findings


def _check_alike(frames: Sequence[pd.DataFrame], names: Sequence[str]) -> None:
    for (first, first_name), (second, second_name) in combinations(zip(frames, names, strict=True), 2):
        if not are_alike(first, second):
            raise InputError(
                f"{quoted(first_name)} and {quoted(second_name)} have too few columns in common to be stacked.",
                "Give each set of patients as one file, and name the columns alike in all of them.",
            )
    for frame, name in zip(frames, names, strict=True):
        if taken := find_column(frame, FILE_COLUMN):
            cause = f"{quoted(name)} has a column {quoted(taken)}, which stacking needs for the files' names."
            raise InputError(cause, "Rename that column.")


def _with_shared_names(frames: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """The files, with each column spelled as in the first file that has it."""
    parts: list[pd.DataFrame] = []
    for frame in frames:
        spellings = {
            found: heading
            for part in reversed(parts)
            for heading in part.columns
            if (found := find_column(frame, heading)) and (found == heading or found not in part)
        }
        parts.append(frame.rename(columns=spellings).reset_index(drop=True))
    return parts


def _column(parts: Sequence[pd.DataFrame], heading: str, decimal: str | None) -> pd.Series:
    """One column of all the files. It is text if they store it in different ways."""
    starts = np.cumsum([0, *map(len, parts)])
    pieces = [
        part[heading].set_axis(part.index + start)
        for part, start in zip(parts, starts, strict=False)
        if heading in part and part[heading].notna().any()
    ]
    if len({"f" if piece.dtype.kind in "iu" else piece.dtype.kind for piece in pieces}) > 1:
        pieces = [_as_text(piece, decimal) for piece in pieces]
    return (pd.concat(pieces) if pieces else pd.Series(dtype=float)).reindex(pd.RangeIndex(starts[-1]))


def _as_text(cells: pd.Series, decimal: str | None) -> pd.Series:
    texts = keys.spelled(cells).set_axis(cells.index)
    return texts.str.replace(".", decimal) if decimal and cells.dtype.kind == "f" else texts


def _distinct_ids(ids: pd.Series, file_names: pd.Series) -> pd.Series:
    """The IDs, with the file's name after each one that several files have given out."""
    (patients,) = keys.number_patients([ids])
    is_shared = (file_names.groupby(patients).transform("nunique") > 1) & (patients >= 0)
    texts = keys.spelled(ids)
    return texts.mask(is_shared, texts + " (" + file_names + ")") if is_shared.any() else ids


def _copied_rows(table: pd.DataFrame, file_names: pd.Series) -> int:
    """How many rows repeat one of an earlier file, if that is far more than repeat one of their own file."""
    if table.empty:
        return 0
    rows = pd.DataFrame({"cells": pd.util.hash_pandas_object(table, index=False), "file": file_names})
    within = int(rows.duplicated().sum())
    across = int(rows["cells"].duplicated().sum()) - within
    # Pairs of rows in different files, for each pair within a file.
    odds = len(rows) ** 2 / (file_names.value_counts() ** 2).sum() - 1
    return across if across > _BEYOND_CHANCE * odds * (within + 1) else 0


def _account(files: Sequence[StackedFile], source: Source) -> Iterator[str]:
    rows = "; ".join(f"{quoted(file.name)} is rows {file.first:,} to {file.first + file.size - 1:,}" for file in files)
    yield f"The {source} files hold different patients, even where an ID recurs, and are stacked: {rows}."
    yield f"The column {quoted(FILE_COLUMN)} names each patient's file."
    for file in files:
        if file.lacks:
            yield f"{quoted(file.name)} lacks {listed(file.lacks, _MOST_LISTED)}, left blank for its patients."
