"""A block of simulated trials, analysed by the code that analyses real ones."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ecweights.arrays import Floats
from ecweights.effects.bootstrap import draw_counts
from ecweights.effects.endpoint import Endpoint
from ecweights.effects.endpoints import ENDPOINTS
from ecweights.effects.measures import Comparison, Measure
from ecweights.effects.sample import Sample
from ecweights.estimator import ESTIMANDS
from ecweights.plan import Borrowing, Estimator
from ecweights.simulation.grading import balances, grades
from ecweights.simulation.populations import Population
from ecweights.simulation.scenario import HORIZON, Scenario, measure_of, sizes_of
from ecweights.simulation.truth import OutcomeLaw
from ecweights.weighting.logistic import CLOSE_ENOUGH
from ecweights.weighting.propensity import logistic_weights

_PILOT_TRIALS = 5


class Method(NamedTuple):
    borrowing: Borrowing = "size"
    estimator: Estimator = "weighting"


class Estimates(NamedTuple):
    """One entry per simulated trial, on the log scale for a ratio.

    A mean has a sandwich interval, ± `half_width`, and a p-value. A time to event has `resampling_error` instead: the
    error of one bootstrap resample of that trial. What does not apply is NaN.
    """

    effect: Floats
    half_width: Floats
    p_value: Floats
    resampling_error: Floats


class Replicates(NamedTuple):
    """`gap` compares the control groups. `grade` is by every other check: 0 for ok, 1 for caution, 2 for unreliable."""

    estimates: Estimates
    gap: Estimates
    control_ess: Floats
    grade: Floats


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
    is_graded: bool = True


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
    balance = balances(sample, weights, block.population.indicators, block.names) if block.is_graded else {}

    results = []
    for law in block.laws:
        outcomes, measure, found = law.draw(risk, deepcopy(random)), measure_of(law.scenario), {}
        for estimator in dict.fromkeys(method.estimator for method in block.methods):
            endpoint = kind(sizes, *outcomes, HORIZON, design if estimator == "augmented" else None)
            estimate = _estimator(endpoint, sample, resample, measure, block.names)
            for method, name in product((each for each in block.methods if each.estimator == estimator), block.names):
                comparison, groups = Comparison(name, method.borrowing), sample.weighted(name)
                gap, grade = np.full((4, block.trials), np.nan), np.zeros(block.trials)
                if block.is_graded:
                    grade += grades(endpoint, sample, comparison, balance.get(name), design.matrix.shape[1] - 1)
                    if name in ESTIMANDS and sizes.concurrent:
                        gap = np.where(
                            comparison.omega(groups) > 0, estimate(Comparison(name, of_controls=True)), np.nan
                        )
                control_ess = np.broadcast_to(comparison.arm_sizes(groups)[:, 1], block.trials)
                found[method, name] = Replicates(estimate(comparison), Estimates(*gap), control_ess, grade)
        results.append(found)
    return results


def _estimator(
    endpoint: Endpoint, sample: Sample, resample: Sample | None, measure: Measure, names: Sequence[str]
) -> Callable[[Comparison], Estimates]:
    sandwiches = endpoint.sandwiches(sample, names)
    summaries = [endpoint.summaries(each, names) for each in (sample, resample) if resample and each]

    def by_sandwich(comparison: Comparison) -> Estimates:
        sandwich = sandwiches[comparison.estimand]
        interval = sandwich.interval(sandwich.means.effects([measure], comparison)[0], measure, comparison)
        effect, high = measure.theta([interval.estimate, interval.ci_high])
        return Estimates(effect, high - effect, interval.p_value, np.full_like(effect, np.nan))

    def by_resampling(comparison: Comparison) -> Estimates:
        effect, again = (each[comparison.estimand].effects([measure], comparison)[0] for each in summaries)
        effect, nothing = np.where(np.isfinite(effect), effect, np.nan), np.full_like(effect, np.nan)
        return Estimates(effect, nothing, nothing, again - effect)

    return by_resampling if resample else by_sandwich
