"""A planned trial's settings in words, and what they took from the data."""

from ecweights.cohort.build import Cohort
from ecweights.cohort.rows import describe_filter
from ecweights.core.weights.methods import METHODS
from ecweights.errors import counted, quoted
from ecweights.kinds import KINDS
from ecweights.plan import Plan
from ecweights.present.borrowing.rule import RULES
from ecweights.present.formats import in_sentence, joined
from ecweights.simulation.planning.settings import Planning
from ecweights.simulation.planning.start import horizon_of

RATIO_NAMES = {"continuous": "difference in means", "binary": "odds ratio", "survival": "hazard ratio"}
BOUNDS = {"continuous": "difference in means", "binary": "difference in risk", "survival": "hazard ratio"}


def rule_name(borrowing: str | float) -> str:
    return RULES[borrowing] if isinstance(borrowing, str) else f"A share of {borrowing:g}"


def describe_start(cohort: Cohort | None, planning: Planning, plan: Plan) -> str:
    """What the page has taken from the data."""
    if cohort is None:
        return "No external controls are loaded. Upload a registry, with or without a trial, to plan from its patients."
    sizes, covariates = cohort.sizes, counted(len(cohort.covariates), "covariate")
    if cohort.outcome is None:
        outcome = "No outcome is read, so enter the control level yourself."
    else:
        horizon = horizon_of(cohort, planning.registry or plan)
        whose = "trial's" if sizes.concurrent else "external"
        what = f"event-free share at time {horizon:,g}" if horizon else f"average {quoted(cohort.outcome.label)}"
        outcome = f"The control level starts from the {whose} controls' {what}."
    source = "The registry has" if planning.registry else "Your data have"
    return f"{source} {sizes.external:,} eligible external controls and {covariates}. {outcome}"


def describe_planning(planning: Planning) -> str:
    unit = RATIO_NAMES[planning.outcome]
    kind = {"continuous": "mean", "binary": "risk", "survival": "event-free share"}[planning.outcome]
    spread = f" (SD {planning.outcome_sd:g})" if planning.outcome == "continuous" else ""
    borrowing = rule_name(planning.borrowing).lower()
    if planning.borrowing == "adaptive":
        borrowing += f", with a prior agreement of {planning.prior_agreement:g}"
    elif planning.bias_bound is not None:
        borrowing += f", allowing for a bias of {planning.bias_bound:g} ({BOUNDS[planning.outcome]})"
    dropout = ""
    if KINDS[planning.outcome].is_timed:
        dropout = f"; dropout {planning.dropout:g} in the trial and {planning.ec_dropout:g} outside"
    return (
        f"Simulated: {planning.n_treated:,} treated, {planning.n_control:,} randomised and "
        f"{planning.n_external:,} external controls; control {kind} {planning.control_level:g}{spread}; "
        f"effect {planning.effect:g} and unmeasured bias {planning.bias:g} ({unit}); "
        f"heterogeneity {planning.heterogeneity:g}; covariate strength {planning.prognosis:g}; "
        f"{_population(planning)}{dropout}; {in_sentence(METHODS[planning.propensity].label)}; "
        f"{planning.estimator} estimator; borrowing {borrowing}; "
        f"{planning.replicates:,} trials per scenario, seed {planning.seed}."
    )


def _population(planning: Planning) -> str:
    if not planning.own_covariates:
        return f"external patients shifted by {planning.shift:g} SD (variance ratio {planning.variance:g})"
    if not planning.registry:
        return "the uploaded covariates"
    parts = [f"the registry's {joined(planning.registry.covariates)}"]
    parts += [f"where {describe_filter(rule)}" for rule in planning.registry.filters]
    parts += [f"with a trial average of {mean:g} for {name}" for name, mean in planning.trial_means.items()]
    return ", ".join(parts)
