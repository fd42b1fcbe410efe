"""One measure of an analysis, with the words and the scale in which every section shows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ecweights.analysis.pipeline import Results
from ecweights.cohort.arms import ArmNames
from ecweights.cohort.outcome.read import Outcome
from ecweights.core.comparison import ADJUSTED_TRIAL, NAIVE_POOLING, TRIAL_ONLY
from ecweights.core.intervals import bootstrap_p
from ecweights.core.measures import Measure
from ecweights.findings import Finding
from ecweights.present import outcome_words
from ecweights.present.estimates.margin import better_side
from ecweights.present.formats import Scale, number, percent, with_unit
from ecweights.present.style import full_name


def leading_measure(results: Results) -> Measure:
    """The primary measure, if the team chose one that this outcome has, or else the outcome's first."""
    offered = results.measures
    return next((measure for measure in offered if measure.name == results.plan.primary_measure), offered[0])


@dataclass(frozen=True, eq=False)
class EffectView:
    results: Results
    measure: Measure

    @property
    def outcome(self) -> Outcome:
        assert self.results.cohort.outcome is not None
        return self.results.cohort.outcome

    @cached_property
    def rows(self) -> pd.DataFrame:
        estimates = self.results.estimates
        return estimates[estimates["measure"] == self.measure.name].set_index("estimand")

    @cached_property
    def scale(self) -> Scale:
        plan = self.results.plan
        # Whatever the plan's rule, the rows that borrow at a fixed share have percentiles if the fit does.
        counts_replicates = self.results.fits["ATT"].has_percentiles(self.results.rule(NAIVE_POOLING))
        return Scale.of(
            self.measure,
            self.rows["se"],
            outcome_unit=outcome_words.unit(self.outcome, plan),
            interval_kind="credible interval" if plan.is_bayesian else "CI",
            second_smallest_p=bootstrap_p(1, plan.replicates) if counts_replicates else 0,
            better_side=better_side(self.measure, plan.better),
            arms=(self.arms.treated, self.arms.control),
        )

    @property
    def yardstick_words(self) -> str:
        return "the adjusted trial alone" if self.yardstick == ADJUSTED_TRIAL else "the trial alone"

    def cautions(self, name: str) -> list[Finding]:
        return self.results.cautions(name, self.measure.name)

    def with_references(self, names: Sequence[str]) -> list[str]:
        return [*names, *(name for name in (TRIAL_ONLY, NAIVE_POOLING) if name in self.rows.index)]

    @property
    def main(self) -> str:
        """The population to speak of where there is room for one. It is never chosen by its result."""
        return self.results.plan.primary_estimand or "ATT"

    @property
    def yardstick(self) -> str | None:
        """The row by which borrowing is judged: the trial alone, adjusted if it can be. A single-arm trial has none."""
        return next((name for name in (ADJUSTED_TRIAL, TRIAL_ONLY) if name in self.rows.index), None)

    def title(self, name: str) -> str:
        return f"{full_name(name)} (primary)" if name == self.results.plan.primary_estimand else full_name(name)

    @property
    def horizon(self) -> str:
        return outcome_words.time(self.results.horizon or 0, self.outcome, self.results.plan)

    @property
    def quantity(self) -> str:
        """What is compared, to follow "the"."""
        return outcome_words.quantity(self.measure, self.outcome, self.results.plan, self.results.horizon)

    @property
    def arms(self) -> ArmNames:
        """The arms' names, for the middle of a sentence."""
        arms = self.results.cohort.arms
        return ArmNames("treatment", "control") if arms == ArmNames() else arms

    @property
    def direction(self) -> str:
        arms = self.results.cohort.arms
        return f"{arms.treated} {'over' if self.measure.is_ratio else 'minus'} {arms.control}"

    @property
    def sides(self) -> tuple[str, str]:
        """What values below and above no effect mean, in words that take neither for the better."""
        below, above = outcome_words.less_and_more(self.outcome, self.results.plan)
        measures_freedom = self.outcome.kind.is_timed and not self.measure.falls_with_outcome
        return (above, below) if measures_freedom else (below, above)

    @property
    def contrast(self) -> str:
        return with_unit(f"{self.measure.label}, {self.direction}", self.scale.unit)

    def group_outcome(self, value: float) -> str:
        return percent(value) if self.outcome.kind.measures[0].is_probability else number(value, self._level_decimals)

    @cached_property
    def _level_decimals(self) -> int:
        """The decimals of a difference, which is on the groups' own scale as a ratio is not."""
        difference = next(measure for measure in self.results.measures if not measure.is_ratio)
        return EffectView(self.results, difference).scale.decimals

    @property
    def group_quantity(self) -> str:
        return EffectView(self.results, self.results.measures[0]).quantity


def effect_views(results: Results) -> list[EffectView]:
    """A view of each measure, with the leading one first. They have the adjusted trial alone."""
    measures = sorted(results.measures, key=lambda measure: measure != leading_measure(results))
    return [EffectView(results.with_yardstick, measure) for measure in measures]
