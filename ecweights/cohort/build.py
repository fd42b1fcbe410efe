"""Two tables and a plan become the patients to analyse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecweights.arrays import CONCURRENT, Flags, Integers, Sizes
from ecweights.cohort.arms import ArmNames, assign_arms
from ecweights.cohort.flow import Exclusion, apply_filters
from ecweights.cohort.identifiers import check_identifiers, is_id_name, pooled_identifiers
from ecweights.cohort.log import Log
from ecweights.cohort.outcomes import Outcome, read_outcome
from ecweights.cohort.sides import Side, name_key, split_sources
from ecweights.cohort.variables import Variable, read_variable
from ecweights.errors import InputError, counted, quoted
from ecweights.findings import Finding
from ecweights.plan import Plan

GROUP_NOUNS = ("treated patients", "concurrent controls", "external controls")
_MAY_SHARE = ("treatment", "source")  # In a single-arm trial, one column can say "Drug" or "External".
_BY_COLUMN = ("external_columns", "external_levels", "external_factors", "types", "missing_codes", "stray_text")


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
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def findings(self) -> tuple[Finding, ...]:
        warnings = (Finding("data", "caution", text) for text in self.warnings)
        return (*warnings, *(Finding("data", "note", text) for text in self.notes))

    def keeping(self, keep: Flags, reason: str) -> "Cohort":
        if keep.all():
            return self
        leaving = Exclusion(reason, (*self.sizes.among(~keep), 0))
        return replace(
            self,
            sizes=self.sizes.among(keep),
            covariates=tuple(covariate.take(keep) for covariate in self.covariates),
            outcome=self.outcome.take(keep) if self.outcome else None,
            rows=self.rows[keep],
            identifiers=None if self.identifiers is None else self.identifiers[keep],
            exclusions=(*self.exclusions, leaving),
            notes=(*self.notes, leaving.sentence()),
        )


def build_cohort(rct: pd.DataFrame, ec: pd.DataFrame | None, plan: Plan, log: Log | None = None) -> Cohort:
    """Pass a `log` to see every question that arose, even when one of them stops the build."""
    log = log or Log()
    _check_roles(plan)
    trial, external, unsourced = split_sources(rct, ec, plan, log)
    _check_settings((trial, external), plan, log)
    ledger = apply_filters((trial, external), plan, log)
    for side, remaining in zip((trial, external), np.split(ledger.remaining, [len(trial.rows)]), strict=True):
        if not remaining.any():
            raise InputError(
                f"The row filters leave no {side.source} patients.", "Loosen or remove a filter.", "filters"
            )
    with log.carrying_on():
        arms = assign_arms(trial, external, ledger.remaining, plan, log)
        trial = replace(trial, controls=arms.groups[: len(trial.rows)] == CONCURRENT)
        for reason, rows in arms.exclusions.items():
            ledger.exclude(reason, rows)

    eligible = ledger.remaining
    sides = trial.keeping(eligible[: len(trial.rows)]), external.keeping(eligible[len(trial.rows) :])
    identifiers = pooled_identifiers(sides, check_identifiers(sides, plan, log))
    outcome, covariates = _read_columns(sides, plan, log)
    required, optional = _absences(outcome, covariates, plan)
    for name, absent in (required | optional if plan.missing == "exclude" else required).items():
        if absent.any():
            rows = np.zeros_like(eligible)
            rows[eligible] = absent
            ledger.exclude(f"Missing {quoted(name)}", rows)

    exclusions = ledger.exclusions(arms.groups)
    sizes = Sizes(*np.bincount(arms.groups[ledger.remaining], minlength=3).tolist())
    check_sizes(sizes, exclusions)
    analysed = np.flatnonzero(ledger.remaining[eligible])
    analysed = analysed[np.argsort(arms.groups[eligible][analysed], kind="stable")]
    return Cohort(
        sizes=sizes,
        arms=arms.names,
        covariates=tuple(covariate.take(analysed) for covariate in covariates),
        outcome=outcome.take(analysed) if outcome else None,
        rows=np.concatenate([side.rows for side in sides])[analysed] + 1,
        identifiers=None if identifiers is None else identifiers.iloc[analysed],
        exclusions=(*([Exclusion("Source unknown", (0, 0, 0, unsourced))] if unsourced else []), *exclusions),
        missingness=_missingness(required | optional, sides, plan),
        notes=(*log.notes, *(exclusion.sentence() for exclusion in exclusions)),
        warnings=tuple(log.warnings),
    )


def _check_roles(plan: Plan) -> None:
    roles = {
        "outcome": (plan.outcome, "weights that depend on the outcome would bias the effect"),
        "event": (plan.event, "weights that depend on the outcome would bias the effect"),
        "treatment": (plan.treatment, "external patients are all controls, so it gives the source away"),
        "source": (plan.source, "it is what the propensity model predicts"),
        "patient ID": (plan.patient_id, "an ID says nothing about a patient's prognosis"),
    }
    taken: dict[str, str] = {}
    for role, (name, _) in roles.items():
        if name and (other := taken.setdefault(name_key(name), role)) != role and (other, role) != _MAY_SHARE:
            raise InputError(f"{quoted(name)} is both the {other} and the {role} column.", "Give each its own column.")
    for name in plan.covariates:
        if clash := taken.get(name_key(name), "patient ID" if is_id_name(name) else ""):
            cause = f"{quoted(name)} is the {clash} column and cannot be a covariate: {roles[clash][1]}."
            raise InputError(cause, "Remove it from the covariates.", "covariates")
    if plan.event and not plan.outcome:
        raise InputError("There is an event column but no time.", "Choose the follow-up time.", "outcome")
    if not plan.covariates:
        raise InputError(
            "No covariates are chosen, so there is nothing to balance.",
            "Choose the baseline characteristics that predict the outcome.",
            "covariates",
        )


def _check_settings(sides: Sequence[Side], plan: Plan, log: Log) -> None:
    """A setting under a misspelt name does nothing. One for a column that is merely not in use is harmless."""
    roles = (plan.outcome, plan.event, plan.treatment, plan.patient_id)
    used = [name for name in (*roles, *plan.covariates, *(rule.column for rule in plan.filters)) if name]
    aliases = {name_key(alias) for name in used for alias in (name, sides[1].pairs.get(name, name))}
    for setting in _BY_COLUMN:
        for name in getattr(plan, setting):
            exists = any(name in side.frame.columns for side in sides)
            is_other = name in sides[0].frame.columns and all(sides[0].find(each) != name for each in used)
            if name not in used and not is_other and (name_key(name) in aliases or not exists):
                log.warn(f"{quoted(name)} in {setting} has no effect. Name the column as the rest of the plan does.")


def _read_columns(sides: Sequence[Side], plan: Plan, log: Log) -> tuple[Outcome | None, list[Variable]]:
    outcome, covariates = None, []
    if plan.outcome:
        with log.carrying_on():
            outcome = read_outcome(plan.outcome, sides, plan, log)
            outcome = replace(outcome, is_on_two_scales=plan.outcome in log.other_scales)
    for name in dict.fromkeys(plan.covariates):
        with log.carrying_on():
            covariates.append(read_variable(name, sides, plan, log))
            _check_recorded(name, covariates[-1], sides)
    used = [name for name in (plan.outcome, plan.event, *dict.fromkeys(plan.covariates)) if name]
    readers: dict[str | None, str] = {}
    for name in used:
        if (found := sides[1].find(name)) and (first := readers.setdefault(found, name)) != name:
            cause = f"{quoted(first)} and {quoted(name)} are both read from {quoted(found)} in {sides[1].title}."
            log.errors.append(InputError(cause, "Pair each with its own column.", "external_columns"))
    log.stop_at_errors()
    return outcome, covariates


def _check_recorded(name: str, variable: Variable, sides: Sequence[Side]) -> None:
    for side, values in zip(sides, np.split(variable.values, [len(sides[0].rows)]), strict=True):
        if len(values) and np.isnan(values).all():
            cause = f"{quoted(name)} is missing for every patient in {side.title}."
            raise InputError(cause, "Remove it from the covariates.", "covariates")


def _absences(
    outcome: Outcome | None, covariates: list[Variable], plan: Plan
) -> tuple[dict[str, Flags], dict[str, Flags]]:
    """Who lacks each outcome column, and who lacks each covariate."""
    columns = zip((plan.outcome, plan.event), (outcome.values, outcome.events), strict=True) if outcome else ()
    return (
        {name: np.isnan(values) for name, values in columns if name and values is not None},
        {covariate.name: np.isnan(covariate.values) for covariate in covariates},
    )


def _missingness(absences: dict[str, Flags], sides: Sequence[Side], plan: Plan) -> pd.DataFrame:
    in_trial = len(sides[0].rows)
    return pd.DataFrame(
        {"variable": plan.label(name), "source": side.source, "missing": int(part.sum()), "share": part.mean()}
        for name, absent in absences.items()
        for side, part in zip(sides, np.split(absent, [in_trial]), strict=True)
    )


def check_sizes(sizes: Sizes, exclusions: Sequence[Exclusion]) -> None:
    """A trial that never had controls is single-arm; one that lost them all to exclusions is a mistake."""
    for group, (size, noun) in enumerate(zip(sizes, GROUP_NOUNS, strict=True)):
        losses = [exclusion for exclusion in exclusions if exclusion.counts[group]]
        if size >= 2 or (noun == "concurrent controls" and not size and not losses):
            continue
        cause = f"Too few {noun} to analyse: {counted(size, 'patient')}, and at least 2 are needed."
        if losses:
            worst = max(losses, key=lambda exclusion: exclusion.counts[group])
            raise InputError(f"{cause} {worst.sentence()}", "Change the choice that excludes them.")
        raise InputError(cause, "Check the files and the treatment column.")
