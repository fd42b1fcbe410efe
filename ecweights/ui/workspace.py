"""Everything one browser session holds. The plan is the single record of choices; widgets only mirror it."""

import gc
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, TypeVar, cast

import streamlit as st

from ecweights.cohort.outcome.change import for_its_endpoint
from ecweights.errors import InputError, listed
from ecweights.examples import Example
from ecweights.plan import Plan, Source, as_list
from ecweights.saved_plan import FileRecord, Lock, SavedPlan, match_files, other_data_notices
from ecweights.simulation.planning.settings import Planning
from ecweights.ui.server import sessions

if TYPE_CHECKING:
    from ecweights.cohort.guessing.coding import Codings
    from ecweights.simulation.planning.outlook import Outlook
Value = TypeVar("Value")


@dataclass(frozen=True)
class Upload:
    """`is_on_trial` while the reading options are those of a file that this one replaced, and are yet to be tried."""

    data: bytes = field(repr=False)
    record: FileRecord
    is_on_trial: bool = False


@dataclass
class Refit:
    """The plan that the user had `chosen` when the files last changed, and how it was `fitted` to the new ones.

    Until the user edits it, the next change starts from `chosen` again, so uploading a wrong file costs nothing.
    `dropped` names the choices that did not apply: the plan's under "plan", and reading options under their source.
    `guesses` holds each role that was guessed and is not confirmed yet, with the guess.
    `codings` describe the columns that `chosen` was about. `read_codings` describes the present files, until they go.
    """

    chosen: Plan = field(default_factory=Plan)
    fitted: Plan = field(default_factory=Plan)
    dropped: dict[str, list[str]] = field(default_factory=dict)
    guesses: dict[str, Any] = field(default_factory=dict)
    trial_columns: frozenset[str] = frozenset()
    codings: "Codings" = field(default_factory=dict)
    read_codings: Callable[[Plan], "Codings"] | None = None

    def note_codings(self, plan: Plan) -> None:
        """Before the files change: only now is it known which of their columns the answers are about."""
        if self.read_codings:
            chosen = self.choices_in(plan)
            present, is_edited = self.read_codings(chosen), chosen is plan
            self.codings = self.codings | present if is_edited else present | self.codings
            self.read_codings = None

    def choices_in(self, plan: Plan) -> Plan:
        """Choosing a file's rows on the Data page does not count as an edit."""
        if plan.replace(filters=self.fitted.filters) != self.fitted:
            return plan
        return self.chosen if plan.filters == self.fitted.filters else self.chosen.replace(filters=plan.filters)

    def sentences(self) -> list[str]:
        return [sentence for sentences in self.dropped.values() for sentence in sentences]


@dataclass
class Workspace:
    """`mapped_to` identifies the files that the plan was made for. A `pinned` plan, loaded or locked, outlives them.

    For the sources in `skips_repeats`, the user does without the columns in which a patient has several values.
    `seen_files` has the SHA-256 of each earlier file whose outcomes were shown, and outlives clearing the data.
    `pinned_on` has the SHA-256 of the files on which an alternative was pinned, once those have been changed.
    `next_layout` is a choice of `combined` that waits for an upload, since it would undo an example or a saved plan.
    """

    uploads: dict[Source, list[Upload]] = field(default_factory=dict)
    combined: bool = False
    next_layout: bool | None = None
    example: Example | None = None
    plan: Plan = field(default_factory=Plan)
    alternatives: dict[str, Plan] = field(default_factory=dict)
    pinned_on: dict[str, frozenset[str]] = field(default_factory=dict)
    mapped_to: Hashable = None
    refit: Refit = field(default_factory=Refit)
    skips_repeats: set[Source] = field(default_factory=set)
    pinned: bool = False
    expected: dict[Source, FileRecord] = field(default_factory=dict)
    lock: Lock | None = None
    outcomes_hidden: bool = False
    outcomes_seen: bool = False
    seen_files: frozenset[str] = frozenset()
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
    def uploads_combined(self) -> bool:
        """The layout of the uploaders."""
        return self.combined if self.next_layout is None else self.next_layout

    @property
    def files(self) -> dict[Source, FileRecord]:
        return {source: FileRecord.of_source(self.records(source)) for source in self.sources if source in self.uploads}

    def records(self, source: Source) -> list[FileRecord]:
        return [upload.record for upload in self.uploads.get(source, [])]

    def expected_records(self, source: Source) -> list[FileRecord]:
        return self.expected[source].each if source in self.expected else []

    @property
    def is_empty(self) -> bool:
        return not (self.uploads or self.pinned or self.simulated) and self.planning == Planning()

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

    def guessed_roles(self) -> list[str]:
        """Those that the user has neither changed nor confirmed. A list is a guess while it holds a guessed item."""
        plan, guesses = self.plan, self.refit.guesses
        return [
            role
            for role, guess in guesses.items()
            if getattr(plan, role) == guess or set(as_list(guess)) & set(as_list(getattr(plan, role)))
        ]

    @property
    def lacks_arms(self) -> bool:
        """No treatment column was found, and the user has not said that the trial is single-arm."""
        return self.plan.treatment is None and "treatment" in self.guessed_roles()

    def confirm_roles(self) -> None:
        """What is confirmed counts as chosen when a file is next replaced."""
        from ecweights.cohort.guessing.carry_over import (
            follow_answers,  # Not before: the first page does without pandas.
        )

        refit, pins = self.refit, self.alternatives
        pins |= {name: follow_answers(pins[name], refit.fitted, self.plan) for name in self.pinned_on.keys() & pins}
        self.refit = Refit(self.plan, self.plan, trial_columns=refit.trial_columns, read_codings=refit.read_codings)

    def require_confirmed_roles(self) -> None:
        if self.guessed_roles():
            remedy = "Check them on the Columns page, and confirm them there."
            raise InputError("The columns' roles are still guesses.", remedy, "roles")

    def change(self, **fields: Any) -> None:
        self.plan = for_its_endpoint(self.plan, self.plan.replace(**fields))

    def set_entry(self, setting: str, column: str, value: Any) -> None:
        """Set one column's entry in a per-column setting; None removes it."""
        entries = {**getattr(self.plan, setting), column: value}
        self.change(**{setting: {name: each for name, each in entries.items() if each is not None}})

    def note_shown(self, plan: Plan) -> None:
        """To be called wherever estimates from `plan` are shown."""
        self.outcomes_seen = True
        if self.lock:
            self.lock = self.lock.after_showing(self.lock.variant(plan, self.files))

    @property
    def fingerprints(self) -> frozenset[str]:
        records = (record for files in (self.files or self.expected).values() for record in files.each)
        return frozenset(record.sha256 for record in records if record.sha256)

    def _note_seen_files(self) -> None:
        if self.outcomes_seen:
            self.seen_files |= self.fingerprints

    def emptied(self) -> "Workspace":
        """A fresh workspace to follow this one, which is emptied because widgets' callbacks may still hold it."""
        self._note_seen_files()
        fresh = Workspace(outcomes_hidden=self.outcomes_hidden, seen_files=self.seen_files)
        vars(self).update(vars(Workspace()))
        return fresh

    def _leave_example(self) -> None:
        """The user's own file is never paired with half of an example, nor with a plan made for one."""
        if self.example:
            self._note_seen_files()
            self.uploads, self.expected, self.example, self.lock = {}, {}, None, None
            self.plan, self.mapped_to, self.refit = Plan(), None, Refit()
            self.pinned = self.outcomes_seen = False
            self.alternatives, self.pinned_on, self.simulated = {}, {}, None

    def set_layout(self, combined: bool) -> None:
        if self.example or self.expected:
            self.next_layout = None if combined == self.combined else combined
        else:
            self._take_layout(combined)

    def _take_layout(self, combined: bool) -> None:
        self._before_files_change()
        self.combined, self.next_layout = combined, None
        if not combined:
            self.change(source=None, trial=None)

    def _before_files_change(self) -> None:
        self._note_seen_files()
        self.refit.note_codings(self.plan)
        if all(source in self.uploads for source in self.sources):
            self.pinned_on = dict.fromkeys(self.alternatives, self.fingerprints) | self.pinned_on

    def add_file(self, source: Source, name: str, data: bytes) -> None:
        """In place of whatever the source has."""
        self.add_files(source, [(name, data)], range(len(self.records(source))))

    def add_files(self, source: Source, files: Sequence[tuple[str, bytes]], replacing: Collection[int] = ()) -> None:
        """Files take the options of those that they replace, or of those that a loaded plan is waiting for."""
        self._leave_example()
        self._before_files_change()
        if self.next_layout is not None:
            self._take_layout(self.next_layout)
        before, expected = self.records(source), self.expected_records(source)
        kept = [upload for position, upload in enumerate(self.uploads.get(source, [])) if position not in replacing]
        uploads = [*kept, *(Upload(data, FileRecord().of_file(name, data)) for name, data in files)]
        is_complete = {upload.record.sha256 for upload in uploads} == {record.sha256 for record in expected}
        is_awaited = bool(files) and (len(before) < len(expected) or is_complete)
        self._arrange(source, uploads, expected if is_awaited else before)
        known = {record.sha256 for record in before}
        if not is_awaited:
            self.uploads[source] = [
                replace(upload, is_on_trial=upload.record.sha256 not in known) for upload in self.uploads[source]
            ]
        if not uploads:
            del self.uploads[source]
        if len(uploads) == len(before) and not self.refit.chosen.covariates:
            self.refit.chosen = self.refit.fitted  # A guess that the user has seen and left is a choice too.
        self.refit.dropped.pop(source, None)
        if len(uploads) != len(before):
            self.skips_repeats.discard(source)
        self._after_files_change(is_replaced=not known <= self.fingerprints)

    def _after_files_change(self, is_replaced: bool) -> None:
        self.outcomes_seen |= bool(self.seen_files & self.fingerprints)
        self._unpin_plan_without_columns()
        if is_replaced and not self.pinned:
            self.simulated = self.outlook = None  # Its control level and its sizes came from the old file.
        self.memory.clear()

    def _unpin_plan_without_columns(self) -> None:
        """One that was saved before there was a trial file leaves that file's roles to be guessed and confirmed."""
        if self.pinned and "trial" in self.uploads and not (self.lock or self.plan.covariates or self.plan.outcome):
            self.pinned, self.expected, self.mapped_to = False, {}, None

    def _arrange(self, source: Source, uploads: Sequence[Upload], known: Sequence[FileRecord]) -> None:
        records = match_files(known, [upload.record for upload in uploads])
        self.uploads[source] = [Upload(uploads[position].data, record) for position, record in records.items()]

    def change_file(self, source: Source, position: int, **fields: Any) -> None:
        """Set a file's `reading` options or its `patient_id`."""
        upload = self.uploads[source][position]
        self.uploads[source][position] = Upload(upload.data, upload.record.replace(**fields))

    def restore(self, saved: SavedPlan) -> None:
        """Hidden outcomes stay hidden. An earlier copy of the locked plan does not erase what was shown since."""
        lock = saved.lock
        if lock and self.lock and (lock.at, lock.plan) == (self.lock.at, self.lock.plan):
            for variant in self.lock.shown or []:
                lock = lock.after_showing(variant)
        if list(other_data_notices(saved.files, self.files)) or not saved.files:
            self._leave_example()
        self.plan, self.expected, self.lock, self.pinned = saved.plan, saved.files, lock, True
        self.refit, self.alternatives, self.pinned_on = Refit(), dict(saved.alternatives), {}
        self.combined, self.next_layout = saved.plan.source is not None, None
        self.outcomes_hidden = self.outcomes_hidden or saved.outcomes_hidden
        self.outcomes_seen = self.outcomes_seen or saved.outcomes_seen
        self.planning, self.simulated = saved.trial_design or self.planning, saved.trial_design
        for source in saved.files.keys() & self.uploads.keys():
            self._arrange(source, self.uploads[source], saved.files[source].each)
        self._unpin_plan_without_columns()

    def saved(self) -> SavedPlan:
        return SavedPlan(
            plan=self.plan,
            files=self.files or self.expected,
            lock=self.lock,
            outcomes_hidden=self.outcomes_hidden,
            outcomes_seen=self.outcomes_seen,
            trial_design=self.simulated,
            alternatives=self.alternatives,
        )

    def notices(self) -> list[str]:
        """What a new file undid is said until the user has edited the plan since."""
        dropped = self.refit.sentences() if self.plan == self.refit.fitted else []
        return [*self.other_data(), *dropped]

    def other_data(self) -> list[str]:
        return list(other_data_notices(self.expected, self.files, self.plan))

    def moved_pins(self) -> list[str]:
        """A notice, if any pinned analysis now gives other files' numbers."""
        moved = [name for name in self.alternatives if self.pinned_on.get(name) not in (None, self.fingerprints)]
        text = f"Pinned on earlier files, and now run on these, so the numbers may have moved: {listed(moved)}."
        return [text] if moved else []

    def unpin(self, name: str) -> None:
        self.alternatives.pop(name, None)
        self.pinned_on.pop(name, None)

    def lock_plan(self, horizon: float | None = None) -> None:
        """A horizon that was only proposed becomes part of the plan."""
        self.change(horizon=self.plan.horizon or horizon)
        at = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
        lock = Lock(at=at, plan=self.plan, files=self.files, outcomes_seen=self.outcomes_seen, shown=[])
        self.lock = lock.replace(planned=[lock.variant(plan) for plan in self.alternatives.values()])
        self.expected, self.pinned = self.files, True


def workspace() -> Workspace:
    if "workspace" not in st.session_state:
        st.session_state["workspace"] = Workspace()
    return cast(Workspace, st.session_state["workspace"])


def start_over() -> None:
    st.session_state["workspace"] = workspace().emptied()
    sessions.forget()
    sessions.drop_unused_downloads()
    gc.collect()


def load_example(example: Example) -> None:
    before = workspace()
    planning, waiting = before.planning, before.saved() if before.expected and not before.uploads else None
    start_over()
    work = workspace()
    for source, data in zip(work.sources, example.files(), strict=True):
        work.add_file(source, f"{example.stem}_{source}.csv", data)
    work.example, work.plan, work.planning = example, example.plan, planning
    # A plan that was saved from an example has no other way to get its files.
    if waiting and not any(other_data_notices(waiting.files, work.files)):
        work.restore(waiting)


def forget_what_came_from_them() -> None:
    """Call it before every page, since any page can hide outcomes or bring in a plan."""
    work = workspace()
    if work.outcomes_hidden:
        work.planning = work.planning.without_outcomes()
        if work.simulated and work.simulated.from_outcomes:
            work.simulated = work.outlook = None
