"""What the spread among several sites says of the external controls' bias: the meta-analytic-predictive prior.

The sites' true effects, the trial's among them, are N(m, τ²) (Neuenschwander, Capkun-Niggli, Branson and Spiegelhalter
2010). With shares a of the external weight, the bias then has the variance τ² (1 + Σ a²).
"""

import numpy as np

from ecweights.core.arrays import EXTERNAL, Floats, Integers
from ecweights.core.comparison import BiasPrior
from ecweights.core.fit import OutcomeFit
from ecweights.core.measures import Measure
from ecweights.core.outcomes.site_effects import SiteEffects
from ecweights.core.weights.balance import shares

# The scale of τ's half-normal prior: in residual SDs, or on a log scale.
USUAL_SPREAD, USUAL_LOG_SPREAD = 0.25, 0.4
_GRID = 4 * (np.arange(60) + 0.5) / 60  # τ, in such scales.


def usual_spread(bias_measure: Measure) -> float:
    return USUAL_LOG_SPREAD if bias_measure.is_ratio else USUAL_SPREAD


def site_prior(fit: OutcomeFit, estimand: str, spread: float | None) -> BiasPrior:
    """The prior of the bias in one population. Imputed tables each give one, and these are averaged."""
    scale = spread or usual_spread(fit.endpoint.bias_measure)
    priors = []
    for table in fit.tables:
        effects = table.endpoint.site_effects
        priors.append(predictive_prior(site_shares(table, estimand), scale * effects.unit, *effects.contrasts()))
    return BiasPrior(*map(tuple, np.mean(priors, axis=0).tolist()))


def predictive_prior(a: Floats, scale: float, contrasts: Floats, variances: Floats) -> BiasPrior:
    """τ's prior times the restricted likelihood of the sites' independent contrasts, on a grid."""
    from scipy.special import softmax

    tau2 = (scale * _GRID) ** 2
    spreads = variances + tau2[:, None]
    log_likelihoods = -(contrasts**2 / spreads + np.log(spreads)).sum(axis=1) / 2
    return BiasPrior(tuple(softmax(log_likelihoods - _GRID**2 / 2)), tuple(tau2 * (1 + a @ a)))


def site_shares(fit: OutcomeFit, estimand: str) -> Floats:
    """a: each site's share of the external controls' weight, in one table."""
    assert fit.endpoint.sites is not None
    external = fit.sample.shares(estimand)[0, fit.sample.sizes.slices[EXTERNAL]]
    return np.bincount(fit.endpoint.sites, external).astype(float)


def differences_from_the_rest(effects: SiteEffects, sites: Integers) -> tuple[Floats, Floats]:
    """Each site's δ less the mean δ of the other sites' patients, and its variance. NaN if there are no others."""
    sizes = np.bincount(effects.merged[sites])
    alone = np.eye(len(sizes))
    contrasts = alone - shares(sizes * (1 - alone)) if len(sizes) > 1 else np.full((1, 1), np.nan)
    variances = np.vecdot(contrasts @ effects.covariance, contrasts)
    return (contrasts @ effects.effects)[effects.merged], variances[effects.merged]
