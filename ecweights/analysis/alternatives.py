"""Other plans for the same files: how they differ, what they take from a change of plan, and the usual ones to try."""

from ecweights.analysis.endpoints import as_endpoint, endpoint_plans
from ecweights.analysis.pipeline import Results
from ecweights.checks.weights import advised_trim
from ecweights.cohort.guessing.carry_over import follow_answers
from ecweights.cohort.names import is_named
from ecweights.cohort.outcome.change import VISIT_COLUMN, chooses_endpoint
from ecweights.cohort.roles import result_columns
from ecweights.plan import Filter, Plan, Stage, Tag


def differing(plan: Plan, other: Plan) -> list[str]:
    """The settings that differ and can change a number."""
    fields = Plan.fields_up_to(Stage.ESTIMATES) - set(Plan.tagged(Tag.LABEL))
    return [name for name in Plan.model_fields if name in fields and getattr(plan, name) != getattr(other, name)]


def with_analysis_of(plan: Plan, other: Plan) -> Plan:
    """The other's analysis, while what the team has written and decided stays as it is."""
    changes = {name: getattr(other, name) for name in differing(plan, other)}
    if other.outcome != plan.outcome:
        changes |= {name: getattr(other, name) for name in ("outcome_name", "outcome_unit", "better")}
    return plan.replace(**changes)


def _endpoint_filters(plan: Plan) -> list[Filter]:
    """The filters that say what a long file's rows measure, or at which visit, rather than who is eligible."""
    return [rule for rule in plan.filters if chooses_endpoint(rule, plan) or is_named(VISIT_COLUMN, rule.column)]


def has_same_outcome(plan: Plan, other: Plan) -> bool:
    """Whether two plans read one outcome: the same columns and event, in the same rows of a long file."""
    first, second = (
        (result_columns(own), own.event_values("trial"), sorted(map(repr, _endpoint_filters(own))))
        for own in (plan, other)
    )
    return first == second


def with_corrections(other: Plan, before: Plan, after: Plan) -> Plan:
    """Another analysis, with the corrections to the reading of the files that took the plan from `before` to `after`.

    In a long file one column holds several outcomes, and an answer about one of them does not pass to another.
    """
    has_same_rows = _endpoint_filters(other) == _endpoint_filters(before) == _endpoint_filters(after)
    own_columns = set() if has_same_rows else {*result_columns(other)} & {*result_columns(before)}
    answers = {}
    for setting in Plan.tagged(Tag.READING):
        old, new = getattr(before, setting), getattr(after, setting)
        answers[setting] = {column: old[column] for column in old if column in own_columns}
        answers[setting] |= {column: new[column] for column in new if column not in own_columns}
    return follow_answers(other, before, before.replace(**answers))


def with_endpoints_kept(before: Plan, after: Plan) -> Plan:
    """`after`, whose further endpoints follow its changes but keep their own rows of a long file, and their units."""
    endpoints = {}
    for (name, old), new in zip(endpoint_plans(before).items(), endpoint_plans(after).values(), strict=True):
        corrected = with_corrections(old, before, after)
        answers = {setting: getattr(corrected, setting) for setting in Plan.tagged(Tag.READING)}
        filters = old.filters if before.filters == after.filters else _filters_kept(old, before, after)
        endpoints[name] = as_endpoint(new.replace(filters=filters, **answers), after)
    return after.replace(endpoints=endpoints)


def _filters_kept(endpoint: Plan, before: Plan, after: Plan) -> list[Filter]:
    """The plan's new filters, but the endpoint's own on any column by which it is told from the primary one."""
    own = [
        rule for rule in (*endpoint.filters, *before.filters) if (rule in endpoint.filters) != (rule in before.filters)
    ]
    own += [*_endpoint_filters(endpoint), *_endpoint_filters(after)]
    if has_same_outcome(endpoint, before) and not _endpoint_filters(endpoint):  # Only a filter can tell them apart.
        own += [rule for rule in endpoint.filters if rule.keep and rule.column not in endpoint.covariates]
    columns = {rule.column for rule in own}
    kept = [rule for rule in endpoint.filters if rule.column in columns]
    return kept + [rule for rule in after.filters if rule.column not in columns]


def sensitivity_set(design: Results, plan: Plan) -> dict[str, Plan]:
    """The usual alternatives, each with one choice changed. They read no outcome, so they can be fixed in advance."""
    cohort, changes, plan = design.eligible, {}, plan.variant({})
    if cohort.sizes.concurrent:
        changes["No borrowing"] = plan.replace(borrowing=0.0, bias_bound=None)
        changes["Borrowing by effective size"] = plan.replace(borrowing="ess")
    changes["Exact balance"] = plan.replace(propensity="entropy")
    changes["With an outcome model"] = plan.replace(estimator="augmented")
    if trim := None if plan.trim else advised_trim(design.weighting):
        changes["Extreme scores trimmed"] = plan.replace(trim=trim)
    if plan.trim:
        changes["No trimming"] = plan.replace(trim=None)
    if cohort.incomplete.covariate.total or cohort.incomplete.outcome.total:
        changes["Missing values imputed"] = plan.replace(missing="impute")
        changes["Complete cases"] = plan.replace(missing="exclude")
    return {name: other for name, other in changes.items() if differing(plan, other)}
