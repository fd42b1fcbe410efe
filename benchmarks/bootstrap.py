"""A whole bootstrap analysis, beside a loop that does nothing but refit with statsmodels."""

from functools import partial

import numpy as np
from statsmodels.discrete.discrete_model import Logit
from threadpoolctl import threadpool_limits

from benchmarks.common import patients, peak_megabytes, propensity_design, seconds
from ecweights import analyze, read_table
from ecweights.examples import EXAMPLES, PBC_FILES

REPLICATES = 1000


def refit_in_a_loop(in_trial: np.ndarray, design: np.ndarray) -> None:
    random = np.random.default_rng(1)
    for _ in range(REPLICATES):
        drawn = random.integers(0, len(design), len(design))
        Logit(in_trial[drawn], design[drawn]).fit(disp=0)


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
