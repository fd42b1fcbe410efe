"""How the target populations differ from each other, and how each is spread along one variable."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecweights.analysis.design.describe import population_weights
from ecweights.analysis.design.weigh import WeightedCohort
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import Flags, Floats
from ecweights.core.weights.balance import shares

_POINTS = 120
_TAIL = 0.005


def source_and_population_weights(weighting: WeightedCohort, names: Sequence[str]) -> dict[str, Floats]:
    """Imputed tables follow one another and count alike, here as in `all_covariates` and `all_scores`."""
    tables = []
    for table in weighting.tables:
        in_trial = table.sizes.in_trial()
        sources = {"trial": in_trial.astype(float), "external": (~in_trial).astype(float)}
        tables.append(sources | {name: population_weights(table, name) for name in names})
    return {name: np.concatenate([shares(table[name]) for table in tables]) for name in tables[0]}


def all_covariates(weighting: WeightedCohort) -> Iterator[Variable]:
    for versions in zip(*(table.covariates for table in weighting.tables), strict=True):
        yield replace(versions[0], values=np.concatenate([version.values for version in versions]))


def all_scores(weighting: WeightedCohort) -> Floats:
    return np.concatenate([table.scores for table in weighting.tables])


def mean(values: Floats | Flags, weights: Floats) -> float:
    seen = ~np.isnan(values)
    return float(values[seen] @ shares(weights[seen])) if weights[seen].any() else np.nan


class Difference(NamedTuple):
    """The populations' `means` of a number or a level. `spread` is how far apart they lie, in its `sd`."""

    covariate: Variable
    level: str
    means: dict[str, float]
    sd: float
    spread: float


def by_difference(weighting: WeightedCohort, names: Sequence[str]) -> list[Difference]:
    """Each covariate by its most telling level, with the widest apart first."""
    weights = source_and_population_weights(weighting, names)

    def difference(covariate: Variable, level: str, values: Floats | Flags) -> Difference:
        means, sd = {name: mean(values, weights[name]) for name in names}, float(np.nanstd(values))
        known = [average for average in means.values() if not np.isnan(average)]
        return Difference(covariate, level, means, sd, round(float(np.ptp(known or [0])) / (sd or 1), 9))

    widest = [
        max((difference(variable, *level) for level in variable.described_levels()), key=lambda found: found.spread)
        if variable.levels
        else difference(variable, "", variable.values)
        for variable in all_covariates(weighting)
    ]
    return sorted(widest, key=lambda found: -found.spread)


def densities(values: Floats, weights: Mapping[str, Floats], tables: int = 1) -> tuple[Floats, dict[str, Floats]]:
    """Smoothed histograms on one grid, which leaves out the far tails. One bandwidth keeps them comparable."""
    from scipy.ndimage import gaussian_filter1d

    seen = np.isfinite(values)
    sources = [values[seen & (weights[source] > 0)] for source in ("trial", "external")]
    ends = np.array([np.quantile(source, [_TAIL, 1 - _TAIL]) for source in sources if len(source)])
    low, high = ends.min(), ends.max()
    width = (high - low) or 1
    edges = np.linspace(low - 0.04 * width, high + 0.04 * width, _POINTS + 1)
    silverman = min(np.std(source) * (len(source) / tables) ** -0.2 for source in sources if len(source))
    bandwidth = np.clip(silverman / (edges[1] - edges[0]), 1.5, 8)
    heights = {
        name: gaussian_filter1d(np.histogram(values[seen], edges, weights=shares(own[seen]))[0], bandwidth)
        for name, own in weights.items()
    }
    return (edges[:-1] + edges[1:]) / 2, heights
