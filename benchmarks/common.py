"""Simulated data of a given size, and measuring."""

import timeit
import tracemalloc

import numpy as np
import pandas as pd

from ecweights import Plan


def patients(in_trial: int, external: int, covariates: int) -> tuple[pd.DataFrame, pd.DataFrame, Plan]:
    """Half of the covariates are 0/1. The sources differ in all of them."""
    random = np.random.default_rng(1)
    outside = np.arange(in_trial + external) >= in_trial
    table = pd.DataFrame(random.normal(outside / np.sqrt(covariates), size=(covariates, len(outside))).T).add_prefix(
        "x"
    )
    names = list(table)
    table[names[::2]] = (table[names[::2]] > 0).astype(int)
    table["y"] = random.normal(table.sum(axis=1))
    trial = table[~outside].assign(arm=np.arange(in_trial) % 2)
    return trial, table[outside].reset_index(drop=True), Plan(outcome="y", treatment="arm", covariates=names)


def propensity_design(trial: pd.DataFrame, external: pd.DataFrame, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    covariates = pd.concat([trial, external])[plan.covariates].to_numpy(float)
    return np.repeat([1.0, 0.0], [len(trial), len(external)]), np.column_stack([np.ones(len(covariates)), covariates])


def seconds(work, repeats: int = 3) -> float:
    """The best of a few runs, which leaves out imports and other programs' noise."""
    return min(timeit.repeat(work, number=1, repeat=repeats))


def peak_megabytes(work) -> float:
    """What `work` allocates, NumPy's arrays included, beyond what was there before."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20
