"""Patient IDs: the check that each patient is counted once."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecweights.errors import counted, quoted
from ecweights.intake.log import Log
from ecweights.intake.sides import Side, name_key
from ecweights.plan import Plan

_ID_NAME = re.compile(
    r"(u?subj(ect)?|pat(ient)?|pt|participant|record|person|case|p)?_?(id|identifier)|mrn|patient|subject|pat(ient)?_?(no|nr|number)"
)


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(name_key(name)))


def check_identifiers(sides: Sequence[Side], plan: Plan, log: Log) -> list[pd.Series | None]:
    """Warn of repeats, in an obvious ID column if none is mapped. Returns each side's IDs, if they are mapped."""
    columns = [_identifiers(side, plan, log) for side in sides]
    for side, ids in zip(sides, columns, strict=True):
        if ids is not None and (repeated := (ids.duplicated() & ids.notna()).to_numpy()).any():
            log.warn(
                f"{quoted(ids.name)} repeats in {side.title} ({side.name_rows(repeated)}). Each row counts as a "
                "patient: if rows are visits or parameters, add a row filter that leaves one per patient."
            )
    first, second = columns
    if first is not None and second is not None:
        if not all(map(pd.api.types.is_numeric_dtype, (first, second))):
            first, second = _as_text(first), _as_text(second)
        if shared := first[first.isin(second)].nunique():
            log.warn(
                f"The trial and the external controls share {counted(shared, 'patient ID')}. If these are the same "
                "people, remove them from the external controls with a row filter."
            )
    return columns if plan.patient_id else [None, None]


def _identifiers(side: Side, plan: Plan, log: Log) -> pd.Series | None:
    if plan.patient_id and (side.source == "trial" or side.find(plan.patient_id) or plan.patient_id in side.pairs):
        return side.cells(plan.patient_id, log)
    if plan.patient_id:
        return None
    name = next((column for column in side.frame.columns if is_id_name(column)), None)
    return None if name is None else side.cells(name, Log())


def _as_text(ids: pd.Series) -> pd.Series:
    return ids.convert_dtypes().astype("str").str.strip()


def pooled_identifiers(sides: Sequence[Side], columns: list[pd.Series | None]) -> pd.Series | None:
    if columns[0] is None:
        return None
    blanks = [pd.Series(np.full(len(side.rows), ""), dtype="str") for side in sides]
    texts = [blank if ids is None else _as_text(ids) for ids, blank in zip(columns, blanks, strict=True)]
    return pd.concat(texts, ignore_index=True).fillna("")
