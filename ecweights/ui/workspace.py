"""Everything one browser session holds. The plan is the single record of choices; widgets only mirror it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, TypeVar, cast

import streamlit as st

from ecweights.errors import InputError
from ecweights.examples import Example
from ecweights.plan import Plan, ReadOptions, Source
from ecweights.saved_plan import FileRecord, Lock, SavedPlan, other_data_notices
from ecweights.simulation.settings import Planning

if TYPE_CHECKING:
    from ecweights.simulation.planning import Outlook

Value = TypeVar("Value")


@dataclass(frozen=True)
class Upload:
    data: bytes = field(repr=False)
    record: FileRecord


@dataclass
class Workspace:
    """`mapped_to` identifies the files that the plan was made for. A `pinned` plan, loaded or locked, outlives them."""

    uploads: dict[Source, Upload] = field(default_factory=dict)
    combined: bool = False
    example: Example | None = None
    plan: Plan = field(default_factory=Plan)
    mapped_to: Hashable = None
    pinned: bool = False
    expected: dict[Source, FileRecord] = field(default_factory=dict)
    lock: Lock | None = None
    outcomes_hidden: bool = False
    outcomes_seen: bool = False
    planning: Planning = field(default_factory=Planning)
    simulated: Planning | None = None
    outlook: tuple[Hashable, "Outlook"] | None = None
    refusal: InputError | None = None
    views: dict[str, Any] = field(default_factory=dict)
    memory: dict[str, dict[Hashable, Any]] = field(default_factory=dict)

    @property
    def sources(self) -> tuple[Source, ...]:
        return ("trial",) if self.combined else ("trial", "external")

    @property
    def files(self) -> dict[Source, FileRecord]:
        return {source: self.uploads[source].record for source in self.sources if source in self.uploads}

    @property
    def visible_plan(self) -> Plan:
        """What is analysed: while outcomes are hidden, their columns are not even read."""
        return self.plan.without_outcome() if self.outcomes_hidden else self.plan

    def remember(self, name: str, key: Hashable, compute: Callable[[], Value], keep: int = 1) -> Value:
        """Compute once per `key`, holding the latest `keep` results of each name. A refusal is remembered too."""
        held = self.memory.setdefault(name, {})
        if key not in held:
            for stale in list(held)[: max(len(held) - keep + 1, 0)]:
                held.pop(stale, None)
            try:
                value: Any = compute()
            except InputError as error:
                value = InputError(*error.args)
            held[key] = value
        else:
            value = held[key]
        if isinstance(value, InputError):
            raise InputError(*value.args)
        return cast(Value, value)

    def holds(self, name: str, key: Hashable) -> bool:
        return key in self.memory.get(name, {})

    def change(self, **fields: Any) -> None:
        self.plan = self.plan.replace(**fields)

    def set_entry(self, setting: str, column: str, value: Any) -> None:
        """Set one column's entry in a per-column setting; None removes it."""
        entries = {**getattr(self.plan, setting), column: value}
        self.change(**{setting: {name: each for name, each in entries.items() if each is not None}})

    def _leave_example(self) -> None:
        """The user's own file is never paired with half of an example, nor with a plan made for one."""
        if self.example:
            self.uploads, self.expected, self.example, self.lock = {}, {}, None, None
            self.pinned = self.outcomes_seen = False

    def set_layout(self, combined: bool) -> None:
        self._leave_example()
        self.combined = combined
        if not combined:
            self.change(source=None, trial=None)

    def add_file(self, source: Source, name: str, data: bytes) -> None:
        self._leave_example()
        self.uploads[source] = Upload(data, self.expected.get(source, FileRecord()).of_file(name, data))
        self.memory.clear()

    def set_reading(self, source: Source, reading: ReadOptions) -> None:
        upload = self.uploads[source]
        self.uploads[source] = Upload(upload.data, upload.record.replace(reading=reading))

    def restore(self, saved: SavedPlan) -> None:
        if list(other_data_notices(saved.files, self.files)) or not saved.files:
            self._leave_example()
        self.plan, self.expected, self.lock, self.pinned = saved.plan, saved.files, saved.lock, True
        self.combined = saved.plan.source is not None
        self.outcomes_hidden = saved.outcomes_hidden or (self.outcomes_hidden and not saved.outcomes_seen)
        self.outcomes_seen = self.outcomes_seen or saved.outcomes_seen
        self.planning, self.simulated = saved.trial_design or self.planning, saved.trial_design
        for source in saved.files.keys() & self.uploads.keys():
            self.set_reading(source, saved.files[source].reading)

    def saved(self) -> SavedPlan:
        return SavedPlan(
            plan=self.plan,
            files=self.files or self.expected,
            lock=self.lock,
            outcomes_hidden=self.outcomes_hidden,
            outcomes_seen=self.outcomes_seen,
            trial_design=self.simulated,
        )

    def notices(self) -> list[str]:
        return list(other_data_notices(self.expected, self.files))

    def lock_plan(self, horizon: float | None = None) -> None:
        """A horizon that was only proposed becomes part of the plan."""
        self.change(horizon=self.plan.horizon or horizon)
        at = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
        self.lock = Lock(at=at, plan=self.plan, files=self.files, outcomes_seen=self.outcomes_seen)
        self.expected, self.pinned = self.files, True


def workspace() -> Workspace:
    if "workspace" not in st.session_state:
        st.session_state["workspace"] = Workspace()
    return cast(Workspace, st.session_state["workspace"])


def start_over() -> None:
    st.session_state["workspace"] = Workspace(outcomes_hidden=workspace().outcomes_hidden)


def load_example(example: Example) -> None:
    before = workspace()
    work = st.session_state["workspace"] = Workspace(outcomes_hidden=before.outcomes_hidden, planning=before.planning)
    for source, data in zip(work.sources, example.files(), strict=True):
        work.add_file(source, f"{example.stem}_{source}.csv", data)
    work.example, work.plan = example, example.plan
    # A plan that was saved from an example has no other way to get its files.
    if before.expected and not before.uploads and not any(other_data_notices(before.expected, work.files)):
        work.restore(before.saved())
