"""Patient IDs: the check that each patient is counted once."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecweights.cohort.log import Log
from ecweights.cohort.sides import Side, name_key
from ecweights.errors import counted, quoted
from ecweights.plan import Plan

_ID_NAME = re.compile(
    r"(u?subj(ect)?|pat(ient)?|pt|participant|record|person|case|p)?_?(id|identifier)(_?(no|nr|num|number))?"
    r"|(subj(ect)?|pat(ient)?|participant)(_?(no|nr|num|number|code))?|mrn|seqn|rownames"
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
    return [ids if _is_mapped(side, plan) else None for side, ids in zip(sides, columns, strict=True)]


def _is_mapped(side: Side, plan: Plan) -> bool:
    name = plan.patient_id
    return bool(name and (side.source == "trial" or side.find(name) or name in side.pairs))


def _identifiers(side: Side, plan: Plan, log: Log) -> pd.Series | None:
    if plan.patient_id and _is_mapped(side, plan):
        return side.cells(plan.patient_id, log)
    return next((cells for name, cells in side.unmapped(is_id_name) if name not in plan.covariates), None)


def _as_text(ids: pd.Series) -> pd.Series:
    if ids.dtype == float:  # A blank cell turns 12 into 12.0.
        return ids.astype("str").str.removesuffix(".0")
    return ids.astype("str").str.strip()


def pooled_identifiers(sides: Sequence[Side], columns: list[pd.Series | None]) -> pd.Series | None:
    if columns[0] is None:
        return None
    blanks = [pd.Series(np.full(len(side.rows), ""), dtype="str") for side in sides]
    texts = [blank if ids is None else _as_text(ids) for ids, blank in zip(columns, blanks, strict=True)]
    return pd.concat(texts, ignore_index=True).fillna("")
