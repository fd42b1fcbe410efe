"""A plan's settings in words."""

import json
from typing import Any

from ecweights.alternatives import differing
from ecweights.cohort.flow import describe_filter
from ecweights.fitting.methods import METHODS
from ecweights.plan import Plan
from ecweights.present.formats import joined

FORMS = {"log": "the logarithm of {}", "square": "{} with its square", "spline": "a cubic spline of {}"}
_RULES = {"size": "by size", "ess": "by effective size", 0: "none"}


def value_text(value: Any) -> str:
    if value is None or value in ("", [], {}):
        return "not set"
    if isinstance(value, list) and all(isinstance(each, str) for each in value):
        return ", ".join(value)
    if isinstance(value, float):
        return f"{value:,.15g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _items(plan: Plan, setting: str) -> list[str] | None:
    """Of the settings that are lists of separate choices."""
    return {
        "covariates": [plan.label(name) for name in plan.covariates],
        "filters": [f"the filter {describe_filter(rule)}" for rule in plan.filters],
        "transforms": [FORMS[form].format(plan.label(name)) for name, form in plan.transforms.items()],
        "interactions": [" × ".join(map(plan.label, pair)) for pair in plan.interactions],
    }.get(setting)


def changes_text(before: Plan, after: Plan) -> str:
    """What was changed to get from one to the other."""
    parts = []
    for setting in differing(before, after):
        old, new, value = _items(before, setting), _items(after, setting), getattr(after, setting)
        if old is not None and new is not None:
            for word, has, lacks in (("with", new, old), ("without", old, new)):
                if only := [each for each in has if each not in lacks]:
                    parts.append(f"{word} {joined(only)}")
        elif setting == "propensity":
            parts.append(METHODS[value].label.lower())
        elif setting == "trim":
            parts.append(f"scores trimmed to {value[0]:g}–{value[1]:g}" if value else "no trimming")
        else:
            known = _RULES.get(value) if setting == "borrowing" else None
            parts.append(f"{setting.replace('_', ' ')}: {known or value_text(after.model_dump(mode='json')[setting])}")
    return "; ".join(parts)
