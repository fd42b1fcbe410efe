"""A first plan for two tables, from their column names and contents. The user checks it."""

import re
from collections.abc import Iterable

import pandas as pd

from ecweights import limits
from ecweights.cohort import levels
from ecweights.cohort.arms import ARM_NAME, means_control
from ecweights.cohort.identifiers import is_id_name
from ecweights.cohort.outcomes import CENSORING_NAME
from ecweights.cohort.sides import are_unexplained_codes, find_column, name_key, trial_values
from ecweights.plan import Plan

MOST_ARMS = 12
_MOST_COVARIATES = 20
_SOURCE = r"z|source|data_?source|cohort|study(id)?|dataset|origin|(in_)?trial|rct"
_EVENT = r"cnsr|cens(or(ed)?)?|(.*_)?(event|status)|died|dead|death"
_NOT_AN_EVENT = r".*(smok|marital|perform|ecog|hiv|baseline|her2|receptor|menopaus).*"
_TIME = r"aval|(.*_)?(time|days|months|weeks|years)|time_to_.*|futime|follow_?up.*|os|pfs|survival.*"
_NOT_A_TIME = r".*(age|duration|since|prothrombin|educ|pack).*"
_OUTCOME = r"y|aval|p?chg|.*(outcome|endpoint|respon(se|der)|change|remission|relapse|recurrence|mortality|success).*"
_AFTER_BASELINE = r".*(week|month|day|wk)_?\d+.*|.*_\d+_?(w|wk|m|mo|d|y)|(post|final|follow|end)_.*|.*_(post|final|end)"
_CODES = r"(site|cent(re|er)|region|country|race|ethnic(ity)?|hospital|clinic)(_?(id|no|code|n))?"
# What CDISC data sets record after randomisation, or about the record itself. Balancing on it biases the effect.
_NOT_BASELINE = (
    r"evntdesc|cnsdtdsc|avalc|avalcat\d|avisitn?|visit(num)?|ady|param(cd|n)?|src(dom|var|seq)|dth.*|dc(decod|reas.*)"
    r"|dc[st]reas.*|eo[st]stt|trtdur.*|(cum|avg)d(ose|d)|offtrt|(saf|itt|fas|eff|pprot|rand|enrl|comp.*|anl\d\d|dsrae)fl"
    r"|discon.*|.*(dt|dtm|dtc)|(.*_)?date(_.*)?|studyid"
)


def _named(pattern: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if re.fullmatch(pattern, name_key(name))]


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


def guess_treated(arms: list[str]) -> str | None:
    """Only when the names settle it: a wrong guess would reverse every effect."""
    active = [arm for arm in arms if not means_control(arm)]
    return active[0] if len(active) == 1 else None


def guess_plan(rct: pd.DataFrame, ec: pd.DataFrame | None) -> Plan:
    few = [name for name in rct.columns if values_of(rct, name)]
    constant = [name for name in few if len(values_of(rct, name)) == 1]
    source = next((name for name in _named(_SOURCE, few) if name not in constant), None) if ec is None else None
    plan = Plan(source=source, trial=guess_trial_value(rct, source) if source else None)
    treatment = next(iter(_named(ARM_NAME, few)), None)
    treated = guess_treated(values_of(trial_rows(rct, plan), treatment)) if treatment else None
    patient_id = next((name for name in rct.columns if is_id_name(name)), None)

    free = [name for name in rct.columns if name not in (source, treatment) and not is_id_name(name)]
    shared = [name for name in free if ec is None or find_column(ec, name)]
    numeric = [name for name in free if pd.api.types.is_numeric_dtype(rct[name])]
    events = [name for name in _named(_EVENT, free) if name in few and not _named(_NOT_AN_EVENT, [name])]
    times = [name for name in _named(_TIME, numeric) if not _named(_NOT_A_TIME, [name])]
    outcomes = _named(_OUTCOME, free) + _named(_AFTER_BASELINE, free)
    outcome: str | None
    if events and times:
        outcome, event = times[0], next((name for name in events if CENSORING_NAME.search(name)), events[0])
    else:
        outcome, event = next(iter(outcomes + events + [name for name in shared if name in numeric][-1:]), None), None

    covariates = [
        name
        for name in shared
        if name not in (outcome, *outcomes, *events, *(times if event else ()))
        and (name not in constant or _narrows(name, rct, ec))
        and not _named(f"{ARM_NAME}|{_NOT_BASELINE}", [name])
        and (name in numeric or name in few or _is_mostly_numbers(rct[name]))
        and rct[name].notna().mean() >= 0.8
    ][:_MOST_COVARIATES]
    coded = [name for name in _named(_CODES, covariates) if name in numeric or _is_mostly_numbers(rct[name])]
    # Too many sites to model, or each source has its own: either would stop a first visit.
    unusable = [name for name in coded if name not in few or not _is_shared(name, rct, ec, plan)]
    covariates = [name for name in covariates if name not in unusable]
    types = {name: "categorical" for name in coded if name in covariates}
    return plan.replace(
        outcome=outcome,
        event=event,
        treatment=treatment,
        treated=treated,
        patient_id=patient_id,
        covariates=covariates,
        types=types,
    )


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
