"""Which column identifies the patient in each file of a source, and which IDs are the same patient."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecweights.cohort.names import ANY_ID, CLUSTER, PATIENT_ID, is_id_name, name_key, named
from ecweights.cohort.visits import restarting_site
from ecweights.core.arrays import Integers

R_ROW_NAMES = "rownames"
_MAY_NUMBER_ROWS = re.compile(rf"(record|case)?(id|identifier).*|{R_ROW_NAMES}")
_MOSTLY = 0.9
_NO_ID = (".", "?", "-", "na", "n/a", "missing", "unknown")
_NEEDLESS_ZEROS = (r"^0+(\d+(?:\.\d+)?)$", r"^(\d+)\.0+$", r"^(\d+\.\d*[1-9])0+$")


def _name_key(name: str) -> str:
    return name_key(name).replace("_", "")


def _trust(key: str) -> int:
    """An ID's rank, the surest first. USUBJID is unique where SUBJID may not be, and "id" may only number the rows."""
    if key == "usubjid":
        return 0
    return 2 if _MAY_NUMBER_ROWS.fullmatch(key) else 1


def id_columns(frames: Sequence[pd.DataFrame], chosen: Sequence[str | None], planned: str | None) -> list[str | None]:
    """For each file: the user's choice, else a name that the files share, else its only ID column, else None."""
    columns = [{_name_key(name): name for name in frame.columns} for frame in frames]
    chosen = [name if name in frame.columns else None for name, frame in zip(chosen, frames, strict=True)]
    given = [_name_key(name) for name in (*chosen, planned) if name]
    obvious = sorted((key for key, name in columns[0].items() if is_id_name(name)), key=_trust)
    shared = next((key for key in (*given, *obvious) if all(key in names for names in columns)), None)

    def guessed(frame: pd.DataFrame, names: dict[str, str]) -> str | None:
        return next((names[key] for key in (shared, *given) if key in names), None) or _only_id_column(frame)

    return [name or guessed(frame, names) for name, frame, names in zip(chosen, frames, columns, strict=True)]


def _only_id_column(frame: pd.DataFrame) -> str | None:
    """The one column named as an ID, unless it numbers the rows: it would match any other file's first patients."""
    names = [name for name in frame.columns if is_id_name(name)]
    if len(names) != 1:
        return None
    return None if numbers_rows(frame[names[0]]) else str(names[0])


def numbers_rows(ids: pd.Series) -> bool:
    """Whether a column with a name such as "id" merely counts the rows, from 0 or from 1."""
    if not _MAY_NUMBER_ROWS.fullmatch(_name_key(str(ids.name))) or not ids.is_unique:
        return False
    numbers = pd.to_numeric(ids, errors="coerce").sort_values().to_numpy(float, na_value=np.nan)
    return any(np.array_equal(numbers, np.arange(len(ids)) + first) for first in (0, 1))


def rival_ids(frame: pd.DataFrame, key: str, partners: Sequence[pd.Series]) -> list[str]:
    """Beside a key such as "id", the columns that hold the other files' IDs too, but in other rows."""
    if not _MAY_NUMBER_ROWS.fullmatch(_name_key(key)):
        return []

    def is_rival(name: str) -> bool:
        ids, keys, *others = number_patients([frame[name], frame[key], *partners])
        distinct = np.unique(ids[ids >= 0])
        is_fine = is_id_name(name) or len(distinct) > len(frame) / 2
        is_known = np.isin(distinct, np.concatenate(others)).sum() > _MOSTLY * len(distinct)
        return bool(is_fine and is_known and ((ids != keys) & (ids >= 0)).any())

    return list(filter(is_rival, other_ids(frame, key, f"{PATIENT_ID}|{ANY_ID}")))


def other_ids(frame: pd.DataFrame, key: str, pattern: str = PATIENT_ID) -> list[str]:
    return [name for name in named(pattern, frame.columns) if name != key and _name_key(name) != R_ROW_NAMES]


def site_columns(frames: Sequence[pd.DataFrame], id_columns: Sequence[str]) -> list[str]:
    """Each file's site, if the IDs start again in each site and every file says which. Otherwise none."""
    restarting = [restarting_site(frame, name) for frame, name in zip(frames, id_columns, strict=True)]
    if not (site := next(filter(None, restarting), None)):
        return []
    sites = []
    for frame, name, restarts_in in zip(frames, id_columns, restarting, strict=True):
        candidates = [column for column in named(CLUSTER, frame.columns) if column != name]
        alike = [column for column in candidates if _name_key(column) == _name_key(site)]
        if not (found := alike or ([restarts_in] if restarts_in else [])):
            return []
        # Where one file has each ID in a single site, those in several are patients who moved.
        if not restarts_in and frame[found[0]].nunique() > 1 and frame.groupby(name)[found[0]].nunique().max() == 1:
            return []
        sites.append(found[0])
    return sites


def within_sites(patients: list[Integers], sites: Sequence[pd.Series]) -> list[Integers]:
    """The patients numbered afresh, by site and ID together; -1 where either is blank."""
    ids, places = np.concatenate(patients), np.concatenate(number_patients(sites))
    numbers = pd.factorize(np.where((ids < 0) | (places < 0), np.nan, places * (ids.max() + 1) + ids))[0]
    return np.split(numbers, np.cumsum([len(in_file) for in_file in patients])[:-1])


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
