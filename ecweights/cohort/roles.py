"""Whether the plan's columns make sense together."""

from ecweights.cohort.names import is_id_name, name_key
from ecweights.cohort.rows import CohortRows
from ecweights.errors import InputError, quoted
from ecweights.findings import Basis
from ecweights.kinds import kind_of
from ecweights.plan import Plan

_RESULT_ROLES = Plan.result_roles()
_MAY_SHARE = ("treatment", "source")  # In a single-arm trial, one column can say "Drug" or "External".
_BY_COLUMN = (
    "external_columns",
    "external_levels",
    "external_factors",
    "types",
    "missing_codes",
    "stray_text",
    "blanks_mean",
    "merged_levels",
)


def result_columns(plan: Plan) -> list[str]:
    """The outcome's columns that say what happened to a patient, rather than when follow-up began."""
    return [column for role in _RESULT_ROLES if (column := getattr(plan, role))]


def check_roles(plan: Plan) -> None:
    """Refuses a column with two roles, and a role without another that it needs."""
    _check_follow_up_roles(plan, _distinct_roles(plan))
    if not plan.covariates:
        raise InputError(
            "No covariates are chosen, so there is nothing to balance.",
            "Choose the baseline characteristics that predict the outcome.",
            "covariates",
        )


def _distinct_roles(plan: Plan) -> dict[str, str]:
    """Each column's role, by the key of its name. A column may have no second role, nor be a covariate."""
    would_bias = "weights that depend on the outcome would bias the effect"
    roles = {
        **{role.replace("_", " "): (getattr(plan, role), would_bias) for role in _RESULT_ROLES},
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
    return taken


def _check_follow_up_roles(plan: Plan, taken: dict[str, str]) -> None:
    kind = kind_of(plan)
    if plan.exposure and (not plan.outcome or plan.start or kind.is_timed):
        cause = "A time at risk goes with a count, and not with an event column or a start date."
        raise InputError(cause, "Choose the count as the outcome, or remove the time at risk.", "exposure")
    if plan.any_competing_value is not None and not kind.is_timed:
        cause = "Only a time to an event has a competing event."
        raise InputError(cause, "Choose the event column, or no competing value.", "competing_value")
    if kind.is_timed and not plan.outcome:
        raise InputError("There is an event column but no time.", "Choose the follow-up time.", "outcome")
    if plan.start and (not plan.outcome or name_key(plan.start) in taken):
        raise InputError("The start date needs an end date.", "Choose another column as the outcome.", "start")
    if plan.entry and "entry" not in kind.settings:
        raise InputError("Only a time to an event has an entry.", "Choose the event column, or no entry.", "entry")
    if plan.entry and (other := taken.get(name_key(plan.entry), "")):
        raise InputError(f"{quoted(plan.entry)} is both the {other} and the entry.", "Choose another entry.", "entry")


def check_settings(table: CohortRows) -> None:
    """Warns of a setting under a misspelt name. One for a column that is merely not in use is harmless."""
    plan, (trial, external) = table.plan, table.uploaded.values()
    roles = (*plan.outcome_columns, plan.treatment, plan.patient_id)
    used = [name for name in (*roles, *plan.covariates, *(rule.column for rule in plan.filters)) if name]
    aliases = {name_key(alias) for name in used for alias in (name, external.pairs.get(name, name))}
    for setting in _BY_COLUMN:
        log = table.log.on(Basis.EXTERNAL if setting.startswith("external") else Basis.TRIAL)
        for name in getattr(plan, setting):
            exists = name in trial.frame or name in external.frame
            is_other = name in trial.frame and all(trial.find(column) != name for column in used)
            if name not in used and not is_other and (name_key(name) in aliases or not exists):
                remedy = "Name the column as the rest of the plan does."
                log.warn("setting_unused", f"{quoted(name)} in {setting} has no effect.", remedy)


def check_pairs(table: CohortRows) -> None:
    """Refuses two columns of the trial that are read from one external column."""
    plan, external = table.plan, table.uploaded["external"]
    readers: dict[str, str] = {}
    for name in filter(None, (plan.outcome, plan.start, *result_columns(plan), *plan.covariates)):
        if (found := external.find(name)) and (first := readers.setdefault(found, name)) != name:
            cause = f"{quoted(first)} and {quoted(name)} are both read from {quoted(found)} in {external.title}."
            raise InputError(cause, "Pair each with its own column.", "external_columns")
