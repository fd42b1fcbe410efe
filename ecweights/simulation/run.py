"""Operating characteristics: scenarios divided into blocks of trials, run in parallel and gathered."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import islice, product
from typing import Literal

import numpy as np
import pandas as pd

from ecweights import limits
from ecweights.core.comparison import ADJUSTED_TRIAL, NAIVE_POOLING, TRIAL_ONLY
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.outcomes.augmented import SPARE_PATIENTS
from ecweights.core.weights.methods import METHODS
from ecweights.errors import InputError
from ecweights.kinds import KINDS
from ecweights.parallel import Progress, no_progress, run_tasks
from ecweights.plan import Borrowing, Estimator, Method, Plan
from ecweights.simulation.populations import PaperPopulation, Population
from ecweights.simulation.scenario import Scenario, check_follow_up, sizes_of
from ecweights.simulation.summary import joined, summarise
from ecweights.simulation.trials import Block, BlockResult, judged_measure, run_block, typical_coefficients
from ecweights.simulation.truth import OutcomeLaw

ALL_ROWS = (*ESTIMANDS, TRIAL_ONLY, NAIVE_POOLING)
_BLOCK_CELLS = 900_000  # Of the design matrix. It decides which random numbers a seed gives.


def simulate(
    scenario: Scenario,
    replicates: int = 1000,
    seed: int = 1,
    *,
    borrowing: Borrowing = "size",
    estimator: Estimator = "weighting",
    propensity: Literal["logistic", "entropy"] = "logistic",
    bias_bound: float | None = None,
    prior_agreement: float = 0.5,
    confidence: float = 0.95,
    margin: float | None = None,
) -> pd.DataFrame:
    """A row per estimand: true value, bias, MSE, coverage and rejection rate, each with its Monte Carlo error.

    The keyword arguments are those of a `Plan`, which checks them. The margin is a value of the scenario's measure.
    """
    if not isinstance(scenario, Scenario):
        raise InputError("The scenario is not a Scenario.", "Build one with ecweights.Scenario(...).")
    checked = Plan(
        borrowing=borrowing,
        estimator=estimator,
        propensity=propensity,
        bias_bound=bias_bound,
        prior_agreement=prior_agreement,
        confidence=confidence,
        margin=margin,
        seed=seed,
    )
    table = run_scenarios([(scenario, checked.seed)], replicates, [checked.method()])
    return table.drop(columns=["scenario", "method"])


def run_scenarios(
    seeded: Sequence[tuple[Scenario, int]],
    replicates: int,
    methods: Sequence[Method],
    names: Sequence[str] = ALL_ROWS,
    population: Population | None = None,
    progress: Progress = no_progress,
    is_graded: bool = True,
) -> pd.DataFrame:
    """A row per scenario, method and estimand. Unless `is_graded`, the checks are skipped, and nothing is cautioned.

    Scenarios with one seed that differ only in their outcomes share their patients and propensity fits. Only one such
    family's replicates are in memory at a time.
    """
    population = population or PaperPopulation()
    _check_run([scenario for scenario, _ in seeded], replicates, methods, population)
    families: dict[Hashable, list[int]] = {}
    for number, (scenario, seed) in enumerate(seeded):
        patients = seed, sizes_of(scenario), scenario.ec_mean, scenario.ec_variance, scenario.outcome, scenario.horizon
        families.setdefault(patients, []).append(number)
    planned = [
        _blocks([seeded[number] for number in numbers], replicates, tuple(methods), names, population, is_graded)
        for numbers in families.values()
    ]
    results = run_tasks(run_block, [block for blocks in planned for block in blocks], progress)
    rows = {}
    for numbers, blocks in zip(families.values(), planned, strict=True):
        by_law = zip(*islice(results, len(blocks)), strict=True)
        for number, law, parts in zip(numbers, blocks[0].laws, by_law, strict=True):
            rows[number] = list(_rows(law, blocks[0], parts))
    next(results, None)  # Lets the run finish: its workers close and its progress reaches 1.
    return pd.DataFrame({"scenario": number, **row} for number in sorted(rows) for row in rows[number])


def fewest_to_adjust(population: Population) -> int:
    """The patients that a trial needs for one regression on the intercept, the arm and the terms."""
    return 2 + len(population.indicators) + SPARE_PATIENTS


def _blocks(
    family: Sequence[tuple[Scenario, int]],
    replicates: int,
    methods: tuple[Method, ...],
    names: Sequence[str],
    population: Population,
    is_graded: bool,
) -> list[Block]:
    first, seed = family[0]
    support, typical = population.support(first), typical_coefficients(first, population)
    laws = tuple(OutcomeLaw.of(scenario, support) for scenario, _ in family)
    is_possible = {
        TRIAL_ONLY: first.n_control > 0,
        ADJUSTED_TRIAL: first.n_control > 0 and sizes_of(first).trial >= fewest_to_adjust(population),
    }
    rows = tuple(name for name in names if is_possible.get(name, True))
    step = max(_BLOCK_CELLS // (sizes_of(first).total * (len(population.indicators) + 1)), 1)
    return [
        Block(laws, population, methods, rows, typical, seed, index, min(step, replicates - start), is_graded)
        for index, start in enumerate(range(0, replicates, step))
    ]


def _rows(law: OutcomeLaw, block: Block, parts: Sequence[BlockResult]) -> Iterator[dict[str, object]]:
    support, is_pooled = block.population.support(law.scenario), not KINDS[law.scenario.outcome].endpoint.is_mean
    truths = {name: law.true_effect(support, name) for name in block.names}
    for method, (name, truth) in product(block.methods, truths.items()):
        measure = judged_measure(method, law.scenario)
        rates = summarise(joined([part[method, name] for part in parts]), truth, measure, is_pooled)
        labels = {"method": method, "estimand": name, "measure": measure.name}
        yield {**labels, "true_value": float(measure.natural(np.array(truth))), **rates}


def _check_run(scenarios: list[Scenario], replicates: int, methods: Sequence[Method], population: Population) -> None:
    if not isinstance(replicates, int | np.integer) or not 2 <= replicates <= limits.SIMULATED_REPLICATES:
        raise InputError(f"Replicates must be a whole number from 2 to {limits.SIMULATED_REPLICATES:,}.", "Change it.")
    if (total := replicates * sum(sizes_of(scenario).total for scenario in scenarios)) > limits.SIMULATED_TOTAL:
        raise InputError(
            f"This run would simulate {total:,} patients; the limit is {limits.SIMULATED_TOTAL:,}.",
            "Use fewer replicates or smaller groups.",
        )
    for scenario in scenarios:
        check_follow_up(scenario)
    for method in methods:
        if method.borrowing == "hierarchical":
            cause = "The hierarchical rule learns from the external controls' sites, and the simulator has none."
            raise InputError(cause, "Use the adaptive rule, which is its nearest.", "borrowing")
        if not (weighting := METHODS[method.propensity]).is_refitted:
            raise InputError(f"{weighting.label} is too slow to simulate.", "Use logistic regression or exact balance.")
    if any(method.estimator == "augmented" for method in methods):
        _check_augmented(scenarios, population)


def _check_augmented(scenarios: list[Scenario], population: Population) -> None:
    smallest = min(min(scenario.n_treated, scenario.n_control + scenario.n_external) for scenario in scenarios)
    if smallest < (needed := len(population.indicators) + 3):
        raise InputError(f"The augmented estimator needs {needed} patients in each arm.", "Use larger groups.")
