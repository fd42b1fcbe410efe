"""How far the estimate moves without one covariate, or without the most influential external patients."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ecweights.analysis.design.weigh import weigh
from ecweights.analysis.estimates.imputed import tables_of
from ecweights.analysis.estimates.outcome import endpoint_of
from ecweights.analysis.estimates.results import UngradedResults
from ecweights.cohort.build import Cohort
from ecweights.core.arrays import Floats
from ecweights.core.borrowing.rules import share_borrowed
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.imputation.pooled import PooledSummary
from ecweights.core.measures import Measure
from ecweights.core.outcomes.endpoint import Summary
from ecweights.errors import InputError
from ecweights.parallel import Progress, no_progress
from ecweights.plan import Plan

INFLUENTIAL = 5
_LeftOut = str | tuple[int, ...]  # A covariate's name, or patients' positions.


def leave_out(
    results: UngradedResults, estimand: str, measure: Measure, progress: Progress = no_progress
) -> pd.DataFrame:
    """Point estimates with every model refitted. Dropping a covariate keeps the same patients."""
    assert results.effects is not None
    cohort, fit, refits = results.eligible, results.fits[estimand], results.effects.refits
    external = fit.sample.sizes.sources[1]
    influence = fit.sample.shares(estimand)[0, external] * np.abs(fit.endpoint.external_residuals(fit.sample, estimand))
    chosen = np.flatnonzero(results.weighting.kept)[external][np.argsort(-influence, kind="stable")[:INFLUENTIAL]]
    variants: list[tuple[str, str, _LeftOut]] = [
        ("covariate", covariate.label, covariate.name) for covariate in cohort.covariates
    ]
    variants += [("patient", f"External row {cohort.rows[patient]:,}", (patient,)) for patient in chosen]
    variants.append(("patient", f"All {len(chosen)} of them", tuple(sorted(chosen))))
    rows = []
    for step, (kind, label, left_out) in enumerate(variants):
        progress(step / len(variants))
        if left_out not in refits:
            refits[left_out] = _refit(results, left_out)
        rows.append((kind, label, refits[left_out].get((estimand, measure.name), np.nan)))
    return pd.DataFrame(rows, columns=["kind", "left_out", "estimate"])


def _without(left_out: _LeftOut, cohort: Cohort, plan: Plan) -> tuple[Cohort, Plan]:
    if not isinstance(left_out, str):
        return cohort.keeping(~np.isin(np.arange(cohort.sizes.total), left_out), "Left out"), plan
    covariates = tuple(covariate for covariate in cohort.covariates if covariate.name != left_out)
    return replace(cohort, covariates=covariates), plan.with_covariates([covariate.name for covariate in covariates])


def _refit(results: UngradedResults, left_out: _LeftOut) -> dict[tuple[str, str], float]:
    """Every estimand and measure that can still be estimated. Imputed values stay as they are."""
    tables = []
    for completed, _ in tables_of(results.eligible, results.weighting):
        cohort, plan = _without(left_out, completed, results.plan.replace(horizon=results.horizon))
        if cohort.sizes.external < 2:
            return {}
        try:
            weighting = weigh(cohort.covariates, cohort.sizes, plan)
            endpoint = endpoint_of(cohort.keeping(weighting.kept, "Trimmed"), weighting.propensity, plan)
        except InputError:
            return {}
        tables.append(endpoint.summaries(weighting.sample, list(ESTIMANDS)))
    summaries = {name: PooledSummary.of([table[name] for table in tables]) for name in ESTIMANDS}
    return {
        (name, measure.name): float(measure.natural(effect)[0])
        for name, summary in summaries.items()
        for measure in results.measures
        if np.isfinite((effect := _effect(results, name, measure, summary))[0])
    }


def _effect(results: UngradedResults, name: str, measure: Measure, summary: Summary) -> Floats:
    """A rule that chooses its share sees the new estimates, with the variances of the full analysis."""
    rule = results.rule(name)
    effects = [summary.effects([measure], anchor)[0] for anchor in rule.anchors]
    if not rule.chooses_share:
        return effects[0]
    line = results.fits[name].line(measure, rule).through(*effects)
    return line.effect(share_borrowed(line, measure, rule))
