"""`python -m benchmarks.validation [paper] [survival]`: the checks that are too long for the tests."""

import sys

import numpy as np
import pandas as pd

from ecweights import Plan, Scenario, analyze
from ecweights.simulation import paper
from ecweights.simulation.populations import PaperPopulation
from ecweights.simulation.truth import OutcomeLaw

TRIALS = 1000


def check_paper() -> bool:
    study = paper.run_study(methods=list(paper.METHODS))
    original = study[study["method"] == paper.ORIGINAL]
    matches = original[["true_value_matches", "bias_matches"]]
    overlap = original[original["estimand"] == "ATO"].groupby("ec")["coverage"].mean()
    worst_case = study.query("setting == 9 and ec == 8")[["method", "estimand", "bias", "mse"]]
    print(f"Of {len(original)} published values:", matches.sum().to_dict())
    print("ATO coverage by external population:", overlap.round(3).to_dict())
    print(paper.coverage_by_caution(study).round(3).to_string(), "Setting 9 with EC8:", worst_case.round(3), sep="\n")
    return bool(matches.all(axis=None) and overlap.between(0.935, 0.965).all())


def check_survival() -> bool:
    """Each trial goes through `analyze`, with a full bootstrap of its own."""
    scenario = Scenario(outcome="survival", effect=-0.4, covariate_effect=0.5, ec_mean=0.5, dropout=0.1, ec_dropout=0.4)
    population, random = PaperPopulation(), np.random.default_rng(1)
    support = population.support(scenario)
    law = OutcomeLaw.of(scenario, support)
    design, risk = population.draw(scenario, TRIALS, random)
    plan = Plan(outcome="time", event="event", horizon=1, treatment="arm", covariates=["x1", "x2"], replicates=400)
    found = []
    for seed, ((_, x1, x2), time, event) in enumerate(zip(design.matrix, *law.draw(risk, random), strict=True)):
        table = pd.DataFrame({"x1": x1, "x2": x2, "time": time, "event": event, "arm": np.arange(500) < 100})
        found.append(analyze(table[:200], table[200:], plan.replace(seed=seed)).estimates)
    coverage = {}
    for (estimand, measure), rows in (
        pd.concat(found).query("estimand in ('ATT', 'ATO')").groupby(["estimand", "measure"])
    ):
        truth = OutcomeLaw(scenario.replace(measure=measure), law.intercept).true_effect(support, estimand)
        truth = np.exp(truth) if measure == "hazard_ratio" else truth
        coverage[estimand, measure] = ((rows["ci_low"] <= truth) & (truth <= rows["ci_high"])).mean()
    print("Coverage of time-to-event intervals:", pd.Series(coverage), sep="\n")
    return bool(pd.Series(coverage).between(0.93, 0.97).all())


if __name__ == "__main__":
    checks = {"paper": check_paper, "survival": check_survival}
    passed = [checks[name]() for name in sys.argv[1:] or checks]
    sys.exit(0 if all(passed) else "A figure is outside its range.")
