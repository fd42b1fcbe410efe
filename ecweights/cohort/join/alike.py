"""Files with the same columns, which may hold different patients, and the plan's answer on whether they do."""

import re
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import pandas as pd

from ecweights.cohort.join import keys
from ecweights.cohort.join.columns import disagree
from ecweights.cohort.join.rows import PatientFile
from ecweights.cohort.names import is_id_name, name_key
from ecweights.plan import Plan, Source

DIFFERENT, SAME = "different_patients", "same_patients"
_SPLIT_NAME = r".* \(file \d+\)"
_FEWEST_SHARED = 2
_MOST_DISAGREEING = 0.1  # The share of patients for whom a column may differ, and still show that they are the same.


def answer_key(source: Source) -> str:
    """The entry of a plan's `confirmed` that holds the answer."""
    return f"{source} files"


def answer_in(plan: Plan, source: Source) -> str | None:
    """The plan's answer. One that reads a column such as "weight (file 2)" was made for files side by side."""
    given = {DIFFERENT, SAME}.intersection(plan.confirmed.get(answer_key(source), ()))
    if len(given) == 1:
        return given.pop()
    names = plan.columns
    if source == "external":
        names = [plan.external_columns.get(name, name) for name in names]
    return SAME if any(re.fullmatch(_SPLIT_NAME, name) for name in names) else None


def answering(plan: Plan, source: Source, answer: str | None) -> dict[str, Any]:
    """The change to a plan that records an answer. None withdraws it."""
    others = {name: codes for name, codes in plan.confirmed.items() if name != answer_key(source)}
    return {"confirmed": others | ({answer_key(source): [answer]} if answer else {})}


def _contents(frame: pd.DataFrame) -> dict[str, str]:
    """The columns other than IDs, by the keys of their names."""
    return {name_key(name): name for name in frame.columns if not is_id_name(name)}


def are_alike(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    """Whether two files have the same columns, but for order, case and some that only one of them has."""
    ours, theirs = _contents(first).keys(), _contents(second).keys()
    shared = len(ours & theirs)
    return bool(shared) and (ours == theirs or (shared >= _FEWEST_SHARED and 2 * shared > min(len(ours), len(theirs))))


def pair_in_doubt(
    frames: Sequence[pd.DataFrame], chosen_ids: Sequence[str | None] = (), planned_id: str | None = None
) -> tuple[int, int] | None:
    """The positions of two files that may hold different patients. The last file is tried first."""
    chosen = chosen_ids or [None] * len(frames)
    for later, earlier in combinations(reversed(range(len(frames))), 2):
        pair = frames[earlier], frames[later]
        if not are_alike(*pair):
            continue
        ids = keys.id_columns(pair, [chosen[earlier], chosen[later]], planned_id)
        if not _agree_by_patient(pair, ids):
            return earlier, later
    return None


def _agree_by_patient(frames: Sequence[pd.DataFrame], id_columns: Sequence[str | None]) -> bool:
    """Whether most of the shared columns agree for each ID, as the covariates do that ADTTE repeats from ADSL."""
    names = [name for name in id_columns if name]
    if len(names) < len(frames) or any(frame.empty for frame in frames):
        return False
    numbers = keys.number_patients([frame[name] for frame, name in zip(frames, names, strict=True)])
    if sites := keys.site_columns(frames, names):
        numbers = keys.within_sites(numbers, [frame[name] for frame, name in zip(frames, sites, strict=True)])
    count = max(int(patients.max(initial=-1)) for patients in numbers) + 1
    first, second = (
        PatientFile("", frame[patients >= 0], patients[patients >= 0], count)
        for frame, patients in zip(frames, numbers, strict=True)
    )
    if 2 * (first.present & second.present).sum() < min(first.present.sum(), second.present.sum()):
        return False
    ours, theirs = map(_contents, frames)
    agreeing = []
    for key in ours.keys() & theirs.keys() - set(map(name_key, [*names, *sites])):
        if first.has_several_values(ours[key]) or second.has_several_values(theirs[key]):
            continue
        values = first.values(ours[key], first.every_row), second.values(theirs[key], second.every_row)
        both = values[0].notna() & values[1].notna()
        if values[0][both].nunique() > 1:
            agreeing.append(disagree(*values).sum() <= _MOST_DISAGREEING * both.sum())
    return bool(2 * sum(agreeing) > len(agreeing))
