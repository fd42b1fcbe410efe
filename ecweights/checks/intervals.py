"""Checks that each estimate and its interval exist. No number is ever missing without a finding that says why."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ecweights.analysis.estimates.results import UngradedResults
from ecweights.core.arrays import Floats
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.imputation.pooled import PooledFit
from ecweights.core.intervals import bootstrap_p
from ecweights.core.measures import MEASURES, Measure
from ecweights.findings import Finding
from ecweights.limits import BOOTSTRAP_REPLICATES

_MOST_FAILURES = 0.025  # As many as lie beyond one limit of the interval.


def not_estimable(fitted: UngradedResults) -> Iterator[Finding]:
    measures = {measure.name: measure for measure in fitted.measures}
    for (name, key), row in fitted.effects.rows.items() if fitted.effects else ():
        found, measure = partial(Finding, estimand=name, measure=key), measures[key]
        if name in ESTIMANDS and not fitted.weighting.is_feasible(name):
            continue  # The check of the weights says why.
        if np.isnan(fitted.comparison(name).arms(fitted.fits[name].summary)).any():
            message = "Not estimable: nobody in one of the groups carries any weight."
            yield found("no_weight", "unreliable", message, "Use fewer covariates.")
        elif np.isnan(row["estimate"]) and fitted.rule(name).chooses_share:
            message = "Not estimable: this rule starts from the trial's own controls, and they alone give no estimate."
            remedy = f"Try {'an earlier horizon, ' * bool(fitted.horizon)}another measure or a fixed rule."
            yield found("not_estimable", "unreliable", message, remedy)
        elif np.isnan(row["estimate"]):
            if measure.is_ratio:  # A difference is missing only beyond follow-up, which has a check of its own.
                yield found("not_estimable", "unreliable", *_why_no_ratio(fitted, measure))
        elif np.isnan(row["se"]):
            message = "The interval is not estimable: the outcome hardly varies within the groups."
            yield found("no_interval", "unreliable", message, "Check its coding.")
        elif _has_too_few_replicates(fitted, name, measure):
            message = f"{fitted.plan.replicates:,} bootstrap replicates are too few to give the interval any limits."
            enough = min(max(1000, int(50 / measure.alpha)), BOOTSTRAP_REPLICATES)
            yield found("few_replicates", "unreliable", message, f"Use {enough:,}.", {"replicates": enough})
        elif np.isinf(row["ci_high"]) or (measure.is_ratio and row["ci_low"] == 0):
            message = "The interval has no limit on one side: there are too few events."
            if fitted.rule(name).bound and np.isinf(fitted.fits[name].line(measure, fitted.rule(name)).M[0]):
                message = "The interval has no limits: within the bound on bias, the controls' risk could be 0 or 1."
            yield found("open_interval", "caution", message, "Read the difference instead.")


def _has_too_few_replicates(fitted: UngradedResults, name: str, measure: Measure) -> bool:
    fit = fitted.fits[name]
    is_percentile = fit.bootstrap is not None and not (isinstance(fit, PooledFit) or fitted.rule(name).chooses_share)
    return is_percentile and bootstrap_p(0, fitted.plan.replicates) >= measure.alpha


def _why_no_ratio(fitted: UngradedResults, measure: Measure) -> tuple[str, str]:
    cause, remedy = (
        "an arm's estimated risk is not between 0 and 1, as when it has no events",
        "Use the risk difference.",
    )
    if fitted.horizon:
        cause, remedy = "one arm has no event while the other is still followed", "Read the survival difference."
    return f"The {measure.label.lower()} is not estimable: {cause}.", remedy


def _draws(fitted: UngradedResults) -> Iterator[tuple[str, Measure, Floats]]:
    for (name, key), row in fitted.effects.rows.items() if fitted.effects else ():
        if (bootstrap := fitted.fits[name].bootstrap) and np.isfinite(row["estimate"]):
            rule = fitted.rule(name)
            anchors = rule.anchors if fitted.omega(name, key) else rule.anchors[:1]
            draws = np.array([bootstrap.draws(MEASURES[key], anchor) for anchor in anchors])
            if rule.chooses_share or isinstance(fitted.fits[name], PooledFit):  # A variance has no place for infinity.
                draws = np.where(np.isfinite(draws).all(axis=0), draws, np.nan)
            yield name, MEASURES[key], draws[0]


def failed_replicates(fitted: UngradedResults) -> Iterator[Finding]:
    for name, measure, draws in _draws(fitted):
        if (failed := int(np.isnan(draws).sum())) > _MOST_FAILURES * len(draws):
            message = f"{failed:,} of {len(draws):,} bootstrap replicates gave no estimate, "
            message += "so the interval may be too narrow."
            remedy = f"Try {'an earlier horizon or ' * bool(fitted.horizon and not measure.is_ratio)}fewer covariates."
            yield Finding("failed_replicates", "caution", message, remedy, estimand=name, measure=measure.name)


def replicate_notes(fitted: UngradedResults) -> Iterator[Finding]:
    if not (draws := {f"{measure.label} for {name}": each for name, measure, each in _draws(fitted)}):
        return
    lost, extreme = (
        max((int(test(each).sum()), which) for which, each in draws.items()) for test in (np.isnan, np.isinf)
    )
    count = f"at most {lost[0]:,} ({lost[1]})" if lost[0] else "none"
    replicates = max(map(len, draws.values()))  # Imputed tables may need more than the plan's.
    yield Finding("replicates", "note", f"Bootstrap replicates, of {replicates:,}, that gave no estimate: {count}.")
    if extreme[0]:
        message = "Replicates with a ratio of 0 or infinity, which keep their rank in the interval"
        yield Finding("replicates", "note", f"{message}: at most {extreme[0]:,} ({extreme[1]}).")
