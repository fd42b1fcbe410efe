"""A whole bootstrap analysis, beside a loop that does nothing but refit with statsmodels, and beside one in R."""

import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.discrete.discrete_model import Logit
from threadpoolctl import threadpool_limits

from benchmarks.common import patients, peak_megabytes, propensity_design, seconds
from benchmarks.follow_up import timed_patients
from ecweights import analyze, read_table
from ecweights.examples import EXAMPLES, PBC_FILES

REPLICATES = 1000


def refit_in_a_loop(in_trial: np.ndarray, design: np.ndarray) -> None:
    random = np.random.default_rng(1)
    for _ in range(REPLICATES):
        drawn = random.integers(0, len(design), len(design))
        Logit(in_trial[drawn], design[drawn]).fit(disp=0)


def seconds_in_r(trial: pd.DataFrame, external: pd.DataFrame, horizon: float, script: str = "survival_loop.R") -> float:
    groups = np.where(trial["arm"], "treated", "concurrent")
    table = pd.concat([trial.assign(group=groups), external.assign(group="external")]).to_csv(index=False)
    command = ["Rscript", Path(__file__).with_name(script), "/dev/stdin", str(horizon), str(REPLICATES)]
    return float(subprocess.run(command, input=table, capture_output=True, text=True, check=True).stdout)


def run() -> None:
    for size in ((200, 1000, 2), (400, 16_000, 8)):
        trial, external, plan = patients(*size)
        plan = plan.replace(interval="bootstrap", replicates=REPLICATES)
        ours = seconds(partial(analyze, trial, external, plan), 5)
        refits = partial(refit_in_a_loop, *propensity_design(trial, external, plan))
        loop = seconds(refits, 1)
        with threadpool_limits(1):  # BLAS's own threads can slow so small a fit, which would flatter us.
            tuned = seconds(refits, 2)
        print(
            f"Bootstrap, {size[0] + size[1]:,} × {size[2]}: {ours:.2f} s; "
            f"Logit loop {loop:.1f} s ({loop / ours:.0f}×), "
            f"or with one BLAS thread {tuned:.1f} s ({tuned / ours:.0f}×) (target: 10×, aim: 30×)"
        )
    peaks = [peak_megabytes(partial(analyze, trial, external, plan.replace(replicates=n))) for n in (1000, 10_000)]
    print("Bootstrap memory at 1,000 and 10,000 replicates: {:.0f} and {:.0f} MB".format(*peaks))
    survival = seconds(partial(analyze, *map(read_table, PBC_FILES), EXAMPLES["Survival"].plan))
    print(f"PBC survival, 1,000 replicates, all estimands and measures: {survival:.2f} s (target: about 1 s)")
    trial, external, plan = timed_patients(1, (200, 1000))
    ours, loop = seconds(partial(analyze, trial, external, plan)), seconds_in_r(trial, external, plan.horizon)
    print(
        f"Survival bootstrap, 1,200 × 2: {ours:.2f} s; R's glm.fit, survfit and coxph {loop:.0f} s ({loop / ours:.0f}×)"
    )
