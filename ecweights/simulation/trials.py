"""A block of simulated trials, analysed by the code that analyses real ones."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ecweights.arrays import Flags, Floats, ratio
from ecweights.effects.bootstrap import draw_counts
from ecweights.effects.cautions import FEWEST_EFFECTIVE, FEWEST_EVENTS
from ecweights.effects.fit import timeline_of
from ecweights.effects.intervals import sandwich_interval
from ecweights.effects.means import group_means
from ecweights.effects.measures import Comparison, Measure
from ecweights.effects.sample import Sample
from ecweights.effects.survival import RiskTable
from ecweights.plan import Borrowing, Estimator
from ecweights.simulation.populations import Population
from ecweights.simulation.scenario import HORIZON, Scenario, measure_of, sizes_of
from ecweights.simulation.truth import OutcomeLaw
from ecweights.weighting.balance import SMD_LIMIT, pooled_sd, shares
from ecweights.weighting.estimands import ESTIMANDS
from ecweights.weighting.logistic import Design
from ecweights.weighting.propensity import fit_scores

_TOLERANCE = 1e-3  # Leaves the coefficients within a thousandth of a standard error.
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
    """Its random numbers depend on `seed` and `index` alone, so any worker may run it."""

    law: OutcomeLaw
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
    _, fit, usable = fit_scores(design, sizes, np.ones((1, sizes.total)), tolerance=_TOLERANCE)
    is_tame = usable.all() and np.abs(fit.last_step).max() < 0.1
    return fit.coefficients.mean(axis=0, keepdims=True) if is_tame else None


def run_block(block: Block) -> BlockResult:
    scenario, sizes = block.law.scenario, sizes_of(block.law.scenario)
    random = np.random.default_rng([block.seed, block.index])
    design, risk = block.population.draw(scenario, block.trials, random)
    outcome, events = block.law.draw(risk, random)
    counts = np.ones((1, sizes.total))
    scores, fit, usable = fit_scores(design, sizes, counts, start=block.start, tolerance=_TOLERANCE)
    sample = Sample(sizes, outcome, events, counts, scenario.outcome == "binary", scores, design, None, usable)
    if events is None:
        found = _analyse_means(sample, block, measure_of(scenario))
    else:
        counts = draw_counts(random.random(risk.shape), sizes)
        scores, _, usable = fit_scores(design, sizes, counts, start=fit.coefficients, tolerance=_TOLERANCE)
        resample = replace(sample, counts=counts, scores=scores, usable=usable)
        found = _analyse_survival(sample, resample, block, measure_of(scenario))
    imbalanced = _imbalanced(sample, design, block)
    return {
        (method, name): each._replace(cautioned=np.maximum(each.cautioned, imbalanced.get(name, 0)))
        for (method, name), each in found.items()
    }


def _analyse_means(sample: Sample, block: Block, measure: Measure) -> BlockResult:
    found = {}
    for estimator in dict.fromkeys(method.estimator for method in block.methods):
        analysed = replace(sample, outcome_design=sample.design) if estimator == "augmented" else sample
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
    assert sample.scores is not None
    sd = pooled_sd(design.matrix[:, 1:], sample.sizes.trial, block.population.indicators)
    found = {}
    for name in (name for name in block.names if name in ESTIMANDS):
        weights = ESTIMANDS[name].weights(sample.scores, sample.sizes)
        trial, external = (design.part(each).totals(shares(weights[:, each])) for each in sample.sizes.sources)
        found[name] = np.asarray((np.abs(trial - external)[:, 1:] > SMD_LIMIT * sd + 1e-9).any(axis=1))
    return found
