"""A plan that was made for other files, fitted to these."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ecweights.cohort import levels
from ecweights.cohort.flow import describe_filter
from ecweights.cohort.join.joined import columns_read
from ecweights.cohort.sides import find_column
from ecweights.errors import listed, quoted
from ecweights.plan import Filter, Plan, as_list

_OUTCOME = (
    *("start", "entry", "event", "event_value", "external_event_value", "horizon"),
    *("estimator", "interval", "primary_measure", "outcome_name", "outcome_unit", "margin", "bias_bound"),
)
# Each role's name on the page, and the settings that go with its column.
_ROLES = {
    "outcome": ("outcome", _OUTCOME),
    "event": ("event column", ("outcome", *_OUTCOME)),
    "start": ("start date", ()),
    "treatment": ("treatment column", ("treated", "control")),
    "source": ("source column", ("trial",)),
    "patient_id": ("patient ID", ()),
}
_EXTERNAL = {"external_columns": "pairing", "external_levels": "pairing of levels", "external_factors": "unit factor"}
_BY_COLUMN = (
    *("types", "labels", "missing_codes", "stray_text", "blanks_mean", "merged_levels", "subgroup_cuts"),
    *_EXTERNAL,
)


def carry_over(plan: Plan, guess: Plan, trial: pd.DataFrame, external: pd.DataFrame | None) -> tuple[Plan, list[str]]:
    """Keeps what applies and takes the rest from `guess`. Also returns a sentence on each choice that does not apply.

    A column that only the external file has lost stays in the plan, since it may be there under another name.
    """
    used = columns_read(plan)
    fitting = _Fitting(plan, guess, trial, external)
    gone = [name for name in used if name != plan.entry and not find_column(trial, name)]
    if not used or (2 * len(gone) > len(used) and plan.outcome in (*gone, None)):
        fitting.plan = guess if used else _filled_in(plan, guess)
        if used:
            fitting.dropped.append(f"The trial file lacks {listed(gone)}, so the choices start again from guesses.")
    else:
        fitting.fit_roles()
        fitting.fit_covariates()
        fitting.fit_column_settings()
        fitting.fit_values()
        fitting.name_unpaired()
    fitting.fit_filters()
    return fitting.plan, fitting.dropped


def _filled_in(plan: Plan, guess: Plan) -> Plan:
    return guess.replace(**{name: value for name, value in plan if value != getattr(Plan(), name)})


@dataclass(eq=False)
class _Fitting:
    plan: Plan
    guess: Plan
    trial: pd.DataFrame
    external: pd.DataFrame | None
    dropped: list[str] = field(default_factory=list)

    def _change(self, **fields: Any) -> None:
        self.plan = self.plan.replace(**fields)

    def _guess_again(self, names: Iterable[str]) -> None:
        self._change(**{name: getattr(self.guess, name) for name in names})

    def _cells(self, name: str, in_trial: bool) -> pd.Series | None:
        frame = self.trial if in_trial or self.external is None else self.external
        found = find_column(frame, name if in_trial else self.plan.external_columns.get(name, name))
        return frame[found] if found else None

    def fit_roles(self) -> None:
        if self.external is None and not self.plan.source:
            self._guess_again(["source", "trial"])
        if self.plan.entry and not self._is_anywhere(self.plan.entry):  # Either file alone may hold it.
            self.dropped.append(f"The entry {quoted(self.plan.entry)} is in neither file now, and is not used.")
            self._change(entry=None)
        for role, (title, companions) in _ROLES.items():
            name, guessed = getattr(self.plan, role), getattr(self.guess, role)
            if not name or find_column(self.trial, name):
                continue
            gone = f"The {title} {quoted(name)} is no longer in the trial file"
            if not guessed and role != "patient_id":
                # Left to stop the analysis: without its treatment column, a trial would pass for single-arm.
                self.dropped.append(f"{gone}: choose another on the Columns page.")
                continue
            reset = [each.replace("_", " ") for each in companions if self._is_unlike_guess(each)]
            self._guess_again([role, *companions])
            instead = f": {quoted(guessed)} is a guess in its place" if guessed else ""
            also = f" Reset with it: {', '.join(reset)}." if reset else ""
            self.dropped.append(f"{gone}{instead}.{also}")

    def _is_unlike_guess(self, setting: str) -> bool:
        return getattr(self.plan, setting) not in (None, "", getattr(self.guess, setting))

    def fit_covariates(self) -> None:
        roles = [getattr(self.plan, role) for role in _ROLES]
        kept = [name for name in self.plan.covariates if find_column(self.trial, name) and name not in roles]
        if gone := [name for name in self.plan.covariates if name not in kept]:
            self.dropped.append(f"No longer among the covariates, for want of a column: {listed(gone, 20)}.")
            self.plan = self.plan.with_covariates(kept)
        if gone := [name for name in self.plan.subgroups if not find_column(self.trial, name)]:
            self.dropped.append(f"No longer among the subgroups, for want of a column: {listed(gone, 20)}.")
            self._change(subgroups=[name for name in self.plan.subgroups if name not in gone])

    def fit_column_settings(self) -> None:
        for name, paired in self.plan.external_columns.items():
            if self._cells(name, in_trial=False) is None:
                self._forget(name, _EXTERNAL, f"the external file has no {quoted(paired)}")
        for name, pairs in self.plan.external_levels.items():
            if not _holds(self._cells(name, in_trial=False), pairs):
                self._forget(name, ["external_levels"], f"the external file has no {listed(pairs)} there")
        for setting in _BY_COLUMN:
            entries = {name: entry for name, entry in getattr(self.plan, setting).items() if self._is_anywhere(name)}
            self._change(**{setting: entries})
        self._change(labels=self.guess.labels | self.plan.labels)

    def _is_anywhere(self, name: str) -> bool:
        return any(self._cells(name, in_trial) is not None for in_trial in (True, False))

    def _forget(self, name: str, settings: Iterable[str], reason: str) -> None:
        for setting in settings:
            if name in (entries := getattr(self.plan, setting)):
                self._change(**{setting: {key: entry for key, entry in entries.items() if key != name}})
                self.dropped.append(f"The {_EXTERNAL[setting]} for {quoted(name)} is dropped: {reason}.")

    def fit_values(self) -> None:
        plan = self.plan
        for setting, title, column, in_trial in (
            ("trial", "value for trial patients", plan.source, True),
            ("treated", "treated arm", plan.treatment, True),
            ("control", "control arm", plan.treatment, True),
            ("event_value", "event value", plan.event or plan.outcome, True),
            ("external_event_value", "external event value", plan.event or plan.outcome, False),
        ):
            values = as_list(getattr(plan, setting))
            cells = self._cells(column, in_trial) if column and values else None
            if cells is not None and not _holds(cells, values):
                self._change(**{setting: None})
                self.dropped.append(f"The {title} {listed(values)} is no longer in {quoted(column)}: choose it again.")

    def name_unpaired(self) -> None:
        needed = [name for name in (self.plan.outcome, self.plan.start, self.plan.event, *self.plan.covariates) if name]
        if absent := [name for name in needed if self._cells(name, in_trial=False) is None]:
            self.dropped.append(f"The external file has no {listed(absent, 20)}: pair or remove on the Columns page.")

    def fit_filters(self) -> None:
        """One whose values have gone stays: it leaves nobody, which is safer than quietly admitting everybody."""
        for rule in (each for each in self.plan.filters if not self._applies(each)):
            self.dropped.append(f"The filter {describe_filter(rule)} is dropped: its column is gone.")
        self._change(filters=list(filter(self._applies, self.plan.filters)))

    def _applies(self, rule: Filter) -> bool:
        if rule.source == "both":
            return self._is_anywhere(rule.column)
        return self._cells(rule.column, rule.source == "trial") is not None


def _holds(cells: pd.Series | None, values: Iterable[Any]) -> bool:
    return cells is not None and bool(levels.cells_among(cells, values)[0].any())
