"""A planned trial's settings in words, and what they took from the data."""

from dataclasses import replace

from ecweights.analysis.estimates.rule import describe_bound
from ecweights.cohort.build import Cohort
from ecweights.cohort.rows import describe_filter
from ecweights.core.weights.methods import METHODS
from ecweights.errors import counted, quoted
from ecweights.kinds import KINDS, MEASURES
from ecweights.plan import Plan
from ecweights.present.borrowing.rule import RULES
from ecweights.present.estimates.margin import better_side
from ecweights.present.formats import Scale, in_sentence, joined
from ecweights.simulation.planning.settings import Planning
from ecweights.simulation.planning.start import horizon_of
from ecweights.simulation.scenario import shortest_follow_up

RATIO_NAMES = {"continuous": "difference in means", "binary": "odds ratio", "survival": "hazard ratio"}


def rule_name(borrowing: str | float) -> str:
    return RULES[borrowing] if isinstance(borrowing, str) else f"A share of {borrowing:g}"


def scale_of(planning: Planning) -> Scale:
    """How the planned measure and its margin are shown."""
    measure = MEASURES[planning.measure] if planning.measure else KINDS[planning.outcome].measures[0]
    judged = replace(measure, confidence=planning.confidence, margin=planning.margin)
    return Scale(judged, 0, better_side=better_side(measure, planning.better))


def not_simulated(plan: Plan, has_controls: bool) -> list[str]:
    """What the simulator cannot take from the plan, and what it does instead."""
    sentences = []
    if plan.borrowing == "hierarchical":
        rule = "the adaptive rule" if has_controls else "borrowing by size, which assumes no bias"
        sentences.append(f"The simulator has no sites, so in place of your hierarchical rule it starts from {rule}.")
    if plan.trial_share is not None:
        sentences.append(
            "The trial's share that you chose for the ATI is ignored: here the sources count by their sizes."
        )
    return sentences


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
        if horizon == planning.horizon:
            outcome += f" Times are in the unit of {quoted(cohort.outcome.label)}."
        if horizon and planning.accrual and planning.dropout:
            outcome += " The dropout began as all the censoring in your data, so lower it if accrual explains some."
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
        bound = describe_bound(planning.bias_bound, KINDS[planning.outcome].bias_measure)
        borrowing += f", allowing for a bias of up to {bound}"
    times = ""
    if KINDS[planning.outcome].is_timed:
        times = (
            f"; horizon {planning.horizon:,g}, accrual {planning.accrual:,g} and follow-up "
            f"{shortest_follow_up(planning.scenario()):,g}; "
            f"dropout {planning.dropout:g} in the trial and {planning.ec_dropout:g} outside"
        )
    return (
        f"Simulated: {planning.n_treated:,} treated, {planning.n_control:,} randomised and "
        f"{planning.n_external:,} external controls; control {kind} {planning.control_level:g}{spread}; "
        f"effect {planning.effect:g} and unmeasured bias {planning.bias:g} ({unit}); "
        f"heterogeneity {planning.heterogeneity:g}; covariate strength {planning.prognosis:g}; "
        f"{_population(planning)}{times}; {in_sentence(METHODS[planning.propensity].label)}; "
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
