"""`python -m benchmarks.borrowing [KIND ...] [speed]`: each rule's coverage and width against bias, and its cost."""

import sys
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, parallel_config
from scipy.optimize import brentq
from scipy.special import expit

from benchmarks.common import patients
from ecweights import Plan, Scenario
from ecweights.analysis.pipeline import run_pipeline
from ecweights.core.bootstrap import Bootstrap
from ecweights.core.comparison import Comparison
from ecweights.core.fit import OutcomeFit, fit_each
from ecweights.core.sample import Sample
from ecweights.core.weights.logistic import Design
from ecweights.core.weights.propensity import logistic_weights
from ecweights.kinds import KINDS
from ecweights.present.borrowing.worth import borrowing_sections
from ecweights.present.view import EffectView
from ecweights.simulation.populations import PaperPopulation
from ecweights.simulation.scenario import measure_of, sizes_of
from ecweights.simulation.truth import OutcomeLaw

TRIAL = Scenario(n_treated=100, n_control=50, n_external=300, ec_mean=0.5, effect=-0.5, covariate_effect=0.5)
# Each kind's scenario, its bound, the biases as multiples of that bound, and how many blocks of trials.
STUDIES = {
    "continuous": (TRIAL, 0.3, np.arange(-12, 13) / 3, 8),
    "binary": (TRIAL.replace(outcome="binary", control_level=0.4), 0.1, np.arange(-6, 7) / 2, 8),
    "survival": (TRIAL.replace(outcome="survival", measure="hazard_ratio"), np.log(1.3), np.array([-1, 0, 1, 2, 4]), 2),
}
BLOCK, REPLICATES = 500, 200
POPULATION = PaperPopulation()


def rules(estimand: str, bound: float) -> dict[str, Comparison]:
    return {
        "none": Comparison(estimand, 0.0),
        "size": Comparison(estimand, "size"),
        "ess": Comparison(estimand, "ess"),
        "adaptive": Comparison(estimand, "adaptive"),
        "bounded": Comparison(estimand, "bounded", bound=bound),
        "size with the bound": Comparison(estimand, "size", bound=bound),
    }


def biased(scenario: Scenario, bias: float) -> OutcomeLaw:
    """A scenario's bias in a yes/no outcome is in log odds, and a bound is in risk."""
    support = POPULATION.support(scenario)
    law = OutcomeLaw.of(scenario, support)
    if scenario.outcome == "binary":
        risk, odds = scenario.control_level + bias, law.predictor(support.risk, False)
        bias = brentq(lambda shift: support.shares("ATT") @ expit(odds + shift) - risk, -5, 5)
    return OutcomeLaw(scenario.replace(ec_bias=bias), law.intercept)


def fits(law: OutcomeLaw, block: int) -> Iterator[dict[str, OutcomeFit]]:
    """Means are fitted as one batch. Each trial of a time to event has a bootstrap of its own, for ATT only."""
    sizes, kind, random = sizes_of(law.scenario), KINDS[law.scenario.outcome].endpoint, np.random.default_rng(block)
    design, risk = POPULATION.draw(law.scenario, BLOCK, random)
    values, events = law.draw(risk, random)
    if kind.is_mean:
        sample = Sample.of(sizes, logistic_weights(design, sizes)[0])
        yield fit_each(["ATI", "ATT", "ATO"], sample, kind(sizes, values), None)
        return
    for trial in range(BLOCK):
        weights = logistic_weights(Design(design.matrix[[trial]]), sizes)[0]
        endpoint = kind(sizes, values[[trial]], events[[trial]], law.scenario.horizon)
        yield fit_each(["ATT"], Sample.of(sizes, weights), endpoint, Bootstrap(endpoint, REPLICATES, trial, weights))


def run_block(scenario: Scenario, bound: float, multiple: float, block: int) -> pd.DataFrame:
    law, measure, rows = biased(scenario, multiple * bound), measure_of(scenario), []
    truths = {name: law.true_effect(POPULATION.support(scenario), name) for name in ("ATI", "ATT", "ATO")}
    with parallel_config(backend="sequential", n_jobs=1):
        for by_name in fits(law, block):
            for name, fit in by_name.items():
                for rule, comparison in rules(name, bound).items():
                    interval = fit.interval(measure, comparison)
                    low, high = measure.theta([interval.ci_low, interval.ci_high])
                    covers = (low <= truths[name]) & (truths[name] <= high)
                    rows.append((name, rule, round(multiple, 2), covers.mean(), np.mean(high - low)))
    return pd.DataFrame(rows, columns=["estimand", "rule", "multiple", "coverage", "width"])


def study(kind: str) -> bool:
    """Widths are against that without borrowing."""
    scenario, bound, multiples, blocks = STUDIES[kind]
    tasks = (delayed(run_block)(scenario, bound, multiple, block) for multiple in multiples for block in range(blocks))
    found = pd.concat(Parallel(-1)(tasks)).groupby(["estimand", "rule", "multiple"], sort=False).mean()
    coverage, width = (found[statistic].unstack(sort=False) for statistic in ("coverage", "width"))
    within = coverage.loc[:, np.abs(coverage.columns) <= 1].min(axis=1)
    print(f"\n{kind}: {blocks * BLOCK:,} trials at each bias, in multiples of the bound of {bound:.3g}")
    print("ATT coverage", (100 * coverage.loc["ATT"]).round(1).T.to_string(), sep="\n")
    print("ATT width", (width.loc["ATT"] / width.loc["ATT", "none"]).round(2).T.to_string(), sep="\n")
    worst = pd.DataFrame({"worst within the bound": within, "worst of all": coverage.min(axis=1)})
    print((100 * worst).round(1).unstack(0, sort=False).to_string(), flush=True)
    return bool(within.loc[:, ["bounded", "size with the bound"]].min() > 0.93)


def _cpu_seconds(work, repeats: int) -> float:
    def once() -> float:
        started = time.process_time()
        work()
        return time.process_time() - started

    return min(once() for _ in range(repeats))


def speed() -> bool:
    """On 2,000 patients with 8 covariates, with the checks."""
    trial, external, plan = patients(700, 1300, 8)
    random = np.random.default_rng(1)
    for table in trial, external:
        table["responded"], table["died"] = table["y"] > 2, random.random(len(table)) < 0.7
        table["time"] = random.exponential(np.exp(-table["y"] / 8))

    def analyse(plan: Plan):
        results = run_pipeline(trial, external, plan)
        return EffectView(results, results.measures[0]), results.estimates

    timed, ratios = plan.replace(outcome="time", event="died", horizon=1), []
    for base_plan, bound, repeats in (plan, 0.3, 20), (plan.replace(outcome="responded"), 0.05, 20), (timed, 1.3, 2):
        plans = (
            base_plan,
            base_plan.replace(borrowing="adaptive"),
            base_plan.replace(borrowing="bounded", bias_bound=bound),
        )
        plain, *others = (_cpu_seconds(partial(analyse, variant), repeats) for variant in plans)
        ratios += [cost / plain for cost in others]
        print(
            f"{base_plan.outcome}: {plain:.3f} s; adaptive × {ratios[-2]:.2f}, bounded × {ratios[-1]:.2f} (target: 1.5)"
        )
    sections = _cpu_seconds(partial(borrowing_sections, analyse(timed)[0], "ATT"), 1)
    print(f"The Borrowing page's sections for a time to event: {sections:.1f} s (target: 3)")
    return max(ratios) <= 1.5 and sections <= 3


if __name__ == "__main__":
    passed = [speed() if name == "speed" else study(name) for name in sys.argv[1:] or [*STUDIES, "speed"]]
    sys.exit(0 if all(passed) else "A figure is outside its range.")
