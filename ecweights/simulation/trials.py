"""A block of simulated trials, analysed by the code that analyses real ones."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import product
from math import ceil
from typing import NamedTuple

import numpy as np

from ecweights.analysis.estimates.results import judged_measures
from ecweights.analysis.estimates.rule import comparison_under
from ecweights.checks.grading import Balance, worst_grades
from ecweights.core.arrays import Floats
from ecweights.core.bootstrap import draw_counts
from ecweights.core.borrowing.sensitivity import sparse_p
from ecweights.core.comparison import ADJUSTED_TRIAL, Comparison
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.measures import Measure
from ecweights.core.outcomes.augmented import Augmentation
from ecweights.core.outcomes.endpoint import Endpoint
from ecweights.core.sample import Sample
from ecweights.core.weights.logistic import CLOSE_ENOUGH, Design
from ecweights.core.weights.methods import METHODS
from ecweights.core.weights.propensity import logistic_weights
from ecweights.kinds import KINDS
from ecweights.plan import Method, Plan
from ecweights.simulation.batch import BatchFit, Estimates, balances
from ecweights.simulation.populations import Population
from ecweights.simulation.scenario import Scenario, measure_of, sizes_of
from ecweights.simulation.truth import OutcomeLaw

_PILOT_TRIALS = 5
_LARGEST_SETTLED_STEP = 0.3  # A pilot fit whose last step is larger may be separating, and is no guide.
_LEAST_SD = 1e-6  # A term in which a trial's patients are all alike stays at 0.
_FEWEST_RESAMPLES = 100  # In a block, for a rule that needs their variances.


class Replicates(NamedTuple):
    """Each simulated trial's results. `grade` is by every check but that of the difference `between_controls`.

    Where events are few, that difference's p-value is at least `sparse_p`.
    """

    estimates: Estimates
    between_controls: Estimates
    sparse_p: Floats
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


def judged_measure(method: Method, scenario: Scenario) -> Measure:
    """The scenario's measure, with the method's confidence and margin."""
    return judged_measures([measure_of(scenario)], Plan(**dict(method.method())))[0]


def planned_comparison(method: Method, name: str, scenario: Scenario) -> Comparison:
    return comparison_under(name, method, KINDS[scenario.outcome].bias_measure, bool(scenario.n_control))


def typical_coefficients(scenario: Scenario, population: Population) -> Floats | None:
    """The mean propensity coefficients of a few pilot trials. Starting from them halves every fit's Newton steps."""
    sizes = sizes_of(scenario)
    design, _ = population.draw(scenario, _PILOT_TRIALS, np.random.default_rng(0))
    weights, fit = logistic_weights(design, sizes, tolerance=CLOSE_ENOUGH)
    is_tame = weights.usable.all() and np.abs(fit.last_step).max() < _LARGEST_SETTLED_STEP
    return fit.coefficients.mean(axis=0, keepdims=True) if is_tame else None


def run_block(block: Block) -> list[BlockResult]:
    """One result per law. Each has the random numbers that it would have had in a block of its own."""
    scenario, sizes = block.laws[0].scenario, sizes_of(block.laws[0].scenario)
    random = np.random.default_rng([block.seed, block.index])
    design, risk = block.population.draw(scenario, block.trials, random)
    counts = [] if KINDS[scenario.outcome].endpoint.is_mean else list(_resample_counts(block, random))
    results: list[BlockResult] = [{} for _ in block.laws]
    terms = design if KINDS[scenario.outcome].endpoint.regresses else _standardised(design)
    if ADJUSTED_TRIAL in block.names:
        results = _adjusted_trial(block, terms, risk, counts, random)
        block = replace(block, names=tuple(name for name in block.names if name != ADJUSTED_TRIAL))
    if not block.names:
        return results

    logistic = logistic_weights(design, sizes, start=block.start, tolerance=CLOSE_ENOUGH)[0]
    for propensity in dict.fromkeys(method.propensity for method in block.methods):
        weights = METHODS[propensity].fit(logistic, block.seed)
        sample, resamples = (
            Sample.of(sizes, weights),
            [Sample(sizes, drawn, weights.refitted(drawn)) for drawn in counts],
        )
        balance = balances(sample, logistic, block.population.indicators, block.names) if block.is_graded else {}
        methods = [method for method in block.methods if method.propensity == propensity]
        for law, found in zip(block.laws, results, strict=True):
            outcomes = law.draw(risk, deepcopy(random))
            for method, fits in _fits_by_method(block, methods, terms, outcomes, sample, resamples):
                for name, fit in fits.items():
                    found[method, name] = _analysed(block, law.scenario, method, name, fit, balance.get(name))
    return results


def _standardised(design: Design) -> Design:
    """Each trial's terms in SDs from their means, as a real analysis has them. Calibration's ridge depends on that."""
    x = design.matrix[:, 1:]
    scaled = (x - x.mean(axis=2, keepdims=True)) / np.maximum(x.std(axis=2, keepdims=True), _LEAST_SD)
    return Design(np.concatenate([design.matrix[:, :1], scaled], axis=1))


def _adjusted_trial(
    block: Block, terms: Design, risk: Floats, counts: list[Floats], random: np.random.Generator
) -> list[BlockResult]:
    """Each law's results for the adjusted trial alone. Laws that differ only in the external bias share them."""
    fits: dict[Scenario, BatchFit] = {}
    results = []
    for law in block.laws:
        if (unbiased := law.scenario.replace(ec_bias=0)) not in fits:
            outcomes, augmentation = law.draw(risk, deepcopy(random)), Augmentation(terms, within_trial=True)
            everyone = KINDS[unbiased.outcome].endpoint(sizes_of(unbiased), *outcomes, unbiased.horizon, augmentation)
            endpoint = everyone.of_trial()
            resamples = [Sample(endpoint.sizes, drawn[:, : endpoint.sizes.trial]) for drawn in counts]
            fits[unbiased] = _fits(endpoint, Sample.of(endpoint.sizes), resamples, (ADJUSTED_TRIAL,))[ADJUSTED_TRIAL]
        results.append(
            {
                (method, ADJUSTED_TRIAL): _analysed(block, unbiased, method, ADJUSTED_TRIAL, fits[unbiased], None)
                for method in block.methods
            }
        )
    return results


def _resample_counts(block: Block, random: np.random.Generator) -> Iterator[Floats]:
    """One resample of each trial. Any more come from a stream of their own, so that all rules see the same trials."""
    scenario, sizes = block.laws[0].scenario, sizes_of(block.laws[0].scenario)
    uses_line = any(
        planned_comparison(method, name, scenario).uses_line for method, name in product(block.methods, block.names)
    )
    more = random.spawn(ceil(_FEWEST_RESAMPLES / block.trials) - 1) if uses_line else []
    return (draw_counts(stream.random((block.trials, sizes.total)), sizes) for stream in (random, *more))


def _fits_by_method(
    block: Block,
    methods: list[Method],
    design: Design,
    outcomes: tuple[Floats, Floats | None],
    sample: Sample,
    resamples: list[Sample],
) -> Iterator[tuple[Method, dict[str, BatchFit]]]:
    """Each method with its fit for every estimand. Methods with the same outcome model share their fits."""
    scenario, sizes = block.laws[0].scenario, sample.sizes
    fits: dict[Augmentation | None, dict[str, BatchFit]] = {}
    for method in methods:
        within_trial = method.borrows_nothing and sizes.concurrent > 0
        augmentation = Augmentation(design, within_trial) if method.estimator == "augmented" else None
        if augmentation not in fits:
            endpoint = KINDS[scenario.outcome].endpoint(sizes, *outcomes, scenario.horizon, augmentation)
            fits[augmentation] = _fits(endpoint, sample, resamples, block.names)
        yield method, fits[augmentation]


def _fits(endpoint: Endpoint, sample: Sample, resamples: list[Sample], names: tuple[str, ...]) -> dict[str, BatchFit]:
    sample = endpoint.adjusted(sample)
    if sandwiches := endpoint.sandwiches(sample, names):
        return {
            name: BatchFit(sample, endpoint, sandwich.means, sandwich, None) for name, sandwich in sandwiches.items()
        }
    observed, *resampled = (endpoint.summaries(patients, names) for patients in (sample, *resamples))
    return {
        name: BatchFit(sample, endpoint, observed[name], None, None, [resample[name] for resample in resampled])
        for name in names
    }


def _analysed(
    block: Block, scenario: Scenario, method: Method, name: str, fit: BatchFit, balance: Balance | None
) -> Replicates:
    measure, rule = judged_measure(method, scenario), planned_comparison(method, name, scenario)
    groups = fit.sample.weighted(name)
    borrowed = fit.as_borrowed(measure, rule)
    between_controls, grade = np.full((len(Estimates._fields), block.trials), np.nan), np.zeros(block.trials)
    least_p = np.zeros(block.trials)
    if balance:
        terms = len(block.population.indicators)
        grade += worst_grades(fit, borrowed, measure, balance, terms, rule.chooses_share)
        if name in ESTIMANDS and scenario.n_control and rule.borrowing != "adaptive":
            between = fit.estimates(replace(measure, margin=None), Comparison(name, of_controls=True, bound=rule.bound))
            between_controls = np.where(
                (borrowed.omega(groups) > 0) | fit.endpoint.regresses_on_external, between, np.nan
            )
            least_p += sparse_p(fit.endpoint, fit.sample, name, measure)
    control_ess = np.broadcast_to(borrowed.arm_sizes(groups)[:, 1], block.trials)
    return Replicates(fit.estimates(measure, rule), Estimates(*between_controls), least_p, control_ess, grade)
