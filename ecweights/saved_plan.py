"""The saved plan: every choice, the files' fingerprints and the lock, as one JSON file with no patient rows."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any, Self

from pydantic import Field

from ecweights.errors import InputError
from ecweights.plan import Plan, ReadOptions, Settings, Source
from ecweights.simulation.settings import Planning

FORMAT_VERSION = 1
LARGEST_FILE = 2**20
_REMEDY = "Load a plan saved from the Report page, or correct the file."


class FileRecord(Settings):
    name: str = ""
    sha256: str | None = None
    reading: ReadOptions = Field(default_factory=ReadOptions)

    def of_file(self, name: str, data: bytes) -> Self:
        """The record of a file that is to be read with these options."""
        return self.replace(name=name, sha256=hashlib.sha256(data).hexdigest())


class Lock(Settings):
    """The plan as it stood when the team fixed it, and whether the dashboard had shown any outcome by then."""

    at: str
    plan: Plan
    files: dict[Source, FileRecord]
    outcomes_seen: bool


class SavedPlan(Settings):
    """In the file, the plan's fields stand at the top level, so that a hand-written one needs nothing else."""

    plan: Plan
    files: dict[Source, FileRecord] = Field(default_factory=dict)
    lock: Lock | None = None
    outcomes_hidden: bool = False
    outcomes_seen: bool = False
    trial_design: Planning | None = None

    def to_json(self) -> str:
        """Defaults are written out too, so the file says all there is to say."""
        record = self.model_dump(mode="json")
        return json.dumps(
            {"format_version": FORMAT_VERSION, **record.pop("plan"), **record}, indent=2, ensure_ascii=False
        )

    def departures(self) -> list[tuple[str, Any, Any]]:
        """Each setting or file that differs from the lock, with its locked and its present value."""
        if self.lock is None:
            return []
        locked, present = (plan.model_dump(mode="json") for plan in (self.lock.plan, self.plan))
        changes = [(name, locked[name], present[name]) for name in present if locked[name] != present[name]]
        for source in sorted({*self.lock.files, *self.files}, reverse=True):
            before, after = (files.get(source, FileRecord()) for files in (self.lock.files, self.files))
            if before.sha256 != after.sha256:
                changes.append((f"{source} file (SHA-256)", before.sha256, after.sha256))
            if before.reading != after.reading:
                options = (each.reading.model_dump(exclude_defaults=True) for each in (before, after))
                changes.append((f"reading of the {source} file", next(options), next(options)))
        return changes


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
    around = {name: record.pop(name) for name in SavedPlan.model_fields if name != "plan" and name in record}
    return SavedPlan(plan=Plan(**record), **around)


def other_data_notices(expected: Mapping[Source, FileRecord], present: Mapping[Source, FileRecord]) -> Iterator[str]:
    for source, record in present.items():
        if source in expected and expected[source].sha256 not in (None, record.sha256):
            yield f"The {source} file is not the one that the plan was made with (by its SHA-256): results may differ."
