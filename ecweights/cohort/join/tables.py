"""Joining a source's files by patient, with an account of every row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from ecweights import limits
from ecweights.cohort.filters import apply_filters
from ecweights.cohort.join import alike, keys, redcap
from ecweights.cohort.join.columns import disagree, merged, name_columns, shuffled_columns
from ecweights.cohort.join.joined import Joined
from ecweights.cohort.join.rows import PatientFile, reduce_rows
from ecweights.cohort.join.stack import stack_files
from ecweights.cohort.log import Log
from ecweights.cohort.names import name_key
from ecweights.cohort.rows import CohortRows
from ecweights.cohort.sources import SourceRows, find_column, split_sources
from ecweights.core.arrays import Flags
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.plan import Filter, Plan, Source

_MANY_UNMATCHED = 0.25  # The share of patients that a file may lack without a caution.


@dataclass(frozen=True, eq=False)
class Files:
    """A source's tables, not yet joined: which rows they give depends on a plan's filters."""

    frames: Sequence[pd.DataFrame]
    chosen_ids: Sequence[str | None] = ()


def one_table(data: Files | pd.DataFrame | None, source: Source, plan: Plan) -> Any:
    """What the cohort is built from. A single table that needs no joining comes back as it is."""
    if not isinstance(data, Files | pd.DataFrame):
        return data  # None beside a combined table. Of anything else, the cohort says what is wrong.
    files = data if isinstance(data, Files) else Files([data])
    joined = join_files(files.frames, source, plan, files.chosen_ids)
    joined.check(plan)
    return joined.table()


def join_files(
    frames: Sequence[pd.DataFrame], source: Source, plan: Plan, chosen_ids: Sequence[str | None] = ()
) -> Joined:
    """Every patient of any file gets one row, in order of first appearance. `chosen_ids` names a file's ID column."""
    joined = Joined(source, frames[0])
    planned = joined.own_name(plan.patient_id, plan) if plan.patient_id else None
    if len(frames) > 1 and alike.answer_in(plan, source) == alike.DIFFERENT:
        return _stacked(frames, source, plan, planned)
    if pair := waiting_pair(Files(frames, chosen_ids), source, plan):
        raise InputError(doubt_about(frames, source, pair), "Say on the Data page whether they do.", "files")
    joined.id_columns = _id_columns(frames, source, planned, chosen_ids or [None] * len(frames))
    if not joined.id_columns:
        return joined
    joined.site_columns = keys.site_columns(frames, joined.id_columns) if len(frames) > 1 else []
    files, ids = _patient_files(frames, joined)
    if len(files) > 1:
        _check_fit(files, joined)
        _check_agreement(files, joined, is_named=any(chosen_ids) or planned in joined.id_columns)
        _count_unmatched(files, joined)
    joined.names, joined.split = name_columns(files)
    for sentence in joined.split.values():
        joined.tell("columns_differ", sentence)
    files = [_renamed(file, names) for file, names in zip(files, joined.names, strict=True)]

    columns = {joined.id_columns[0]: ids}
    for file in files:
        added, chosen = _by_patient(file, files, joined, plan)
        columns |= {name: merged(columns[name], cells) if name in columns else cells for name, cells in added.items()}
    joined.frame = pd.DataFrame(columns)
    if len(files) == 1:
        rows = np.where(file.first_rows(chosen) < 0, file.first_rows(file.every_row), file.first_rows(chosen))
        joined.frame.index = pd.Index(file.frame.index[rows] + 1, name="data row")
    joined.frame.attrs["ecweights"] = _reading(frames, source)
    return joined


def waiting_pair(files: Files, source: Source, plan: Plan) -> tuple[int, int] | None:
    """The positions of two files that may hold different patients, unless the plan says whether they do."""
    if alike.answer_in(plan, source):
        return None
    planned = plan.patient_id and Joined(source, files.frames[0]).own_name(plan.patient_id, plan)
    return alike.pair_in_doubt(files.frames, files.chosen_ids, planned)


def doubt_about(frames: Sequence[pd.DataFrame], source: Source, pair: tuple[int, int]) -> str:
    first, second = (quoted(_file_names(frames, source)[position]) for position in pair)
    return f"{first} and {second} have much the same columns, so they may hold different patients."


def _stacked(frames: Sequence[pd.DataFrame], source: Source, plan: Plan, planned: str | None) -> Joined:
    """The files as one, which may still have several rows a patient, as REDCap exports do."""
    reading = _reading(frames, source)
    frame, files, findings = stack_files(frames, _file_names(frames, source), source, planned, reading["decimal"])
    frame.attrs["ecweights"] = reading | {"stacked": files, "findings": tuple(findings)}
    joined = join_files([frame], source, plan)
    joined.findings[:0] = findings
    return joined


def _file_names(frames: Sequence[pd.DataFrame], source: Source) -> list[str]:
    return [frame.attrs.get("ecweights", {}).get("name", f"{source} table") for frame in frames]


def _id_columns(
    frames: Sequence[pd.DataFrame], source: Source, planned: str | None, chosen: Sequence[str | None]
) -> list[str]:
    """Each file's ID column. Empty if there is nothing to join."""
    records = [redcap.record_column(frame, name or planned) for frame, name in zip(frames, chosen, strict=True)]
    if len(frames) == 1:
        return [records[0]] if records[0] else []
    chosen = [name or record for name, record in zip(chosen, records, strict=True)]
    found = keys.id_columns(frames, chosen, planned)
    if unknown := [name for name, column in zip(_file_names(frames, source), found, strict=True) if column is None]:
        raise InputError(
            f"The {source} files are joined by patient, but the patient ID of {listed(unknown)} is not known.",
            "Choose the column that holds it.",
            "patient_id",
        )
    columns = [name for name in found if name]
    for position, (file, frame) in enumerate(zip(_file_names(frames, source), frames, strict=True)):
        if chosen[position] != columns[position]:
            partners = [frames[other][name] for other, name in enumerate(columns) if other != position]
            columns[position] = _unless_row_key(file, frame, columns[position], partners, planned)
    return columns


def _unless_row_key(file: str, frame: pd.DataFrame, key: str, partners: list[pd.Series], planned: str | None) -> str:
    """The ID that was guessed for a file. The user is asked if it may be the file's own number for its rows."""
    rivals, named = keys.rival_ids(frame, key, partners), find_column(frame, planned) if planned else None
    if named in rivals:
        return named
    if named != key and keys.numbers_rows(frame[key]):
        rivals = rivals or keys.other_ids(frame, key)
    if rivals or (named != key and name_key(key) == keys.R_ROW_NAMES):
        other = f", and {listed(rivals)} may be the patient's ID" if rivals else ""
        cause = f"In {quoted(file)}, {quoted(key)} may only number the rows{other}."
        raise InputError(cause, "Choose the column that identifies the patient in that file.", "patient_id")
    return key


def _patient_files(frames: Sequence[pd.DataFrame], joined: Joined) -> tuple[list[PatientFile], pd.Series]:
    """The files without their ID columns, and each patient's ID as the first file to have it spells it."""
    numbers = keys.number_patients([frame[name] for frame, name in zip(frames, joined.id_columns, strict=True)])
    if sites := joined.site_columns:
        numbers = keys.within_sites(numbers, [frame[name] for frame, name in zip(frames, sites, strict=True)])
    count = max(int(patients.max(initial=-1)) for patients in numbers) + 1
    names = _file_names(frames, joined.source)
    files, ids = [], []
    for name, frame, id_column, patients in zip(names, frames, joined.id_columns, numbers, strict=True):
        known = patients >= 0
        if not known.any():
            raise InputError(f"No row of {quoted(name)} has a {quoted(id_column)}.", "Choose another ID.", "patient_id")
        if blank := int((~known).sum()):
            lacking = " or ".join(map(quoted, [id_column, *joined.site_columns[:1]]))
            message = f"Left out of {quoted(name)}, for want of a {lacking}: {counted(blank, 'row')}."
            joined.tell("blank_ids", message, "caution", "Fill in the IDs, unless these rows are no patient's.")
        rows = frame.reset_index(drop=True)[known]
        rows.attrs = {}
        file = PatientFile(name, rows, patients[known], count, redcap.form_columns(frame))
        ids.append(file.values(id_column, file.every_row))
        # The joined table's ID has the first file's name, which another file may use for something else.
        files.append(replace(file, frame=rows.drop(columns=[id_column, joined.id_columns[0]], errors="ignore")))
    return files, reduce(merged, ids)


def _check_fit(files: Sequence[PatientFile], joined: Joined) -> None:
    first = files[0]
    for file, id_column in zip(files[1:], joined.id_columns[1:], strict=True):
        pair = f"{quoted(first.name)} and {quoted(file.name)}"
        if not (first.present & file.present).any():
            ids = " and ".join(map(quoted, dict.fromkeys([joined.id_columns[0], id_column])))
            cause = f"{pair} have no patient in common, going by {ids}."
            raise InputError(cause, "Choose the columns that hold the same IDs in both.", "patient_id")
    if first.count * sum(file.frame.shape[1] for file in files) > limits.CELLS:
        cause = f"Joined, the {joined.source} files would have over {limits.CELLS:,} cells."
        raise InputError(cause, "Export only the columns and patients that you need.")


def _check_agreement(files: Sequence[PatientFile], joined: Joined, is_named: bool) -> None:
    """A guessed key under which the files contradict each other is a question. One that was named is a caution."""
    for file in files[1:]:
        if shuffled := shuffled_columns(files[0], file):
            ids = " and ".join(map(quoted, dict.fromkeys(joined.id_columns)))
            cause = (
                f"Joined by {ids}, {quoted(files[0].name)} and {quoted(file.name)} agree on {listed(shuffled)} "
                "little better than by chance, so their rows may be paired with the wrong patients."
            )
            remedy = (
                "Choose the column that identifies the patient in each file, or rename columns that differ in meaning."
            )
            if not is_named:
                raise InputError(cause, remedy, "patient_id")
            joined.tell("key_in_doubt", cause, "caution", remedy)


def _count_unmatched(files: Sequence[PatientFile], joined: Joined) -> None:
    """A file that lacks a few patients is ordinary. When each lacks some, their IDs may be spelled differently."""
    count, ids = files[0].count, " and ".join(map(quoted, dict.fromkeys(joined.site_columns + joined.id_columns)))
    names = listed((file.name for file in files), len(files))
    everywhere = int(np.logical_and.reduce([file.present for file in files]).sum())
    joined.tell(
        "joined",
        f"The {joined.source} files {names} are joined by {ids}: {counted(count, 'patient')}, "
        f"{'all' if everywhere == count else f'{everywhere:,}'} of them in every file.",
    )
    is_none_whole = not any(file.present.all() for file in files)
    for file in files:
        if absent := int((~file.present).sum()):
            message = f"{quoted(file.name)} lacks {absent:,} of the {count:,} patients; its columns are blank for them."
            if is_none_whole or absent > _MANY_UNMATCHED * count:
                joined.tell("unmatched", message, "caution", "Check that the files spell the IDs alike.")
            else:
                joined.tell("unmatched", message)


def _renamed(file: PatientFile, names: dict[str, str]) -> PatientFile:
    forms = tuple(names[name] for name in file.form_columns if name in names)
    return replace(file, frame=file.frame.rename(columns=names), form_columns=forms)


def _by_patient(
    file: PatientFile, files: Sequence[PatientFile], joined: Joined, plan: Plan
) -> tuple[dict[str, pd.Series], Flags]:
    """The file's columns with a value for each patient, and the rows that the filters chose."""
    if not file.has_repeats:
        return {name: file.values(name, file.every_row) for name in file.frame.columns}, file.every_row
    filters = [
        (name, rule)
        for rule in plan.filters
        if (plan.source or rule.source in ("both", joined.source))
        and (name := find_column(file.frame, joined.own_name(rule.column, plan)))
    ]
    reduced = reduce_rows(file, filters, partial(_passing, file, files, joined, plan))
    joined.repeats.append(reduced.repeats)
    joined.missed_visits.append(reduced.missed)
    joined.baseline_only += reduced.baseline_only
    joined.tell("rows_reduced", " ".join(reduced.notes))
    columns = reduced.columns
    for name, first in (redcap.first_visit_values(file) if file.form_columns else {}).items():
        columns.setdefault(redcap.at_first_visit(name), first)
        if name in columns and disagree(columns[name], first).any():
            joined.later.append(name)
    return columns, reduced.chosen


def _passing(file: PatientFile, files: Sequence[PatientFile], joined: Joined, plan: Plan, rule: Filter) -> Flags:
    """Which of a file's rows pass a filter, by the cohort's own judgement, with its paired levels and units.

    A filter that cannot be applied passes every row, until `Joined.check` refuses it.
    """
    scope = rule.source if plan.source and rule.source != "both" else joined.source
    passes = file.every_row
    try:
        sources = _source_rows(file, files, plan, is_split=bool(plan.source) and rule.source != "both")
        table = CohortRows(sources, plan.replace(filters=[rule.replace(source=scope)]), Log())
        apply_filters(table)
    except InputError as error:
        joined.filter_errors.append(InputError(*error.args))
    else:
        passes[sources[scope].rows] = table.kept(scope)
    return passes


def _source_rows(
    file: PatientFile, files: Sequence[PatientFile], plan: Plan, is_split: bool
) -> dict[Source, SourceRows]:
    """The file's rows split by a source column that any file may hold, or else the whole file as either source."""
    frame = file.frame.reset_index(drop=True)
    if not is_split:
        trial = SourceRows("trial", quoted(file.name), frame, np.arange(len(frame)), {})
        return {"trial": trial, "external": replace(trial, source="external", pairs=plan.external_columns)}
    for holder in files:
        if name := find_column(holder.frame, plan.source or ""):
            frame[name] = holder.values(name, holder.every_row).to_numpy()[file.patients]
    trial, external, _ = split_sources(frame, None, plan, Log())
    return {"trial": trial, "external": external}


def _reading(frames: Sequence[pd.DataFrame], source: Source) -> dict[str, Any]:
    """What `read_table` records about a file, for all of them together."""
    records = [frame.attrs.get("ecweights", {}) for frame in frames]
    if len(frames) == 1:
        return dict(records[0])
    names, marks = _file_names(frames, source), {record.get("decimal") for record in records}
    return {
        "name": " + ".join(names),
        "notes": [
            f"In {quoted(name)}: {note}"
            for name, record in zip(names, records, strict=True)
            for note in record.get("notes", ())
        ],
        "decimal": marks.pop() if len(marks) == 1 else None,
    }
