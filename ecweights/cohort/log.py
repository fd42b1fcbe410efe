"""What was done to the data, and what had to be asked, while a cohort is built."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from ecweights.errors import InputError
from ecweights.findings import Basis, Finding, Question, Severity


@dataclass(frozen=True)
class Log:
    """`questions` keeps the answered ones too, so that a page can go on showing the answer and let it be changed.

    `errors` are what stopped the build, each with its question if it is one.
    """

    about: Basis = Basis.TRIAL
    questions: dict[tuple[str, str], Finding] = field(default_factory=dict)
    errors: dict[InputError, Finding | None] = field(default_factory=dict)
    _record: dict[Finding, Basis] = field(default_factory=dict)

    @property
    def findings(self) -> tuple[Finding, ...]:
        return tuple(replace(finding, about=about) for finding, about in self._record.items())

    def on(self, about: Basis) -> "Log":
        """The same log, for findings about something else."""
        return replace(self, about=about)

    def note(self, code: str, message: str) -> None:
        self.warn(code, message, severity="note")

    def warn(
        self,
        code: str,
        message: str,
        remedy: str = "",
        question: Question | None = None,
        severity: Severity = "caution",
        fix: Mapping[str, Any] | None = None,
    ) -> None:
        self.add(Finding(code, severity, message, remedy, fix, question=question))

    def add(self, finding: Finding) -> None:
        """A column with two uses, such as a filter and a covariate, gives one finding that is about both."""
        self._record[finding] = self._record.get(finding, self.about) | self.about
        if question := finding.question:
            self.questions[question.setting, question.column] = finding

    def ask(self, code: str, message: str, remedy: str, question: Question, *, answered: bool) -> None:
        """A question that stops the build until it is answered."""
        finding = Finding(code, "note" if answered else "unreliable", message, remedy, question=question)
        self.questions[question.setting, question.column] = finding
        if not answered:
            error = InputError(message, remedy, question.setting)
            self.errors[error] = finding
            raise error

    @contextmanager
    def carrying_on(self) -> Iterator[None]:
        """Hold an error back until `stop_at_errors`, so that one column's problem does not hide the next one's."""
        try:
            yield
        except InputError as error:
            self.errors.setdefault(error.with_traceback(None))

    def stop_at_errors(self) -> None:
        if self.errors:
            raise next(iter(self.errors))
