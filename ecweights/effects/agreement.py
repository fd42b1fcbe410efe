"""Comparing the control groups when one has so few events that its own variance cannot be trusted."""

import numpy as np

from ecweights.arrays import CONCURRENT, Floats, ratio
from ecweights.effects.endpoint import Endpoint
from ecweights.effects.measures import Measure
from ecweights.effects.sample import Sample

_FEW_EVENTS = 5


def sparse_p(endpoint: Endpoint, sample: Sample, estimand: str, measure: Measure) -> Floats:
    """An exact test's p where a control group has few events or non-events, and 0 elsewhere, (batch,).

    A group without events has no variance, so the usual test takes any event in the other as proof of a difference.
    Here, given their total, one group's events are binomial with its share of the follow-up. Both are counted in
    effective patients.
    """
    from scipy.special import betainc

    sizes, u, ess = sample.sizes, sample.shares(estimand), sample.weighted(estimand).ess
    follow_up = np.ones_like(endpoint.values)
    if endpoint.horizon is not None:
        follow_up = np.minimum(endpoint.values, np.inf if measure.is_ratio else endpoint.horizon)
    p = np.zeros(max(len(u), len(endpoint.values)))
    for flags in endpoint.tallies(measure).values():
        is_sparse = sizes.sums(flags * (u > 0))[:, CONCURRENT:].min(axis=1) < _FEW_EVENTS
        events, exposure = ((ess * sizes.products(u, each))[:, CONCURRENT:] for each in (flags, follow_up))
        others, shares = events[:, ::-1], ratio(exposure, exposure.sum(axis=1, keepdims=True))
        as_few = np.where(others > 0, betainc(np.maximum(others, 1e-9), events + 1, 1 - shares), 1.0)
        p = np.maximum(p, is_sparse * np.minimum(2 * as_few.min(axis=1), 1))
    return p
