"""The saved plan: every choice, the files' fingerprints and the lock, as one JSON file with no patient rows."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from ecweights.errors import InputError, counted, listed, quoted
from ecweights.plan import Changes, Plan, ReadOptions, Settings, Source, Stage, Tag, as_list
from ecweights.simulation.planning.settings import Planning

FORMAT_VERSION = 3
_FIRST_WITH_CHANGES = 3  # Earlier formats hold each alternative as a whole plan.
LARGEST_FILE = 2**20
MOST_ALTERNATIVES = 16
MOST_SHOWN = 200
_REMEDY = "Load a plan saved from the Report page, or correct the file."
_SHAPING_ESTIMATES = Plan.fields_up_to(Stage.ESTIMATES) - set(Plan.tagged(Tag.LABEL)) | {"subgroups", "subgroup_cuts"}


class FileRecord(Settings):
    """A source's first file, with those that are `joined` to it. `patient_id` is set where the user had to choose."""

    name: str = ""
    sha256: str | None = None
    reading: ReadOptions = Field(default_factory=ReadOptions)
    patient_id: str | None = None
    joined: list["FileRecord"] = Field(default_factory=list)

    @field_validator("joined", mode="before")
    @classmethod
    def _is_flat(cls, joined: Any) -> Any:
        if isinstance(joined, list) and any(isinstance(record, dict) and record.get("joined") for record in joined):
            raise ValueError("list all of a source's further files under its first")
        return joined

    @classmethod
    def of_source(cls, records: Sequence["FileRecord"]) -> "FileRecord":
        return records[0].replace(joined=list(records[1:]))

    @property
    def every_file(self) -> list["FileRecord"]:
        """All the source's files, in order."""
        return [self.replace(joined=[]), *self.joined]

    def of_file(self, name: str, data: bytes) -> Self:
        """The record of a file that is to be read with these options."""
        return self.replace(name=name, sha256=hashlib.sha256(data).hexdigest())


def match_files(known: Sequence[FileRecord], given: Sequence[FileRecord]) -> dict[int, FileRecord]:
    """The `given` files by their positions, put in the order of the `known` ones and with the options of those.

    A file is recognised by its contents, else by its name, and else takes the first place that is left.
    """
    tests: tuple[Callable[[FileRecord, FileRecord], bool], ...] = (
        lambda old, new: old.sha256 == new.sha256,
        lambda old, new: old.name == new.name,
        lambda old, new: True,
    )
    taken: dict[int, int] = {}
    for is_same in tests:
        for position, new in enumerate(given):
            places = [place for place, old in enumerate(known) if place not in taken and is_same(old, new)]
            if places and position not in taken.values():
                taken[places[0]] = position
    matched = {
        position: known[place].replace(name=given[position].name, sha256=given[position].sha256)
        for place, position in sorted(taken.items())
    }
    return matched | {position: new for position, new in enumerate(given) if position not in matched}


class Variant(Settings):
    """An analysis, by the settings in which it differs from the locked one. Files read otherwise are `other_files`."""

    changes: Changes = Field(default_factory=dict)
    other_files: bool = False


class Lock(Settings):
    """The plan as it stood when the team fixed it, and whether the dashboard had shown any outcome by then.

    `planned` are the pins and further endpoints at that time, and `shown` any other analyses whose estimates were shown
    afterwards. Both are None in a lock from before format 3, which kept no such record.
    """

    at: str
    plan: Plan
    files: dict[Source, FileRecord]
    outcomes_seen: bool
    planned: list[Variant] | None = None
    shown: list[Variant] | None = None

    @model_validator(mode="after")
    def _variants_are_plans(self) -> Self:
        for variant in self.shown or []:
            self.plan.variant(variant.changes)
        return self

    def variant(self, plan: Plan, files: Mapping[Source, FileRecord] | None = None) -> Variant:
        changes = {name: value for name, value in plan.changes_from(self.plan).items() if name in _SHAPING_ESTIMATES}
        return Variant(changes=changes, other_files=files is not None and bool(_files_departures(self.files, files)))

    def is_unplanned(self, variant: Variant) -> bool:
        """Whether it is known to be neither the locked analysis nor one that was pinned before the lock."""
        return self.planned is not None and variant not in (Variant(), *self.planned)

    def after_showing(self, variant: Variant) -> Self:
        if self.shown is None or variant in self.shown or len(self.shown) >= MOST_SHOWN:
            return self
        return self.replace(shown=[*self.shown, variant]) if self.is_unplanned(variant) else self


class SavedPlan(Settings):
    """A plan with the record of its files, its lock, its trial design and its alternatives.

    In the file, the plan's fields stand at the top level, so that a hand-written one needs nothing else. An alternative
    stands there as the fields in which it differs from the plan.
    """

    plan: Plan
    files: dict[Source, FileRecord] = Field(default_factory=dict)
    lock: Lock | None = None
    outcomes_hidden: bool = False
    outcomes_seen: bool = False
    trial_design: Planning | None = None
    alternatives: dict[str, Plan] = Field(default_factory=dict, max_length=MOST_ALTERNATIVES)

    def to_json(self) -> str:
        """The file's text. Defaults are written out too, so that it says all there is to say."""
        record = self.model_dump(mode="json")
        record["alternatives"] = {name: plan.changes_from(self.plan) for name, plan in self.alternatives.items()}
        return json.dumps(
            {"format_version": FORMAT_VERSION, **record.pop("plan"), **record}, indent=2, ensure_ascii=False
        )

    def departures(self) -> list[tuple[str, Any, Any]]:
        """Each setting or file that differs from the lock, with its locked and its present value.

        The title is no choice of the analysis, so it may be written at any time.
        """
        if self.lock is None:
            return []
        locked, present = (plan.model_dump(mode="json", exclude={"title"}) for plan in (self.lock.plan, self.plan))
        changes = [(name, locked[name], present[name]) for name in present if locked[name] != present[name]]
        return changes + _files_departures(self.lock.files, self.files)

    def pinned_after_lock(self) -> list[str]:
        """The alternatives whose choices were not planned. A later correction to the reading of a file is no choice."""
        if (lock := self.lock) is None or lock.planned is None:
            return []

        def choices(variant: Variant) -> Changes:
            return {name: value for name, value in variant.changes.items() if name not in Plan.tagged(Tag.READING)}

        planned = [{}, *map(choices, lock.planned)]
        return [name for name, plan in self.alternatives.items() if choices(lock.variant(plan)) not in planned]


def _files_departures(
    locked: Mapping[Source, FileRecord], present: Mapping[Source, FileRecord]
) -> list[tuple[str, Any, Any]]:
    changes: list[tuple[str, Any, Any]] = []
    for source in sorted({*locked, *present}, reverse=True):
        before, after = (files.get(source, FileRecord()).every_file for files in (locked, present))
        for number, pair in enumerate(zip_longest(before, after, fillvalue=FileRecord()), 1):
            changes += _file_departures(f"{source} file{f' {number}' if number > 1 else ''}", *pair)
    return changes


def _file_departures(title: str, before: FileRecord, after: FileRecord) -> Iterator[tuple[str, Any, Any]]:
    if before.sha256 != after.sha256:
        yield f"{title} (SHA-256)", before.sha256, after.sha256
    if before.reading != after.reading:
        options = (record.reading.model_dump(exclude_defaults=True) for record in (before, after))
        yield f"reading of the {title}", next(options), next(options)
    if before.patient_id != after.patient_id:
        yield f"patient ID of the {title}", before.patient_id, after.patient_id


def load_plan(data: bytes) -> SavedPlan:
    if len(data) > LARGEST_FILE:
        raise InputError("This file is too large to be a plan.", _REMEDY)
    try:
        record = json.loads(data)
    except json.JSONDecodeError as error:
        raise InputError(f"The plan is not valid JSON (line {error.lineno}: {error.msg}).", _REMEDY) from None
    except (ValueError, RecursionError):
        raise InputError("The plan is not a JSON text file.", _REMEDY) from None
    if not isinstance(record, dict):
        raise InputError("The plan must be a JSON object of settings.", _REMEDY)
    version = record.pop("format_version", 1)
    if type(version) is not int or version < 1:
        raise InputError("The plan's format_version must be a whole number from 1.", _REMEDY)
    if version > FORMAT_VERSION:
        raise InputError(
            f"This plan is in format version {version}, from a newer ecweights; this one reads up to {FORMAT_VERSION}.",
            "Upgrade ecweights to open it.",
        )
    # What a format adds takes its default in an earlier one.
    around = {name: record.pop(name) for name in SavedPlan.model_fields if name != "plan" and name in record}
    if isinstance(design := around.get("trial_design"), dict):  # An earlier plan does not say where its values began.
        design.setdefault("from_outcomes", bool(around.get("outcomes_seen") and not around.get("outcomes_hidden")))
    plan = Plan(**record)
    if version >= _FIRST_WITH_CHANGES and isinstance(pins := around.get("alternatives"), dict):
        around["alternatives"] = {
            name: {**dict(plan.variant({})), **changes} if isinstance(changes, dict) else changes
            for name, changes in pins.items()
        }
    return SavedPlan(plan=plan, **around)


def other_data_notices(
    expected: Mapping[Source, FileRecord], present: Mapping[Source, FileRecord], plan: Plan | None = None
) -> Iterator[str]:
    """Notices that the files are not the `expected` ones, and of the `plan`'s answers that may no longer hold."""
    notices = list(_other_files(expected, present))
    yield from notices
    if notices and plan and (answers := list(_answers_on_coding(plan))):
        yield f"Check that the plan's answers about the earlier files still hold: {'; '.join(answers)}."


def _answers_on_coding(plan: Plan) -> Iterator[str]:
    for setting in ("event_value", "external_event_value"):
        if values := as_list(getattr(plan, setting)):
            yield f"the {setting.replace('_', ' ')} {listed(values)}"
    for title, entries in (
        ("unit factor", plan.external_factors),
        ("pairing of levels", plan.external_levels),
        ("merging of levels", plan.merged_levels),
        ("missing codes", plan.missing_codes),
        ("meaning of blanks", plan.blanks_mean),
    ):
        if entries:
            yield f"the {title} for {listed(entries)}"
    if plan.date_order:
        yield "the order of day and month"


def _other_files(expected: Mapping[Source, FileRecord], present: Mapping[Source, FileRecord]) -> Iterator[str]:
    for source in (name for name in present if name in expected):
        before, after = expected[source].every_file, present[source].every_file
        if before[0].sha256 and len(before) != len(after):
            files = counted(len(before), f"{source} file")
            yield f"The plan was made with {files}, not {len(after)}: results may differ."
            continue
        for old, new in zip(before, after, strict=False):
            if old.sha256 not in (None, new.sha256):
                file = f"{source} file {quoted(new.name)}" if len(after) > 1 else f"{source} file"
                yield f"The {file} is not the one that the plan was made with (by its SHA-256): results may differ."
