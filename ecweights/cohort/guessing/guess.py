"""A first plan for two tables, from their column names and contents. What is unclear is left to the user."""

import re
from collections.abc import Sequence

import pandas as pd

from ecweights import limits
from ecweights.cohort import names
from ecweights.cohort.arms import is_no_arm, marks_controls, means_control
from ecweights.cohort.guessing.timing import event_ending, is_from_baseline, is_time, seems_later
from ecweights.cohort.names import is_id_name, is_named, name_key, named
from ecweights.cohort.sites import is_site_name
from ecweights.cohort.sources import are_unexplained_codes, find_column, trial_values
from ecweights.cohort.values import dates, levels
from ecweights.cohort.visits import OCCASION_OR_FLAG
from ecweights.plan import Plan

MOST_ARMS = 12
_MOST_COVARIATES = 20
_LEAST_FILLED = 0.8  # A guessed covariate must not cost many patients.
_NEARLY_CONSTANT = 0.98
_MOST_UNNAMED_ARMS, _LARGEST_ARM_SHARE = 4, 0.9  # For a column to pass for the arms by its contents alone.
_CELLS_SAMPLED = 500
_SOURCE = r"z|source|data_?source|cohort|study(id)?|dataset|origin|(in_)?trial|rct"
_START = r".*(start|beg[aiu]n|rand|enrol|index|entry|trtsdt).*"
_END = r"adt|(.*_)?(end|stop|exit|last|follow|fu_).*"
# The surest first.
_OUTCOMES = (
    r"y|(primary_)?(outcome|endpoint)",
    r"aval",
    r"chg",
    r".*(outcome|endpoint|respon(se|der)|change|remission|relapse|recurrence|mortality|success).*",
    r".*(week|month|day|wk|_w|_m)_?[1-9]\d*|.*_[1-9]\d*_?(w|wk|m|mo|d|y)|(post|final)_.*|.*_(post|final)",
)
_ENDPOINT = r"y|.*(outcome|endpoint|relapse|recurrence|mortality).*"
_CODES = r"(site|cent(re|er)|region|country|race|ethnic(ity)?|hospital|clinic)(_?(id|no|code|n|gr\d))?|.*_(id|code)"


def values_of(frame: pd.DataFrame, column: str, most: int = MOST_ARMS) -> list[str]:
    """A column's values if it has few, else none."""
    found = find_column(frame, column)
    return (levels.distinct_values(frame[found], most) or []) if found else []


def guess_trial_value(frame: pd.DataFrame, source: str) -> str | None:
    values = values_of(frame, source)
    # A guess would pass for the user's own answer, and so silence the warning about codes such as 1 and 2.
    return None if are_unexplained_codes(values) else next(iter(trial_values(source, values)), None)


def trial_rows(frame: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    source = find_column(frame, plan.source) if plan.source else None
    if source is None or plan.trial is None:
        return frame
    return frame[levels.cells_among(frame[source], [plan.trial])[0]]


def guess_treated(arms: list[str], column: str | None = None) -> str | None:
    """The treated arm, only when the names settle it: a wrong guess would reverse every effect."""
    if marks_controls(column or "") and levels.is_yes_no(arms):
        return next(iter(levels.among(arms, [0])), None)
    active = [arm for arm in arms if not (means_control(arm) or is_no_arm(arm))]
    return active[0] if len(active) == 1 else None


def guess_control(arms: list[str]) -> str | None:
    """The control arm, which is needed only where there is a choice."""
    controls = list(filter(means_control, arms))
    return controls[0] if len(controls) == 1 and sum(not is_no_arm(arm) for arm in arms) > 2 else None


def possible_arms(rct: pd.DataFrame, ec: pd.DataFrame | None, plan: Plan) -> list[str]:
    """Under any name: the columns with a few values in the trial, and at most one outside it."""
    trial = trial_rows(rct, plan)
    external = rct.drop(trial.index) if ec is None else ec
    free = [name for name in rct.columns if name not in (*plan.outcome_columns, plan.source)]
    varied = (
        name
        for name in free
        if len(values_of(trial, name, _MOST_UNNAMED_ARMS)) > 1 and _commonest_share(trial[name]) < _LARGEST_ARM_SHARE
    )
    return [name for name in varied if len(values_of(external, name)) < 2]


def _commonest_share(cells: pd.Series) -> float:
    return float(cells.value_counts(normalize=True).max())


def guess_plan(rct: pd.DataFrame, ec: pd.DataFrame | None) -> Plan:
    """The roles that the names settle. `ec` is None for a combined file."""
    plan = Plan(patient_id=_guess_patient_id(rct))
    if ec is None:
        plan = _with_source(plan, rct)
    plan = _with_arms(plan, trial_rows(rct, plan))
    plan = _with_outcome(plan, rct)
    return _with_covariates(plan, rct, ec)


def guess_event(rct: pd.DataFrame, time: str) -> str | None:
    """The event column that belongs to a time or an end date, if its name settles that."""
    if not (is_time(time) or dates.looks_like_dates(rct[time])):
        return None
    others = [name for name in rct.columns if name != time]
    return event_ending(time, _times(rct, others), _events(rct, others))


def possible_covariates(rct: pd.DataFrame, ec: pd.DataFrame | None, plan: Plan) -> list[str]:
    """The columns that could be balanced on: in both sources, with no other role, and not plainly from later."""
    shared = [name for name in _free(rct, plan) if ec is None or find_column(ec, name)]
    usable = [name for name in shared if not seems_later(name) and _can_be_balanced(name, rct, ec, plan)]
    return [name for name in usable if not _is_derived(name, usable)]


def _free(rct: pd.DataFrame, plan: Plan) -> list[str]:
    taken = (plan.source, plan.treatment, plan.patient_id, plan.external_site, *plan.outcome_columns)
    return [name for name in rct.columns if name not in taken and not is_id_name(name)]


def _with_source(plan: Plan, both: pd.DataFrame) -> Plan:
    for name in named(_SOURCE, both.columns):
        if len(values_of(both, name)) > 1:
            return plan.replace(source=name, trial=guess_trial_value(both, name))
    return plan


def _with_arms(plan: Plan, trial: pd.DataFrame) -> Plan:
    """The plan with its arms. One arm is no guess: that a trial has no controls is for the user to say."""
    for name in named(names.ARM, trial.columns):
        arms = values_of(trial, name)
        if sum(not is_no_arm(arm) for arm in arms) > 1:
            return plan.replace(treatment=name, treated=guess_treated(arms, name), control=guess_control(arms))
    return plan


def _with_outcome(plan: Plan, rct: pd.DataFrame) -> Plan:
    free = [name for name in _free(rct, plan) if not is_from_baseline(name)]
    times, events = _times(rct, free), _events(rct, free)
    if roles := _time_to_event(rct, times, events):
        return plan.replace(**roles)
    # Without its time, an event is not the outcome that the file was made for.
    if any(name_key(time) != "aval" for time in times):
        free = [name for name in free if name not in (*times, *events)]
    return plan.replace(outcome=_single_outcome(rct, free))


def _time_to_event(rct: pd.DataFrame, times: list[str], events: list[str]) -> dict[str, str]:
    """The columns of a time and its event, or of two dates and an event, by role. Empty if the names leave a doubt."""
    # A time that shares its name with an event is the surer guess.
    for time in sorted(times, key=lambda time: not any(names.belong_together(time, event) for event in events)):
        if event := event_ending(time, times, events):
            return {"outcome": time, "event": event}
    if events and not times:
        starts, ends = (_dates(rct, pattern) for pattern in (_START, _END))
        if starts and ends and starts[0] != ends[0] and (event := event_ending(ends[0], [], events)):
            return {"start": starts[0], "outcome": ends[0], "event": event}
    return {}


def _single_outcome(rct: pd.DataFrame, columns: list[str]) -> str | None:
    """The column with the surest name for an outcome, unless another's is as sure."""
    candidates = [name for name in columns if _is_numeric(rct[name]) or values_of(rct, name)]
    for found in (*(named(pattern, candidates) for pattern in _OUTCOMES), names.event_names(candidates)):
        if found:
            return found[0] if len(found) == 1 else None
    return None


def _times(rct: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    return [name for name in columns if is_time(name) and _is_numeric(rct[name]) and not values_of(rct, name, 2)]


def _events(rct: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    """The columns that are named as events, and the flags that may end a follow-up."""
    later = [name for name in columns if not is_from_baseline(name)]
    statuses = [name for name in later if names.event_names([name]) or is_named(r"[a-z]{1,3}stat(us)?", name)]
    flags = [name for name in later if names.may_end_follow_up(name) or is_named(_ENDPOINT, name)]
    found = [name for name in statuses if values_of(rct, name)]
    return found + [name for name in flags if name not in found and len(values_of(rct, name)) == 2]


def _dates(rct: pd.DataFrame, pattern: str) -> list[str]:
    return [name for name in named(pattern, rct.columns) if dates.looks_like_dates(rct[name])]


def _with_covariates(plan: Plan, rct: pd.DataFrame, ec: pd.DataFrame | None) -> Plan:
    """The plan with the columns that are evidently from baseline: balancing on a later one can reverse the effect."""
    filled = [name for name in possible_covariates(rct, ec, plan) if rct[name].notna().mean() >= _LEAST_FILLED]
    columns = list(rct.columns)
    covariates = [name for name in filled if is_from_baseline(name, columns) or _is_repeated_later(name, rct)]
    covariates = covariates[:_MOST_COVARIATES]
    coded = [name for name in named(_CODES, covariates) if _is_numeric(rct[name])]
    # A site is left free to be the external controls' site. Its type is kept, in case the user balances on it.
    covariates = [name for name in covariates if not is_site_name(name)]
    return plan.replace(covariates=covariates, types=dict.fromkeys(coded, "categorical"))


def _is_repeated_later(name: str, rct: pd.DataFrame) -> bool:
    """A measurement such as fev1 beside fev1_w12. A flag beside its 30-day version is no baseline."""
    longer = [other for other in rct.columns if name_key(name) in name_key(other)]
    visits = [other for other in longer if not is_named(rf"{re.escape(name_key(name))}_?\d+", other)]
    return any(names.is_baseline_of(name, other) for other in visits) and not values_of(rct, name, 2)


def _can_be_balanced(name: str, rct: pd.DataFrame, ec: pd.DataFrame | None, plan: Plan) -> bool:
    values = values_of(rct, name)
    if is_named(f"{names.ARM}|{OCCASION_OR_FLAG}", name) and not is_named(names.IMPUTATION, name):
        return False
    if rct[name].isna().all():
        return False
    if len(values) == 1:
        return _narrows(name, rct, ec)
    if values and _is_nearly_constant(name, rct, ec):
        return False
    if is_named(_CODES, name) and (_is_numeric(rct[name]) or is_named(names.CLUSTER, name)):
        return _is_shared(name, rct, ec, plan)  # There may be too many sites to model, or each source has its own.
    return bool(values) or _is_numeric(rct[name])


def _guess_patient_id(rct: pd.DataFrame) -> str | None:
    """The column named as an ID. REDCap's comes first, under any name."""
    first = [name for name in named(names.ANY_ID, rct.columns[:1]) if rct[name].is_unique]
    return next(iter([*named("usubjid", rct.columns), *filter(is_id_name, rct.columns), *first]), None)


def _is_derived(name: str, covariates: list[str]) -> bool:
    """Whether it repeats another covariate, as CDISC's RACEN codes RACE and its AGEGR1 groups AGE."""
    others = [name_key(other) for other in covariates if other != name]
    if re.fullmatch(r".{3,}gr\dn?", name_key(name)):
        return any(other[:3] == name_key(name)[:3] and not re.search(r"gr\dn?$", other) for other in others)
    return any(name_key(name) == f"{other}n" for other in others)


def _is_nearly_constant(name: str, *frames: pd.DataFrame | None) -> bool:
    columns = [frame[found] for frame in frames if frame is not None and (found := find_column(frame, name))]
    return all(_commonest_share(cells) > _NEARLY_CONSTANT for cells in columns)


def _narrows(name: str, rct: pd.DataFrame, ec: pd.DataFrame | None) -> bool:
    """Whether the trial's only value is one of several outside it, as an eligibility criterion makes it."""
    external = [] if ec is None else values_of(ec, name, limits.LEVELS)
    return len(external) > 1 and bool(levels.matching(external, values_of(rct, name)).any())


def _is_shared(name: str, rct: pd.DataFrame, ec: pd.DataFrame | None, plan: Plan) -> bool:
    """Whether the trial and the external controls have a value of this column in common."""
    trial = trial_rows(rct, plan)
    external = ec
    if external is None:
        external = rct.drop(trial.index) if len(trial) < len(rct) else rct
    return bool(levels.matching(values_of(trial, name), values_of(external, name, limits.LEVELS)).any())


def _is_numeric(cells: pd.Series) -> bool:
    """Mostly numbers, though some may be text such as "<0.1"."""
    if pd.api.types.is_numeric_dtype(cells):
        return True
    numbers = pd.to_numeric(cells.head(_CELLS_SAMPLED).astype("str").str.replace(",", "."), errors="coerce")
    return bool(numbers.notna().mean() > 0.5)
