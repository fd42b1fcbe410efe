"""What sentences call the outcome: the user's own name and unit for it, or else what its label says."""

import re

from ecweights.cohort.outcomes import Outcome
from ecweights.core.measures import Measure
from ecweights.errors import quoted
from ecweights.plan import Plan

_TIME_UNIT = re.compile(r"(?:^|[( _.])(days|weeks|months|years)(?:$|[) _.])")
_IN_BRACKETS = re.compile(r"(.+?)\s*[(\[]([^()\[\]\s]{1,12})[)\]]")


def time_unit(label: str) -> str:
    found = _TIME_UNIT.search(label.casefold())
    return found[1] if found else ""


def unit(outcome: Outcome, plan: Plan) -> str:
    if plan.outcome_unit or outcome.kind == "binary":
        return plan.outcome_unit.strip()
    if outcome.kind == "survival":
        return time_unit(outcome.label)
    found = _IN_BRACKETS.fullmatch(outcome.label)
    return found[2] if found else ""


def name(outcome: Outcome, plan: Plan) -> str:
    """The measurement, or the event."""
    if plan.outcome_name.strip():
        return plan.outcome_name.strip()
    if outcome.kind == "continuous":
        found = _IN_BRACKETS.fullmatch(outcome.label)
        return found[1] if found else outcome.label
    return "the event" if outcome.kind == "survival" else quoted(outcome.event_text.removesuffix(" = Yes"))


def time(value: float, outcome: Outcome, plan: Plan) -> str:
    if not (own := unit(outcome, plan)):
        return f"time {value:,g}"
    return f"{value:,g} {own.removesuffix('s') if value == 1 else own}"


def quantity(measure: Measure, outcome: Outcome, plan: Plan, horizon: float | None) -> str:
    """What a measure compares, to follow "the"."""
    noun = name(outcome, plan)
    if outcome.kind == "continuous":
        return f"mean {noun}"
    if horizon is None:
        return f"{'odds' if measure.link == 'logit' else 'chance'} of {noun}"
    if measure.is_ratio:
        return f"hazard of {noun}"
    when = time(horizon, outcome, plan)
    return f"share free of {noun} at {when}" if measure.is_probability else f"mean time free of {noun} up to {when}"
