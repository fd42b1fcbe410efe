"""Operating characteristics: many simulated trials, summarised with their Monte Carlo errors."""

from collections.abc import Sequence
from itertools import islice, product

import numpy as np
import pandas as pd

from ecweights import limits
from ecweights.arrays import Floats
from ecweights.effects.bootstrap import CHUNK_CELLS
from ecweights.effects.intervals import percentile_limits
from ecweights.errors import InputError
from ecweights.parallel import Progress, no_progress, run_tasks
from ecweights.plan import Borrowing, Estimator, Plan
from ecweights.simulation.populations import PaperPopulation, Population
from ecweights.simulation.scenario import Scenario, measure_of, sizes_of
from ecweights.simulation.trials import Block, Method, Replicates, run_block, typical_coefficients
from ecweights.simulation.truth import OutcomeLaw
from ecweights.weighting.estimands import ESTIMANDS, NAIVE_POOLING, TRIAL_ONLY

ALL_ROWS = (*ESTIMANDS, TRIAL_ONLY, NAIVE_POOLING)
_ERROR_RESAMPLES = 50


def simulate(
    scenario: Scenario,
    replicates: int = 1000,
    seed: int = 1,
    *,
    borrowing: Borrowing = "size",
    estimator: Estimator = "weighting",
) -> pd.DataFrame:
    """A row per estimand: true value, bias, MSE, coverage and rejection rate, each with its Monte Carlo error."""
    if not isinstance(scenario, Scenario):
        raise InputError("The scenario is not a Scenario.", "Build one with ecweights.Scenario(...).")
    checked = Plan(borrowing=borrowing, estimator=estimator, seed=seed)
    table = run_scenarios([(scenario, checked.seed)], replicates, [Method(checked.borrowing, checked.estimator)])
    return table.drop(columns=["scenario", "borrowing", "estimator"])


def run_scenarios(
    seeded: Sequence[tuple[Scenario, int]],
    replicates: int,
    methods: Sequence[Method],
    names: Sequence[str] = ALL_ROWS,
    population: Population | None = None,
    progress: Progress = no_progress,
) -> pd.DataFrame:
    """A row per scenario, method and estimand. Only one scenario's replicates are in memory at a time."""
    population = population or PaperPopulation()
    _check_run([scenario for scenario, _ in seeded], replicates, methods, population)
    planned = []
    for scenario, seed in seeded:
        support = population.support(scenario)
        law = OutcomeLaw.of(scenario, support)
        rows = tuple(name for name in names if name != TRIAL_ONLY or scenario.n_control)
        step = max(3 * CHUNK_CELLS // (sizes_of(scenario).total * (len(population.indicators) + 1)), 1)
        typical = typical_coefficients(scenario, population)
        blocks = [
            Block(law, population, tuple(methods), rows, typical, seed, index, min(step, replicates - start))
            for index, start in enumerate(range(0, replicates, step))
        ]
        planned.append((blocks, {name: law.true_effect(support, name) for name in rows}))

    results = run_tasks(run_block, [block for blocks, _ in planned for block in blocks], progress)
    table = []
    for number, (blocks, truths) in enumerate(planned):
        own, measure = list(islice(results, len(blocks))), measure_of(blocks[0].law.scenario)
        for method, name in product(methods, truths):
            joined = Replicates(*map(np.concatenate, zip(*(block[method, name] for block in own), strict=True)))
            row = {"scenario": number, **method._asdict(), "estimand": name, "measure": measure.name}
            true_value = float(measure.natural(np.array(truths[name])))
            table.append({**row, "true_value": true_value, **_summarise(joined, truths[name])})
    next(results, None)  # Lets the run finish: its workers close and its progress reaches 1.
    return pd.DataFrame(table)


def _check_run(scenarios: list[Scenario], replicates: int, methods: Sequence[Method], population: Population) -> None:
    if not isinstance(replicates, int | np.integer) or not 2 <= replicates <= limits.SIMULATED_REPLICATES:
        raise InputError(f"Replicates must be a whole number from 2 to {limits.SIMULATED_REPLICATES:,}.", "Change it.")
    if (total := replicates * sum(sizes_of(each).total for each in scenarios)) > limits.SIMULATED_TOTAL:
        raise InputError(
            f"This run would simulate {total:,} patients; the limit is {limits.SIMULATED_TOTAL:,}.",
            "Use fewer replicates or smaller groups.",
        )
    if any(method.estimator == "augmented" for method in methods):
        if any(each.outcome == "survival" for each in scenarios):
            raise InputError("The augmented estimator is not available for a time to event.", "Use weighting.")
        smallest = min(min(each.n_treated, each.n_control + each.n_external) for each in scenarios)
        if smallest < (needed := len(population.indicators) + 3):
            raise InputError(f"The augmented estimator needs {needed} patients in each arm.", "Use larger groups.")


def _summarise(replicates: Replicates, truth: float) -> dict[str, float]:
    """A trial with no estimate is left out of bias and MSE; one with no interval neither covers nor rejects."""
    errors = replicates.effect[np.isfinite(replicates.effect)] - truth
    outcomes = _interval_outcomes(replicates, truth)
    cautioned = replicates.cautioned > 0
    summary = {}
    for name, values in {
        "bias": errors,
        "mse": errors**2,
        **outcomes,
        "caution_rate": replicates.cautioned,
        "coverage_with_caution": outcomes["coverage"][cautioned],
        "coverage_without_caution": outcomes["coverage"][~cautioned],
        "control_ess": replicates.control_ess[np.isfinite(replicates.control_ess)],
    }.items():
        summary[name] = float(values.mean()) if len(values) else np.nan
        summary[f"{name}_mcse"] = float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan
    if not np.isnan(replicates.resampling_error).all():
        summary |= _pooled_bootstrap_errors(replicates, truth)
    rmse = float(np.sqrt(summary["mse"]))
    rmse_mcse = summary["mse_mcse"] / (2 * rmse) if rmse else 0.0
    return summary | {"rmse": rmse, "rmse_mcse": rmse_mcse, "not_estimable": 1 - len(errors) / len(replicates.effect)}


def _interval_outcomes(replicates: Replicates, truth: float) -> dict[str, Floats]:
    """Resampling errors are pooled over the trials: the warp-speed bootstrap (Giacomini, Politis and White 2013)."""
    pooled = replicates.resampling_error[~np.isnan(replicates.resampling_error)]
    below, above = percentile_limits(pooled) if len(pooled) else (-replicates.margin, replicates.margin)
    low, high = replicates.effect + below, replicates.effect + above
    rejects = (low > 0) | (high < 0)
    return {
        "coverage": ((low <= truth) & (truth <= high)).astype(float),
        "rejection_rate": rejects.astype(float),
        # A significant result with the wrong sign is no success.
        "power": (rejects & (replicates.effect * truth >= 0)).astype(float),
    }


def _pooled_bootstrap_errors(replicates: Replicates, truth: float) -> dict[str, float]:
    """Pooled limits are themselves uncertain, so the binomial error would be too small."""
    trials = len(replicates.effect)
    rates = pd.DataFrame(
        {
            name: values.mean()
            for name, values in _interval_outcomes(Replicates(*(each[drawn] for each in replicates)), truth).items()
        }
        for drawn in np.random.default_rng(0).integers(0, trials, (_ERROR_RESAMPLES, trials))
    )
    return {f"{name}_mcse": float(error) for name, error in rates.std().items()}
