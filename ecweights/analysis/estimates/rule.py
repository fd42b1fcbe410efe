"""The plan's borrowing rule and bound, checked against the study and put in the core's terms."""

from ecweights.core.comparison import Comparison
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.measures import Measure
from ecweights.core.outcomes.endpoint import Endpoint
from ecweights.errors import InputError
from ecweights.plan import Method


def planned(name: str, plan: Method, endpoint: Endpoint) -> Comparison:
    return comparison_under(name, plan, endpoint.bias_measure, bool(endpoint.sizes.concurrent))


def comparison_under(name: str, plan: Method, bias_measure: Measure, has_concurrent: bool) -> Comparison:
    """The comparison under the plan's rule and bound, which do not apply to the unweighted comparisons."""
    check_rule(plan, has_concurrent)
    bound = _bound(plan, bias_measure)
    if name not in ESTIMANDS:
        return Comparison(name)
    if plan.borrowing == "adaptive":
        return Comparison(name, "adaptive", prior_agreement=plan.prior_agreement)
    return Comparison(name, plan.borrowing, bound=0.0 if plan.borrowing == 0 and has_concurrent else bound)


def check_rule(plan: Method, has_concurrent: bool) -> None:
    if plan.borrowing in ("adaptive", "bounded") and not has_concurrent:
        raise InputError(
            f"The {plan.borrowing} rule decides how far to rely on the trial's own controls, and this trial has none.",
            "Borrow by size. A bound on the bias can still widen the interval.",
            "borrowing",
        )
    if plan.borrowing == "adaptive" and plan.bias_bound is not None:
        raise InputError(
            "The adaptive rule takes no bound on the bias: it judges the bias from the two control groups.",
            "Remove the bound, or choose the bounded rule.",
            "bias_bound",
        )
    if plan.borrowing == "bounded" and plan.bias_bound is None:
        raise InputError(
            "The bounded rule needs a bound on the bias.",
            "State the largest bias in the external controls that you find plausible.",
            "bias_bound",
        )


def _bound(plan: Method, bias_measure: Measure) -> float:
    """The bound as a shift or a log. It holds in both directions, so a multiplier and its inverse say the same."""
    if plan.bias_bound is None:
        return 0.0
    if bias_measure.is_ratio and plan.bias_bound == 0:
        cause = "For a time to event, the bound on the bias multiplies the hazard, so it cannot be 0."
        raise InputError(cause, "Give 1.25 for a hazard that may be 25% too high, or 1 for no bias.", "bias_bound")
    if bias_measure.is_probability and plan.bias_bound >= 1:
        cause = "For a yes/no outcome, the bound on the bias is a difference in risk, so it must be below 100 points."
        raise InputError(cause, "State a smaller one. In code, give 5 percentage points as 0.05.", "bias_bound")
    return abs(float(bias_measure.theta(plan.bias_bound)))


def describe_bound(bound: float, bias_measure: Measure, unit: str = "") -> str:
    """A plan's bound, to follow "a bias of up to"."""
    if bias_measure.is_ratio:
        return f"a factor of {max(bound, 1 / bound):.4g} in the {bias_measure.level}"
    if bias_measure.is_probability:
        return "1 percentage point" if bound == 0.01 else f"{100 * bound:.4g} percentage points"
    return f"{bound:,.6g} {unit}".strip()
