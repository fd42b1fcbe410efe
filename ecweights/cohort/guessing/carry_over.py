"""A plan that was made for other files, fitted to these."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ecweights.cohort.guessing.coding import COLUMN_ANSWERS, Coding, Codings, codings
from ecweights.cohort.join.alike import answer_key
from ecweights.cohort.rows import SOURCES, describe_filter
from ecweights.cohort.sources import find_column
from ecweights.cohort.values import levels
from ecweights.errors import listed, quoted
from ecweights.kinds import KINDS, kind_of
from ecweights.plan import DateOrder, Filter, Plan, Source, Tag, as_list

# In the order in which a message lists them. Any other setting of the endpoint follows these.
_LISTED_FIRST = (
    *("outcome", "start", "entry", "event", "event_value", "external_event_value", "horizon"),
    *("estimator", "interval", "primary_measure", "outcome_name", "outcome_unit", "margin", "better"),
)
_ENDPOINT = tuple(dict.fromkeys([*_LISTED_FIRST, *Plan.tagged(Tag.ENDPOINT)]))
# Each role's name on the page, and the settings that go with its column.
_ROLES: dict[str, tuple[str, tuple[str, ...]]] = {
    "outcome": ("outcome", tuple(setting for setting in _ENDPOINT if setting != "outcome")),
    **{role: (f"{role} column", _ENDPOINT) for kind in KINDS.values() for role in kind.roles},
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
# The answers about a role's column, each with the source that it was given for.
_ROLE_ANSWERS: dict[str, tuple[str, Source]] = {
    "trial": ("source", "trial"),
    "treated": ("treatment", "trial"),
    "control": ("treatment", "trial"),
    "event_value": ("event", "trial"),
    "external_event_value": ("event", "external"),
}
_MOST_LISTED = 20
Places = set[tuple[Source, str]]
_IN_OUTCOME_UNITS = ("horizon", "margin", "bias_bound", "outcome_unit")
_TITLES = _EXTERNAL | {
    "trial": "value for trial patients",
    "treated": "treated arm",
    "control": "control arm",
    "stray_text": "reading of stray text",
    "blanks_mean": "meaning of blanks",
    "confirmed": "confirmation",
}


def carry_over(plan: Plan, guess: Plan, trial: pd.DataFrame, external: pd.DataFrame | None) -> tuple[Plan, list[str]]:
    """The plan with what still applies and the rest from `guess`, and a sentence on each choice that does not apply.

    A column that only the external file has lost stays in the plan, since it may be there under another name.
    """
    used = plan.replace(external_site=None).columns  # The site is the external file's alone.
    fitting = _Fitting(plan, guess, trial, external)
    gone = [name for name in used if name != plan.entry and not find_column(trial, name)]
    if not used or (2 * len(gone) > len(used) and plan.outcome in (*gone, None)):
        fitting.plan = _started_again(plan, guess) if used else _filled_in(plan, guess)
        if used:
            fitting.dropped.append(f"The trial file lacks {listed(gone)}, so the choices start again from guesses.")
    else:
        fitting.fit_roles()
        fitting.fit_covariates()
        fitting.fit_column_settings()
        fitting.fit_values()
        fitting.name_unpaired()
    fitting.fit_site()
    fitting.fit_filters()
    return fitting.plan, fitting.dropped


def forget_outdated(
    plan: Plan, chosen: Plan, before: Codings, trial: pd.DataFrame, external: pd.DataFrame | None
) -> tuple[Plan, list[str], list[str]]:
    """The carried-over `plan`, less each `chosen` answer about a column that is no longer coded as it was `before`.

    Also returns a sentence on each such column, and those of them that must be checked before any estimate is shown.
    """
    now = codings(trial, external, plan)

    def changed(test: Callable[[Coding, Coding], bool]) -> Places:
        return {place for place in before.keys() & now.keys() if test(before[place], now[place])}

    recoded, revised = changed(Coding.is_recoded_in), changed(lambda old, new: old != new)
    changes: dict[str, Any] = {}
    lost: dict[str, list[str]] = {}
    for name, setting in _outdated(plan, chosen, recoded, revised, changed(Coding.is_rescaled_in)):
        kept = changes.get(setting, getattr(plan, setting))
        is_by_column = setting in COLUMN_ANSWERS
        changes[setting] = {key: kept[key] for key in kept if key != name} if is_by_column else getattr(Plan(), setting)
        lost.setdefault(name, []).append(_title(setting))
    sentences = [
        f"{quoted(name)} has changed with the file, so your answers about it are dropped: {', '.join(titles)}. "
        "Check it again on the Columns page."
        for name, titles in lost.items()
    ]
    # Without its confirmation or its order of dates, a doubt is raised again by itself. Other answers have defaults.
    to_check = [name for name, titles in lost.items() if titles != [_TITLES["confirmed"]]]
    if (date_order := _valid_date_order(plan, revised)) != plan.date_order:
        changes["date_order"] = date_order
        sentences.append("The dates have changed with the file, so their order is asked again if it is unclear.")
    for rule in plan.filters:
        if any(name == rule.column and rule.source in ("both", source) for source, name in recoded):
            sentences.append(f"The filter {describe_filter(rule)} is kept, but its column has changed: check it.")
            to_check.append(rule.column)
    return plan.replace(**changes), sentences, to_check


def _valid_date_order(plan: Plan, revised: Places) -> dict[Source, DateOrder]:
    """The plan's orders of dates, for the sources whose dates are as they were."""
    dated = {plan.outcome, plan.start, plan.entry, *(rule.column for rule in plan.filters if rule.has_dates)}
    redated = {source for source, name in revised if name in dated}
    return {source: order for source, order in plan.date_order.items() if source not in redated}


def _outdated(plan: Plan, chosen: Plan, recoded: Places, revised: Places, rescaled: Places) -> list[tuple[str, str]]:
    """Each column with a setting that was about it. A confirmation was of particular cells, so any revision ends it."""
    found = [
        (name, setting)
        for setting in COLUMN_ANSWERS
        for name in getattr(plan, setting).keys() & getattr(chosen, setting).keys()
        if {("trial", name), ("external", name)} & (revised if setting == "confirmed" else recoded)
    ]
    for setting, (role, source) in _ROLE_ANSWERS.items():
        name = _column(plan, role)
        is_shared = setting == "event_value" and plan.external_event_value is None and ("external", name) in recoded
        is_answered = None not in (getattr(plan, setting), getattr(chosen, setting))
        if is_answered and ((source, name) in recoded or is_shared):
            found.append((name, setting))
    if plan.outcome and ("trial", plan.outcome) in rescaled:
        found += [(plan.outcome, setting) for setting in _IN_OUTCOME_UNITS if getattr(plan, setting) not in (None, "")]
    return sorted(found)


def follow_answers(pinned: Plan, before: Plan, after: Plan) -> Plan:
    """A pinned analysis, with the answers about the files changed as they were from `before` to `after`."""
    changes = {}
    for setting in (*COLUMN_ANSWERS, "external_columns", "date_order"):
        old, new = getattr(before, setting), getattr(after, setting)
        differing = {key for key in (*old, *new) if (key in old, old.get(key)) != (key in new, new.get(key))}
        kept = {key: entry for key, entry in getattr(pinned, setting).items() if key not in differing}
        changes[setting] = kept | {key: entry for key, entry in new.items() if key in differing}
    shared: tuple[str, ...] = ("source", *_ROLE_ANSWERS, *_IN_OUTCOME_UNITS)
    if (pinned.outcome, _kind_columns(pinned)) != (before.outcome, _kind_columns(before)):
        shared = ("source", "trial", "treated", "control")
    changes |= {name: getattr(after, name) for name in shared if getattr(pinned, name) == getattr(before, name)}
    return pinned.replace(**changes)


def _kind_columns(plan: Plan) -> list[str]:
    """The columns that make the outcome its kind, such as a time's event."""
    return [getattr(plan, role) for role in kind_of(plan).roles]


def _started_again(plan: Plan, guess: Plan) -> Plan:
    """The guess, with the answers on which the present tables rest: whether their files are stacked, and the site."""
    stacking = {key: plan.confirmed[key] for key in map(answer_key, SOURCES) if key in plan.confirmed}
    return guess.replace(confirmed=stacking, external_site=plan.external_site)


def _filled_in(plan: Plan, guess: Plan) -> Plan:
    return guess.replace(**{name: value for name, value in plan if value != getattr(Plan(), name)})


@dataclass(eq=False)
class _Fitting:
    """A plan that is being fitted to new files, with a sentence on each choice that it has `dropped`."""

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
            reset = [setting.replace("_", " ") for setting in companions if self._is_unlike_guess(setting)]
            self._guess_again([role, *companions])
            instead = f": {quoted(guessed)} is a guess in its place" if guessed else ""
            also = f" Reset with it: {', '.join(reset)}." if reset else ""
            self.dropped.append(f"{gone}{instead}.{also}")

    def fit_site(self) -> None:
        site = self.plan.external_site
        if site and self._cells(site, in_trial=False) is None:
            self.dropped.append(f"The site {quoted(site)} is no longer in the external file, and is not used.")
            self._change(external_site=None)
        elif site in self.plan.covariates:
            self.plan = self.plan.with_covariates([name for name in self.plan.covariates if name != site])

    def _is_unlike_guess(self, setting: str) -> bool:
        return getattr(self.plan, setting) not in (None, "", getattr(self.guess, setting))

    def fit_covariates(self) -> None:
        roles = [getattr(self.plan, role) for role in _ROLES]
        kept = [name for name in self.plan.covariates if find_column(self.trial, name) and name not in roles]
        if gone := [name for name in self.plan.covariates if name not in kept]:
            self.dropped.append(f"No longer among the covariates, for want of a column: {listed(gone, _MOST_LISTED)}.")
            self.plan = self.plan.with_covariates(kept)
        if gone := [name for name in self.plan.subgroups if not find_column(self.trial, name)]:
            self.dropped.append(f"No longer among the subgroups, for want of a column: {listed(gone, _MOST_LISTED)}.")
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
        for setting, (role, source) in _ROLE_ANSWERS.items():
            title, column, values = _title(setting), _column(plan, role), as_list(getattr(plan, setting))
            cells = self._cells(column, source == "trial") if column and values else None
            if cells is not None and not _holds(cells, values):
                self._change(**{setting: None})
                self.dropped.append(f"The {title} {listed(values)} is no longer in {quoted(column)}: choose it again.")

    def name_unpaired(self) -> None:
        plan = self.plan
        needed = filter(None, (plan.outcome, plan.start, *_kind_columns(plan), *plan.covariates))
        if absent := [name for name in needed if self._cells(name, in_trial=False) is None]:
            self.dropped.append(
                f"The external file has no {listed(absent, _MOST_LISTED)}: pair or remove on the Columns page."
            )

    def fit_filters(self) -> None:
        """Drop the filters whose column is gone.

        One whose values have gone stays: it leaves nobody, which is safer than quietly admitting everybody.
        """
        for rule in self.plan.filters:
            if not self._applies(rule):
                self.dropped.append(f"The filter {describe_filter(rule)} is dropped: its column is gone.")
        self._change(filters=list(filter(self._applies, self.plan.filters)))

    def _applies(self, rule: Filter) -> bool:
        if rule.source == "both":
            return self._is_anywhere(rule.column)
        return self._cells(rule.column, rule.source == "trial") is not None


def _title(setting: str) -> str:
    return _TITLES.get(setting, setting.replace("_", " "))


def _column(plan: Plan, role: str) -> str:
    """The column that has this role. A yes-or-no outcome is its own event column."""
    return getattr(plan, role) or (plan.outcome if role == "event" else None) or ""


def _holds(cells: pd.Series | None, values: Iterable[Any]) -> bool:
    return cells is not None and bool(levels.cells_among(cells, values)[0].any())
