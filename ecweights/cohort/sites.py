"""Which registry, earlier trial, country or hospital each external control is from."""

import numpy as np
import pandas as pd

from ecweights.cohort.names import is_named, name_key, words
from ecweights.cohort.rows import CohortRows
from ecweights.cohort.values import levels
from ecweights.cohort.variables import Variable
from ecweights.errors import InputError, counted, quoted
from ecweights.findings import Basis

NO_SITE = "(no site)"
_MOST_SITES = 5_000
_MOST_UNUSED = 5  # Columns that are tried as sites when the plan names none.
_PATIENTS_PER_SITE = 5  # On average. An unused column with fewer is an ID or free text.
_PLACE = (
    r"(.*_)?(sites?|siteid|invid|cent(re|er)s?|hosp(ital)?|clinic|inst|institut(e|ion)|facility|practice|country"
    r"|region|city|registry|database|study|studyid|trial|cohort|source(_file)?)(_?(id|name|no|nr|num|number|code|n|gr\d))?"
)
_OF_THE_BODY = r".*(tumou?r|primary|disease|lesion|metasta|anatom|injection|biopsy|infection|surgi|wound|body).*"


def is_site_name(name: str) -> bool:
    return is_named(_PLACE, words(name)) and not is_named(_OF_THE_BODY, words(name))


def read_sites(table: CohortRows) -> list[Variable]:
    """The plan's site column, or else the unused columns whose names suggest one. Trial patients have NaN."""
    plan = table.plan
    if plan.external_site is None:
        return _unused_sites(table)
    if name_key(plan.external_site) in map(name_key, [*plan.covariates, *plan.outcome_columns]):
        cause = (
            f"{quoted(plan.external_site)} cannot be the external controls' site and also a covariate or an outcome."
        )
        raise InputError(cause, "Remove it from the covariates, or choose another site column.", "external_site")
    (cells,) = table.column(plan.external_site, Basis.BORROWED, ("external",))
    if levels.distinct_values(cells.values, _MOST_SITES) is None:
        cause = f"{cells.where} has over {_MOST_SITES:,} values, too many to be the site."
        raise InputError(
            cause, "Choose the column that names each patient's registry, trial or hospital.", "external_site"
        )
    sites = _as_sites(table, plan.external_site, cells.values)
    if NO_SITE in sites.levels:
        blanks = counted(int((sites.values == sites.levels.index(NO_SITE)).sum()), "patient")
        cells.log.note("site_blank", f"{cells.where} is blank for {blanks}, who count as one more site.")
    return [sites]


def _unused_sites(table: CohortRows) -> list[Variable]:
    external = table.origin("external")
    used = {external.find(name) for name in table.plan.columns if name != table.plan.source}
    most = min(len(external.rows) // _PATIENTS_PER_SITE, _MOST_SITES)

    def may_be_site(name: str) -> bool:
        return name not in used and is_site_name(name)

    found = [
        _as_sites(table, name, cells)
        for name, cells in external.unmapped(may_be_site)
        if len(levels.distinct_values(cells, most) or ()) > 1
    ]
    return found[:_MOST_UNUSED]


def _as_sites(table: CohortRows, name: str, cells: pd.Series) -> Variable:
    """Spellings of one name are one site, and so are the blanks."""
    codes, texts = levels.encode(cells)
    keys = levels.keys_of(texts)
    spellings = dict(zip(reversed(keys), reversed(texts), strict=True))
    order = sorted(spellings, key=lambda key: (levels.order_of_levels(key), key))
    position_of = {key: position for position, key in enumerate(order)}
    positions = np.array([*(position_of[key] for key in keys), len(order)], dtype=float)[codes]
    labels = [spellings[key] for key in order]
    if (positions == len(order)).any():
        labels.append(NO_SITE)
    in_trial = np.full(int(table.kept("trial").sum()), np.nan)
    return Variable(name, table.plan.label(name), np.concatenate([in_trial, positions]), tuple(labels))
