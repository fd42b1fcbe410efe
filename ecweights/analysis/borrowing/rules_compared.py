"""The rules side by side: the estimate under each, and how often each would mislead in a study like this one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecweights.analysis.borrowing.controls import bias_measure, curve_comparisons
from ecweights.analysis.borrowing.sites import site_table
from ecweights.analysis.estimates.results import UngradedResults
from ecweights.analysis.estimates.rule import FEWEST_SITES, comparison_under, count_sites, planned
from ecweights.analysis.estimates.stages import fits_under
from ecweights.cohort.outcome.read import Outcome
from ecweights.core.arrays import CONCURRENT, Floats
from ecweights.core.borrowing.error_rates import bayesian_rates, rates_at_share
from ecweights.core.borrowing.line import BorrowingLine, bias_slope
from ecweights.core.borrowing.rules import shortest_share
from ecweights.core.borrowing.sites import predictive_prior, site_prior, usual_spread
from ecweights.core.comparison import BiasPrior, Comparison, Groups
from ecweights.core.fit import anchors_of
from ecweights.core.measures import Measure
from ecweights.kinds import MEASURES
from ecweights.parallel import Progress, no_progress
from ecweights.plan import Plan

_EXAMPLE_IN_SDS, _EXAMPLE_RISK, _EXAMPLE_MULTIPLIER = 0.2, 0.05, 1.2
_STEPS = 41


class Bound(NamedTuple):
    """A bound as a plan states it. Until the team has stated one, an example shows what a bound would do."""

    value: float
    is_stated: bool


def example_bound(scale: Measure, sd: float) -> Bound:
    if scale.is_ratio or scale.is_probability:
        return Bound(_EXAMPLE_MULTIPLIER if scale.is_ratio else _EXAMPLE_RISK, False)
    return Bound(float(f"{_EXAMPLE_IN_SDS * sd:.1g}"), False)


def bound_to_show(outcome: Outcome, stated: float | None) -> Bound:
    if stated is not None:
        return Bound(stated, True)
    return example_bound(outcome.kind.bias_measure, float(np.nanstd(outcome.values)))


def rule_of(plan: Plan, has_concurrent: bool) -> str:
    """Which of `rule_choices` the plan has made."""
    if not has_concurrent and plan.borrowing != "hierarchical":
        return "trusting" if plan.bias_bound is None else "allowing"
    return plan.borrowing if isinstance(plan.borrowing, str) else "fixed" if plan.borrowing else "none"


def rule_choices(plan: Plan, has_concurrent: bool, bound: Bound, has_sites: bool = False) -> dict[str, Plan]:
    """The plan under each rule that this study can use. A stated bound widens the fixed rules too."""
    stated = bound.value if bound.is_stated else None
    choices: dict[str, tuple[str | float, float | None]] = {
        "trusting": ("size", None),
        "allowing": ("size", bound.value),
    }
    if has_concurrent:
        choices = {"none": (0.0, stated), "size": ("size", stated), "ess": ("ess", stated)}
        if rule_of(plan, has_concurrent) == "fixed":
            choices["fixed"] = plan.borrowing, stated
        choices |= {"adaptive": ("adaptive", None), "bounded": ("bounded", bound.value)}
    if has_sites:
        choices["hierarchical"] = "hierarchical", None
    return {name: plan.replace(borrowing=rule, bias_bound=own) for name, (rule, own) in choices.items()}


def estimates_by_rule(
    results: UngradedResults, estimand: str, measure: Measure, bound: Bound, progress: Progress = no_progress
) -> pd.DataFrame:
    """A row for each rule that this study can use, with the share that it borrows and its interval."""
    fit, has_concurrent = results.fits[estimand], bool(results.cohort.sizes.concurrent)
    plans = rule_choices(results.plan, has_concurrent, bound, count_sites(fit) >= FEWEST_SITES)
    if fit.bootstrap and has_concurrent:  # One pass through the resamples serves the borrowing curve too.
        comparisons = [planned(estimand, plan, fit) for plan in plans.values()]
        fit.bootstrap.prepare([measure], anchors_of([*comparisons, *curve_comparisons(fit, estimand)]), progress)
    return pd.DataFrame(
        {"rule": rule, **estimate_under(results, plan, estimand, measure)} for rule, plan in plans.items()
    )


def estimate_under(results: UngradedResults, plan: Plan, estimand: str, measure: Measure) -> dict[str, float]:
    """The share borrowed, `omega`, and the interval, under a plan that differs in its rule."""
    fit = fits_under(results, plan)[estimand]
    comparison = planned(estimand, plan, fit)
    return {"omega": fit.share(measure, comparison), **fit.interval(measure, comparison).row()}


@dataclass(frozen=True, eq=False)
class Precision:
    """What a study's error rates depend on. A bias of 1, on the scale of `bias_measure`, moves G by `slope`."""

    estimand: str
    measure: Measure
    bias_measure: Measure
    groups: Groups
    line: BorrowingLine
    slope: float
    bias_limits: tuple[float, float] = (-np.inf, np.inf)
    site_prior: BiasPrior | None = None

    @classmethod
    def measured(cls, results: UngradedResults, estimand: str, measure: Measure) -> "Precision":
        fit = results.fits[estimand]
        line = fit.line(measure, Comparison(estimand, "adaptive" if fit.sample.sizes.concurrent else "size"))
        limits = fit.endpoint.bias_limits(fit.summary)
        step = 1e-4 if np.isfinite(limits[1]) else float(np.nan_to_num(np.sqrt(line.v0[0]), nan=1.0))
        slope = float(bias_slope(fit.summary, measure, Comparison(estimand, 1.0), step)[0])
        prior = site_prior(fit, estimand, results.plan.site_spread) if count_sites(fit) >= FEWEST_SITES else None
        return cls(estimand, measure, bias_measure(results), fit.summary, line, slope, limits, prior)

    @classmethod
    def expected(cls, results: UngradedResults, estimand: str, measure: Measure, sd: float) -> "Precision":
        """From the effective sizes alone, for a mean difference or a hazard ratio. `sd` is one patient's."""
        groups = results.sample(estimand).weighted(estimand)
        treated, concurrent, external = sd**2 / np.where(groups.ess > 0, groups.ess, np.nan).T
        zero, endless = np.zeros(1), np.array([np.inf])
        line = BorrowingLine(zero, zero, treated + external, zero, zero, zero, zero, endless, zero)
        if results.cohort.sizes.concurrent:
            line = line._replace(v0=treated + concurrent, vG=concurrent + external, c=concurrent, s2=zero + sd**2)
        prior, scale = None, MEASURES[measure.name]
        if len(shares := site_table(results, estimand)["share"].to_numpy()) >= FEWEST_SITES:
            spread = (results.plan.site_spread or usual_spread(scale)) * (1.0 if scale.is_ratio else sd)
            prior = predictive_prior(shares, spread, contrasts=np.zeros(0), variances=np.zeros(0))
        return cls(estimand, measure, scale, groups, line, 1.0, site_prior=prior)

    @property
    def has_concurrent(self) -> bool:
        return bool(self.groups.patients[0, CONCURRENT])

    @property
    def difference_se(self) -> float:
        """The standard error of G. A single-arm trial sees no G, and has the estimate's own error instead."""
        return float(np.sqrt(self.line.vG if self.has_concurrent else self.line.v0)[0])

    @property
    def is_known(self) -> bool:
        return bool(self.line.v0[0] > 0 and self.difference_se > 0 and 0 < abs(self.slope) < np.inf)

    @property
    def telling_effect(self) -> float:
        """A round effect that the study detects about two times in three without borrowing, so that a gain shows.

        A margin is taken as one of non-inferiority, so the effect lies on its side towards no effect.
        """
        from scipy.special import ndtri

        distance = (ndtri(1 - self.measure.alpha / 2) + ndtri(2 / 3)) * np.sqrt(self.line.v0[0])
        distance *= np.sign(self.measure.no_effect - self.measure.null) or (-1 if self.measure.is_ratio else 1)
        if self.measure.is_ratio:
            return float(f"{self.measure.null * np.exp(distance):.2g}")
        return self.measure.null + float(f"{distance:.2g}")

    def error_rates(self, plan: Plan, bound: Bound, effect: float) -> pd.DataFrame:
        """A row per rule and bias. Type I error counts either direction, and power only that of the `effect`."""
        comparisons = {
            rule: comparison_under(self.estimand, choice, self.bias_measure, self.has_concurrent, self.site_prior)
            for rule, choice in rule_choices(plan, self.has_concurrent, bound, self.site_prior is not None).items()
        }
        size = max(comparison.bound for comparison in comparisons.values())
        span = max(4.5 * self.difference_se / abs(self.slope), 1.5 * size)
        biases = np.union1d(np.clip(span * np.linspace(-1, 1, _STEPS), *self.bias_limits).round(12), [-size, 0, size])
        distance = float(self.measure.theta(effect) - self.measure.theta(self.measure.null))
        tables = []
        for rule, comparison in comparisons.items():
            columns = {
                "rule": rule,
                "bias": self.bias_measure.natural(biases),
                "is_within_bound": np.abs(biases) <= size * (1 + 1e-9),
                "type_1_error": self._rates(comparison, 0.0, biases).sum(axis=0),
                "power": self._rates(comparison, distance, biases)[int(distance > 0)],
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    def _rates(self, comparison: Comparison, distance: float, biases: Floats) -> Floats:
        line = self.line._replace(M=np.array([abs(self.slope) * comparison.bound]), slope=np.array([self.slope]))
        true_differences = self.slope * biases
        if comparison.is_bayesian:
            return bayesian_rates(line, comparison, self.measure, distance, true_differences)
        omega = shortest_share(line, self.measure) if comparison.chooses_share else comparison.omega(self.groups)
        return rates_at_share(line, omega, self.measure, distance, true_differences)
