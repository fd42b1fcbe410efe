"""A first plan for two tables, from their column names and contents. The user checks it."""

import re

import pandas as pd

from ecweights import limits
from ecweights.cohort import dates, levels, names
from ecweights.cohort.arms import is_no_arm, marks_controls, means_control
from ecweights.cohort.names import is_id_name, is_named, name_key, named
from ecweights.cohort.sides import are_unexplained_codes, find_column, trial_values
from ecweights.plan import Plan

MOST_ARMS = 12
_MOST_COVARIATES = 20
_SOURCE = r"z|source|data_?source|cohort|study(id)?|dataset|origin|(in_)?trial|rct"
_TIME = r"aval|.*time|(.*_)?(days|months|weeks|years)|time_to_.*|follow_?up.*|os|pfs|survival.*"
_START = r".*(start|beg[aiu]n|rand|enrol|index|entry|trtsdt).*"
_END = r"adt|(.*_)?(end|stop|exit|last|follow|fu_).*"
_NOT_A_TIME = r".*(age|duration|since|prothrombin|educ|pack).*"
_OUTCOME = r"y|aval|p?chg|.*(outcome|endpoint|respon(se|der)|change|remission|relapse|recurrence|mortality|success).*"
_ENDPOINT = r"y|.*(outcome|endpoint|relapse|recurrence|mortality).*"
_AFTER_BASELINE = r".*(week|month|day|wk)_?\d+.*|.*_\d+_?(w|wk|m|mo|d|y)|(post|final|follow|end)_.*|.*_(post|final|end)"
_CODES = r"(site|cent(re|er)|region|country|race|ethnic(ity)?|hospital|clinic)(_?(id|no|code|n|gr\d))?|.*_(id|code)"
# What CDISC data sets record after randomisation, or about the record itself. Balancing on it biases the effect.
_NOT_BASELINE = (
    r"evntdesc|cnsdtdsc|avalc|avalcat\d|avisitn?|visit(num)?|ady|param(cd|n)?|src(dom|var|seq)|dth.*|dc(decod|reas.*)"
    r"|dc[st]reas.*|eo[st]stt|trtdur.*|(cum|avg)d(ose|d)|offtrt|(saf|itt|fas|eff|pprot|rand|enrl|comp.*|anl\d\d|dsrae)fl"
    r"|discon.*|.*(dt|dtm|dtc)|(.*_)?date(_.*)?|studyid|visnumen|evntdesc"
    r"|redcap_.*|.*_(complete|timestamp)|complete\?.*|days_(last|to)_.*|new_tumor.*|.*_cancer_status"
)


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
    """Only when the names settle it: a wrong guess would reverse every effect."""
    if marks_controls(column or "") and levels.is_yes_no(arms):
        return next(iter(levels.among(arms, [0])), None)
    active = [arm for arm in arms if not (means_control(arm) or is_no_arm(arm))]
    return active[0] if len(active) == 1 else None


def guess_control(arms: list[str]) -> str | None:
    """Needed only where there is a choice."""
    controls = list(filter(means_control, arms))
    return controls[0] if len(controls) == 1 and sum(not is_no_arm(arm) for arm in arms) > 2 else None


def possible_arms(rct: pd.DataFrame, ec: pd.DataFrame | None, plan: Plan) -> list[str]:
    """Under any name: the columns with a few values in the trial, and at most one outside it."""
    trial = trial_rows(rct, plan)
    external = rct.drop(trial.index) if ec is None else ec
    free = [name for name in rct.columns if name not in (plan.outcome, plan.event, plan.source)]
    varied = (name for name in free if len(values_of(trial, name, 4)) > 1 and _commonest_share(trial[name]) < 0.9)
    return [name for name in varied if len(values_of(external, name)) < 2]


def _commonest_share(cells: pd.Series) -> float:
    return float(cells.value_counts(normalize=True).max())


def guess_plan(rct: pd.DataFrame, ec: pd.DataFrame | None) -> Plan:
    few = {name: values for name in rct.columns if (values := values_of(rct, name))}
    varied = [name for name, values in few.items() if len(values) > 1]
    source = next(iter(named(_SOURCE, varied)), None) if ec is None else None
    plan = Plan(source=source, trial=guess_trial_value(rct, source) if source else None)
    candidates = {name: values_of(trial_rows(rct, plan), name) for name in named(names.ARM, few)}
    # A column with one arm is no guess: that a trial has no controls is for the user to say.
    treatment = next((name for name, arms in candidates.items() if sum(not is_no_arm(each) for each in arms) > 1), None)
    arms = candidates[treatment] if treatment else []
    patient_id = _guess_patient_id(rct)
    free = [name for name in rct.columns if name not in (source, treatment, patient_id) and not is_id_name(name)]
    shared = [name for name in free if ec is None or find_column(ec, name)]
    numeric = [name for name in free if pd.api.types.is_numeric_dtype(rct[name])]

    events = [name for name in names.event_names(free) if name in few]
    follow_up = [name for name in numeric if names.is_follow_up(name) and not is_named(_NOT_A_TIME, name)]
    times = [
        name for name in numeric if name in follow_up or (is_named(_TIME, name) and not is_named(_NOT_A_TIME, name))
    ]
    outcomes = named(_OUTCOME, free) + named(_AFTER_BASELINE, free)
    flags = [name for name in free if len(few.get(name, ())) == 2]
    endpoints = [*named(_ENDPOINT, flags), *filter(names.may_end_follow_up, flags)]
    roles = _guess_time_to_event(rct, [*follow_up, *times], events) or _guess_time_to_event(rct, follow_up, endpoints)
    if not roles:
        last = [name for name in shared if name in numeric and not is_named(_NOT_BASELINE, name)][-1:]
        roles = {"outcome": next(iter(outcomes + events + last), None)}

    covariates = [
        name
        for name in shared
        if name not in (*roles.values(), *outcomes, *events, *(times if "event" in roles else follow_up))
        and (name not in few or name in varied or _narrows(name, rct, ec))
        and not is_named(f"{names.ARM}|{_NOT_BASELINE}", name)
        and (name in numeric or name in few or _is_mostly_numbers(rct[name]))
        and not ("event" in roles and names.is_entry_name(name, roles["outcome"] or ""))
        and not (name in varied and _is_nearly_constant(name, rct, ec))
        and rct[name].notna().mean() >= 0.8
    ]
    covariates = [name for name in covariates if not _is_derived(name, covariates)][:_MOST_COVARIATES]
    coded = [name for name in named(_CODES, covariates) if name in numeric or _is_mostly_numbers(rct[name])]
    # Too many sites to model, or each source has its own: either would stop a first visit.
    unusable = [name for name in coded if name not in few or not _is_shared(name, rct, ec, plan)]
    covariates = [name for name in covariates if name not in unusable]
    return plan.replace(
        **roles,
        treatment=treatment,
        treated=guess_treated(arms, treatment),
        control=guess_control(arms),
        patient_id=patient_id,
        covariates=covariates,
        types={name: "categorical" for name in coded if name in covariates},
    )


def _guess_patient_id(rct: pd.DataFrame) -> str | None:
    """REDCap's comes first, under any name."""
    first = [name for name in named(names.ANY_ID, rct.columns[:1]) if rct[name].is_unique]
    return next(iter([*named("usubjid", rct.columns), *filter(is_id_name, rct.columns), *first]), None)


def _guess_time_to_event(rct: pd.DataFrame, times: list[str], events: list[str]) -> dict[str, str | None]:
    if not events:
        return {}
    for time in times:
        if paired := [event for event in events if names.belong_together(time, event)]:
            return {"outcome": time, "event": paired[0]}
    event = next(iter(named(names.CENSORING, events)), events[0])
    if times:
        return {"outcome": next(iter(named("aval", times)), times[0]), "event": event}
    starts, ends = (
        [name for name in named(each, rct.columns) if dates.looks_like_dates(rct[name])] for each in (_START, _END)
    )
    return {"start": starts[0], "outcome": ends[0], "event": event} if starts and ends and starts[0] != ends[0] else {}


def _is_derived(name: str, covariates: list[str]) -> bool:
    """CDISC repeats RACE as the code RACEN, and AGE in the groups AGEGR1."""
    others = [name_key(each) for each in covariates if each != name]
    if re.fullmatch(r".{3,}gr\dn?", name_key(name)):
        return any(other[:3] == name_key(name)[:3] and not re.search(r"gr\dn?$", other) for other in others)
    return any(name_key(name) == f"{other}n" for other in others)


def _is_nearly_constant(name: str, *frames: pd.DataFrame | None) -> bool:
    columns = [frame[found] for frame in frames if frame is not None and (found := find_column(frame, name))]
    return all(_commonest_share(cells) > 0.98 for cells in columns)


def _narrows(name: str, rct: pd.DataFrame, ec: pd.DataFrame | None) -> bool:
    """Whether the trial's only value is one of several outside it, as an eligibility criterion makes it."""
    external = [] if ec is None else values_of(ec, name, limits.LEVELS)
    return len(external) > 1 and bool(levels.matching(external, values_of(rct, name)).any())


def _is_shared(name: str, rct: pd.DataFrame, ec: pd.DataFrame | None, plan: Plan) -> bool:
    """Whether the trial and the external controls have a value of this column in common."""
    trial = trial_rows(rct, plan)
    external = ec if ec is not None else rct.drop(trial.index) if len(trial) < len(rct) else rct
    return bool(levels.matching(values_of(trial, name), values_of(external, name, limits.LEVELS)).any())


def _is_mostly_numbers(cells: pd.Series) -> bool:
    return bool(
        pd.to_numeric(cells.head(500).astype("str").str.replace(",", "."), errors="coerce").notna().mean() > 0.5
    )
