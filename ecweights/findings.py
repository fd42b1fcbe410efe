"""Everything that there is to say about an analysis is a `Finding`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import Any, Literal

Severity = Literal["note", "caution", "unreliable"]
Grade = Literal["ok", "caution", "unreliable"]
GRADES: tuple[Grade, ...] = ("ok", "caution", "unreliable")


class Basis(Flag):
    """What an estimate can rest on. A finding about any of that applies to the estimate."""

    TRIAL = auto()  # The trial's patients, arms and outcomes, which every estimate uses.
    ARMS_ALIKE = auto()  # That the trial's arms are alike, where nothing adjusts for how they differ.
    COVARIATES = auto()  # Their values, which weights and outcome models both read.
    WEIGHTS = auto()  # The weights, and who the external patients are.
    BORROWED = auto()  # The external controls' outcomes.
    EXTERNAL = WEIGHTS | BORROWED


@dataclass(frozen=True)
class Answer:
    """One way to settle a question, what it would do ("212 events"), and the `Plan` changes that choose it."""

    label: str
    effect: str
    changes: Mapping[str, Any] = field(hash=False)

    def __str__(self) -> str:
        return f"{self.label} ({self.effect})" if self.effect else self.label


@dataclass(frozen=True)
class Question:
    """Something about one column that only the user can settle, by setting the `Plan` field `setting`."""

    setting: str
    column: str
    choices: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()
    answers: tuple[Answer, ...] = ()


@dataclass(frozen=True)
class Finding:
    """One thing to say about an analysis, with its remedy.

    A note is for the record, a caution means that a number may be off, and an unreliable one must not be quoted.
    `fix` holds the `Plan` changes that apply the remedy. An empty `estimand` or `measure` means all of them.
    """

    code: str
    severity: Severity
    message: str
    remedy: str = ""
    fix: Mapping[str, Any] | None = field(default=None, hash=False)
    about: Basis = Basis.TRIAL
    estimand: str = ""
    measure: str = ""
    question: Question | None = None

    def __str__(self) -> str:
        return f"{self.message} {self.remedy}".rstrip()

    def applies_to(self, estimand: str, measure: str, basis: Basis) -> bool:
        return self.estimand in ("", estimand) and self.measure in ("", measure) and bool(self.about & basis)


def cautions(findings: Iterable[Finding]) -> list[Finding]:
    """All but the notes, with the gravest first."""
    return sorted(
        (finding for finding in findings if finding.severity != "note"),
        key=lambda finding: finding.severity == "caution",
    )


def grade(findings: Iterable[Finding]) -> Grade:
    severities = {finding.severity for finding in findings}
    return "unreliable" if "unreliable" in severities else "caution" if "caution" in severities else "ok"
