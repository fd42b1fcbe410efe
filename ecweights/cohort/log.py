"""What was done to the data, and what had to be asked, while a cohort is built."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from ecweights.errors import InputError
from ecweights.findings import Answer, Basis, Finding, Question, Severity
from ecweights.plan import Plan


def confirmation(plan: Plan, name: str, code: str) -> Answer:
    codes = list(dict.fromkeys([*plan.confirmed.get(name, ()), code]))
    return Answer("It is right as it stands", "", plan.with_item("confirmed", name, codes))


@dataclass(frozen=True)
class Log:
    """The findings, questions and errors of one build.

    `questions` keeps the answered ones too, so that a page can go on showing the answer and let it be changed.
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
        """Records a finding. A column with two uses, such as a filter and a covariate, gives one about both."""
        self._record[finding] = self._record.get(finding, self.about) | self.about
        self._keep_question(finding)

    def ask(
        self, code: str, message: str, remedy: str, question: Question, *, answered: bool, stops: bool = True
    ) -> None:
        """Records a question. Until it is answered, it stops the build, or else is a caution on the estimates."""
        if not (answered or stops):
            self.warn(code, message, remedy, question)
            return
        finding = Finding(code, "note" if answered else "unreliable", message, remedy, question=question)
        self._keep_question(finding)
        if not answered:
            choices = f" The choices: {'; '.join(map(str, question.answers))}." if len(question.answers) > 1 else ""
            error = InputError(message, remedy + choices, question.setting)
            self.errors[error] = finding
            raise error

    def doubt(
        self,
        plan: Plan,
        name: str,
        code: str,
        message: str,
        remedy: str,
        *others: Answer,
        severity: Severity,
        fix: Mapping[str, Any] | None = None,
    ) -> None:
        """Records a caution about data that may well be right. Once the user confirms them, it is a note."""
        question = Question("confirmed", name, (code,), answers=(*others, confirmation(plan, name, code)))
        if code in plan.confirmed.get(name, ()):
            self.warn(code, f"{message} The plan confirms that this is right.", "", question, "note")
        else:
            self.warn(code, message, remedy, question, severity, fix)

    def _keep_question(self, finding: Finding) -> None:
        if question := finding.question:
            self.questions[finding.code if question.setting == "confirmed" else question.setting, question.column] = (
                finding
            )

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
