"""`python -m benchmarks.validation [paper] [balance] [survival]`: the checks that are too long for the tests."""

import sys

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, parallel_config

from ecweights import Scenario
from ecweights.core.bootstrap import Bootstrap
from ecweights.core.comparison import Comparison
from ecweights.core.intervals import percentile_limits
from ecweights.core.outcomes.survival.time_to_event import TimeToEvent
from ecweights.core.weights.logistic import Design
from ecweights.core.weights.propensity import logistic_weights
from ecweights.kinds import MEASURES, SURVIVAL
from ecweights.plan import Method
from ecweights.simulation import paper
from ecweights.simulation.populations import PaperPopulation
from ecweights.simulation.run import run_scenarios
from ecweights.simulation.scenario import sizes_of
from ecweights.simulation.truth import OutcomeLaw

THOUSANDS_OF_TRIALS = 2


def check_paper() -> bool:
    study = paper.run_study(methods=list(paper.METHODS))
    original = study[study["method"] == paper.ORIGINAL]
    matches = original[["true_value_matches", "bias_matches"]]
    overlap = original[original["estimand"] == "ATO"].groupby("ec")["coverage"].mean()
    worst_case = study.query("setting == 9 and ec == 8")[["method", "estimand", "bias", "mse"]]
    print(f"Of {len(original)} published values:", matches.sum().to_dict())
    print("ATO coverage by external population:", overlap.round(3).to_dict())
    print(paper.coverage_by_grade(study).round(3).to_string(), "Setting 9 with EC8:", worst_case.round(3), sep="\n")
    return bool(matches.all(axis=None) and overlap.between(0.935, 0.965).all())


def check_exact_balance() -> bool:
    """The paper's most distant external population, at its largest size, with each allocation and heterogeneity."""
    hardest = {
        setting: scenario
        for (setting, ec), scenario in paper.scenarios().items()
        if ec == 8 and scenario.n_external >= 500
    }
    methods = [Method(), Method(propensity="entropy"), Method(estimator="augmented", propensity="entropy")]
    table = run_scenarios(
        [(scenario, 1) for scenario in hardest.values()], 10_000, methods, ["ATI", "ATT"], is_graded=False
    )
    table["setting"] = np.array(list(hardest))[table["scenario"]]
    table["method"] = [f"{method.propensity}, {method.estimator}" for method in table["method"]]
    columns = ["setting", "method", "estimand", "bias", "bias_mcse", "rmse", "coverage", "not_estimable"]
    print(table[columns].round(3).to_string(index=False))
    return bool(table.query("method != 'logistic, weighting'")["coverage"].between(0.92, 0.97).all())


def covers(scenario: Scenario, block: int) -> list[dict[tuple[str, str], bool]]:
    """A thousand trials, each with a full bootstrap of its own."""
    population, sizes, random = PaperPopulation(), sizes_of(scenario), np.random.default_rng(block)
    support = population.support(scenario)
    law = OutcomeLaw.of(scenario, support)
    truths = {
        (name, measure.name): OutcomeLaw(scenario.replace(measure=measure.name), law.intercept).true_effect(
            support, name
        )
        for name in ("ATT", "ATO")
        for measure in SURVIVAL.measures
    }
    designs, risk = population.draw(scenario, 1000, random)
    found = []
    for seed, (matrix, times, events) in enumerate(zip(designs.matrix, *law.draw(risk, random), strict=True)):
        weights = logistic_weights(Design(matrix[None]), sizes)[0]
        bootstrap = Bootstrap(TimeToEvent(sizes, times[None], events[None], 1), 1000, seed, weights)
        with parallel_config(backend="sequential", n_jobs=1):
            bootstrap.prepare(TimeToEvent.measures, [Comparison("ATT"), Comparison("ATO")])
        draws = {(name, measure): bootstrap.draws(MEASURES[measure], Comparison(name)) for name, measure in truths}
        limits = {key: percentile_limits(effects[~np.isnan(effects)], 0.05) for key, effects in draws.items()}
        found.append({key: limits[key][0] <= truth <= limits[key][1] for key, truth in truths.items()})
    return found


def check_survival() -> bool:
    scenario = Scenario(outcome="survival", effect=-0.4, covariate_effect=0.5, ec_mean=0.5, dropout=0.1, ec_dropout=0.4)
    blocks = Parallel(-1)(delayed(covers)(scenario, block) for block in range(1, 1 + THOUSANDS_OF_TRIALS))
    coverage = pd.DataFrame([trial for block in blocks for trial in block]).mean()
    print("Coverage of time-to-event intervals:", coverage, sep="\n")
    return bool(coverage.between(0.93, 0.97).all())


if __name__ == "__main__":
    checks = {"paper": check_paper, "balance": check_exact_balance, "survival": check_survival}
    passed = [checks[name]() for name in sys.argv[1:] or checks]
    sys.exit(0 if all(passed) else "A figure is outside its range.")
