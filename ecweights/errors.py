"""The one error that bad input raises, and the wording of names and numbers in messages."""

from collections.abc import Iterable

_FOUR_DIGITS = 1000
_TOO_LONG_TO_READ = 1e12


class InputError(ValueError):
    """Input that cannot be analysed, with its cause and its remedy.

    `field` names the `Plan` field or reading option that supplies the remedy. Programs see it in the message;
    the pages show their own control instead.
    """

    def __init__(self, cause: str, remedy: str = "", field: str = "") -> None:
        super().__init__(cause, remedy, field)
        self.cause = cause
        self.remedy = remedy
        self.field = field

    def __str__(self) -> str:
        return " ".join(filter(None, [self.cause, self.remedy, self.field and f"(Setting: {self.field})"]))


def quoted(text: object) -> str:
    """A user's name or value in quotation marks."""
    return f"“{text}”"


def listed(texts: Iterable[object], most: int = 5) -> str:
    """Quote the first few of a user's names or values."""
    items = list(texts)
    shown = ", ".join(quoted(item) for item in items[:most])
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown


def rounded(number: float) -> str:
    """Four significant digits, or all those of a whole number of ordinary size."""
    return f"{number:,.0f}" if _FOUR_DIGITS <= abs(number) < _TOO_LONG_TO_READ else f"{number:.4g}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"
