"""A source's joined table, and what a plan may and may not read from it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from ecweights.cohort.join import redcap
from ecweights.cohort.join.rows import Repeats
from ecweights.cohort.names import name_key
from ecweights.cohort.visits import MissedVisits
from ecweights.errors import InputError, quoted
from ecweights.findings import Basis, Finding, Severity
from ecweights.kinds import kind_of
from ecweights.plan import Plan, Source


@dataclass(eq=False)
class Joined:
    """One table for a source, with an account of the join.

    `id_columns` has an entry for each file, or none if a single table was left as it came.
    """

    source: Source
    frame: pd.DataFrame
    id_columns: list[str] = field(default_factory=list)
    site_columns: list[str] = field(default_factory=list)
    """For each file, the column that is part of the ID, if the IDs start again in each site."""
    names: list[dict[str, str]] = field(default_factory=list)
    """For each file, the names that its columns have in `frame`."""
    split: dict[str, str] = field(default_factory=dict)
    """The names under which the files hold different things, each with a sentence that says so."""
    repeats: list[Repeats] = field(default_factory=list)
    later: list[str] = field(default_factory=list)
    """The columns of a REDCap export that were read at a later visit than their first."""
    baseline_only: list[str] = field(default_factory=list)
    """The columns that were read at another visit than the filtered one, where too few patients have them."""
    missed_visits: list[MissedVisits] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    filter_errors: list[InputError] = field(default_factory=list)

    def tell(self, code: str, message: str, severity: Severity = "note", remedy: str = "") -> None:
        about = Basis.TRIAL if self.source == "trial" else Basis.EXTERNAL
        self.findings.append(Finding(code, severity, message, remedy, about=about))

    def own_name(self, name: str, plan: Plan) -> str:
        return plan.external_columns.get(name, name) if self.source == "external" else name

    def _among(self, columns: Iterable[str], wanted: Iterable[str], plan: Plan) -> list[str]:
        keys = {name_key(self.own_name(name, plan)) for name in wanted}
        return [name for name in columns if name_key(name) in keys]

    def reads(self, columns: Iterable[str], plan: Plan) -> bool:
        return bool(self._among(columns, plan.columns, plan))

    def check(self, plan: Plan) -> None:
        """Refuse a plan that reads a column in which a patient has no single value."""
        if self.filter_errors:
            raise InputError(*self.filter_errors[0].args)
        filtered = [rule.column for rule in plan.filters if rule.source in ("both", self.source)]
        if ambiguous := self._among(self.split, [*plan.columns, *filtered], plan):
            raise InputError(self.split[ambiguous[0]], "Name one of those in its place.")
        # A start date may well be on the baseline form.
        results = [getattr(plan, role) for role in ("outcome", *kind_of(plan).roles)]
        if elsewhere := self._among(self.baseline_only, filter(None, results), plan):
            cause = f"Few patients or none have {quoted(elsewhere[0])} in the rows that the filters choose."
            raise InputError(cause, "Filter on the visit at which the outcome was recorded.", "filters")
        for repeats in self.repeats:
            if self.reads(repeats.waiting, plan):
                raise repeats.refusal()

    def table(self) -> pd.DataFrame:
        """The frame, carrying what the join found to the cohort."""
        if not self.id_columns:
            return self.frame
        frame = self.frame.copy(deep=False)
        later = {name: redcap.at_first_visit(name) for name in self.later}
        frame.attrs["ecweights"] = frame.attrs["ecweights"] | {
            "findings": tuple(self.findings),
            "later": later,
            "missed_visits": tuple(self.missed_visits),
            "file_of": {name: position for position, names in enumerate(self.names) for name in names.values()},
        }
        return frame
