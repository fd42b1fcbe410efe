"""A plan's further endpoints: each one's own plan, and the estimates of them all."""

from collections.abc import Callable, Mapping

import pandas as pd

from ecweights.analysis.pipeline import Results
from ecweights.errors import InputError, quoted
from ecweights.kinds import kind_of
from ecweights.plan import Changes, Plan, Tag


def endpoint_plans(plan: Plan) -> dict[str, Plan]:
    """The plan of each further endpoint, by its name."""
    return {name: _inherited(plan, fields).variant(fields) for name, fields in plan.endpoints.items()}


def _inherited(plan: Plan, fields: Changes) -> Plan:
    """What an endpoint takes from the plan: nothing about the primary outcome, and nothing that its kind lacks."""
    shared = plan.variant(Plan.defaults(Tag.ENDPOINT))
    kind = kind_of(shared.variant(fields))
    if "censoring" not in kind.settings:
        shared = shared.replace(censoring="independent")
    if shared.interval == "sandwich" and not kind.has_sandwich:
        shared = shared.replace(interval=None)
    return shared


def as_endpoint(own: Plan, plan: Plan) -> Changes:
    """The fields that make `own` a further endpoint of `plan`."""
    fields = own.changes_from(_inherited(plan, {name: getattr(own, name) for name in Plan.tagged(Tag.ENDPOINT)}))
    return fields | {"external_factors": own.external_factors} if _is_unit_in_doubt(own, plan) else fields


def primary_name(plan: Plan) -> str:
    """What the plan's own endpoint is called among the others."""
    name = plan.outcome_name.strip() or plan.label(plan.outcome or "")
    while name in plan.endpoints:
        name += " (primary)"
    return name


def with_primary(plan: Plan, name: str) -> Plan:
    """The plan with this further endpoint as its own, and its former one among the further ones."""
    others = endpoint_plans(plan)
    chosen = others.pop(name)
    if plan.outcome and as_endpoint(plan, plan) not in (
        as_endpoint(other, plan) for other in (chosen, *others.values())
    ):
        others = {primary_name(plan): plan, **others}
    chosen = chosen.replace(outcome_name=chosen.outcome_name or name)
    return chosen.replace(endpoints={title: as_endpoint(own, chosen) for title, own in others.items()})


def run_endpoints(plan: Plan, run: Callable[[Plan], Results]) -> dict[str, Results]:
    """Each further endpoint's results. A refusal names its endpoint."""
    found = {}
    for name, own in endpoint_plans(plan).items():
        try:
            check_unit(plan, name)
            found[name] = run(own)
        except InputError as error:
            cause = f"The endpoint {quoted(name)} cannot be analysed. {error.cause}"
            remedy = f"{error.remedy} An endpoint's own settings go among its fields in `endpoints`."
            raise InputError(cause, remedy.strip(), error.field or "endpoints") from None
    return found


def _is_unit_in_doubt(own: Plan, plan: Plan) -> bool:
    """Whether an endpoint reads other rows of a column for which the primary one has a unit factor."""
    return own.outcome == plan.outcome and own.filters != plan.filters and own.outcome in plan.external_factors


def check_unit(plan: Plan, name: str) -> None:
    """Refuses to guess whether the primary outcome's unit factor holds for a further endpoint."""
    fields = plan.endpoints[name]
    if "external_factors" not in fields and _is_unit_in_doubt(plan.variant(fields), plan):
        cause = f"It reads other rows of {quoted(plan.outcome)}, for which the plan's unit factor may not hold."
        raise InputError(cause, "Give it its own unit factors, even if they are the same.", "external_factors")


def endpoint_table(estimates: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The endpoints' estimates, one after another, with the name of each in a first column."""
    return pd.concat(estimates, names=["endpoint"]).reset_index("endpoint").reset_index(drop=True)
