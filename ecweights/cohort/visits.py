"""Files with a row for each visit or parameter. A patient who lacks the chosen row has missing values."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ecweights.cohort import names
from ecweights.cohort.sources import SourceRows
from ecweights.core.arrays import Flags, Integers
from ecweights.plan import Filter, Plan

ANALYSIS_FLAG = r"anl\d\dfl"  # ADaM marks with Y the row to analyse, where a visit has several.
OCCASION_OR_FLAG = f"{names.OCCASION}|{ANALYSIS_FLAG}"
# Columns that commonly distinguish a patient's rows, in the order in which they are best asked about.
_ROW_NAMES = (
    r"paramcd|.*testcd",
    r"paramn?|parameter|endpoint|test",
    r"(redcap_)?event_name",
    r"(redcap_)?repeat_instrument",
    r"(redcap_)?repeat_instance",
    r"avisit",
    r"atpt",
    ANALYSIS_FLAG,
    r"visit(_?name)?|avisit_?name",
    r".*visit.*|(study_?)?(week|month|day)s?|ady|time_?point|cycle|atptn?",
    r"dtype|ablfl",
)
_COURSE_OF_THERAPY = r"(.*_)?(line|lot|regimen|episode|therapy|drug|treatment)(_?(n|no|num|number|name)|_.*)?"


@dataclass(frozen=True, eq=False)
class MissedVisits:
    """The `rows` of a table that stand for patients whom the `filters` leave no row, and the `columns` they lack."""

    filters: tuple[Filter, ...]
    rows: Flags
    columns: frozenset[str]

    def __deepcopy__(self, memo: object) -> Self:
        """Itself, uncopied: it travels in a frame's `attrs`, which pandas copies at every step."""
        return self


def row_names(columns: list[str]) -> list[str]:
    """The columns with a name such as AVISIT or "PARAMCD (file 2)", the likeliest first."""
    plain = {name: names.name_key(name).partition("_(")[0] for name in columns}
    return list(dict.fromkeys(name for pattern in _ROW_NAMES for name in plain if re.fullmatch(pattern, plain[name])))


def chooses_a_visit(rule: Filter, cells: pd.Series, patients: Integers) -> bool:
    """Whether a filter, on a column that differs between a patient's rows, picks a visit or a parameter.

    If not, it is about who is eligible. Under an unfamiliar name, a visit is known by its shape: most patients have
    several, and none has the same one twice, as they would a score.
    """
    if row_names([name := str(cells.name)]):
        return True
    if rule.keep is None or names.is_named(f"{_COURSE_OF_THERAPY}|{names.ARM}|{names.CLUSTER}", name):
        return False
    rows = pd.DataFrame({"patient": patients, "value": cells.to_numpy()})[patients >= 0]
    return bool(rows["patient"].value_counts().median() > 1 and not rows.duplicated().any())


def restarting_site(frame: pd.DataFrame, id_column: str) -> str | None:
    """The column, such as a site, within which the IDs start again, so that only both together name a patient."""
    sites = [name for name in names.named(names.CLUSTER, frame.columns) if name != id_column]
    key = list(dict.fromkeys([id_column, *row_names(list(frame.columns))]))
    if not sites or not (rows := frame[frame[id_column].notna()]).duplicated(key).any():
        return None
    return next((site for site in sites if not rows.duplicated([*key, site]).any()), None)


def patients_of_rows(origin: SourceRows, plan: Plan) -> Integers | None:
    """A number for each row's patient, if an ID shows that some have several rows. A row without an ID has -1."""
    obvious = [*names.named("usubjid", origin.frame.columns), *filter(names.is_id_name, origin.frame.columns)]
    planned = origin.find(plan.patient_id) if plan.patient_id else None
    found = dict(origin.unmapped({planned, *obvious}.__contains__))
    # A unique "id" may only number the rows, but a unique USUBJID settles it.
    telling = (name for name in found if names.is_named("usubjid", name) or not found[name].dropna().is_unique)
    name = min(telling, key=[planned, *obvious].index, default=None)
    if name is None or found[name].dropna().is_unique:
        return None
    if origin.frame.columns.is_unique and (site := restarting_site(rows := origin.frame.iloc[origin.rows], name)):
        return np.asarray(rows.groupby([site, name]).ngroup().fillna(-1), dtype=np.intp)
    return np.asarray(pd.factorize(found[name])[0])


def varies(cells: pd.Series, patients: Integers, counting_blanks: bool = False) -> bool:
    """Whether any patient has two different values."""
    codes = pd.factorize(cells)[0]
    known = (patients >= 0) & (counting_blanks | (codes >= 0))
    pairs = pd.DataFrame({"patient": patients[known], "value": codes[known]}).drop_duplicates()
    return not pairs["patient"].is_unique
