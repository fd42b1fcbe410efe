"""The account of every uploaded row: analysed, or excluded for one reason."""

from dataclasses import dataclass
from typing import Literal

from ecweights.cohort import levels
from ecweights.core.arrays import GROUPS
from ecweights.errors import counted, listed, quoted
from ecweights.findings import Finding
from ecweights.plan import Filter, Value

FLOW_GROUPS = (*GROUPS, "other")
NO_SOURCE = "Source unknown"
_NOUNS = ("treated patient", "concurrent control", "external control", "other row")
Cause = Literal["filter", "missing", "trimmed", "other"]


@dataclass(frozen=True)
class Exclusion:
    """Rows that left for one reason, counted in the order of `FLOW_GROUPS`."""

    reason: str
    counts: tuple[int, ...]
    cause: Cause = "other"

    def sentence(self) -> str:
        who = ", ".join(counted(count, noun) for count, noun in zip(self.counts, _NOUNS, strict=True) if count)
        return f"Excluded, {self.reason[0].lower()}{self.reason[1:]}: {who}."

    def finding(self) -> Finding:
        return Finding("excluded", "note", self.sentence())


def describe_filter(rule: Filter) -> str:
    low, high = map(levels.as_text, (rule.minimum, rule.maximum))
    if rule.keep is not None:
        condition = f"is {_values(rule.keep)}"
    elif rule.drop is not None:
        condition = f"is not {_values(rule.drop)}"
    elif rule.maximum is None:
        condition = f"is {low} or later" if rule.has_dates else f"is at least {low}"
    elif rule.minimum is None:
        condition = f"is {high} or earlier" if rule.has_dates else f"is at most {high}"
    else:
        condition = f"is from {low} to {high}"
    scope = "" if rule.source == "both" else f" ({rule.source} rows)"
    return f"{quoted(rule.column)} {condition}{scope}"


def _values(values: list[Value | None]) -> str:
    return " or ".join(filter(None, [listed(each for each in values if each is not None), "blank" * (None in values)]))
