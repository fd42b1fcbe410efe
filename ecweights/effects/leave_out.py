"""How far the estimate moves without one covariate, or without the most influential external patients."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ecweights.arrays import EXTERNAL, Floats, ratio
from ecweights.effects.fit import Fit, SurvivalFit, timeline_of, weighted_sample
from ecweights.effects.means import group_means
from ecweights.effects.measures import Comparison, Measure
from ecweights.effects.survival import RiskTable
from ecweights.errors import InputError
from ecweights.intake.cohort import Cohort
from ecweights.parallel import Progress, no_progress
from ecweights.plan import Plan
from ecweights.weighting.weigh import Weighting, weigh

INFLUENTIAL = 5


def leave_out(
    cohort: Cohort,
    weighting: Weighting,
    fit: Fit,
    plan: Plan,
    estimand: str,
    measure: Measure,
    progress: Progress = no_progress,
) -> pd.DataFrame:
    """Point estimates with every model refitted. Dropping a covariate keeps the same patients."""
    variants = [("covariate", each.label, *_without_covariate(cohort, plan, each.name)) for each in cohort.covariates]
    external = np.flatnonzero(weighting.kept)[weighting.sizes.trial :]
    chosen = external[np.argsort(-_influence(fit, estimand), kind="stable")[:INFLUENTIAL]]
    patients = [(f"External row {cohort.rows[each]:,}", [each]) for each in chosen]
    rows: list[tuple[str, str, float]] = []
    steps = len(variants) + len(patients) + 1
    for kind, label, reduced, reduced_plan in variants:
        progress(len(rows) / steps)
        rows.append((kind, label, _refit(reduced, reduced_plan, fit, estimand, measure)))
    for label, positions in [*patients, (f"All {len(chosen)} of them", list(chosen))]:
        progress(len(rows) / steps)
        reduced = cohort.keeping(~np.isin(np.arange(cohort.sizes.total), positions), "Left out")
        rows.append(("patient", label, _refit(reduced, plan, fit, estimand, measure)))
    return pd.DataFrame(rows, columns=["kind", "left_out", "estimate"])


def _without_covariate(cohort: Cohort, plan: Plan, name: str) -> tuple[Cohort, Plan]:
    covariates = tuple(each for each in cohort.covariates if each.name != name)
    return replace(cohort, covariates=covariates), plan.with_covariates([each.name for each in covariates])


def _refit(cohort: Cohort, plan: Plan, fit: Fit, estimand: str, measure: Measure) -> float:
    """NaN when too little is left to estimate from."""
    if cohort.sizes.external < 2:
        return np.nan
    try:
        sample = weighted_sample(cohort, weigh(cohort.covariates, cohort.sizes, plan), plan)
    except InputError:
        return np.nan
    comparison = Comparison(estimand, plan.borrowing)
    if isinstance(fit, SurvivalFit):
        table = RiskTable.of(sample, estimand, timeline_of(sample, fit.timeline.horizon))
        effect = table.contrasts(comparison)[measure.name]
    else:
        effect = group_means(sample, estimand, sandwich=False).contrast(measure, comparison)[0]
    return float(measure.natural(effect)[0]) if np.isfinite(effect[0]) else np.nan


def _influence(fit: Fit, estimand: str) -> Floats:
    """Weight × |residual| for each external patient; for a time to event, the martingale residual."""
    sample = fit.samples[estimand]
    external = sample.sizes.slices[EXTERNAL]
    share = sample.weights(estimand).shares(sample.sizes)[0, external]
    if isinstance(fit, SurvivalFit):
        assert sample.events is not None
        table = fit.tables[estimand]
        hazard = ratio(table.events[0, EXTERNAL], table.at_risk[0, EXTERNAL]).cumsum()
        residuals = sample.events[0, external] - hazard[table.timeline.cells[0, external] % len(hazard)]
    else:
        modelled = sample.outcome_design is not None
        values = (sample.outcome_models[EXTERNAL].residuals if modelled else sample.outcome)[0, external]
        residuals = values - share @ values
    return np.asarray(share * np.abs(residuals))
