"""The files that a session holds, and what a change of files has done to its plan."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ecweights.plan import Plan, Source
from ecweights.saved_plan import FileRecord, match_files

if TYPE_CHECKING:
    from ecweights.cohort.guessing.coding import Codings


@dataclass(frozen=True)
class Upload:
    """One file. It `is_on_trial` while it has the reading options of a file that it replaced, yet to be tried."""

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
        """Record how the columns are coded, just before the files change: only then is it known which ones matter."""
        if self.read_codings:
            chosen = self.choices_in(plan)
            present, is_edited = self.read_codings(chosen), chosen is plan
            self.codings = self.codings | present if is_edited else present | self.codings
            self.read_codings = None

    def choices_in(self, plan: Plan) -> Plan:
        """The user's choices: `plan` if it was edited, else `chosen`. Choosing a file's rows is not an edit."""
        if plan.replace(filters=self.fitted.filters) != self.fitted:
            return plan
        return self.chosen if plan.filters == self.fitted.filters else self.chosen.replace(filters=plan.filters)

    def sentences(self) -> list[str]:
        return [sentence for sentences in self.dropped.values() for sentence in sentences]


@dataclass
class LoadedFiles:
    """Each source's uploads, and the files that a loaded or locked plan has `expected`.

    `next_layout` is a choice of `combined` that waits for an upload, since it would undo an example or a saved plan.
    For the sources in `skips_repeats`, the user does without the columns in which a patient has several values.
    """

    uploads: dict[Source, list[Upload]] = field(default_factory=dict)
    combined: bool = False
    next_layout: bool | None = None
    expected: dict[Source, FileRecord] = field(default_factory=dict)
    skips_repeats: set[Source] = field(default_factory=set)

    @property
    def sources(self) -> tuple[Source, ...]:
        return ("trial",) if self.combined else ("trial", "external")

    @property
    def uploads_combined(self) -> bool:
        """Whether the uploaders ask for one combined file."""
        return self.combined if self.next_layout is None else self.next_layout

    @property
    def files(self) -> dict[Source, FileRecord]:
        return {source: FileRecord.of_source(self.records(source)) for source in self.sources if source in self.uploads}

    def records(self, source: Source) -> list[FileRecord]:
        return [upload.record for upload in self.uploads.get(source, [])]

    def expected_records(self, source: Source) -> list[FileRecord]:
        return self.expected[source].every_file if source in self.expected else []

    @property
    def fingerprints(self) -> frozenset[str]:
        records = (record for files in (self.files or self.expected).values() for record in files.every_file)
        return frozenset(record.sha256 for record in records if record.sha256)

    def _store(self, source: Source, files: Sequence[tuple[str, bytes]], replacing: Collection[int]) -> None:
        """Keep new files, with the options of those that they replace or that a loaded plan is waiting for."""
        before, expected = self.records(source), self.expected_records(source)
        kept = [upload for position, upload in enumerate(self.uploads.get(source, [])) if position not in replacing]
        uploads = [*kept, *(Upload(data, FileRecord().of_file(name, data)) for name, data in files)]
        is_complete = {upload.record.sha256 for upload in uploads} == {record.sha256 for record in expected}
        is_awaited = bool(files) and (len(before) < len(expected) or is_complete)
        self._arrange(source, uploads, expected if is_awaited else before)
        if not is_awaited:
            known = {record.sha256 for record in before}
            self.uploads[source] = [
                replace(upload, is_on_trial=upload.record.sha256 not in known) for upload in self.uploads[source]
            ]
        if not uploads:
            del self.uploads[source]
        if len(uploads) != len(before):
            self.skips_repeats.discard(source)

    def _arrange(self, source: Source, uploads: Sequence[Upload], known: Sequence[FileRecord]) -> None:
        records = match_files(known, [upload.record for upload in uploads])
        self.uploads[source] = [Upload(uploads[position].data, record) for position, record in records.items()]

    def change_file(self, source: Source, position: int, **fields: Any) -> None:
        """Set a file's `reading` options or its `patient_id`."""
        upload = self.uploads[source][position]
        self.uploads[source][position] = Upload(upload.data, upload.record.replace(**fields))
