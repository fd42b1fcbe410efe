"""The borrowing rule in words: its name, what it did, how it works and when it was chosen."""

from dataclasses import replace

import numpy as np

from ecweights.analysis.borrowing.controls import bias_measure
from ecweights.analysis.estimates.rule import count_sites, describe_bound
from ecweights.analysis.pipeline import Results
from ecweights.core.borrowing.rules import VAGUE_SHARE, Posterior
from ecweights.core.borrowing.sites import usual_spread
from ecweights.core.measures import Measure
from ecweights.errors import quoted
from ecweights.plan import Plan, Tag
from ecweights.present.estimates.margin import margin_words
from ecweights.present.formats import Scale, percent, with_unit
from ecweights.present.view import EffectView
from ecweights.saved_plan import SavedPlan

RULES = {
    "none": "No borrowing",
    "size": "By size",
    "ess": "By effective size",
    "fixed": "A fixed share",
    "adaptive": "Adaptive",
    "bounded": "Bounded",
    "hierarchical": "Hierarchical",
    "trusting": "Assuming no bias",
    "allowing": "Allowing for bias",
}


def bias_view(view: EffectView) -> EffectView:
    return replace(view, measure=bias_measure(view.results))


def bias_scale(view: EffectView) -> Scale:
    """The scale of the bias, which has a confidence interval under every rule and favours neither arm."""
    return replace(bias_view(view).scale, interval_kind="CI", better_side=0)


def bias_axis_title(scale: Scale) -> str:
    unit = f"{scale.measure.level} multiplier" if scale.measure.is_ratio else scale.unit.strip()
    return with_unit("Bias of the external controls", unit)


def bound_words(bound: float, scale: Scale) -> str:
    return describe_bound(bound, scale.measure, scale.outcome_unit)


def probability(value: float) -> str:
    """A probability in percent, never rounded to certainty."""
    return "over 99%" if value > 0.99 else "under 1%" if value < 0.01 else percent(value, 0)


def posterior(results: Results, estimand: str, measure: Measure) -> Posterior:
    return Posterior.of(results.fits[estimand].line(measure, results.rule(estimand)), results.rule(estimand))


def rule_sentence(view: EffectView, estimand: str) -> str:
    """What the plan's rule did for one estimate."""
    results, measure = view.results, view.measure
    if np.isnan(view.rows.loc[estimand, "se"]):
        return ""
    omega, rule = results.omega(estimand, measure.name), results.rule(estimand)
    sentence = f"The external controls make up {percent(omega, 0)} of the control arm."
    if not results.cohort.sizes.concurrent:
        sentence = "This trial has no controls of its own, so its data cannot show how biased the external ones are."
    elif not omega:
        return "Nothing is borrowed: the control arm is the trial's own."
    if rule.is_bayesian:
        found = posterior(results, estimand, measure)
        return f"{sentence} {_bias_sentence(results, estimand, found)} {_effect_probability(view, found)}"
    if rule.bound and results.plan.bias_bound is not None:
        bound = bound_words(results.plan.bias_bound, bias_scale(view))
        return f"{sentence} The interval allows for a bias of up to {bound}."
    return f"{sentence} The interval assumes that they have no bias."


def _bias_sentence(results: Results, estimand: str, found: Posterior) -> str:
    """What a Bayesian rule makes of the bias."""
    agreement, sites = probability(found.agreement[0]), count_sites(results.fits[estimand])
    if results.rule(estimand).site_prior is None:
        return f"The probability that the control groups agree is {agreement}."
    if results.cohort.sizes.concurrent:
        return f"The probability that the spread among the {sites} sites explains the bias, if any, is {agreement}."
    return f"The interval allows for the spread among the {sites} sites, but not for a bias that they all share."


def _effect_probability(view: EffectView, found: Posterior) -> str:
    """How likely the effect is to lie on its more probable side of the null."""
    measure = view.measure
    below = float(found.below(measure.theta([measure.null]))[0])
    if measure.margin is None:
        verb, direction = "are" if measure.link == "logit" else "is", "lower" if below > 0.5 else "higher"
        claim = f"the {view.quantity} {verb} {direction} with {view.arms.treated}"
    else:
        side = -1 if below > 0.5 else 1
        claim = f"the effect is {'below' if side < 0 else 'above'} {margin_words(view.scale)}"
        if view.scale.better_side:
            claim += f", on its {'better' if side == view.scale.better_side else 'worse'} side"
    return f"It is {probability(max(below, 1 - below))} likely that {claim}."


def dependence_sentence(view: EffectView, estimand: str) -> str:
    """That the conclusion holds only if the external controls are unbiased, where that is so."""
    return " ".join(note.message for note in view.results.notes_on("depends_on_borrowing", estimand, view.measure.name))


def _sites_in_methods(results: Results) -> str:
    plan, scale = results.plan, bias_measure(results)
    spread = f"{plan.site_spread or usual_spread(scale):g}"
    spread += f" on the log {scale.level}" if scale.is_ratio else " residual standard deviations"
    shared = "The model cannot detect a bias that all the sites share."
    if results.cohort.sizes.concurrent:
        shared = f"A vague part, with the variance of one patient, had the prior probability {VAGUE_SHARE:g}."
    return (
        "The external controls' bias had a meta-analytic-predictive prior (Neuenschwander et al. 2010), from the "
        f"spread among their {count_sites(results.fits['ATT'])} sites ({quoted(plan.label(plan.external_site or ''))}) "
        f"given the covariates. The sites' standard deviation had a half-normal prior with a scale of {spread}. "
        f"{shared}"
    )


def rule_in_methods(view: EffectView) -> str:
    results, plan = view.results, view.results.plan
    pooled = {
        "size": "pooled in proportion to their numbers",
        "ess": "pooled in proportion to their effective sample sizes",
        "adaptive": (
            "pooled adaptively, under a robust mixture prior on their difference (Schmidli et al. 2014): none with "
            f"probability {plan.prior_agreement:g}, and otherwise normal with the variance of one patient"
        ),
        "hierarchical": "pooled as far as their difference and a hierarchical model of the sites allowed",
        "bounded": "pooled at the share that gave the shortest interval under the bound on bias",
    }.get(str(plan.borrowing), f"pooled with a fixed external share of {plan.borrowing}")
    sentences = [f"Concurrent and external controls were weighted separately and {pooled}."]
    if not results.cohort.sizes.concurrent:
        sentences = []
    elif plan.borrowing == 0:
        sentences = ["The control arm held the concurrent controls only, so no external outcome was borrowed."]
    rule = results.rule("ATT")
    if rule.site_prior is not None:
        sentences.append(_sites_in_methods(results))
    if rule.is_bayesian:
        sentences.append(
            "Estimates are posterior means with equal-tailed credible intervals, which do not control the type I error."
        )
    if rule.bound and plan.bias_bound is not None:
        sentences.append(
            "Intervals and p-values were widened to hold for any bias in the external controls of up to "
            f"{bound_words(plan.bias_bound, bias_scale(view))} (Armstrong and Kolesár 2018)."
        )
    if (rule.chooses_share or rule.is_bayesian) and results.fits["ATT"].bootstrap:
        sentences.append("This rule used the bootstrap's variances in place of its percentiles.")
    return " ".join(sentences)


def rule_timing(saved: SavedPlan) -> str:
    """A warning for the report, unless a lock shows that the rule and the bound came before the outcomes."""
    lock = saved.lock
    is_as_locked = lock and all(getattr(lock.plan, name) == getattr(saved.plan, name) for name in Plan.tagged(Tag.RULE))
    if saved.outcomes_hidden and not saved.outcomes_seen:
        return ""
    if lock and not lock.outcomes_seen:
        if is_as_locked:
            return ""
        cause = "The borrowing rule or its bound was changed after the plan was locked, and outcomes have been seen."
    elif saved.outcomes_seen or lock:
        cause = "The borrowing rule was not locked until after outcomes were seen."
        if not is_as_locked:
            cause = "The borrowing rule was still open to choice after outcomes were seen."
    else:
        cause = "No locked plan shows that the borrowing rule was chosen before outcomes were seen."
    return f"{cause} A rule that is picked for its result does not keep its error rates."
