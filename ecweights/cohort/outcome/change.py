"""What was said of one endpoint does not pass to another."""

from typing import Any

from ecweights.cohort.names import is_named, words
from ecweights.cohort.roles import result_columns
from ecweights.kinds import possible_kinds
from ecweights.plan import Filter, Plan, Stage, Tag

# The columns by which a long file says what each row measures, and when.
_MEASURE = (
    r"(.*_)?(param(cd|n|eter)?|endpoint|outcome|test|measure(ment)?|variable|analyte|assessment|instrument|scale"
    r"|questionnaire|item|metric)(_(name|code|cd|id|type))?|.*testcd|(lb|vs|qs|eg|re|ft)test|parcat\d"
)
VISIT_COLUMN = r".*visit.*|week|month|time_?point|cycle|atpt|(redcap_)?event_name"
# The columns and codes that define the new endpoint stay, and so does the measure, which may suit it too.
_KEPT = {*Plan.fields_up_to(Stage.COHORT), "primary_measure"}
_OF_THE_ENDPOINT = tuple(name for name in Plan.tagged(Tag.ENDPOINT) if name not in _KEPT)
_OF_ITS_COLUMN = ("labels", "types", "external_factors", "blanks_mean", "confirmed")


def for_its_endpoint(old: Plan, new: Plan) -> Plan:
    """`new`, less what it has kept from `old` about an endpoint that it no longer analyses.

    The endpoint changes with a column such as the outcome or the event, or a filter that chose what the rows measure.
    """
    if old.outcome is None:
        return new
    measures = [measure.name for kind in possible_kinds(new) for measure in kind.measures]
    if possible_kinds(new) != possible_kinds(old) and new.primary_measure not in measures:
        new = _without(("primary_measure", "margin"), old, new)  # Another kind of outcome has other measures.
    dropped = [rule for rule in old.filters if rule not in new.filters]
    if any(chooses_endpoint(rule, old) for rule in dropped):
        return _without(_OF_THE_ENDPOINT, old, _without_column_settings(new, old.outcome))
    if new.outcome != old.outcome:
        return _without(_OF_THE_ENDPOINT, old, new)
    if result_columns(new) != result_columns(old):
        return _without(tuple(name for name in _OF_THE_ENDPOINT if name != "outcome_unit"), old, new)
    if any(is_named(VISIT_COLUMN, rule.column) for rule in dropped) and any(map(str.isdigit, old.outcome_name)):
        return _without(("outcome_name",), old, new)  # It may name the visit. The scale is the same.
    return new


def chooses_endpoint(rule: Filter, plan: Plan) -> bool:
    """Whether a filter picks the endpoint, by its column's name or because the outcome is named after its value."""
    if rule.keep is None and rule.drop is None:
        return False
    if is_named(_MEASURE, words(rule.column)):
        return True
    kept = [words(value) for value in rule.keep or () if isinstance(value, str) and len(value) > 2]
    is_in_name = any(f"_{value}_" in f"_{words(plan.outcome_name)}_" for value in kept)
    return is_in_name and not is_named(VISIT_COLUMN, rule.column) and rule.column not in plan.covariates


def _without(settings: tuple[str, ...], old: Plan, new: Plan) -> Plan:
    """`new` with these settings at their defaults, except those that the same change gave a new value."""
    unset = Plan()
    changes: dict[str, Any] = {
        name: getattr(unset, name) for name in settings if getattr(new, name) == getattr(old, name)
    }
    if "bias_bound" in changes and new.borrowing == "bounded":
        changes["borrowing"] = unset.borrowing
    return new.replace(**changes)


def _without_column_settings(plan: Plan, column: str) -> Plan:
    changes = {}
    for setting in _OF_ITS_COLUMN:
        changes[setting] = {name: entry for name, entry in getattr(plan, setting).items() if name != column}
    return plan.replace(**changes)
