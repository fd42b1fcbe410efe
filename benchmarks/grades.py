"""`python -m benchmarks.grades [TRIALS]`: what the grades mean in simulated trials where a plain analysis goes wrong.

Each fault has a strength that is drawn afresh for every trial. For the check that should notice it, coverage is
printed by the size of that check's statistic, which is how the line between caution and unreliable was placed.
"""

import sys

import numpy as np
import pandas as pd
from scipy.special import expit

from ecweights import InputError, Plan
from ecweights.analysis.pipeline import Results, run_pipeline
from ecweights.checks.grading import harmful_share
from ecweights.core.comparison import HEADLINE
from ecweights.core.weights.balance import smd

EFFECT = 0.5
PLAN = Plan(outcome="y", treatment="arm", covariates=["x", "s"])
FAULTS = {
    "None": lambda strength: {},
    "A distant registry": lambda strength: {"mean": 0.5 + 2.5 * strength},
    "A wider registry": lambda strength: {"mean": 0, "sd": 1 + 0.6 * strength, "curve": 0.5},
    "Covariates linked otherwise": lambda strength: {"mean": 0, "link": 2.5 * strength, "product": 1.5},
    "Biased external outcomes": lambda strength: {"bias": strength},
    "Values missing with the outcome": lambda strength: {"gaps": 4.5 * strength - 4},
}
BINS = {
    ("A distant registry", "smd"): [0, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, np.inf],
    ("A distant registry", "arm_ess"): [0, 3, 5, 7, 10, 20, np.inf],
    ("A wider registry", "lacking_smd"): [0, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, np.inf],
    ("Covariates linked otherwise", "lacking_smd"): [0, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, np.inf],
    ("None", "gap_p"): [0, 0.005, 0.05, 1],
    ("Biased external outcomes", "gap_p"): [0, 0.001, 0.005, 0.05, 1],
    ("Values missing with the outcome", "missing"): [0, 0.1, 0.2, 0.3, 0.4, 1],
}


def tables(random, mean=0.5, sd=1, link=0, curve=0, product=0, bias=0, gaps=-np.inf):
    """100 treated, 50 concurrent and 300 external patients. The effect is the same in every population."""

    def source(size, mean, sd, link, added):
        x = random.normal(mean, sd, size)
        s = (random.random(size) < expit(link * (x - mean))).astype(int)
        return pd.DataFrame({"x": x, "s": s, "y": random.normal(x + s + curve * x**2 + product * x * s + added)})

    arm = np.repeat([1, 0], [100, 50])
    external = source(300, mean, sd, link, bias)
    is_lost = random.random(300) < expit(external["y"] - external["y"].mean() + gaps)
    return source(150, 0, 1, 0, EFFECT * arm).assign(arm=arm), external.assign(x=external["x"].mask(is_lost))


def statistics(results: Results, name: str) -> dict:
    weighting, share = results.weighting, harmful_share(name, results.omega(name))
    lacking = [smd(term.values, weighting.weights[name], weighting.sizes, False) for term in weighting.lacking_terms]
    row = results.estimates.set_index("estimand").loc[name]
    return {
        "estimand": name,
        "covers": row["ci_low"] <= EFFECT <= row["ci_high"],
        "grade": row["grade"],
        "smd": share * abs(weighting.worst_balance(name)["smd"]),
        "lacking_smd": share * np.abs(lacking).max(initial=0),
        "arm_ess": results.comparison(name).arm_sizes(weighting.sample.weighted(name)).min(),
        "gap_p": results.effects.control_differences[name, "mean_difference"]["p_value"],
        "missing": results.eligible.incomplete.covariate.external / 300,
    }


def study(trials: int) -> pd.DataFrame:
    rows = []
    for fault, settings in FAULTS.items():
        for seed in range(trials):
            random = np.random.default_rng(seed)
            try:
                results = run_pipeline(*tables(random, **settings(random.random())), PLAN)
            except InputError:
                continue
            rows += [{"fault": fault, **statistics(results, name)} for name in HEADLINE]
    return pd.DataFrame(rows)


if __name__ == "__main__":
    found = study(int(sys.argv[1]) if sys.argv[1:] else 1000)
    print(found.groupby(["fault", "grade"], sort=False)["covers"].agg(["size", "mean"]).round(3).to_string())
    for (fault, statistic), edges in BINS.items():
        with_fault = found[found["fault"] == fault]
        by_size = with_fault.groupby(pd.cut(with_fault[statistic], edges, include_lowest=True))["covers"].agg(
            ["size", "mean"]
        )
        print(f"\n{fault}", by_size.round(3).to_string(), sep="\n")
