"""Simulated times in months with no treatment effect, from a registry that may lose patients or enter them late."""

import numpy as np
import pandas as pd

from tests.data import TIMED

REGISTRY = TIMED.replace(horizon=18, replicates=40)


def registry(seed=0, sizes=(100, 50, 400), lost=False, late=False):
    """The hazard of the event is exp(0.8 x2) / 20, and the sicker are `lost` sooner."""
    random = np.random.default_rng(seed)

    def source(size, is_external):
        x1, x2 = random.integers(0, 2, drawn := 3 * size), random.normal(0.3 * is_external, 1, drawn)
        death, end = random.exponential(20 * np.exp(-0.8 * x2)), random.uniform(24, 48, drawn)
        if lost and is_external:
            end = np.minimum(end, random.exponential(25 * np.exp(-x2)))
        entry = random.uniform(0, 8, drawn) * (random.random(drawn) < 0.8) * (late and is_external)
        columns = {"x1": x1, "x2": x2, "time": np.minimum(death, end), "event": (death <= end) * 1, "entry": entry}
        return pd.DataFrame(columns).query("time > entry")[:size].reset_index(drop=True)

    return source(sum(sizes[:2]), False).assign(arm=np.repeat([1, 0], sizes[:2])), source(sizes[2], True)
