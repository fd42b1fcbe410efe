"""The estimates under the plan's borrowing rule, and every stage's result in one place."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ecweights.arrays import GROUPS
from ecweights.cohort.build import Cohort
from ecweights.effects.endpoint import Endpoint
from ecweights.effects.fit import Fit
from ecweights.effects.measures import Comparison, Measure
from ecweights.estimator import ESTIMANDS
from ecweights.findings import Basis
from ecweights.fitting.weigh import Weighting
from ecweights.parallel import Progress, no_progress
from ecweights.plan import Plan
from ecweights.weighting.weights import NAIVE_POOLING, TRIAL_ONLY


@dataclass(frozen=True, eq=False)
class Effects:
    """`refits` keeps the estimates without each covariate or patient, as they are asked for."""

    fits: dict[str, Fit]
    rows: dict[tuple[str, str], dict[str, float]]
    refits: dict[Hashable, dict[tuple[str, str], float]] = field(default_factory=dict)

    @property
    def endpoint(self) -> Endpoint:
        return self.fits["ATT"].endpoint


def estimate_effects(fits: dict[str, Fit], plan: Plan, progress: Progress = no_progress) -> Effects:
    measures, comparisons = fits["ATT"].endpoint.measures, [Comparison(name, plan.borrowing) for name in fits]
    if bootstrap := fits["ATT"].bootstrap:
        bootstrap.prepare(measures, comparisons, progress)
    rows = {
        (each.estimand, measure.name): fits[each.estimand].interval(measure, each).row()
        for each in comparisons
        for measure in measures
    }
    return Effects(fits, rows)


@dataclass(frozen=True, eq=False)
class Fitted:
    """Every stage's value, which is what a check looks at. `eligible` is the cohort before trimming."""

    plan: Plan
    eligible: Cohort
    weighting: Weighting
    effects: Effects | None

    @cached_property
    def cohort(self) -> Cohort:
        return self.eligible.keeping(self.weighting.kept, "Trimmed for an extreme propensity score")

    @property
    def names(self) -> list[str]:
        return [*ESTIMANDS, *[TRIAL_ONLY] * bool(self.eligible.sizes.concurrent), NAIVE_POOLING]

    @property
    def fits(self) -> dict[str, Fit]:
        return self.effects.fits if self.effects else {}

    @property
    def measures(self) -> tuple[Measure, ...]:
        return self.effects.endpoint.measures if self.effects else ()

    @property
    def horizon(self) -> float | None:
        return self.effects.endpoint.horizon if self.effects else None

    def comparison(self, name: str) -> Comparison:
        return Comparison(name, self.plan.borrowing)

    def omega(self, name: str) -> float:
        sample = self.fits[name].sample if self.effects else self.weighting.sample
        return float(self.comparison(name).omega(sample.weighted(name))[0])

    def basis(self, name: str) -> Basis:
        """What an estimate rests on. ATT leaves the trial as it is, so without borrowing it needs no weights."""
        basis = Basis.TRIAL | Basis.BORROWED if self.omega(name) > 0 else Basis.TRIAL
        needs_weights = name in ESTIMANDS and (name != "ATT" or Basis.BORROWED in basis)
        return basis | Basis.WEIGHTS if needs_weights else basis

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
