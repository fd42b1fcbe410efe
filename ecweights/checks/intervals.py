"""Checks that each estimate and its interval exist. No number is ever missing without a finding that says why."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ecweights.analysis.estimates.results import UngradedResults
from ecweights.core.arrays import Floats
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.intervals import bootstrap_p
from ecweights.core.measures import Measure
from ecweights.findings import Finding
from ecweights.kinds import MEASURES
from ecweights.limits import BOOTSTRAP_REPLICATES

_MOST_FAILURES = 0.025  # As many as lie beyond one limit of the interval.
_USUAL_REPLICATES = 1000
_BEYOND_THE_LIMITS = 50  # The replicates that should lie outside an interval.


def not_estimable(results: UngradedResults) -> Iterator[Finding]:
    """Why an estimate, or a limit of its interval, is missing."""
    measures = {measure.name: measure for measure in results.measures}
    for (name, key), row in results.effects.rows.items() if results.effects else ():
        if name in ESTIMANDS and not results.weighting.is_feasible(name):
            continue  # The check of the weights says why.
        if np.isnan(row["estimate"]):
            finding = _why_no_estimate(results, name, measures[key])
        else:
            finding = _why_no_limits(results, name, measures[key], row)
        if finding:
            yield replace(finding, estimand=name, measure=key)


def _why_no_estimate(results: UngradedResults, name: str, measure: Measure) -> Finding | None:
    if np.isnan(results.comparison(name).arms(results.fits[name].summary)).any():
        message = "Not estimable: nobody in one of the groups carries any weight."
        return Finding("no_weight", "unreliable", message, "Use fewer covariates.")
    if results.rule(name).chooses_share:
        message = "Not estimable: this rule starts from the trial's own controls, and they alone give no estimate."
        earlier = "an earlier horizon, " if results.horizon else ""
        return Finding("not_estimable", "unreliable", message, f"Try {earlier}another measure or a fixed rule.")
    if not measure.is_ratio:  # A difference is missing only beyond follow-up, which has a check of its own.
        return None
    cause, remedy = results.kind.words.no_ratio
    return Finding("not_estimable", "unreliable", f"The {measure.label.lower()} is not estimable: {cause}.", remedy)


def _why_no_limits(results: UngradedResults, name: str, measure: Measure, row: dict[str, float]) -> Finding | None:
    if np.isnan(row["se"]):
        message = "The interval is not estimable: the outcome hardly varies within the groups."
        return Finding("no_interval", "unreliable", message, "Check its coding.")
    if _has_too_few_replicates(results, name, measure):
        message = f"{results.plan.replicates:,} bootstrap replicates are too few to give the interval any limits."
        enough = min(max(_USUAL_REPLICATES, int(_BEYOND_THE_LIMITS / measure.alpha)), BOOTSTRAP_REPLICATES)
        return Finding("few_replicates", "unreliable", message, f"Use {enough:,}.", {"replicates": enough})
    if not (np.isinf(row["ci_high"]) or (measure.is_ratio and row["ci_low"] == 0)):
        return None
    message, rule = "The interval has no limit on one side: there are too few events.", results.rule(name)
    if rule.bound and np.isinf(results.fits[name].line(measure, rule).M[0]):
        message = "The interval has no limits: within the bound on bias, the controls' risk could be 0 or 1."
    return Finding("open_interval", "caution", message, "Read the difference instead.")


def _has_too_few_replicates(results: UngradedResults, name: str, measure: Measure) -> bool:
    fit = results.fits[name]
    is_percentile = fit.has_percentiles(results.rule(name))
    return is_percentile and bootstrap_p(0, results.plan.replicates) >= measure.alpha


def _draws(results: UngradedResults) -> Iterator[tuple[str, Measure, Floats]]:
    for (name, key), row in results.effects.rows.items() if results.effects else ():
        if (bootstrap := results.fits[name].bootstrap) and np.isfinite(row["estimate"]):
            rule = results.rule(name)
            anchors = rule.anchors if results.omega(name, key) else rule.anchors[:1]
            draws = np.array([bootstrap.draws(MEASURES[key], anchor) for anchor in anchors])
            if not results.fits[name].has_percentiles(rule):  # A variance has no place for infinity.
                draws = np.where(np.isfinite(draws).all(axis=0), draws, np.nan)
            yield name, MEASURES[key], draws[0]


def failed_replicates(results: UngradedResults) -> Iterator[Finding]:
    for name, measure, draws in _draws(results):
        if (failed := int(np.isnan(draws).sum())) > _MOST_FAILURES * len(draws):
            message = f"{failed:,} of {len(draws):,} bootstrap replicates gave no estimate, "
            message += "so the interval may be too narrow."
            stops_at_horizon = results.horizon and not measure.is_ratio
            remedy = "Try an earlier horizon or fewer covariates." if stops_at_horizon else "Try fewer covariates."
            yield Finding("failed_replicates", "caution", message, remedy, estimand=name, measure=measure.name)


def replicate_notes(results: UngradedResults) -> Iterator[Finding]:
    if not (draws := {f"{measure.label} for {name}": values for name, measure, values in _draws(results)}):
        return
    lost, extreme = (
        max((int(test(values).sum()), which) for which, values in draws.items()) for test in (np.isnan, np.isinf)
    )
    count = f"at most {lost[0]:,} ({lost[1]})" if lost[0] else "none"
    replicates = max(map(len, draws.values()))  # Imputed tables may need more than the plan's.
    yield Finding("replicates", "note", f"Bootstrap replicates, of {replicates:,}, that gave no estimate: {count}.")
    if extreme[0]:
        message = "Replicates with a ratio of 0 or infinity, which keep their rank in the interval"
        yield Finding("replicates", "note", f"{message}: at most {extreme[0]:,} ({extreme[1]}).")
