"""A block of simulated trials, analysed by the code that analyses real ones."""

from copy import deepcopy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecweights.arrays import Flags, Floats, ratio
from ecweights.checks.outcomes import FEWEST_EVENTS
from ecweights.checks.weights import FEWEST_EFFECTIVE, SMD_LIMIT
from ecweights.effects.bootstrap import draw_counts
from ecweights.effects.endpoint import Endpoint
from ecweights.effects.endpoints import ENDPOINTS
from ecweights.effects.measures import Comparison, Measure
from ecweights.effects.sample import Sample
from ecweights.estimator import ESTIMANDS
from ecweights.plan import Borrowing, Estimator
from ecweights.simulation.populations import Population
from ecweights.simulation.scenario import HORIZON, Scenario, measure_of, sizes_of
from ecweights.simulation.truth import OutcomeLaw
from ecweights.weighting.balance import pooled_sd
from ecweights.weighting.logistic import CLOSE_ENOUGH, Design
from ecweights.weighting.propensity import logistic_weights

_PILOT_TRIALS = 5


class Method(NamedTuple):
    borrowing: Borrowing = "size"
    estimator: Estimator = "weighting"


class Replicates(NamedTuple):
    """One entry per simulated trial, on the log scale for a ratio.

    A mean has a sandwich interval, ± `margin`. A time to event has `resampling_error` instead: the error of one
    bootstrap resample of that trial. The field that does not apply is NaN.
    """

    effect: Floats
    margin: Floats
    resampling_error: Floats
    control_ess: Floats
    cautioned: Floats


BlockResult = dict[tuple[Method, str], Replicates]


@dataclass(frozen=True)
class Block:
    """Trials whose patients serve several outcome laws. `seed` and `index` alone fix them, on any worker."""

    laws: tuple[OutcomeLaw, ...]
    population: Population
    methods: tuple[Method, ...]
    names: tuple[str, ...]
    start: Floats | None
    seed: int
    index: int
    trials: int


def typical_coefficients(scenario: Scenario, population: Population) -> Floats | None:
    """Starting from these halves the Newton steps of every fit."""
    sizes = sizes_of(scenario)
    design, _ = population.draw(scenario, _PILOT_TRIALS, np.random.default_rng(0))
    weights, fit = logistic_weights(design, sizes, tolerance=CLOSE_ENOUGH)
    is_tame = weights.usable.all() and np.abs(fit.last_step).max() < 0.3
    return fit.coefficients.mean(axis=0, keepdims=True) if is_tame else None


def run_block(block: Block) -> list[BlockResult]:
    """One result per law. Each has the random numbers that it would have had in a block of its own."""
    scenario, sizes = block.laws[0].scenario, sizes_of(block.laws[0].scenario)
    random, kind = np.random.default_rng([block.seed, block.index]), ENDPOINTS[scenario.outcome]
    design, risk = block.population.draw(scenario, block.trials, random)
    weights = logistic_weights(design, sizes, start=block.start, tolerance=CLOSE_ENOUGH)[0]
    sample, resample = Sample.of(sizes, weights), None
    if not kind.is_mean:
        counts = draw_counts(random.random(risk.shape), sizes)
        resample = Sample(sizes, counts, weights.refitted(counts))
    imbalanced = _imbalanced(sample, design, block)

    results = []
    for law in block.laws:
        outcomes, found = law.draw(risk, deepcopy(random)), {}
        for method in block.methods:
            endpoint = kind(sizes, *outcomes, HORIZON, design if method.estimator == "augmented" else None)
            for name in block.names:
                comparison = Comparison(name, method.borrowing)
                estimates = _estimate(endpoint, sample, resample, measure_of(law.scenario), comparison)
                control_ess, is_thin = _support(endpoint, sample, comparison)
                cautioned = is_thin | imbalanced.get(name, False)
                found[method, name] = Replicates(*np.broadcast_arrays(*estimates, control_ess, cautioned.astype(float)))
        results.append(found)
    return results


def _estimate(
    endpoint: Endpoint, sample: Sample, resample: Sample | None, measure: Measure, comparison: Comparison
) -> tuple[Floats, Floats, Floats]:
    """The effect, its margin and its resampling error."""
    name, nothing = comparison.estimand, np.full(1, np.nan)
    if resample is None:
        sandwich = endpoint.sandwiches(sample, [name])[name]
        interval = sandwich.interval(sandwich.means.effects([measure], comparison)[0], measure, comparison)
        effect, high = (np.log(each) if measure.is_ratio else each for each in (interval.estimate, interval.ci_high))
        return effect, high - effect, nothing
    effect, again = (
        endpoint.summaries(each, [name])[name].effects([measure], comparison)[0] for each in (sample, resample)
    )
    effect = np.where(np.isfinite(effect), effect, np.nan)
    return effect, nothing, again - effect


def _support(endpoint: Endpoint, sample: Sample, comparison: Comparison) -> tuple[Floats, Flags]:
    """The control arm's effective size, and whether few patients or few events would draw a caution."""
    groups = sample.weighted(comparison.estimand)
    arms = comparison.arms(groups)
    is_thin = ((arms > 0).any(axis=1) & (groups.ess < FEWEST_EFFECTIVE)).any(axis=1)
    for flags in endpoint.tallies().values():
        is_thin = is_thin | (np.vecdot(arms > 0, sample.sizes.sums(flags)[:, None]) < FEWEST_EVENTS).any(axis=1)
    return ratio(np.ones(1), ratio(arms[:, 1] ** 2, groups.ess).sum(axis=1)), np.asarray(is_thin)


def _imbalanced(sample: Sample, design: Design, block: Block) -> dict[str, Flags]:
    sd = pooled_sd(design.matrix[:, 1:], sample.sizes.trial, block.population.indicators)
    found = {}
    for name in (name for name in block.names if name in ESTIMANDS):
        weights = sample.weighted(name).w
        totals = (design.part(each).totals(weights[:, each]) for each in sample.sizes.sources)
        trial, external = (ratio(each[:, 1:], each[:, :1]) for each in totals)
        found[name] = np.asarray((np.abs(trial - external) > SMD_LIMIT * sd + 1e-9).any(axis=1))
    return found
