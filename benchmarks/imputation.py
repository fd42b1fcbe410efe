"""Multiple imputation: its time and memory, and with `python -m benchmarks.imputation` its coverage.

The trials are simulated.
"""

import sys
import time

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.common import patients, peak_megabytes
from ecweights import Plan, analyze
from ecweights.analysis.pipeline import run_pipeline

CHOICES = ("exclude", "indicator", "impute")
EFFECT = 0.5


def with_gaps(size: int, incomplete: int) -> tuple[pd.DataFrame, pd.DataFrame, Plan]:
    """Ten covariates, of which the first `incomplete` each lack a tenth of their values in both sources."""
    *frames, plan = patients(size // 4, 3 * size // 4, 10)
    random, names = np.random.default_rng(2), plan.covariates[:incomplete]
    trial, external = (
        frame.assign(**frame[names].mask(random.random((len(frame), incomplete)) < 0.1)) for frame in frames
    )
    return trial, external, plan.replace(missing="impute")


def processor_seconds(*arguments) -> float:
    def once() -> float:
        started = time.process_time()
        analyze(*arguments)
        return time.process_time() - started

    return min(once(), once())


def run() -> None:
    print("\n20 imputations, 10 covariates")
    for incomplete in (3, 10):
        seconds = processor_seconds(*with_gaps(2_000, incomplete))
        print(f"  2,000 patients, {incomplete} covariates incomplete, sandwich: {seconds:.1f} s (aim: 5 s)")
    *frames, plan = with_gaps(2_000, 3)
    timed = [frame.assign(y=np.exp(-frame["y"] / 3), died=(frame.index % 3 > 0) * 1) for frame in frames]
    imputed, plain = (
        processor_seconds(*timed, plan.replace(event="died", missing=choice)) for choice in CHOICES[:0:-1]
    )
    print(f"  the same with 3, time to event, 1,000 replicates: {imputed:.1f} s; {plain:.1f} s with indicators")
    for size in (2_000, 20_000):
        arguments = with_gaps(size, 3)
        print(f"  memory at {size:,} patients: {peak_megabytes(lambda: analyze(*arguments)):.0f} MB")  # noqa: B023


def trial_with_gaps(random: np.random.Generator, case: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """100 treated patients, 50 concurrent and 300 external controls. Only a continuous outcome has an effect."""
    group = np.repeat([0, 1, 2], [100, 50, 300])
    arm, outside, size = (group == 0) * 1, group == 2, len(group)
    x = random.normal(0.5 * outside)
    site = (random.random(size)[:, None] > np.where(outside[:, None], [0.2, 0.7], [0.4, 0.7])).sum(axis=1)
    risk = x + (site == 1)
    table = pd.DataFrame({"arm": arm, "x": x, "site": np.array(list("abc"))[site]})
    table["y"] = bad = risk + EFFECT * arm + random.normal(size=size)
    if "binary" in case:
        table["y"] = random.random(size) < expit(risk - 0.5)
        bad = 2 * table["y"]
    elif "time" in case:
        death, end = random.exponential(20 * np.exp(-0.8 * risk)), random.uniform(24, 48, size)
        table["y"], table["died"], bad = np.minimum(death, end), death <= end, 2 * (death < 10)
    column = "site" if "category" in case else "y" if "outcome missing" in case else "x"
    cause = {"by chance": 0 * x, "by its own value": 1.5 * x}.get(case, 1.5 * x if column == "y" else bad)
    lacking = random.random(size) < expit(cause - cause[outside].mean() - 1)
    table[column] = table[column].mask(lacking & (outside | (column == "y")))
    return table[~outside], table[outside].drop(columns="arm")


def _att(case: str, plan: Plan) -> dict[str, float]:
    results = run_pipeline(*trial_with_gaps(np.random.default_rng(plan.seed), case), plan)
    return results.effects.rows["ATT", results.measures[0].name]


def coverage(trials: int) -> None:
    plan = Plan(outcome="y", treatment="arm", covariates=["x", "site"], imputations=10)
    cases = ["by chance", "by the outcome", "category", "binary", "outcome missing", "by its own value", "time"]
    print(f"ATT in {trials} trials: coverage of the 95% interval (bias)")
    for case in cases:
        case_plan = plan.replace(event="died", horizon=18, replicates=200) if case == "time" else plan
        truth, cells = 0 if case in ("binary", "time") else EFFECT, []
        for missing in CHOICES:
            rows = pd.DataFrame(_att(case, case_plan.replace(missing=missing, seed=seed)) for seed in range(trials))
            covers = ((rows["ci_low"] <= truth) & (truth <= rows["ci_high"])).mean()
            cells.append(f"{missing} {covers:.1%} ({rows['estimate'].mean() - truth:+.3f})")
        print(f"  {case}: {', '.join(cells)}", flush=True)


if __name__ == "__main__":
    coverage(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
