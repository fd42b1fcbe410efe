"""How the external controls' outcomes differ between sites, once the covariates are allowed for."""

from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import Floats, Integers
from ecweights.core.weights.logistic import independent_rows

FEWEST_PATIENTS = 10  # A site with fewer has no effect of its own in the regression.
_MOST_SITES = 200  # Beyond them the smallest are merged too, which keeps the regression small.
_MOST_STEPS = 50
_SETTLED = 1e-10  # The last step's fall in deviance.
_FEWEST_EXPECTED = 1e-8  # Keeps a level without events from a rate of 0.
_NO_SPREAD = 1e-9  # A term that the sites determine, such as a region, has no more variance within them.


class SiteRegression(NamedTuple):
    """The sites' effects δ, their model-based covariance C, and the `unit` of their spread: the residual SD, or 1."""

    effects: Floats
    covariance: Floats
    unit: float


class SiteEffects(NamedTuple):
    """A `SiteRegression`, with each site's position in it. Sites that are `merged` share one."""

    merged: Integers
    effects: Floats
    covariance: Floats
    unit: float

    def contrasts(self) -> tuple[Floats, Floats]:
        """Independent contrasts of δ and their variances. A spread τ among the sites adds τ² to each variance."""
        count = len(self.effects)
        if count < 2 or not self.unit > 0:
            return np.zeros(0), np.zeros(0)
        orthogonal_to_ones = np.linalg.qr(np.ones((count, 1)), mode="complete")[0][:, 1:]
        variances, rotation = np.linalg.eigh(orthogonal_to_ones.T @ self.covariance @ orthogonal_to_ones)
        return self.effects @ orthogonal_to_ones @ rotation, variances

    def p_value(self) -> float:
        """Wald's test that the sites do not differ. It is 1 where there is nothing to compare."""
        from scipy.special import chdtrc

        contrasts, variances = self.contrasts()
        return float(chdtrc(len(contrasts), contrasts**2 @ (1 / variances))) if len(contrasts) else 1.0


def merged_sites(sites: Integers, events: Floats | None) -> Integers:
    """Each site's position in the regression. Those with few patients or no events count as one.

    If even together they are too few, they join the smallest of the others.
    """
    patients = np.bincount(sites)
    has_events = np.ones(len(patients), dtype=bool) if events is None else np.bincount(sites, events) > 0
    stands_alone = (patients >= FEWEST_PATIENTS) & has_events
    stands_alone[np.argsort(-patients, kind="stable")[_MOST_SITES:]] = False
    positions, rest = np.cumsum(stands_alone) - 1, ~stands_alone
    are_enough = patients[rest].sum() >= FEWEST_PATIENTS and has_events[rest].any()
    positions[rest] = stands_alone.sum() if are_enough or rest.all() else patients[stands_alone].argmin()
    return positions


def least_squares(terms: Floats, sites: Integers, y: Floats) -> SiteRegression:
    """The regression of y on (terms, patients) and the sites, with one dispersion."""
    return _weighted_least_squares(terms, sites, y, np.ones_like(y))[0]


def quasi_poisson(terms: Floats, sites: Integers, counts: Floats, exposure: Floats) -> SiteRegression:
    """Poisson regression with one dispersion, by iteratively reweighted least squares."""
    log_rates = np.log((counts + 0.5) / exposure)
    for _ in range(_MOST_STEPS):
        expected = np.maximum(exposure * np.exp(log_rates), _FEWEST_EXPECTED)
        regression, fitted = _weighted_least_squares(terms, sites, log_rates + counts / expected - 1, expected)
        has_settled = expected @ (fitted - log_rates) ** 2 < _SETTLED
        log_rates = fitted
        if has_settled:
            break
    return regression._replace(unit=1.0)


def _weighted_least_squares(
    terms: Floats, sites: Integers, y: Floats, weights: Floats
) -> tuple[SiteRegression, Floats]:
    """The regression and its fitted values.

    The slopes β come from the differences within sites, so that no indicator need be built. Then δ = ȳ − x̄ᵀβ.
    """
    totals = np.bincount(sites, weights)
    means = np.array([np.bincount(sites, weights * row) for row in (y, *terms)]) / totals
    y_within, x_within = y - means[0, sites], terms - means[1:, sites]
    gram = (x_within * weights) @ x_within.T
    varies = independent_rows(gram) & (np.diag(gram) > _NO_SPREAD * weights.sum())
    x_within, x_means, inverse = x_within[varies], means[1:][varies], np.linalg.inv(gram[np.ix_(varies, varies)])
    slopes = inverse @ (x_within @ (weights * y_within))
    residuals = y_within - slopes @ x_within
    dispersion = float(weights @ residuals**2) / max(len(y) - len(totals) - len(slopes), 1)
    covariance = dispersion * (np.diag(1 / totals) + x_means.T @ inverse @ x_means)
    return SiteRegression(means[0] - slopes @ x_means, covariance, float(np.sqrt(dispersion))), y - residuals
