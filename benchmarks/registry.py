"""A whole sandwich analysis of a very large registry, beside one statsmodels fit."""

from functools import partial

from statsmodels.discrete.discrete_model import Logit

from benchmarks.common import patients, peak_megabytes, propensity_design, seconds
from ecweights import analyze
from ecweights.analysis.pipeline import run_pipeline
from ecweights.present.design import balance, overlap


def measure(rows: int) -> tuple[float, float]:
    trial, external, plan = patients(1000, rows, 20)
    work = partial(analyze, trial, external, plan)
    ours, memory = seconds(work), peak_megabytes(work) + external.memory_usage().sum() / 2**20
    in_trial, design = propensity_design(trial, external, plan)
    logit = seconds(lambda: Logit(in_trial, design).fit(disp=0))
    results = run_pipeline(trial, external, plan)
    weighting = results.weighting
    weighting.balance  # noqa: B018  The analysis reports it anyway, so it is not the checks' cost.
    checks = seconds(lambda: results.findings, 1)
    figures = (
        overlap.score_histogram(weighting, "ATT", True),
        balance.distribution(weighting, weighting.covariates[1], "ATT"),
    )
    size = max(len(each.to_json()) for each in figures)
    print(
        f"Sandwich, {rows:,} × 20: {ours:.2f} s and {memory:,.0f} MB with its input; Logit {logit:.2f} s; "
        f"of ours the checks take {checks:.2f} s; "
        f"ratio {ours / logit:.2f} (target: at most 2); histograms {size:,} bytes"
    )
    return ours, memory


def run() -> None:
    small, large = measure(100_000), measure(1_000_000)
    print(
        f"Ten times the rows: {large[0] / small[0]:.1f}× the time, {large[1] / small[1]:.1f}× the memory (target: 12×)"
    )
