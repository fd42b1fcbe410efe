"""Patient IDs: the check that each patient is counted once."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecweights.arrays import Integers
from ecweights.cohort.sides import Side, name_key
from ecweights.cohort.table import SOURCES, Table
from ecweights.cohort.variables import Variable
from ecweights.errors import counted, quoted
from ecweights.findings import Basis

_COUNTER = r"[A-Za-z]*[-_ \d]{1,9}"  # 17, P017 or 01-017, which any two studies may both have given out.
_ID_NAME = re.compile(
    r"(u?subj(ect)?|pat(ient)?|pt|participant|record|person|case|p)?_?(id|identifier)(_?(no|nr|num|number))?"
    r"|(subj(ect)?|pat(ient)?|participant)(_?(no|nr|num|number|code))?|mrn|seqn|rownames"
)


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(name_key(name)))


def read_identifiers(table: Table, covariates: Sequence[Variable]) -> pd.Series | None:
    """The IDs as text, if the plan names them. If not, an obvious ID column is still checked."""
    name, sides = table.plan.patient_id, [table.side(source) for source in SOURCES]
    mapped = [
        side.cells(name, table.log) if name and (side is sides[0] or side.find(name) or name in side.pairs) else None
        for side in sides
    ]
    trial, external = (_check_repeats(table, side, ids) for side, ids in zip(sides, mapped, strict=True))
    if trial is not None and external is not None and covariates:
        _check_shared(table, trial, external, covariates)
    if not name:
        return None
    blanks = pd.Series(np.full(len(sides[1].rows), ""), dtype="str")
    return pd.concat([blanks if ids is None else _as_text(ids) for ids in mapped], ignore_index=True).fillna("")


def _check_repeats(table: Table, side: Side, ids: pd.Series | None) -> pd.Series | None:
    if ids is None:
        ids = next((cells for _, cells in side.unmapped(is_id_name)), None)
    if ids is not None and (repeated := (ids.duplicated() & ids.notna()).to_numpy()).any():
        table.log.on(Basis.TRIAL if side.source == "trial" else Basis.EXTERNAL).warn(
            "repeated_patients",
            f"{quoted(ids.name)} repeats in {side.title} ({side.name_rows(repeated)}). Each row counts as a patient.",
            "If rows are visits or parameters, add a row filter that leaves one per patient.",
            severity="unreliable" if repeated.mean() > 0.1 else "caution",
        )
    return ids


def _check_shared(table: Table, trial: pd.Series, external: pd.Series, covariates: Sequence[Variable]) -> None:
    if not all(map(pd.api.types.is_any_real_numeric_dtype, (trial, external))):
        trial, external = _as_text(trial), _as_text(external)
    candidates = np.flatnonzero(external.notna() & external.isin(trial))
    candidates = candidates[~external.iloc[candidates].duplicated()]
    if not len(candidates):
        return
    twins = pd.Index(external.iloc[candidates].tolist()).get_indexer(trial.tolist())
    own = np.flatnonzero(twins >= 0)
    twins = candidates[twins[own]]

    def share_alike(others: Integers) -> float:
        return float(np.all([each.values[own] == each.values[len(trial) + others] for each in covariates], 0).mean())

    message = f"The trial and the external controls share {counted(len(candidates), 'patient ID')}."
    by_chance = share_alike((twins + len(external) // 2) % len(external))
    if _as_text(trial.iloc[own]).str.fullmatch(_COUNTER).all() and share_alike(twins) <= (1 + by_chance) / 2:
        table.log.note("shared_ids", f"{message} Their covariates differ, so they are taken as different people.")
    else:
        remedy = "If these are the same people, remove them from the external controls with a row filter."
        table.log.on(Basis.EXTERNAL).warn("shared_ids", message, remedy)


def _as_text(ids: pd.Series) -> pd.Series:
    if ids.dtype == float:  # A blank cell turns 12 into 12.0.
        return ids.astype("str").str.removesuffix(".0")
    return ids.astype("str").str.strip()
