"""A block of simulated trials, analysed by the code that analyses real ones."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ecweights.arrays import Flags, Floats, ratio
from ecweights.effects.bootstrap import draw_counts
from ecweights.effects.cautions import FEWEST_EFFECTIVE, FEWEST_EVENTS
from ecweights.effects.intervals import sandwich_interval
from ecweights.effects.means import group_means
from ecweights.effects.measures import Comparison, Measure
from ecweights.effects.sample import Sample
from ecweights.effects.survival import RiskTable
from ecweights.effects.survival_fit import timeline_of
from ecweights.plan import Borrowing, Estimator
from ecweights.simulation.populations import Population
from ecweights.simulation.scenario import HORIZON, Scenario, measure_of, sizes_of
from ecweights.simulation.truth import OutcomeLaw
from ecweights.weighting.balance import SMD_LIMIT, pooled_sd
from ecweights.weighting.estimands import ESTIMANDS
from ecweights.weighting.logistic import CLOSE_ENOUGH, Design
from ecweights.weighting.propensity import fit_scores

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
    _, fit, usable = fit_scores(design, sizes, np.ones((1, sizes.total)), tolerance=CLOSE_ENOUGH)
    is_tame = usable.all() and np.abs(fit.last_step).max() < 0.3
    return fit.coefficients.mean(axis=0, keepdims=True) if is_tame else None


def run_block(block: Block) -> list[BlockResult]:
    """One result per law. Each has the random numbers that it would have had in a block of its own."""
    scenario, sizes = block.laws[0].scenario, sizes_of(block.laws[0].scenario)
    random = np.random.default_rng([block.seed, block.index])
    design, risk = block.population.draw(scenario, block.trials, random)
    counts = np.ones((1, sizes.total))
    scores, fit, usable = fit_scores(design, sizes, counts, start=block.start, tolerance=CLOSE_ENOUGH)
    patients = resampled = Sample(sizes, risk, None, counts, False, scores, design, None, usable)
    if scenario.outcome == "survival":
        counts = draw_counts(random.random(risk.shape), sizes)
        scores, _, usable = fit_scores(design, sizes, counts, start=fit.coefficients, tolerance=CLOSE_ENOUGH)
        resampled = replace(patients, counts=counts, scores=scores, usable=usable)
    imbalanced = _imbalanced(patients, design, block)

    results = []
    for law in block.laws:
        outcome, events = law.draw(risk, deepcopy(random))
        sample = patients.with_outcome(outcome=outcome, events=events, is_binary=scenario.outcome == "binary")
        if events is None:
            found = _analyse_means(sample, block, measure_of(law.scenario))
        else:
            resample = resampled.with_outcome(outcome=outcome, events=events)
            found = _analyse_survival(sample, resample, block, measure_of(law.scenario))
        for (_, name), each in found.items():
            np.maximum(each.cautioned, imbalanced.get(name, 0), out=each.cautioned)
        results.append(found)
    return results


def _analyse_means(sample: Sample, block: Block, measure: Measure) -> BlockResult:
    found = {}
    for estimator in dict.fromkeys(method.estimator for method in block.methods):
        analysed = sample.with_outcome(outcome_design=sample.design) if estimator == "augmented" else sample
        for name in block.names:
            means = group_means(analysed, name, sandwich=True)
            for method in (method for method in block.methods if method.estimator == estimator):
                comparison = Comparison(name, method.borrowing)
                interval = sandwich_interval(means, measure, comparison)
                effect, high = (
                    np.log(each) if measure.is_ratio else each for each in (interval.estimate, interval.ci_high)
                )
                support = _support(sample, comparison, means.patients, means.ess)
                found[method, name] = Replicates(effect, high - effect, np.full_like(effect, np.nan), *support)
    return found


def _analyse_survival(sample: Sample, resample: Sample, block: Block, measure: Measure) -> BlockResult:
    found = {}
    timeline = timeline_of(sample, HORIZON)
    for name in block.names:
        tables = [RiskTable.of(each, name, timeline) for each in (sample, resample)]
        for method in block.methods:
            comparison = Comparison(name, method.borrowing)
            effect, again = (table.contrasts(comparison, measure.is_ratio)[measure.name] for table in tables)
            effect = np.where(np.isfinite(effect), effect, np.nan)
            support = _support(sample, comparison, tables[0].patients, tables[0].ess)
            found[method, name] = Replicates(effect, np.full_like(effect, np.nan), again - effect, *support)
    return found


def _support(sample: Sample, comparison: Comparison, patients: Floats, ess: Floats) -> tuple[Floats, Floats]:
    """The control arm's effective size, and whether few patients or few events would draw a caution."""
    arms = comparison.arms(patients, ess)
    cautioned = ((arms > 0).any(axis=1) & (ess < FEWEST_EFFECTIVE)).any(axis=1)
    if sample.is_binary or sample.events is not None:
        happened = sample.outcome if sample.events is None else sample.events
        members = (arms > 0) if patients[0, 1] else np.array([[True, False, False], [False, True, True]])
        for flags in (happened, 1 - happened)[: 1 + sample.is_binary]:
            cautioned |= (np.vecdot(members, sample.sizes.sums(flags)[:, None]) < FEWEST_EVENTS).any(axis=1)
    return ratio(np.ones(1), ratio(arms[:, 1] ** 2, ess).sum(axis=1)), cautioned.astype(float)


def _imbalanced(sample: Sample, design: Design, block: Block) -> dict[str, Flags]:
    """Overlap weights balance every term exactly, so they need no check."""
    sd = pooled_sd(design.matrix[:, 1:], sample.sizes.trial, block.population.indicators)
    found = {}
    for name in (name for name in block.names if name in ESTIMANDS and ESTIMANDS[name].is_observed):
        weights = sample.weights(name).mass
        totals = (design.part(each).totals(weights[:, each]) for each in sample.sizes.sources)
        trial, external = (ratio(each[:, 1:], each[:, :1]) for each in totals)
        found[name] = np.asarray((np.abs(trial - external) > SMD_LIMIT * sd + 1e-9).any(axis=1))
    return found
