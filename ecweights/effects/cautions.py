"""Why an estimate should not be taken at face value, and what to try."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import ROUND_DOWN, Context
from typing import Literal

import numpy as np

from ecweights.arrays import Flags, Floats
from ecweights.cohort.build import GROUP_NOUNS
from ecweights.effects.fit import Fit
from ecweights.effects.measures import Comparison, Interval, Measure
from ecweights.effects.sample import Sample
from ecweights.effects.survival_fit import SurvivalFit
from ecweights.errors import counted, quoted
from ecweights.findings import Basis, Finding, cautions
from ecweights.plan import Plan
from ecweights.weighting.balance import SMD_LIMIT
from ecweights.weighting.estimands import ESTIMANDS
from ecweights.weighting.weigh import Weighting

FEWEST_EFFECTIVE = 10
FEWEST_EVENTS = 5
_MOST_FAILURES = 0.025  # As many as lie beyond one limit of the interval.
_ARMS = ("treated arm", "control arm")

Fix = Literal["model", "trimming", "estimator", "filter", "horizon", "units", "none"]


@dataclass(frozen=True)
class Caution:
    """`fix` names the control that applies the remedy, for a page to point at."""

    cause: str
    remedy: str
    fix: Fix = "none"

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"


def weighting_cautions(name: str, used: Flags, weighting: Weighting, plan: Plan) -> Iterator[Caution]:
    """The cautions that are known before any outcome is seen. `used` marks the groups that the estimate uses."""
    estimand, worst = ESTIMANDS[name], weighting.worst_balance(name)
    overlap = "" if name == "ATO" else ", or choose ATO"
    if abs(worst["smd"]) > SMD_LIMIT:
        what = worst["label"] + (f": {worst['level']}" if worst["level"] else "")
        augment = "" if plan.event or plan.estimator == "augmented" else " or the augmented estimator"
        yield Caution(
            f"After weighting, the sources still differ in {quoted(what)} "
            f"(SMD {abs(worst['smd']):.2f}, above {SMD_LIMIT}).",
            f"Try a richer propensity model{augment}{overlap}.",
            "model",
        )
    sizes = zip(weighting.sizes, weighting.effective_sizes(name), GROUP_NOUNS, used, strict=True)
    for size, ess, noun, is_used in sizes:
        if is_used and size < FEWEST_EFFECTIVE:
            yield _too_few(size, noun)
        elif is_used and ess < FEWEST_EFFECTIVE:
            yield Caution(
                f"A few patients carry most of the weight: "
                f"the {size:,} {noun} count as only {np.floor(10 * ess) / 10}.",
                f"Trim extreme scores{overlap}.",
                "trimming",
            )
    for kind in weighting.propensity.unmatched:
        if not (estimand.external_power if kind.in_trial else estimand.trial_power):
            yield Caution(
                f"{kind.sentence()}, so nobody in the other source can stand for them.",
                "Filter these patients out, or choose ATO.",
                "filter",
            )
    if plan.propensity == "boosting":
        yield Caution(
            "The interval takes the boosted scores as known, so it may be too wide or too narrow.",
            "Use this as a check on the logistic model, not as the result.",
            "model",
        )


def _too_few(size: int, noun: str) -> Caution:
    return Caution(f"There are only {size} {noun}.", "Read the interval as rough.")


def estimate_cautions(
    fit: Fit, comparison: Comparison, findings: tuple[Finding, ...], weighting: Weighting, plan: Plan
) -> Iterator[Caution]:
    """The cautions that every measure of one estimand shares."""
    name = comparison.estimand
    sample = fit.samples[name]
    omega = comparison.external_share(*fit.group_sizes(name))[0]
    used = np.array([True, omega < 1 and sample.sizes.concurrent > 0, omega > 0])
    for each in cautions(findings):
        if each.code == "other_units" and each.about == Basis.BORROWED and omega > 0:
            yield Caution(each.message, each.remedy, "units")
    if name in ESTIMANDS:
        yield from weighting_cautions(name, used, weighting, plan)
    else:
        sizes = zip(sample.sizes, GROUP_NOUNS, used, strict=True)
        yield from (_too_few(size, noun) for size, noun, is_used in sizes if is_used and size < FEWEST_EFFECTIVE)
    if sample.is_binary or sample.events is not None:
        yield from _event_cautions(sample, name, used)


def _event_cautions(sample: Sample, name: str, used: Flags) -> Iterator[Caution]:
    happened = sample.outcome if sample.events is None else sample.events
    weighted = sample.weights(name).mass > 0
    for noun, flags in [("event", happened), ("non-event", 1 - happened)][: 1 + sample.is_binary]:
        counts = sample.sizes.sums(flags * weighted)[0] * used
        for arm, count in zip(_ARMS, (int(counts[0]), int(counts[1:].sum())), strict=True):
            if count < FEWEST_EVENTS:
                yield Caution(f"The {arm} has {counted(count, noun)}.", "With so few, read the interval as rough.")
            elif sample.outcome_design is not None and count < 2 * (terms := sample.outcome_design.matrix.shape[1] - 1):
                yield Caution(
                    f"The {arm}'s outcome model fits {terms} terms to {counted(count, noun)}.",
                    "Use fewer covariates, or the weighting estimator.",
                    "estimator",
                )


def measure_cautions(
    fit: Fit, comparison: Comparison, measure: Measure, interval: Interval, draws: Floats | None
) -> Iterator[Caution]:
    if isinstance(fit, SurvivalFit) and not measure.is_ratio and (beyond := list(_horizon_cautions(fit, comparison))):
        yield from beyond
        if np.isnan(interval.estimate[0]):
            return
    if np.isnan(interval.estimate[0]):
        yield _not_estimable(fit, comparison, measure)
    elif np.isnan(interval.se[0]):
        yield Caution(
            "The interval is not estimable: the outcome hardly varies within the groups.", "Check its coding."
        )
    elif np.isinf(interval.ci_high[0]) or (measure.is_ratio and interval.ci_low[0] == 0):
        yield Caution(
            "The interval has no limit on one side: there are too few events.", "Read the difference instead."
        )
    elif draws is not None and (failed := int(np.isnan(draws).sum())) > _MOST_FAILURES * len(draws):
        at_horizon = isinstance(fit, SurvivalFit) and not measure.is_ratio
        yield Caution(
            f"{failed:,} of {len(draws):,} bootstrap replicates gave no estimate, so the interval may be too narrow.",
            "Try an earlier horizon or fewer covariates." if at_horizon else "Try fewer covariates.",
            "horizon" if at_horizon else "filter",
        )


def _not_estimable(fit: Fit, comparison: Comparison, measure: Measure) -> Caution:
    if np.isnan(comparison.arms(*fit.group_sizes(comparison.estimand))).any() or not measure.is_ratio:
        return Caution(
            "Not estimable: nobody in one of the groups carries any weight.", "Use fewer covariates.", "filter"
        )
    if isinstance(fit, SurvivalFit):
        cause = "one arm has no event while the other is still followed"
        return Caution(f"The hazard ratio is not estimable: {cause}.", "Read the curves and the survival difference.")
    cause = "an arm's estimated risk is not between 0 and 1, as when it has no events"
    return Caution(f"The {measure.label.lower()} is not estimable: {cause}.", "Use the risk difference.")


def _rounded_down(time: float) -> str:
    return f"{float(Context(6, ROUND_DOWN).create_decimal(repr(float(time)))):g}"


def _horizon_cautions(fit: SurvivalFit, comparison: Comparison) -> Iterator[Caution]:
    curves, horizon = fit.curves[comparison.estimand], fit.timeline.horizon
    short = {name: curve.follow_up[-1] for name, curve in curves.items() if np.isnan(curve.at_horizon)}
    if ends := [end for name, end in short.items() if name in ("treated", "control")]:
        yield Caution(
            f"Not estimable: the horizon of {horizon:g} is beyond an arm's follow-up.",
            f"The largest horizon that can be estimated is {_rounded_down(min(ends))}.",
            "horizon",
        )
    elif 0 < comparison.external_share(*fit.group_sizes(comparison.estimand))[0] < 1:
        for name, end in short.items():
            yield Caution(
                f"The {name} controls are followed only to {end:g}; from there to the horizon the control curve "
                "rests on the other source alone.",
                "Choose an earlier horizon.",
                "horizon",
            )
