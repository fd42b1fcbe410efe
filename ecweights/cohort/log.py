"""What was done to the data, and what had to be asked, while a cohort is built."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ecweights.errors import InputError


@dataclass(frozen=True)
class Question:
    """Something about one column that only the user can settle, by setting the `Plan` field `setting`."""

    setting: str
    column: str
    cause: str
    remedy: str
    choices: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()


@dataclass
class Log:
    """Keeps answered questions too, so that a page can go on showing the answer and let it be changed."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    questions: dict[tuple[str, str], Question] = field(default_factory=dict)
    other_scales: set[str] = field(default_factory=set)
    errors: list[InputError] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def ask(self, question: Question, *, answered: bool) -> None:
        self.questions[question.setting, question.column] = question
        if not answered:
            raise InputError(question.cause, question.remedy, question.setting)

    @contextmanager
    def carrying_on(self) -> Iterator[None]:
        """Hold an error back until `stop_at_errors`, so that one column's problem does not hide the next one's."""
        try:
            yield
        except InputError as error:
            self.errors.append(error.with_traceback(None))

    def stop_at_errors(self) -> None:
        if self.errors:
            raise self.errors[0]
