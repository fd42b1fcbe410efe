"""Everything one browser session holds. The plan is the single record of choices; widgets only mirror it."""

import gc
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, TypeVar, cast

import streamlit as st

from ecweights.errors import InputError, listed
from ecweights.examples import Example
from ecweights.plan import Plan, Source, as_list
from ecweights.saved_plan import Lock, SavedPlan, other_data_notices
from ecweights.simulation.planning.settings import Planning
from ecweights.ui.loaded_files import LoadedFiles, Refit
from ecweights.ui.server import sessions

if TYPE_CHECKING:
    from ecweights.simulation.planning.outlook import Outlook
Value = TypeVar("Value")


@dataclass
class Workspace(LoadedFiles):
    """A session's files, its plan, and the results that it remembers.

    `mapped_to` identifies the files that the plan was made for. A `pinned` plan, loaded or locked, outlives them.
    `seen_files` has the SHA-256 of each earlier file whose outcomes were shown, and outlives clearing the data.
    `pinned_on` has the SHA-256 of the files on which an alternative was pinned, once those have been changed.
    """

    example: Example | None = None
    plan: Plan = field(default_factory=Plan)
    alternatives: dict[str, Plan] = field(default_factory=dict)
    pinned_on: dict[str, frozenset[str]] = field(default_factory=dict)
    mapped_to: Hashable = None
    refit: Refit = field(default_factory=Refit)
    pinned: bool = False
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

    def __setattr__(self, name: str, value: Any) -> None:
        """However the plan is changed, a corrected unit or code reaches its pins and its further endpoints."""
        if name == "plan" and "alternatives" in vars(self) and (self.alternatives or value.endpoints):
            # Not before: the first page does without pandas.
            from ecweights.analysis.alternatives import with_corrections, with_endpoints_kept

            if value.endpoints and value.endpoints == self.plan.endpoints:
                value = with_endpoints_kept(self.plan, value)
            pins = self.alternatives.items()
            self.alternatives = {title: with_corrections(pin, self.plan, value) for title, pin in pins}
        super().__setattr__(name, value)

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
        """The roles that the user has neither changed nor confirmed. A list counts while it holds a guessed item."""
        plan, guesses = self.plan, self.refit.guesses
        return [
            role
            for role, guess in guesses.items()
            if getattr(plan, role) == guess or set(as_list(guess)) & set(as_list(getattr(plan, role)))
        ]

    @property
    def lacks_arms(self) -> bool:
        """Whether no treatment column was found, and the user has not said that the trial is single-arm."""
        return self.plan.treatment is None and "treatment" in self.guessed_roles()

    def confirm_roles(self) -> None:
        """Accept the guesses. They then count as chosen when a file is next replaced."""
        # Not before: the first page does without pandas.
        from ecweights.cohort.guessing.carry_over import follow_answers

        refit, pins = self.refit, self.alternatives
        pins |= {name: follow_answers(pins[name], refit.fitted, self.plan) for name in self.pinned_on.keys() & pins}
        self.refit = Refit(self.plan, self.plan, trial_columns=refit.trial_columns, read_codings=refit.read_codings)

    def require_confirmed_roles(self) -> None:
        if self.guessed_roles():
            remedy = "Check them on the Columns page, and confirm them there."
            raise InputError("The columns' roles are still guesses.", remedy, "roles")

    def change(self, **fields: Any) -> None:
        # Not before: the first page does without pandas.
        from ecweights.cohort.outcome.change import for_its_endpoint

        self.plan = for_its_endpoint(self.plan, self.plan.replace(**fields))

    def set_entry(self, setting: str, column: str, value: Any) -> None:
        """Set one column's entry in a per-column setting; None removes it."""
        entries = {**getattr(self.plan, setting), column: value}
        self.change(**{setting: {name: entry for name, entry in entries.items() if entry is not None}})

    def note_shown(self, plan: Plan) -> None:
        """Record that estimates from `plan` were shown. Every page that shows some must call it."""
        self.outcomes_seen = True
        if self.lock:
            self.lock = self.lock.after_showing(self.lock.variant(plan, self.files))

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
        """Drop a loaded example, so that a user's file is never paired with half of one, nor with its plan."""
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
        """Add a file in place of whatever the source has."""
        self.add_files(source, [(name, data)], range(len(self.records(source))))

    def add_files(self, source: Source, files: Sequence[tuple[str, bytes]], replacing: Collection[int] = ()) -> None:
        """Add files to a source, and remove those at the positions in `replacing`."""
        self._leave_example()
        self._before_files_change()
        if self.next_layout is not None:
            self._take_layout(self.next_layout)
        before = self.records(source)
        self._store(source, files, replacing)
        if len(self.records(source)) == len(before) and not self.refit.chosen.covariates:
            self.refit.chosen = self.refit.fitted  # A guess that the user has seen and left is a choice too.
        self.refit.dropped.pop(source, None)
        self._after_files_change(is_replaced=not {record.sha256 for record in before} <= self.fingerprints)

    def _after_files_change(self, is_replaced: bool) -> None:
        self.outcomes_seen |= bool(self.seen_files & self.fingerprints)
        self._unpin_plan_without_columns()
        if is_replaced and not self.pinned:
            self.simulated = self.outlook = None  # Its control level and its sizes came from the old file.
        self.memory.clear()

    def _unpin_plan_without_columns(self) -> None:
        """Release a plan that was saved before there was a trial file, so that the file's roles are guessed."""
        if self.pinned and "trial" in self.uploads and not (self.lock or self.plan.covariates or self.plan.outcome):
            self.pinned, self.expected, self.mapped_to = False, {}, None

    def restore(self, saved: SavedPlan) -> None:
        """Load a saved plan. Hidden outcomes stay hidden, and an earlier copy of the lock erases nothing shown."""
        lock = saved.lock
        if lock and self.lock and (lock.at, lock.plan) == (self.lock.at, self.lock.plan):
            for variant in self.lock.shown or []:
                lock = lock.after_showing(variant)
        if list(other_data_notices(saved.files, self.files)) or not saved.files:
            self._leave_example()
        vars(self)["plan"] = saved.plan  # It replaces the present plan, and is no change to it.
        self.expected, self.lock, self.pinned = saved.files, lock, True
        self.refit, self.alternatives, self.pinned_on = Refit(), dict(saved.alternatives), {}
        self.combined, self.next_layout = saved.plan.source is not None, None
        self.outcomes_hidden = self.outcomes_hidden or saved.outcomes_hidden
        self.outcomes_seen = self.outcomes_seen or saved.outcomes_seen
        self.planning, self.simulated = saved.trial_design or self.planning, saved.trial_design
        for source in saved.files.keys() & self.uploads.keys():
            self._arrange(source, self.uploads[source], saved.files[source].every_file)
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
        """Notices about changed files. What a new file undid is said until the user edits the plan."""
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
        """Lock the plan and its files. A horizon that was only proposed becomes part of the plan."""
        # Not before: the first page does without pandas.
        from ecweights.analysis.endpoints import endpoint_plans

        self.change(horizon=self.plan.horizon or horizon)
        at = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
        lock = Lock(at=at, plan=self.plan, files=self.files, outcomes_seen=self.outcomes_seen, shown=[])
        planned = [*self.alternatives.values(), *endpoint_plans(self.plan).values()]
        self.lock = lock.replace(planned=[lock.variant(plan) for plan in planned])
        self.expected, self.pinned = self.files, True


_stand_in: ContextVar[Workspace | None] = ContextVar("stand_in", default=None)


@contextmanager
def working_on(work: Workspace) -> Iterator[Workspace]:
    """Make `work` the workspace of a thread that serves no browser session."""
    token = _stand_in.set(work)
    try:
        yield work
    finally:
        _stand_in.reset(token)


def workspace() -> Workspace:
    if stand_in := _stand_in.get():
        return stand_in
    if "workspace" not in st.session_state:
        st.session_state["workspace"] = Workspace()
    return cast(Workspace, st.session_state["workspace"])


def start_over(collect: bool = True) -> None:
    """Empty the session. To `collect` frees at once what reference cycles still hold of it, which takes a while."""
    st.session_state["workspace"] = workspace().emptied()
    sessions.forget()
    sessions.drop_unused_downloads()
    if collect:
        gc.collect()


def forget_hidden_outcomes() -> None:
    """Drop the planning inputs that came from outcomes now hidden. Any page can hide them, so it runs before each."""
    work = workspace()
    if work.outcomes_hidden:
        work.planning = work.planning.without_outcomes()
        if work.simulated and work.simulated.from_outcomes:
            work.simulated = work.outlook = None
