"""Whether the hazard ratio is constant: a test of its trend, and its value in successive periods."""

from typing import NamedTuple, cast

import numpy as np

from ecweights.core.arrays import Floats, ratio
from ecweights.core.bootstrap import Bootstrap
from ecweights.core.comparison import Comparison
from ecweights.core.intervals import FEWEST_DRAWS, percentile_limits
from ecweights.core.outcomes.endpoint import Summary
from ecweights.core.outcomes.survival.curves import BAND_REPLICATES
from ecweights.core.outcomes.survival.risk_table import RiskTable, log_hazard_ratio

_TEST_REPLICATES = 250  # Enough for a standard error to within 5%.
_MOST_PERIODS = 4
_EVENTS_PER_PERIOD = 10  # In the arm that has fewer.


class Trend(NamedTuple):
    """How much the log hazard ratio changes from the first event to the last, and the information about that."""

    slope: Floats
    information: Floats


class Periods(NamedTuple):
    """The hazard ratio, with its limits, from each of the `edges` up to and including the next."""

    edges: Floats
    estimate: Floats
    low: Floats
    high: Floats


def _compared_events(at_risk: Floats, events: Floats) -> Floats:
    """The events at each step at which both arms are at risk. Others tell nothing about the ratio."""
    return np.asarray(events.sum(axis=1) * (at_risk > 0).all(axis=1))


def hazard_trend(table: RiskTable, comparison: Comparison) -> Trend:
    """Grambsch and Therneau's score test of β(t) = β + slope · g(t), where g is the share of events before t."""
    at_risk, events, _ = table.arms(comparison)
    beta, deaths = log_hazard_ratio(at_risk, events)[:, None], _compared_events(at_risk, events)
    first = at_risk[:, 0] * np.exp(np.where(np.isfinite(beta), beta, np.nan))
    share = ratio(first, first + at_risk[:, 1])
    variance, residuals = deaths * share * (1 - share), (events[:, 0] - deaths * share) * (deaths > 0)
    g = ratio(deaths.cumsum(axis=1) - deaths, deaths.sum(axis=1, keepdims=True))
    g -= ratio(np.vecdot(g, variance), variance.sum(axis=1))[:, None]
    information = np.vecdot(g**2, variance)
    return Trend(np.vecdot(g, residuals) / np.where(information > 1e-12, information, np.nan), information)


def trend_p_value(table: RiskTable, comparison: Comparison, bootstrap: Bootstrap) -> float:
    """The test of trend, with the slope's bootstrap standard error, which allows for the weights."""
    from scipy.special import stdtr

    def slopes(summaries: dict[str, Summary]) -> Floats:
        return hazard_trend(cast(RiskTable, summaries[comparison.estimand]), comparison).slope

    draws = np.concatenate(bootstrap.first(_TEST_REPLICATES).map(slopes, [comparison.estimand]))
    if len(draws := draws[np.isfinite(draws)]) < FEWEST_DRAWS or not np.ptp(draws):
        return np.nan
    return float(2 * stdtr(len(draws) - 1, -np.abs(hazard_trend(table, comparison).slope[0]) / draws.std(ddof=1)))


def hazard_ratios(table: RiskTable, comparison: Comparison, bootstrap: Bootstrap, alpha: float) -> Periods | None:
    """The hazard ratio in two to four periods that hold equal shares of the events. None if they do not fill two."""
    at_risk, events, _ = table.arms(comparison)
    deaths = _compared_events(at_risk, events)[0]
    if not deaths.sum() > 0:
        return None
    count = int(np.clip((events[0] @ (deaths > 0)).min() // _EVENTS_PER_PERIOD, 2, _MOST_PERIODS))
    last_steps = np.unique(np.searchsorted(deaths.cumsum() / deaths.sum(), np.arange(1, count + 1) / count - 1e-9))
    if len(last_steps) < 2:
        return None

    def by_period(summaries: dict[str, Summary]) -> Floats:
        *tables, _ = cast(RiskTable, summaries[comparison.estimand]).arms(comparison)
        parts = (np.split(table, last_steps + 1, axis=2)[:-1] for table in tables)
        return np.column_stack([log_hazard_ratio(*period) for period in zip(*parts, strict=True)])

    draws = np.concatenate(bootstrap.first(BAND_REPLICATES).map(by_period, [comparison.estimand]))
    low, high = np.exp([percentile_limits(period[~np.isnan(period)], alpha) for period in draws.T]).T
    estimate = np.exp(by_period({comparison.estimand: table})[0])
    return Periods(np.append(0, table.timeline.times[0, last_steps]), estimate, low, high)
