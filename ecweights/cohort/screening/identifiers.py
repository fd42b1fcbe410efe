"""Patient IDs: the check that each patient is counted once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecweights.cohort.names import is_id_name, named
from ecweights.cohort.outcome.read import Outcome
from ecweights.cohort.rows import SOURCES, CohortRows
from ecweights.cohort.screening.repeats import check_repeats
from ecweights.cohort.sources import SourceRows
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import Integers
from ecweights.errors import counted
from ecweights.findings import Basis

_COUNTER = r"[A-Za-z]*[-_ \d]{1,9}"  # 17, P017 or 01-017, which any two studies may both have given out.


def read_identifiers(table: CohortRows, covariates: Sequence[Variable], outcome: Outcome | None) -> pd.Series | None:
    """The IDs as text, if the plan names them. If not, an obvious ID column is still checked."""
    name, sources = table.plan.patient_id, [table.origin(source) for source in SOURCES]
    mapped = [_planned_ids(table, rows) for rows in sources]
    trial, external = (_obvious_ids(rows) if ids is None else ids for rows, ids in zip(sources, mapped, strict=True))
    results = [array for array in (outcome.values, outcome.events) if array is not None] if outcome else []
    size = len(sources[0].rows)
    for rows, ids, patients, about in (
        (sources[0], trial, slice(size), Basis.TRIAL),
        (sources[1], external, slice(size, None), Basis.EXTERNAL),
    ):
        baseline = [covariate.values[patients] for covariate in covariates]
        outcomes = [array[patients] for array in results]
        check_repeats(rows, sources, ids, baseline, outcomes, table.plan, table.log.on(about))
    if trial is not None and external is not None:
        _check_shared(table, trial, external, covariates)
    if not name:
        return None
    blanks = pd.Series(np.full(len(sources[1].rows), ""), dtype="str")
    return pd.concat([blanks if ids is None else _as_text(ids) for ids in mapped], ignore_index=True).fillna("")


def _planned_ids(table: CohortRows, rows: SourceRows) -> pd.Series | None:
    """The column that the plan names, which the external controls may lack."""
    name = table.plan.patient_id
    if name and (rows.source == "trial" or rows.find(name) or name in rows.pairs):
        return rows.cells(name, table.log)
    return None


def _obvious_ids(rows: SourceRows) -> pd.Series | None:
    """A column named as an ID. CDISC's USUBJID is unique across sites, where its SUBJID need not be."""
    found = dict(rows.unmapped(is_id_name))
    return next((found[name] for name in (*named("usubjid", found), *found)), None)


def _check_shared(table: CohortRows, trial: pd.Series, external: pd.Series, covariates: Sequence[Variable]) -> None:
    if not all(map(pd.api.types.is_any_real_numeric_dtype, (trial, external))):
        trial, external = _as_text(trial), _as_text(external)
    candidates = np.flatnonzero(external.notna() & external.isin(trial))
    candidates = candidates[~external.iloc[candidates].duplicated()]
    if not len(candidates):
        return
    twins = pd.Index(external.iloc[candidates].tolist()).get_indexer(trial.tolist())
    shared = np.flatnonzero(twins >= 0)
    twins = candidates[twins[shared]]

    def share_alike(others: Integers) -> float:
        alike = [covariate.values[shared] == covariate.values[len(trial) + others] for covariate in covariates]
        return float(np.all(alike, axis=0).mean())

    message = f"The trial and the external controls share {counted(len(candidates), 'patient ID')}."
    by_chance = share_alike((twins + len(external) // 2) % len(external))
    if _as_text(trial.iloc[shared]).str.fullmatch(_COUNTER).all() and share_alike(twins) <= (1 + by_chance) / 2:
        table.log.note("shared_ids", f"{message} Their covariates differ, so they are taken as different people.")
    else:
        remedy = "If these are the same people, remove them from the external controls with a row filter."
        table.log.on(Basis.EXTERNAL).doubt(
            table.plan, str(trial.name), "shared_ids", message, remedy, severity="caution"
        )


def _as_text(ids: pd.Series) -> pd.Series:
    if ids.dtype == float:  # A blank cell turns 12 into 12.0.
        return ids.astype("str").str.removesuffix(".0")
    return ids.astype("str").str.strip()
