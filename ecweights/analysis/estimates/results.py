"""The estimates under the plan's borrowing rule, and every stage's result in one place."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ecweights.analysis.design.weigh import WeightedCohort
from ecweights.analysis.estimates.rule import planned
from ecweights.cohort.build import Cohort
from ecweights.core.arrays import GROUPS
from ecweights.core.borrowing.sensitivity import Tipping
from ecweights.core.comparison import ADJUSTED_TRIAL, NAIVE_POOLING, TRIAL_ONLY, Comparison
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.fit import OutcomeFit, anchors_of
from ecweights.core.measures import Measure
from ecweights.core.outcomes.endpoint import Endpoint
from ecweights.core.sample import Sample
from ecweights.errors import InputError
from ecweights.findings import Basis
from ecweights.kinds import Kind, kind_of
from ecweights.parallel import Progress, no_progress
from ecweights.plan import Plan


@dataclass(frozen=True, eq=False)
class EffectEstimates:
    """The estimates' `rows`, and the `control_differences` of external from concurrent, by estimand and measure.

    `shares` has the ω of each estimate whose rule chooses it. `refits` keeps the estimates without each covariate or
    patient, `other_fits` those under other plans, and `tipping_points` those, as they are asked for.
    """

    fits: dict[str, OutcomeFit]
    rules: dict[str, Comparison]
    measures: tuple[Measure, ...]
    rows: dict[tuple[str, str], dict[str, float]]
    control_differences: dict[tuple[str, str], dict[str, float]]
    shares: dict[tuple[str, str], float] = field(default_factory=dict)
    refits: dict[Hashable, dict[tuple[str, str], float]] = field(default_factory=dict)
    other_fits: dict[str, dict[str, OutcomeFit]] = field(default_factory=dict)
    tipping_points: dict[tuple[str, str], Tipping] = field(default_factory=dict)

    @property
    def endpoint(self) -> Endpoint:
        return self.fits["ATT"].endpoint


def estimate_effects(fits: dict[str, OutcomeFit], plan: Plan, progress: Progress = no_progress) -> EffectEstimates:
    measures = judged_measures(fits["ATT"].endpoint.measures, plan)
    rules = {name: planned(name, plan, fit) for name, fit in fits.items()}
    effects = list(rules.values())
    control_differences = [Comparison(name, of_controls=True) for name in ESTIMANDS if TRIAL_ONLY in fits]
    if bootstrap := fits["ATT"].bootstrap:
        wanted = effects + control_differences
        if control_differences and not bootstrap.endpoint.is_mean:  # A second pass would take longer.
            wanted += _asked_for_later(effects, plan)
        shared = [comparison for comparison in wanted if fits[comparison.estimand].bootstrap is bootstrap]
        # The first summaries are the ones kept, and the pages usually open on the ATT.
        shared.sort(key=lambda comparison: comparison.estimand != "ATT")
        bootstrap.prepare(measures, anchors_of(shared), progress)

    def rows(comparisons: list[Comparison], measures: Sequence[Measure]) -> dict[tuple[str, str], dict[str, float]]:
        return {
            (comparison.estimand, measure.name): fits[comparison.estimand].interval(measure, comparison).row()
            for comparison in comparisons
            for measure in measures
        }

    shares = {
        (comparison.estimand, measure.name): fits[comparison.estimand].share(measure, comparison)
        for comparison in effects
        if comparison.chooses_share
        for measure in measures
    }
    unjudged = [replace(measure, margin=None) for measure in measures]
    return EffectEstimates(fits, rules, measures, rows(effects, measures), rows(control_differences, unjudged), shares)


def _asked_for_later(effects: Sequence[Comparison], plan: Plan) -> list[Comparison]:
    """What the check of a conclusion under the cautious rule and the comparison of the controls would resample for."""
    trusting = [rule.estimand for rule in effects if rule.estimand in ESTIMANDS and not rule.uses_line]
    cautious = [] if plan.borrows_nothing else [Comparison(name, "adaptive") for name in trusting]
    return [*cautious, Comparison(TRIAL_ONLY, of_controls=True)]


def judged_measures(measures: Sequence[Measure], plan: Plan) -> tuple[Measure, ...]:
    """The measures with the plan's confidence, and its margin on the primary measure, which by default is the first."""
    primary = next((measure for measure in measures if plan.primary_measure in (None, measure.name)), None)
    if plan.margin is not None:
        if primary is None:
            cause = "The margin is for a primary measure that this outcome does not have."
            raise InputError(cause, "Choose another primary measure, or remove the margin.", "margin")
        if primary.is_ratio and plan.margin <= 0:
            raise InputError("The margin of a ratio must be above 0.", "Give it as a ratio, such as 1.3.", "margin")
        if primary.is_probability and abs(plan.margin) >= 1:
            cause = f"The margin of a {primary.label.lower()} must lie within 100 percentage points of 0."
            remedy = "State a smaller one, or name another primary measure. In code, give 10 percentage points as 0.1."
            raise InputError(cause, remedy, "margin")
    return tuple(
        replace(measure, confidence=plan.confidence, margin=plan.margin if measure is primary else None)
        for measure in measures
    )


@dataclass(frozen=True, eq=False)
class UngradedResults:
    """Every stage's value before the checks, which is what a check looks at. `eligible` is the untrimmed cohort."""

    plan: Plan
    eligible: Cohort
    weighting: WeightedCohort
    effects: EffectEstimates | None

    @cached_property
    def cohort(self) -> Cohort:
        return self.eligible.keeping(self.weighting.kept, "Trimmed for an extreme propensity score")

    @property
    def names(self) -> list[str]:
        """The estimands, and then the unweighted comparisons that this study has."""
        if self.effects:
            return list(self.effects.fits)
        unweighted = [TRIAL_ONLY, NAIVE_POOLING] if self.eligible.sizes.concurrent else [NAIVE_POOLING]
        return [*ESTIMANDS, *unweighted]

    @property
    def kind(self) -> Kind:
        """The kind of the outcome in view."""
        return self.eligible.outcome.kind if self.eligible.outcome else kind_of(self.plan)

    @property
    def fits(self) -> dict[str, OutcomeFit]:
        return self.effects.fits if self.effects else {}

    @property
    def measures(self) -> tuple[Measure, ...]:
        return self.effects.measures if self.effects else ()

    @property
    def horizon(self) -> float | None:
        return self.effects.endpoint.horizon if self.effects else None

    def rule(self, name: str) -> Comparison:
        """The comparison as planned, which is what an interval is asked for. It needs an outcome."""
        assert self.effects is not None
        return self.effects.rules[name]

    def comparison(self, name: str, measure: str = "") -> Comparison:
        """The comparison at the share that was borrowed, for weights, curves and sizes.

        A rule that chooses its share does so for each measure, and the primary one's stands for them all. Until there
        are outcomes, the share by effective size stands in: about the most that such a rule borrows.
        """
        comparison = Comparison(name, self.plan.borrowing if name in ESTIMANDS else "size")
        if not self.eligible.sizes.concurrent:
            return comparison.fixed_at("size")
        if not comparison.chooses_share:
            return comparison
        if self.effects is None:
            return comparison.fixed_at("ess")
        shares, first = self.effects.shares, self.measures[0].name
        return comparison.fixed_at(shares.get((name, measure or self.plan.primary_measure or ""), shares[name, first]))

    def sample(self, name: str) -> Sample:
        if self.effects:
            return self.fits[name].sample
        patients = self.eligible.with_whole_trial if name == TRIAL_ONLY else self.eligible
        return self.weighting.sample if name in ESTIMANDS else Sample.of(patients.sizes)

    def omega(self, name: str, measure: str = "") -> float:
        return float(self.comparison(name, measure).omega(self.sample(name).weighted(name))[0])

    def reads_external_outcomes(self, name: str, measure: str = "") -> bool:
        """Whether they have a share of the control arm, or else enter the control regression."""
        if self.effects and name in ESTIMANDS and self.effects.endpoint.regresses_on_external:
            return True
        return self.omega(name, measure) > 0

    def basis(self, name: str) -> Basis:
        """What an estimate rests on. ATT leaves the trial as it is, so without borrowing it needs no weights."""
        measures = [measure.name for measure in self.measures] or [""]
        basis = Basis.TRIAL
        if any(self.reads_external_outcomes(name, measure) for measure in measures):
            basis |= Basis.BORROWED
        is_augmented = name == ADJUSTED_TRIAL or (name in ESTIMANDS and self.plan.estimator == "augmented")
        basis |= Basis.COVARIATES if is_augmented else Basis.ARMS_ALIKE
        if name not in ESTIMANDS:
            return basis
        if name != "ATT" or any(self.omega(name, measure) > 0 for measure in measures):
            return basis | Basis.WEIGHTS | Basis.COVARIATES
        return basis

    @cached_property
    def groups(self) -> pd.DataFrame:
        """Per estimand and group: patients, ESS, share of its arm, and mean, risk or survival at the horizon."""
        tables = [
            pd.DataFrame(
                {
                    "estimand": name,
                    "group": GROUPS,
                    "patients": fit.sample.sizes,
                    "ess": fit.summary.ess[0],
                    "share": (1, 1 - self.omega(name), self.omega(name)),
                    "outcome": np.where(fit.summary.ess[0] > 0, fit.summary.levels()[0], np.nan),
                }
            )
            for name, fit in self.fits.items()
        ]
        return pd.concat(tables, ignore_index=True).query("patients > 0")
