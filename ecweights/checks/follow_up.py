"""Checks of a time to an event: who entered when, who was lost, and whether one hazard ratio describes it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import cast

import numpy as np

from ecweights.analysis.estimates.outcome import follow_up_model
from ecweights.analysis.estimates.results import UngradedResults
from ecweights.checks.thresholds import Thresholds
from ecweights.core.arrays import GROUP_NOUNS
from ecweights.core.outcomes.endpoint import Endpoint
from ecweights.core.outcomes.survival.hazards import hazard_trend, trend_p_value
from ecweights.core.outcomes.survival.time_to_event import TimeToEvent
from ecweights.errors import listed
from ecweights.findings import Basis, Finding, Severity

_CLEAR_P = 0.01  # Several tests are made of each analysis, so each must seldom raise a false alarm.
_FEW_AT_RISK = 10
# Over the square root of the group's size. At 1, one patient adds as much to the variance as all the others.
_CENSORING_WEIGHT = Thresholds(1, 3)
_NEVER_EXTREME = 5  # As a weight, however small the group.
# With enough patients a test finds trifles. These say what is large enough to matter.
_UNSEEN_HAZARD = Thresholds(0.02, 0.05)
_SHIFT_IN_STANDARD_ERRORS = 0.2
_CHANGE_IN_HAZARD_RATIO = 1.5
_WORTH_RESAMPLING_Z = 1.5
_BASIS_OF_GROUP = (Basis.TRIAL, Basis.TRIAL, Basis.BORROWED)


def _timed(results: UngradedResults) -> TimeToEvent | None:
    endpoint = results.effects.endpoint if results.effects else None
    return endpoint if isinstance(endpoint, TimeToEvent) else None


def _users(results: UngradedResults, group: int) -> Iterator[tuple[str, str, float]]:
    """The estimand and measure of each estimate that rests on a group's outcomes, with its share of its arm."""
    for name in results.fits:
        for measure in results.measures:
            omega = results.omega(name, measure.name)
            if share := (1, 1 - omega, omega)[group]:
                yield name, measure.name, share


def few_at_risk(results: UngradedResults) -> Iterator[Finding]:
    """Too few at risk early on. An early step of a curve carries through, and events before any entry are unseen."""
    endpoint = _timed(results)
    for group, own in endpoint.follow_ups.items() if endpoint and endpoint.entry_times.any() else ():
        start = own.thin_start(_FEW_AT_RISK)
        if start.hazard <= _UNSEEN_HAZARD.caution and not start.events:
            continue
        is_lost = start.unseen_hazard > _UNSEEN_HAZARD.unreliable or start.ends_curve
        message = (
            f"Because of late entry, fewer than {_FEW_AT_RISK} {GROUP_NOUNS[group]} are at risk until time "
            f"{start.until:.3g}, so the start of their curve is {'unknown' if is_lost else 'poorly known'}."
        )
        remedy = "Count time in both sources from a later landmark, among those who are event-free then."
        for name, measure, share in _users(results, group):
            # A hazard ratio needs no curve from time 0.
            severity: Severity = "unreliable" if is_lost and share == 1 and measure != "hazard_ratio" else "caution"
            yield Finding("few_at_risk", severity, message, remedy, None, _BASIS_OF_GROUP[group], name, measure)


def dependent_censoring(results: UngradedResults) -> Iterator[Finding]:
    """Loss to follow-up that depends on the covariates, as a caution on the estimates that weighting would move.

    Censoring after the horizon moves only the hazard ratio.
    """
    endpoint = _timed(results)
    if endpoint is None or endpoint.weighs_censoring:
        return
    shifts = cache(partial(_shifts, results))
    for group, own in endpoint.follow_ups.items():
        found = [(late, cox) for late, cox in enumerate(own.censoring_models) if cox and cox.p_value() < _CLEAR_P]
        if not found:
            continue
        after_horizon, model = found[0]
        loss = "loss to follow-up after the horizon" if after_horizon else "loss to follow-up"
        message = (
            f"Among the {GROUP_NOUNS[group]}, {loss} depends on the "
            f"covariates, above all on {_covariates_of(results, model.strongest_term())}."
        )
        moved = [
            (name, measure)
            for name, measure, _ in _users(results, group)
            if (measure == "hazard_ratio" or not after_horizon) and shifts()[name, measure] > _SHIFT_IN_STANDARD_ERRORS
        ]
        remedy = "Weight those who stay, so that they stand in for patients like them who leave."
        fix = {"censoring": "weighted"}
        for name, measure in moved:
            yield Finding("dependent_censoring", "caution", message, remedy, fix, _BASIS_OF_GROUP[group], name, measure)
        if not moved:
            remedy = "Weighting for it would hardly move the estimates."
            yield Finding("dependent_censoring", "note", message, remedy, fix, _BASIS_OF_GROUP[group])


def _covariates_of(results: UngradedResults, term: int) -> str:
    weighting = results.weighting
    terms = follow_up_model(weighting.covariates, weighting.sizes, weighting.propensity, results.plan).terms
    return listed(map(results.plan.label, terms[term - 1].covariates))


def _shifts(results: UngradedResults) -> dict[tuple[str, str], float]:
    """How far weighting for loss to follow-up would move each estimate, in standard errors."""
    assert results.effects is not None
    shifts, sharing = {}, dict[Endpoint, list[str]]()
    for name, fit in results.fits.items():
        sharing.setdefault(fit.endpoint, []).append(name)
    for endpoint, names in sharing.items():
        both = endpoint, replace(cast(TimeToEvent, endpoint), weighs_censoring=True)
        # The first is an estimand if any is, and its sample serves the unweighted comparisons too.
        summaries = [version.summaries(results.sample(names[0]), names) for version in both]
        for name, measure in product(names, results.measures):
            comparison, se = results.comparison(name, measure.name), results.effects.rows[name, measure.name]["se"]
            plain, weighted = (float(summary[name].effects([measure], comparison)[0][0]) for summary in summaries)
            shifts[name, measure.name] = abs(weighted - plain) / (se or np.nan)
    return shifts


def _area(results: UngradedResults) -> str:
    """The measure of the area between the curves, which assumes nothing of the hazards."""
    return "difference in time lost" if results.kind.has_competing_event else "RMST difference"


def extreme_censoring_weights(results: UngradedResults) -> Iterator[Finding]:
    endpoint = _timed(results)
    for group, own in endpoint.follow_ups.items() if endpoint and endpoint.weighs_censoring else ():
        before_horizon, ever = own.largest_censoring_weight(own.horizon), own.largest_censoring_weight()
        scale = np.sqrt(max(len(own.members), _NEVER_EXTREME**2))
        for name, measure, _ in _users(results, group):
            largest = max(ever, before_horizon) if measure == "hazard_ratio" else before_horizon
            if severity := _CENSORING_WEIGHT.severity(largest / scale, before_horizon / scale):
                message = (
                    f"One of the {GROUP_NOUNS[group]} counts {largest:,.0f} times, because so few like them stay in "
                    "follow-up."
                )
                remedy = f"Read the {_area(results)}." if measure == "hazard_ratio" else "Choose an earlier horizon."
                yield Finding(
                    "extreme_censoring_weights", severity, message, remedy, None, _BASIS_OF_GROUP[group], name, measure
                )


def non_proportional_hazards(results: UngradedResults) -> Iterator[Finding]:
    for name, fit in results.fits.items() if _timed(results) else ():
        table = cast(TimeToEvent, fit.endpoint).table(fit.sample, name)
        comparison = results.comparison(name, "hazard_ratio")
        (slope,), (information,) = hazard_trend(table, comparison)
        # Resampling is spared where the ordinary score test shows that it cannot find a clear trend.
        is_large = abs(slope) > np.log(_CHANGE_IN_HAZARD_RATIO) and slope**2 * information > _WORTH_RESAMPLING_Z**2
        if is_large and fit.bootstrap and trend_p_value(table, comparison, fit.bootstrap) < _CLEAR_P:
            message = f"The hazard ratio {'rises' if slope > 0 else 'falls'} over time, so one number misdescribes it."
            remedy = f"Read the {_area(results)} and the curves instead."
            yield Finding("non_proportional_hazards", "caution", message, remedy, estimand=name, measure="hazard_ratio")
