"""Other plans for the same files: how one differs from another, and the usual ones to try."""

from ecweights.analysis.pipeline import Results
from ecweights.checks.weights import advised_trim
from ecweights.plan import Plan, Stage, Tag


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


def sensitivity_set(design: Results, plan: Plan) -> dict[str, Plan]:
    """The usual alternatives, each with one choice changed. They read no outcome, so they can be fixed in advance."""
    cohort, changes = design.eligible, {}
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
