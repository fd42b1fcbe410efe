"""What sentences call the outcome: the user's own name and unit for it, or else what its label says."""

import re

from ecweights.cohort.outcome.read import Outcome
from ecweights.cohort.screening.units import time_unit
from ecweights.core.measures import Measure
from ecweights.errors import quoted
from ecweights.plan import Plan
from ecweights.present.formats import capitalised

_IN_BRACKETS = re.compile(r"(.+?)\s*[(\[]([^()\[\]\s]{1,12})[)\]]")
_ARTICLE = re.compile("^an? ")
_LONGEST_SIDE_NAME = 30  # Characters. A longer name would take a third line.


def unit(outcome: Outcome, plan: Plan) -> str:
    """The unit of the outcome's column, or nothing if it is not known. A rate's is per unit of its time at risk."""
    origin = outcome.kind.words.unit_from
    if origin == "exposure":
        return _rate_unit(plan)
    if plan.outcome_unit or origin == "nothing":
        return plan.outcome_unit.strip()
    if origin == "time":
        return time_unit(outcome.label)
    found = _IN_BRACKETS.fullmatch(outcome.label)
    return found[2] if found else ""


def _rate_unit(plan: Plan) -> str:
    """Such as "per patient-year". The user may have written the unit of time, or the whole phrase."""
    stated, label = plan.outcome_unit.strip(), plan.label(plan.exposure or "")
    if "per" in stated.casefold().split():
        return stated
    period = time_unit(stated) or stated or time_unit(label) or time_unit(plan.exposure or "")
    return f"per patient-{period.removesuffix('s')}" if period else f"per unit of {quoted(label)}"


def name(outcome: Outcome, plan: Plan) -> str:
    """The measurement, or the event."""
    origin = outcome.kind.words.named_by
    if plan.outcome_name.strip():
        return plan.outcome_name.strip()
    if origin == "label":
        found = _IN_BRACKETS.fullmatch(outcome.label)
        return found[1] if found else outcome.label
    return quoted(outcome.event_text.removesuffix(" = Yes")) if origin == "event_value" else "the event"


def without_article(text: str) -> str:
    return _ARTICLE.sub("", text.strip())


def less_and_more(outcome: Outcome, plan: Plan) -> tuple[str, str]:
    """Less of the outcome and more of it, such as "Death less likely". It goes unnamed unless a short name is known."""
    words = outcome.kind.words
    own = without_article(name(outcome, plan) if words.named_by == "label" else plan.outcome_name)
    if not 0 < len(own) <= _LONGEST_SIDE_NAME:
        return ("Fewer events", "More events") if outcome.kind.counts_events else ("Lower", "Higher")
    less, more = (capitalised(template.format(name=own)) for template in words.sides)
    return less, more


def time(value: float, outcome: Outcome, plan: Plan) -> str:
    """A time with its unit, such as "5 years"."""
    if not (units := unit(outcome, plan)):
        return f"time {value:,g}"
    return f"{value:,g} {units.removesuffix('s') if value == 1 else units}"


def quantity(measure: Measure, outcome: Outcome, plan: Plan, horizon: float | None) -> str:
    """What a measure compares, to follow "the"."""
    template = outcome.kind.words.quantities[measure.name]
    return template.format(name=name(outcome, plan), horizon=time(horizon or 0, outcome, plan))


def description(outcome: Outcome, plan: Plan) -> str:
    """The outcome in full. It reads well whatever the columns are called, and better once the user has named it."""
    words, own_unit = outcome.kind.words, unit(outcome, plan)
    unnamed = quoted(name(outcome, plan)) if words.named_by == "label" else "an event"
    return words.description.format(
        name=plan.outcome_name.strip() or unnamed,
        unit=own_unit,
        in_unit=f" in {own_unit}" if own_unit else "",
        from_start=f" from {quoted(plan.label(plan.start))}" if plan.start else "",
        event=quoted(outcome.event_text),
        competing=quoted(outcome.competing_text),
    )
