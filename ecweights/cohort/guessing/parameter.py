"""The outcome's name and unit, as ADaM's PARAM gives them."""

import re

import pandas as pd

from ecweights.cohort.guessing.guess import trial_rows, values_of
from ecweights.cohort.names import name_key
from ecweights.cohort.sources import find_column
from ecweights.cohort.values import levels
from ecweights.plan import Plan

_NAMES = {"aval": "{}", "avalc": "{}", "chg": "Change in {}", "pchg": "Percent change in {}"}
# A closing bracket holds the unit, unless it is an abbreviation such as (PFS) or a count of items such as (11).
_WITH_UNIT = re.compile(r"(?P<name>.+?)\s*\((?![A-Z][A-Z\d -]+\)|\d+\))(?P<unit>[^()\s]+( [^()\s]+)?)\)")


def parameter_words(trial: pd.DataFrame, plan: Plan) -> dict[str, str]:
    """`outcome_name` and `outcome_unit`, if the outcome is ADaM's value and the filters leave one parameter."""
    column = name_key(plan.outcome or "")
    if column not in _NAMES or not find_column(trial, "PARAM"):
        return {}
    rows = trial_rows(trial, plan)
    for rule in plan.filters:
        if rule.keep and rule.source != "external" and (found := find_column(rows, rule.column)):
            passes, blank = levels.cells_among(rows[found], [value for value in rule.keep if value is not None])
            rows = rows[passes | (blank & (None in rule.keep))]
    if not (parameters := values_of(rows, "PARAM", 1)):
        return {}
    name, unit = parameters[0], next(iter(values_of(rows, "AVALU", 1)), "")
    if parts := _WITH_UNIT.fullmatch(name):
        name, unit = parts["name"], unit or parts["unit"]
    if plan.event:  # A time is named for its event.
        event = re.fullmatch(r"time (?:to|until) (.+)", name, re.IGNORECASE)
        name = event[1] if event else f"{name} event"
    return {"outcome_name": _NAMES[column].format(name), "outcome_unit": "%" if column == "pchg" else unit}
