"""Which column identifies the patient in each file of a source, and which IDs are the same patient."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecweights.arrays import Integers
from ecweights.cohort.names import is_id_name, name_key

_MAY_NUMBER_ROWS = re.compile(r"(record|case)?(id|identifier).*|rownames")
_NO_ID = (".", "?", "-", "na", "n/a", "missing", "unknown")
_NEEDLESS_ZEROS = (r"^0+(\d+(?:\.\d+)?)$", r"^(\d+)\.0+$", r"^(\d+\.\d*[1-9])0+$")


def _name_key(name: str) -> str:
    return name_key(name).replace("_", "")


def _trust(key: str) -> int:
    """CDISC's USUBJID is unique where SUBJID may not be, and a bare "id" may only number the rows."""
    return 0 if key == "usubjid" else 2 if _MAY_NUMBER_ROWS.fullmatch(key) else 1


def id_columns(frames: Sequence[pd.DataFrame], chosen: Sequence[str | None], planned: str | None) -> list[str | None]:
    """For each file: the user's choice, else a name that the files share, else its only ID column, else None."""
    columns = [{_name_key(name): name for name in frame.columns} for frame in frames]
    chosen = [name if name in frame.columns else None for name, frame in zip(chosen, frames, strict=True)]
    named = [_name_key(name) for name in (*chosen, planned) if name]
    obvious = sorted((key for key, name in columns[0].items() if is_id_name(name)), key=_trust)
    shared = next((key for key in (*named, *obvious) if all(key in each for each in columns)), None)

    def own(frame: pd.DataFrame, names: dict[str, str]) -> str | None:
        return next((names[key] for key in (shared, *named) if key in names), None) or _only_id_column(frame)

    return [name or own(frame, names) for name, frame, names in zip(chosen, frames, columns, strict=True)]


def _only_id_column(frame: pd.DataFrame) -> str | None:
    """Row numbers would match any other file's first patients, so they are never a guess."""
    names = [name for name in frame.columns if is_id_name(name)]
    if len(names) != 1:
        return None
    is_row_number = frame[names[0]].tolist() == list(range(1, len(frame) + 1))
    return None if is_row_number and _MAY_NUMBER_ROWS.fullmatch(_name_key(names[0])) else str(names[0])


def spelled(ids: pd.Series) -> pd.Series:
    """As text, with NaN for a blank. A blank cell turns 12 into 12.0, which is undone."""
    texts = ids.astype("str").str.strip()
    if ids.dtype != "str":
        texts = texts.str.removesuffix(".0")
    return texts.where(texts != "").reset_index(drop=True)


def _loosely(texts: pd.Series) -> pd.Series:
    """Without what a spreadsheet drops from a number (007, 101.10), and without case."""
    for pattern in _NEEDLESS_ZEROS:
        texts = texts.str.replace(pattern, r"\1", regex=True)
    return texts.str.lower()


def number_patients(columns: Sequence[pd.Series]) -> list[Integers]:
    """Each row's patient, numbered in order of first appearance over all the files; -1 where the ID is blank.

    Spellings are compared loosely, unless that would make one patient of two within a file.
    """
    exact = [spelled(ids) for ids in columns]
    loose = [_loosely(texts) for texts in exact]
    is_safe = all(before.nunique() == after.nunique() for before, after in zip(exact, loose, strict=True))
    keys = pd.concat(loose if is_safe else exact, ignore_index=True)
    numbers = pd.factorize(keys.mask(keys.str.lower().isin(_NO_ID)))[0]
    return np.split(numbers, np.cumsum([len(ids) for ids in columns])[:-1])
