"""The rules side by side: the estimate under each, and how often each would mislead in a study like this one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecweights.analysis.borrowing.controls import bias_measure, curve_comparisons
from ecweights.analysis.estimates.results import UngradedResults
from ecweights.analysis.estimates.rule import comparison_under
from ecweights.analysis.estimates.stages import fits_under
from ecweights.cohort.outcome.read import Outcome
from ecweights.core.arrays import CONCURRENT, Floats
from ecweights.core.borrowing.error_rates import adaptive_rates, rates_at_share
from ecweights.core.borrowing.line import BorrowingLine
from ecweights.core.borrowing.rules import shortest_share
from ecweights.core.comparison import Comparison, Groups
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
    if not has_concurrent:
        return "trusting" if plan.bias_bound is None else "allowing"
    return plan.borrowing if isinstance(plan.borrowing, str) else "fixed" if plan.borrowing else "none"


def rule_choices(plan: Plan, has_concurrent: bool, bound: Bound) -> dict[str, Plan]:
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
    return {name: plan.replace(borrowing=rule, bias_bound=own) for name, (rule, own) in choices.items()}


def _comparisons(
    plan: Plan, estimand: str, scale: Measure, has_concurrent: bool, bound: Bound
) -> dict[str, Comparison]:
    plans = rule_choices(plan, has_concurrent, bound)
    return {rule: comparison_under(estimand, choice, scale, has_concurrent) for rule, choice in plans.items()}


def estimates_by_rule(
    results: UngradedResults, estimand: str, measure: Measure, bound: Bound, progress: Progress = no_progress
) -> pd.DataFrame:
    fit, has_concurrent = results.fits[estimand], bool(results.cohort.sizes.concurrent)
    comparisons = _comparisons(results.plan, estimand, bias_measure(results), has_concurrent, bound)
    if fit.bootstrap and has_concurrent:  # One pass through the resamples serves the borrowing curve too.
        wanted = anchors_of([*comparisons.values(), *curve_comparisons(fit, estimand)])
        fit.bootstrap.prepare([measure], wanted, progress)
    rows = []
    for rule, plan in rule_choices(results.plan, has_concurrent, bound).items():
        own, comparison = fits_under(results, plan)[estimand], comparisons[rule]
        rows.append({"rule": rule, "omega": own.share(measure, comparison), **own.interval(measure, comparison).row()})
    return pd.DataFrame(rows)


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

    @classmethod
    def measured(cls, results: UngradedResults, estimand: str, measure: Measure) -> "Precision":
        fit = results.fits[estimand]
        line = fit.line(measure, Comparison(estimand, "adaptive" if fit.sample.sizes.concurrent else "size"))
        limits = fit.endpoint.bias_limits(fit.summary)
        step = 1e-4 if np.isfinite(limits[1]) else float(np.nan_to_num(np.sqrt(line.v0[0]), nan=1.0))
        low, high = (
            float(fit.summary.effects([measure], Comparison(estimand, 1.0, bias))[0][0]) for bias in (-step, step)
        )
        return cls(estimand, measure, bias_measure(results), fit.summary, line, (high - low) / (2 * step), limits)

    @classmethod
    def expected(cls, results: UngradedResults, estimand: str, measure: Measure, sd: float) -> "Precision":
        """From the effective sizes alone, for a mean difference or a hazard ratio. `sd` is one patient's."""
        groups = results.sample(estimand).weighted(estimand)
        treated, concurrent, external = sd**2 / np.where(groups.ess > 0, groups.ess, np.nan).T
        zero, endless = np.zeros(1), np.array([np.inf])
        line = BorrowingLine(zero, zero, treated + external, zero, zero, zero, zero, endless)
        if results.cohort.sizes.concurrent:
            line = line._replace(v0=treated + concurrent, vG=concurrent + external, c=concurrent, s2=zero + sd**2)
        return cls(estimand, measure, MEASURES[measure.name], groups, line, 1.0)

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
        comparisons = _comparisons(plan, self.estimand, self.bias_measure, self.has_concurrent, bound)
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
        line, true_differences = (
            self.line._replace(M=np.array([abs(self.slope) * comparison.bound])),
            self.slope * biases,
        )
        if comparison.borrowing == "adaptive":
            return adaptive_rates(line, comparison.prior_agreement, self.measure, distance, true_differences)
        omega = shortest_share(line, self.measure) if comparison.chooses_share else comparison.omega(self.groups)
        return rates_at_share(line, omega, self.measure, distance, true_differences)
