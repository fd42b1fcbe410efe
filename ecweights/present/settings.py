"""A plan's settings in words."""

from typing import Any

from ecweights.analysis.alternatives import differing
from ecweights.cohort.rows import describe_filter
from ecweights.core.weights.methods import METHODS
from ecweights.kinds import MEASURES
from ecweights.plan import Filter, Plan
from ecweights.present.formats import in_sentence, joined

_TERMS = {"log": "the logarithm of {}", "square": "the square of {}", "spline": "a spline of {}"}
_ORDERS: dict[tuple[str, str | float], str] = {
    ("borrowing", "size"): "borrow by size",
    ("borrowing", "ess"): "borrow by effective size",
    ("borrowing", "adaptive"): "borrow adaptively",
    ("borrowing", "bounded"): "borrow within the bias bound",
    ("borrowing", "hierarchical"): "borrow hierarchically, allowing for the spread among the sites",
    ("borrowing", 0): "borrow nothing",
    ("estimator", "augmented"): "use the augmented estimator",
    ("estimator", "weighting"): "use weighting alone",
    ("missing", "impute"): "impute missing values",
    ("missing", "exclude"): "exclude incomplete patients",
    ("missing", "indicator"): "use missing-value indicators",
    ("censoring", "weighted"): "weight for loss to follow-up",
    ("censoring", "independent"): "do not weight for loss to follow-up",
    **{("propensity", name): f"use {method.label.lower()}" for name, method in METHODS.items()},
}

# For each setting, the order that gives it a value and the one that clears it.
_SET_OR_CLEAR = {
    "entry": ("use “{}” as the time of entry", "ignore late entry"),
    "external_site": ("use “{}” as the external controls' site", "ignore the sites"),
    "site_spread": ("expect a spread of {} among the sites", "expect the usual spread among the sites"),
    "exposure": ("use “{}” as the time at risk", "ignore the time at risk"),
    "competing_value": ("treat “{}” as a competing event", "treat no event as competing"),
    "external_competing_value": (
        "treat “{}” as a competing event in the external file",
        "give the external file no competing event of its own",
    ),
    "trial_share": ("make the trial {} of the ATI's population", "mix the ATI's population by the sources' sizes"),
    "bias_bound": ("allow for a bias of up to {}", "allow for no bias"),
}


def value_text(setting: str, value: Any) -> str:
    if setting == "primary_measure" and value in MEASURES:
        return in_sentence(MEASURES[value].label)
    if value is None or value in ("", [], {}):
        return "not set"
    if setting == "filters":
        return "; ".join(describe_filter(Filter(**rule)) for rule in value)
    if setting == "interactions":
        return ", ".join(" × ".join(pair) for pair in value)
    if setting == "trial_share":
        return f"{100 * value:.4g}%"
    if setting == "endpoints":
        return "; ".join(f"{name} ({_fields_text(fields)})" for name, fields in value.items())
    if setting == "trim":
        return f"{value[0]:g} to {value[1]:g}"
    return _in_words(value)


def _fields_text(fields: dict[str, Any]) -> str:
    return ", ".join(f"{name.replace('_', ' ')}: {value_text(name, value)}" for name, value in fields.items())


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(
            f"{name} ({_in_words(entry)})" if isinstance(entry, dict) else f"{name}: {_in_words(entry)}"
            for name, entry in value.items()
        )
    if isinstance(value, list):
        return ", ".join(map(_in_words, value)) or "none"
    if value is None:
        return "missing"
    return f"{value:,.15g}" if isinstance(value, float) else str(value)


def _items(plan: Plan, setting: str) -> list[str] | None:
    """Of the settings that are lists of separate choices."""
    return {
        "covariates": [plan.label(name) for name in plan.covariates],
        "filters": [f"the filter {describe_filter(rule)}" for rule in plan.filters],
        "transforms": [_TERMS[form].format(plan.label(name)) for name, form in plan.transforms.items()],
        "interactions": ["the interaction " + " × ".join(map(plan.label, pair)) for pair in plan.interactions],
    }.get(setting)


def changes_text(before: Plan, after: Plan, separator: str = "; ") -> str:
    """How to get from one to the other, such as "add the square of age; borrow nothing"."""
    added, removed, parts = [], [], []
    for setting in differing(before, after):
        old, new = _items(before, setting), _items(after, setting)
        if old is None or new is None:
            parts.append(_order(setting, after.model_dump(mode="json")[setting]))
        else:
            added += [item for item in new if item not in old]
            removed += [item for item in old if item not in new]
    lists = [f"{verb} {joined(items)}" for verb, items in (("add", added), ("remove", removed)) if items]
    return separator.join([*lists, *parts])


def _order(setting: str, value: Any) -> str:
    if setting == "trim":
        return f"trim the scores to {value[0]:g}–{value[1]:g}" if value else "do not trim"
    if setting in _SET_OR_CLEAR:
        setting_it, clearing_it = _SET_OR_CLEAR[setting]
        return clearing_it if value is None else setting_it.format(value_text(setting, value))
    if isinstance(value, str | float) and (setting, value) in _ORDERS:
        return _ORDERS[setting, value]
    name = setting.replace("_", " ")
    return f"clear {name}" if value in (None, [], {}) else f"set {name} to {value_text(setting, value)}"
