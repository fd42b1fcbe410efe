"""REDCap exports, which give a patient a row for each event and for each instance of a repeating form."""

import numpy as np
import pandas as pd

from ecweights.cohort.join.rows import PatientFile
from ecweights.cohort.names import is_id_name, name_key
from ecweights.cohort.sources import find_column

_RAW = ("redcap_event_name", "redcap_repeat_instrument", "redcap_repeat_instance")
_LABELLED = ("event_name", "repeat_instrument", "repeat_instance")
# Since "Event Name" alone could head any file of events.
_MARKS_OF_LABELS = {"repeat_instrument", "repeat_instance", "complete?"}
_ARM = r"_arm_\d+\w?$| \(Arm \d+:.*\)$"


def form_columns(frame: pd.DataFrame) -> tuple[str, ...]:
    """The columns that name a row's event, form and instance, in an export of raw values or of labels."""
    keys = {name: name_key(name) for name in frame.columns}
    wanted = _RAW + _LABELLED if _MARKS_OF_LABELS & set(keys.values()) else _RAW
    return tuple(name for name, key in keys.items() if key in wanted)


def record_column(frame: pd.DataFrame, planned: str | None) -> str | None:
    """The patient's ID, if this is an export with several rows a patient. REDCap puts it first, under any name."""
    forms = form_columns(frame)
    if not forms or not frame.columns.is_unique or not all(isinstance(name, str) for name in frame.columns):
        return None
    names = [find_column(frame, planned) if planned else None, frame.columns[0], *filter(is_id_name, frame.columns)]
    for name in filter(None, names):
        rows = frame.loc[frame[name].notna(), list(dict.fromkeys([name, *forms]))].astype("str")
        if name not in forms and rows[name].duplicated().any() and not rows.duplicated().any():
            return str(name)
    return None


def at_first_visit(name: str) -> str:
    return f"{name} (first visit)"


def first_visit_values(file: PatientFile) -> dict[str, pd.Series]:
    """Each repeated column at the visit where most patients first have it: a later value never stands in."""
    forms = file.frame[list(file.form_columns)].astype("str").fillna("")
    visits = forms.replace(_ARM, "", regex=True).groupby(list(forms), sort=False).ngroup().to_numpy()
    found = {}
    for name in file.frame.columns:
        if name not in file.form_columns and file.has_several_values(name):
            firsts = file.first_rows(file.filled(name))
            found[name] = file.values(name, visits == np.bincount(visits[firsts[firsts >= 0]]).argmax())
    return found


def own_fields(frame: pd.DataFrame) -> pd.DataFrame:
    """Without REDCap's bookkeeping, and without the first visit's copies."""
    copies = [at_first_visit(name) for name in frame.columns if at_first_visit(name) in frame.columns]
    forms = form_columns(frame)
    statuses = [name for name in frame.columns if name_key(name).endswith("_complete")] if forms or copies else []
    return frame.drop(columns=[*forms, *copies, *statuses])
