"""What competing risks cost. `python -m benchmarks.kinds [TRIALS]` measures their coverage, and that of rates."""

import sys
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from benchmarks.bootstrap import seconds_in_r
from benchmarks.common import seconds
from ecweights import Plan, analyze

EFFECT, PROGNOSIS, SHIFT = -0.5, 0.5, 0.5  # On the log hazard or the log rate; the registry's shift in x is in SDs.
COMPETING_HAZARD, LOSS_HAZARD, HORIZON = 0.6, 0.3, 1.0
COMPETING = Plan(
    outcome="months", event="died", event_value=1, competing_value=2, horizon=HORIZON, treatment="arm", covariates=["x"]
)
RATES = Plan(outcome="count", exposure="years", treatment="arm", covariates=["x"], missing_codes={"count": []})


def patients(seed: int, sizes=(100, 50, 300)) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulated sources with both outcomes. The counts are overdispersed, and the registry's follow-up is longer."""
    random, group = np.random.default_rng(seed), np.repeat([0, 1, 2], sizes)
    x, arm = random.normal(SHIFT * (group == 2)), (group == 0).astype(int)
    risk = np.exp(PROGNOSIS * x + EFFECT * arm)
    times = random.exponential(1 / np.column_stack(np.broadcast_arrays(LOSS_HAZARD, risk, COMPETING_HAZARD)))
    years = random.uniform(0.5, np.where(group == 2, 3, 1.5))
    count = random.poisson(2 * risk * years * random.gamma(2, 0.5, len(group)))
    table = pd.DataFrame(
        {"arm": arm, "x": x, "months": times.min(axis=1), "died": times.argmin(axis=1), "years": years, "count": count}
    )
    return table[group < 2], table[group == 2].drop(columns="arm")


def true_effects() -> dict[str, float]:
    """In the trial's population, by quadrature. The hazard ratio is where Cox's expected score is zero."""
    x, shares = np.polynomial.hermite_e.hermegauss(40)
    shares, (t, step) = shares / shares.sum(), np.linspace(0.0005, 11.9995, 12_000, retstep=True)
    hazards = np.exp(PROGNOSIS * x + np.array([[EFFECT], [0]]))[:, :, None]
    free = np.exp(-(hazards + COMPETING_HAZARD) * t)
    densities, followed = shares @ (hazards * free), np.exp(-LOSS_HAZARD * t)
    (events, control_events), (at_risk, controls_at_risk) = densities * followed, (shares @ free) * followed

    def score(ratio: float) -> float:
        return (events - (events + control_events) * ratio * at_risk / (ratio * at_risk + controls_at_risk)).sum()

    difference = (densities[0] - densities[1])[t < HORIZON] * step
    return {
        "incidence_difference": difference.sum(),
        "time_lost_difference": difference @ (HORIZON - t[t < HORIZON]),
        "hazard_ratio": brentq(score, 0.1, 10),
        "rate_ratio": np.exp(EFFECT),
        "rate_difference": 2 * (np.exp(EFFECT) - 1) * np.exp(PROGNOSIS**2 / 2),
    }


def coverage(trials: int) -> pd.Series:
    """Of the ATT's 95% intervals, with each estimator."""
    plans = [
        plan.replace(estimator=estimator, replicates=200)
        for plan in (COMPETING, RATES)
        for estimator in ("weighting", "augmented")
    ]
    found = pd.concat(
        analyze(*patients(seed), plan.replace(seed=seed)).estimates.assign(estimator=plan.estimator)
        for seed in range(trials)
        for plan in plans
    ).query("estimand == 'ATT'")
    truth = found["measure"].map(true_effects())
    found["covers"] = (found["ci_low"] <= truth) & (truth <= found["ci_high"])
    return found.groupby(["measure", "estimator"])["covers"].mean().unstack()


def run() -> None:
    trial, external = (table.drop(columns=["years", "count"]) for table in patients(1, (100, 100, 1000)))
    ours, plain = (
        seconds(partial(analyze, trial, external, plan))
        for plan in (COMPETING, COMPETING.replace(competing_value=None))
    )
    loop = seconds_in_r(trial, external, HORIZON, "competing_loop.R")
    print(
        f"Competing-risks bootstrap, 1,200 × 1: {ours:.2f} s; {ours / plain:.1f} times a plain one (target: 2); "
        f"R's glm.fit and survfit {loop:.0f} s ({loop / ours:.0f}×, target: 50×)"
    )


if __name__ == "__main__":
    print(coverage(int(sys.argv[1]) if sys.argv[1:] else 1000).round(3))
