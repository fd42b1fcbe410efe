"""How far the estimate moves without one covariate, or without the most influential external patients."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ecweights.arrays import EXTERNAL, Floats, ratio
from ecweights.cohort.build import Cohort
from ecweights.effects.estimates import Effects
from ecweights.effects.fit import Fit, weighted_sample
from ecweights.effects.means import group_means
from ecweights.effects.measures import MEASURES_OF, Comparison, Measure
from ecweights.effects.survival import RiskTable
from ecweights.effects.survival_fit import SurvivalFit, timeline_of
from ecweights.errors import InputError
from ecweights.parallel import Progress, no_progress
from ecweights.plan import Plan
from ecweights.weighting.estimands import ESTIMANDS
from ecweights.weighting.weigh import Weighting, weigh

INFLUENTIAL = 5
_LeftOut = str | tuple[int, ...]  # A covariate's name, or patients' positions.


def leave_out(
    cohort: Cohort,
    weighting: Weighting,
    effects: Effects,
    plan: Plan,
    estimand: str,
    measure: Measure,
    progress: Progress = no_progress,
) -> pd.DataFrame:
    """Point estimates with every model refitted. Dropping a covariate keeps the same patients."""
    external = np.flatnonzero(weighting.kept)[weighting.sizes.trial :]
    chosen = external[np.argsort(-_influence(effects.fit, estimand), kind="stable")[:INFLUENTIAL]]
    variants: list[tuple[str, str, _LeftOut]] = [("covariate", each.label, each.name) for each in cohort.covariates]
    variants += [("patient", f"External row {cohort.rows[each]:,}", (each,)) for each in chosen]
    variants.append(("patient", f"All {len(chosen)} of them", tuple(sorted(chosen))))
    rows = []
    for step, (kind, label, left_out) in enumerate(variants):
        progress(step / len(variants))
        if left_out not in effects.refits:
            effects.refits[left_out] = _refit(*_without(left_out, cohort, plan), effects.fit)
        rows.append((kind, label, effects.refits[left_out].get((estimand, measure.name), np.nan)))
    return pd.DataFrame(rows, columns=["kind", "left_out", "estimate"])


def _without(left_out: _LeftOut, cohort: Cohort, plan: Plan) -> tuple[Cohort, Plan]:
    if not isinstance(left_out, str):
        return cohort.keeping(~np.isin(np.arange(cohort.sizes.total), left_out), "Left out"), plan
    covariates = tuple(each for each in cohort.covariates if each.name != left_out)
    return replace(cohort, covariates=covariates), plan.with_covariates([each.name for each in covariates])


def _refit(cohort: Cohort, plan: Plan, fit: Fit) -> dict[tuple[str, str], float]:
    """Every estimand and measure that can still be estimated."""
    if cohort.sizes.external < 2 or cohort.outcome is None:
        return {}
    try:
        sample = weighted_sample(cohort, weigh(cohort.covariates, cohort.sizes, plan), plan)
    except InputError:
        return {}
    found, measures = {}, MEASURES_OF[cohort.outcome.kind]
    timeline = timeline_of(sample, fit.timeline.horizon) if isinstance(fit, SurvivalFit) else None
    for name in ESTIMANDS:
        comparison = Comparison(name, plan.borrowing)
        if timeline:
            effects = RiskTable.of(sample, name, timeline).contrasts(comparison)
        else:
            means = group_means(sample, name, sandwich=False)
            effects = {measure.name: means.contrast(measure, comparison)[0] for measure in measures}
        for measure in measures:
            if np.isfinite(effects[measure.name][0]):
                found[name, measure.name] = float(measure.natural(effects[measure.name])[0])
    return found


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
