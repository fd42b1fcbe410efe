"""The estimator of Wang, Hong, Jeon and Thomas, in their symbols. Every analysis and simulation runs through this file.

    Y       the outcome
    pi      π(X) = Pr(Z = 1 | X), the probability of being in the trial
    N       the sizes of the three groups, in the order in which patients are stored:
                N11  treated               A = 1, Z = 1
                N10  concurrent controls   A = 0, Z = 1
                N2   external controls     A = 0, Z = 0

Patients lie along the last axis. Any axis before it holds resamples or simulated trials.

Take the ATT of two treated patients, two concurrent controls and two external controls:

>>> N = Sizes(treated=2, concurrent=2, external=2)
>>> Y = np.array([5.0, 7.0, 2.0, 4.0, 1.0, 5.0])
>>> pi = np.array([0.5, 0.5, 0.5, 0.5, 0.5, 0.75])
>>> w = balancing_weights(ESTIMANDS["ATT"], pi, N)
>>> w
array([1., 1., 1., 1., 1., 3.])
>>> mu = weighted_means(w, Y, N)
>>> mu
array([6., 3., 4.])
>>> float(tau_hat(mu, external_share(N10=2, N2=2)))  # 6 − ½ × 3 − ½ × 4
2.5
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import Floats, Sizes, ratio

Formula = Callable[[Floats], Floats]
one = np.ones_like


class Estimand(NamedTuple):
    """A target population has the density h(x) f(x), up to a constant, where f is that of both sources pooled."""

    h: Formula
    w1: Formula  # h / π, the weight of a trial patient
    w0: Formula  # h / (1 − π), the weight of an external control


# The paper's Table 2.
# fmt: off
ESTIMANDS = {
    "ATI":  Estimand(h=one,                      w1=lambda pi: 1 / pi,        w0=lambda pi: 1 / (1 - pi)),
    "ATT":  Estimand(h=lambda pi: pi,            w1=one,                      w0=lambda pi: pi / (1 - pi)),
    "ATO":  Estimand(h=lambda pi: pi * (1 - pi), w1=lambda pi: 1 - pi,        w0=lambda pi: pi),
    "ATEC": Estimand(h=lambda pi: 1 - pi,        w1=lambda pi: (1 - pi) / pi, w0=one),
}
# fmt: on


def balancing_weights(estimand: Estimand, pi: Floats, N: Sizes) -> Floats:
    """w1(X) for the trial's patients, then w0(X) for the external controls."""
    trial, external = N.sources
    return np.concatenate([estimand.w1(pi[..., trial]), estimand.w0(pi[..., external])], axis=-1)


def weighted_means(w: Floats, Y: Floats, N: Sizes) -> Floats:
    """μ = Σ w Y / Σ w in each group: the three large fractions of the paper's τ̂. An empty group's is 0."""
    return ratio(N.products(w, Y), N.sums(w))


def external_share(N10: Floats, N2: Floats) -> Floats:
    """ω = N2 / (N10 + N2), the external controls' share of the control arm."""
    return ratio(N2, N10 + N2)


def tau_hat(mu: Floats, omega: Floats, link: Formula = lambda mean: mean) -> Floats:
    """τ̂ = μ11 − (1 − ω) μ10 − ω μ2. The paper has no `link`; a log or a logit gives a risk ratio or an odds ratio."""
    mu11, mu10, mu2 = np.moveaxis(mu, -1, 0)
    return link(mu11) - link((1 - omega) * mu10 + omega * mu2)
