"""The plan's borrowing rule and bound, checked against the study and put in the core's terms."""

import numpy as np

from ecweights.core.borrowing.sites import site_prior
from ecweights.core.comparison import BiasPrior, Comparison
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.fit import OutcomeFit
from ecweights.core.measures import Measure
from ecweights.errors import InputError, quoted
from ecweights.plan import Method, Plan

FEWEST_SITES = 2


def planned(name: str, plan: Plan, fit: OutcomeFit) -> Comparison:
    """One estimate's comparison under the plan's rule, with what the sites say if the rule asks for that."""
    endpoint, prior = fit.endpoint, None
    if plan.borrowing == "hierarchical" and name in ESTIMANDS:
        _check_sites(plan, fit)
        prior = site_prior(fit, name, plan.site_spread)
    return comparison_under(name, plan, endpoint.bias_measure, bool(endpoint.sizes.concurrent), prior)


def comparison_under(
    name: str, plan: Method, bias_measure: Measure, has_concurrent: bool, prior: BiasPrior | None = None
) -> Comparison:
    """The comparison under the plan's rule and bound, which do not apply to the unweighted comparisons."""
    if name not in ESTIMANDS:
        return Comparison(name)
    check_rule(plan, has_concurrent)
    bound = _bound(plan, bias_measure)
    if plan.borrowing == "adaptive":
        return Comparison(name, "adaptive", prior_agreement=plan.prior_agreement)
    if plan.borrowing == "hierarchical":
        if prior is None:
            cause = "The hierarchical rule learns from the external controls' sites, and there are none here."
            raise InputError(cause, "Use the adaptive rule, which is its nearest.", "borrowing")
        return Comparison(name, "hierarchical" if has_concurrent else "size", site_prior=prior)
    return Comparison(name, plan.borrowing, bound=0.0 if plan.borrows_nothing and has_concurrent else bound)


def count_sites(fit: OutcomeFit) -> int:
    """How many sites the analysed external controls come from, or 0 if the plan names none."""
    counts = (0 if table.endpoint.sites is None else len(np.unique(table.endpoint.sites)) for table in fit.tables)
    return min(counts)


def _check_sites(plan: Plan, fit: OutcomeFit) -> None:
    if plan.external_site is None:
        cause = "The hierarchical rule needs the column that says which site each external control is from."
        raise InputError(cause, "Choose it, or choose another rule.", "external_site")
    if count_sites(fit) < FEWEST_SITES:
        cause = (
            f"The hierarchical rule needs two sites, but the external controls share one {quoted(plan.external_site)}."
        )
        raise InputError(cause, "Choose another rule.", "borrowing")


def cautious_plan(plan: Plan, has_concurrent: bool, sites: int) -> Plan | None:
    """The plan with the rule that lets the data judge the bias. A single-arm trial from one site has none."""
    if sites >= FEWEST_SITES:
        return plan.replace(borrowing="hierarchical", bias_bound=None)
    return plan.replace(borrowing="adaptive", bias_bound=None) if has_concurrent else None


def adjusted_trial_plan(plan: Plan) -> Plan:
    """The plan whose ATT is the adjusted trial alone."""
    return plan.replace(estimator="augmented", borrowing=0.0, bias_bound=None, trim=None)


def check_rule(plan: Method, has_concurrent: bool) -> None:
    if plan.borrowing in ("adaptive", "bounded") and not has_concurrent:
        raise InputError(
            f"The {plan.borrowing} rule decides how far to rely on the trial's own controls, and this trial has none.",
            "Borrow by size. A bound on the bias can still widen the interval.",
            "borrowing",
        )
    if plan.is_bayesian and plan.bias_bound is not None:
        evidence = "the two control groups" if plan.borrowing == "adaptive" else "the spread among the sites"
        raise InputError(
            f"The {plan.borrowing} rule takes no bound on the bias: it judges the bias from {evidence}.",
            "Remove the bound, or choose the bounded rule." if has_concurrent else "Remove the bound.",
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
        cause = f"For this outcome, the bound on the bias multiplies the {bias_measure.level}, so it cannot be 0."
        remedy = f"Give 1.25 for a {bias_measure.level} that may be 25% too high, or 1 for no bias."
        raise InputError(cause, remedy, "bias_bound")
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
