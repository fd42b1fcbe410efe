"""The pipeline: tables → cohort → weights → effects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ecweights.arrays import GROUPS
from ecweights.cohort.build import Cohort, build_cohort
from ecweights.effects.estimates import COLUMNS, Effects, estimate_effects
from ecweights.effects.fit import fit_outcome
from ecweights.errors import InputError
from ecweights.findings import cautions
from ecweights.parallel import Progress, no_progress
from ecweights.plan import Plan
from ecweights.weighting.weigh import Weighting, weigh


@dataclass(frozen=True, eq=False)
class Analysis:
    """What `analyze` returns. docs/reference.md describes the columns."""

    estimates: pd.DataFrame
    balance: pd.DataFrame
    weights: pd.DataFrame
    notes: list[str]


def analyze(rct: pd.DataFrame, ec: pd.DataFrame | None, plan: Plan) -> Analysis:
    """Estimate the treatment effect in each target population. Without an outcome, `estimates` has no rows.

    Pass `ec=None` for one combined table, with `plan.source` set. Bad input raises `InputError`.
    """
    if not isinstance(plan, Plan):
        raise InputError("The plan is not a Plan.", "Build one with ecweights.Plan(...).")
    results = run_pipeline(rct, ec, plan)
    estimates = results.effects.estimates if results.effects else pd.DataFrame(columns=COLUMNS)
    return Analysis(estimates, results.weighting.balance, results.weights(), [*results.warnings, *results.notes])


def run_pipeline(rct: pd.DataFrame, ec: pd.DataFrame | None, plan: Plan, progress: Progress = no_progress) -> "Results":
    cohort = build_cohort(rct, ec, plan)
    weighting = weigh(cohort.covariates, cohort.sizes, plan)
    if cohort.outcome is None:
        return Results(plan, cohort, weighting, None)
    fit = fit_outcome(cohort, weighting, plan, progress)
    return Results(plan, cohort, weighting, estimate_effects(fit, cohort.outcome, weighting, plan, cohort.findings))


@dataclass(frozen=True, eq=False)
class Results:
    """Every stage's value, for the pages and the exports. `eligible` is the cohort before trimming."""

    plan: Plan
    eligible: Cohort
    weighting: Weighting
    effects: Effects | None

    @cached_property
    def cohort(self) -> Cohort:
        return self.eligible.keeping(self.weighting.kept, "Trimmed for an extreme propensity score")

    @property
    def warnings(self) -> list[str]:
        return [*map(str, cautions(self.cohort.findings)), *self.weighting.warnings]

    @property
    def notes(self) -> list[str]:
        notes = [str(each) for each in self.cohort.findings if each.severity == "note"]
        return [*notes, *self.weighting.notes, *(self.effects.notes if self.effects else ())]

    def weights(self) -> pd.DataFrame:
        sizes = self.cohort.sizes
        return pd.DataFrame(
            {
                "source": pd.array(["trial", "external"], "str").take(np.repeat([0, 1], [sizes.trial, sizes.external])),
                "row": self.cohort.rows,
                "group": pd.array(GROUPS, "str").take(sizes.groups()),
                "score": self.weighting.propensity.scores.trial[0],
                **self.weighting.weights,
            }
        )
