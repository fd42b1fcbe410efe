"""Two tables and a plan become the patients to analyse."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecweights.cohort import roles
from ecweights.cohort.arms import ArmNames, assign_arms
from ecweights.cohort.filters import apply_filters, missed_visits
from ecweights.cohort.log import Log
from ecweights.cohort.outcome.read import Outcome, read_outcome
from ecweights.cohort.rows import FLOW_GROUPS, NO_SOURCE, SOURCES, Cause, CohortRows, Exclusion
from ecweights.cohort.screening.identifiers import read_identifiers
from ecweights.cohort.screening.leakage import check_leakage
from ecweights.cohort.screening.stacked import check_stacked_files
from ecweights.cohort.sites import read_sites
from ecweights.cohort.sources import check_not_a_summary, split_sources
from ecweights.cohort.variables import Variable, read_covariate
from ecweights.core.arrays import CONCURRENT, EXTERNAL, GROUP_NOUNS, TREATED, Flags, Floats, Integers, Sizes
from ecweights.errors import InputError, counted, quoted
from ecweights.findings import Basis, Finding
from ecweights.kinds import kind_of
from ecweights.plan import Plan

_FEWEST_IN_A_GROUP = 2  # One patient has no variance.


class Incomplete(NamedTuple):
    """The otherwise eligible patients, those who lack the outcome or event, and the others who lack a covariate."""

    eligible: Sizes
    outcome: Sizes
    covariate: Sizes


@dataclass(frozen=True, eq=False)
class Cohort:
    """The analysed patients, ordered by group, and the account of everyone else."""

    sizes: Sizes
    arms: ArmNames
    covariates: tuple[Variable, ...]
    outcome: Outcome | None
    rows: Integers
    identifiers: pd.Series | None
    exclusions: tuple[Exclusion, ...]
    missingness: pd.DataFrame
    findings: tuple[Finding, ...]
    sites: tuple[Variable, ...] = ()  # The plan's site column, or else the unused columns that may be one.
    _wider: "Cohort | None" = None
    _widest: "Cohort | None" = None
    rebuild: Callable[[Plan], "Cohort"] | None = None  # From the same tables, under another plan.

    @property
    def with_whole_trial(self) -> "Cohort":
        """With the trial patients who were excluded only for lacking a covariate: the trial alone needs none."""
        return self._wider or self

    @property
    def with_incomplete(self) -> "Cohort":
        """With everyone who was excluded for a missing value."""
        return self._widest or self

    @property
    def incomplete(self) -> Incomplete:
        everyone = self.with_incomplete
        sizes, outcome = everyone.sizes, everyone.outcome
        no_outcome = _lacking_any(outcome.arrays().values() if outcome else (), sizes)
        no_covariate = _lacking_any((covariate.values for covariate in everyone.covariates), sizes)
        return Incomplete(sizes, sizes.among(no_outcome), sizes.among(no_covariate & ~no_outcome))

    def keeping(self, keep: Flags, reason: str, cause: Cause = "trimmed") -> "Cohort":
        """The patients whom `keep` marks, with the others recorded as excluded for `reason`."""
        if keep.all():
            return self
        if wider := self._wider:
            staying = _lacking_any((covariate.values for covariate in wider.covariates), wider.sizes)
            staying[~staying] = keep
            wider = wider.keeping(staying, reason, cause)
        return replace(self._without({reason: ~keep}, cause), _wider=wider)

    def where(self, belongs: Callable[["Cohort"], Flags], reason: str) -> "Cohort":
        """A subgroup, in which the trial alone and the incomplete patients are narrowed by the same test."""
        wider, widest = (cohort and cohort.where(belongs, reason) for cohort in (self._wider, self._widest))
        return replace(self._without({reason: ~belongs(self)}, "filter"), _wider=wider, _widest=widest)

    def _without(self, reasons: dict[str, Flags], cause: Cause) -> "Cohort":
        """The cohort less the flagged patients. A patient is put down to the first reason that applies."""
        keep, leaving = np.ones(self.sizes.total, dtype=bool), []
        for reason, flags in reasons.items():
            if (flags & keep).any():
                leaving.append(Exclusion(reason, (*self.sizes.among(flags & keep), 0), cause))
                keep &= ~flags
        if not leaving:
            return self
        return replace(
            self,
            sizes=self.sizes.among(keep),
            covariates=tuple(covariate.take(keep) for covariate in self.covariates),
            outcome=self.outcome.take(keep) if self.outcome else None,
            sites=tuple(column.take(keep) for column in self.sites),
            rows=self.rows[keep],
            identifiers=None if self.identifiers is None else self.identifiers[keep],
            exclusions=(*self.exclusions, *leaving),
            findings=(*self.findings, *(exclusion.finding() for exclusion in leaving)),
        )


def build_cohort(rct: pd.DataFrame, ec: pd.DataFrame | None, plan: Plan, log: Log | None = None) -> Cohort:
    """The patients to analyse. Pass a `log` to see every question that arose, even if one stops the build."""
    log = log or Log()
    plan = plan.variant({})  # Further endpoints have no bearing on this one's patients.
    for frame, title in ((rct, "the trial file"), (ec, "the external file")):
        check_not_a_summary(frame, title)  # First, since no choice of columns can mend it.
    roles.check_roles(plan)
    trial, external, unsourced = split_sources(rct, ec, plan, log)
    table = CohortRows({"trial": trial, "external": external}, plan, log)
    roles.check_settings(table)
    table.missed = {source: missed_visits(table, source) for source in SOURCES}
    apply_filters(table)

    groups, covariates = np.where(table.in_trial, TREATED, EXTERNAL), []
    with log.carrying_on():
        groups, arms = assign_arms(table)
    with log.carrying_on():
        outcome = read_outcome(table, controls=groups[table.remaining & table.in_trial] == CONCURRENT)
    for name in dict.fromkeys(plan.covariates):
        with log.carrying_on():
            covariates.append(read_covariate(table.column(name, Basis.COVARIATES)))
    with log.carrying_on():
        sites = read_sites(table)
    with log.carrying_on():
        roles.check_pairs(table)
    with log.carrying_on():
        check_stacked_files(table)
    log.stop_at_errors()
    identifiers = read_identifiers(table, covariates, outcome)
    if outcome:
        check_leakage(table, covariates, outcome, groups[table.remaining])

    order = np.argsort(groups[table.remaining], kind="stable")
    sizes = Sizes(*np.bincount(groups[table.remaining], minlength=3).tolist())
    outcome, covariates = outcome and outcome.take(order), [covariate.take(order) for covariate in covariates]
    required, optional = _absences(outcome, covariates, plan)
    exclusions = _exclusions(table, groups, unsourced)
    eligible = Cohort(
        sizes=sizes,
        arms=arms,
        covariates=tuple(covariates),
        outcome=outcome,
        rows=np.concatenate([trial.row_numbers, external.row_numbers])[table.remaining][order],
        identifiers=None if identifiers is None else identifiers.iloc[order],
        exclusions=exclusions,
        missingness=_missingness(required | optional, sizes, plan),
        findings=(*log.findings, *(exclusion.finding() for exclusion in exclusions)),
        sites=tuple(column.take(order) for column in sites),
        rebuild=partial(build_cohort, rct, ec),
    )
    cohort = _ever_at_risk(_complete_cases(eligible, required, optional, plan))
    check_sizes(cohort.sizes, cohort.exclusions)
    return cohort if cohort.sizes == sizes else replace(cohort, _widest=eligible)


def _exclusions(table: CohortRows, groups: Integers, unsourced: int) -> tuple[Exclusion, ...]:
    found = [Exclusion(NO_SOURCE, (0, 0, 0, unsourced))] if unsourced else []
    for reason, cause, rows in table.removed:
        found.append(Exclusion(reason, tuple(np.bincount(groups[rows], minlength=len(FLOW_GROUPS)).tolist()), cause))
    return tuple(found)


def _lacking_any(arrays: Iterable[Floats], sizes: Sizes) -> Flags:
    lacking = np.zeros(sizes.total, dtype=bool)
    for values in arrays:
        lacking |= np.isnan(values)
    return lacking


def _absences(
    outcome: Outcome | None, covariates: list[Variable], plan: Plan
) -> tuple[dict[str, Flags], dict[str, Flags]]:
    """Who lacks each outcome column, and who lacks each covariate."""
    columns = outcome.by_column(plan) if outcome else {}
    return (
        {name: np.isnan(values) for name, values in columns.items()},
        {covariate.name: np.isnan(covariate.values) for covariate in covariates},
    )


def _complete_cases(eligible: Cohort, required: dict[str, Flags], optional: dict[str, Flags], plan: Plan) -> Cohort:
    """The cohort less those who lack a value that the plan neither imputes nor marks as missing."""

    def reason(name: str) -> str:
        either = f"{quoted(plan.start)} or " if plan.start and name == plan.outcome else ""
        return f"Missing {either}{quoted(name)}"

    def without(absences: dict[str, Flags]) -> Cohort:
        return eligible._without({reason(name): absent for name, absent in absences.items()}, "missing")

    if plan.missing == "impute" and kind_of(plan).can_impute:
        required = {}
    if plan.missing != "exclude":
        optional = {}
    cohort = without(required | optional)
    if not (optional and eligible.incomplete.covariate.trial):
        return cohort
    outside = ~eligible.sizes.in_trial()
    return replace(cohort, _wider=without(required | {name: absent & outside for name, absent in optional.items()}))


def _ever_at_risk(cohort: Cohort) -> Cohort:
    """The cohort less those who enter and leave at the same time, and so are in no risk set."""
    if cohort.outcome is None or (entries := cohort.outcome.entries) is None:
        return cohort
    never = (entries > 0) & (entries >= cohort.outcome.values)
    wider = cohort._wider and _ever_at_risk(cohort._wider)
    return replace(cohort._without({"Entered on the last day of follow-up": never}, "other"), _wider=wider)


def _missingness(absences: dict[str, Flags], sizes: Sizes, plan: Plan) -> pd.DataFrame:
    return pd.DataFrame(
        {"variable": plan.label(name), "source": source, "missing": int(part.sum()), "share": part.mean()}
        for name, absent in absences.items()
        for source, part in zip(SOURCES, np.split(absent, [sizes.trial]), strict=True)
        if len(part)
    )


def check_sizes(sizes: Sizes, exclusions: Sequence[Exclusion]) -> None:
    """Refuses a group that is too small. A trial may have no controls, but not lose them all to exclusions."""
    for group, (size, noun) in enumerate(zip(sizes, GROUP_NOUNS, strict=True)):
        losses = [exclusion for exclusion in exclusions if exclusion.counts[group]]
        if size >= _FEWEST_IN_A_GROUP or (noun == "concurrent controls" and not size and not losses):
            continue
        cause = f"Too few {noun} to analyse: {counted(size, 'patient')}, and at least {_FEWEST_IN_A_GROUP} are needed."
        if losses:
            worst = max(losses, key=lambda exclusion: exclusion.counts[group])
            raise InputError(f"{cause} {worst.sentence()}", "Change the choice that excludes them.")
        raise InputError(cause, "Check the files and the treatment column.")
