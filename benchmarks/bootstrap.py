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
        refits, loops = partial(refit_in_a_loop, *propensity_design(trial, external, plan)), []
        for threads in (None, 1):  # The baseline gets whichever suits it.
            with threadpool_limits(threads):
                loops.append(seconds(refits, 1))
        loop = min(loops)
        print(
            f"Bootstrap, {size[0] + size[1]:,} × {size[2]}: {ours:.2f} s; Logit loop {loop:.1f} s; "
            f"{loop / ours:.0f}× faster (target: 10×, aim: 30×)"
        )
    peaks = [peak_megabytes(partial(analyze, trial, external, plan.replace(replicates=n))) for n in (200, 1000, 5000)]
    print("Bootstrap memory at 200, 1,000 and 5,000 replicates: {:.0f}, {:.0f} and {:.0f} MB".format(*peaks))
    survival = seconds(partial(analyze, *map(read_table, PBC_FILES), EXAMPLES["Survival"].plan))
    print(f"PBC survival, 1,000 replicates, all estimands and measures: {survival:.2f} s (target: about 1 s)")
