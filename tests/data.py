"""Data sets and small helpers that the tests share."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit

from ecweights import Plan, analyze, read_table
from ecweights.analysis.pipeline import run_pipeline
from ecweights.examples import PBC_FILES

ESTIMANDS = ["ATI", "ATT", "ATO", "ATEC"]
ALBUMIN = Plan(outcome="albumin", covariates=["age", "sex", "bilirubin"], treatment="arm", treated="D-penicillamine")
SURVIVAL = ALBUMIN.replace(
    outcome="days", event="died", horizon=1826, covariates=["age", "sex", "bilirubin", "albumin", "prothrombin_time"]
)
CONTINUOUS = Plan(outcome="y", treatment="arm", covariates=["x1", "x2"])
BINARY = CONTINUOUS.replace(outcome="responded")
TIMED = CONTINUOUS.replace(outcome="time", event="event", horizon=1, replicates=200)
COMPETING = TIMED.replace(event="status", event_value=1, competing_value=2)
RATES = CONTINUOUS.replace(outcome="count", exposure="years")


def pbc():
    return tuple(read_table(path) for path in PBC_FILES)


def simulated(seed=0, sizes=(80, 60, 200), shift=0.6):
    """A trial and external controls with an outcome of each type."""
    random = np.random.default_rng(seed)
    group = np.repeat([0, 1, 2], sizes)
    count, arm = len(group), (group == 0).astype(int)
    x1, x2 = random.integers(0, 2, count), random.normal(shift * (group == 2))
    death, loss = random.exponential(np.exp(0.6 * arm - 0.5 * x2)), random.exponential(3, count)
    table = pd.DataFrame(
        {
            "arm": arm,
            "x1": x1,
            "x2": x2,
            "y": random.normal(x1 + x2 + arm * (1 + 0.5 * x2)),
            "responded": (random.random(count) < expit(x2 - 0.5 + 1.2 * arm)).astype(int),
            "time": np.minimum(death, loss),
            "event": (death <= loss).astype(int),
        }
    )
    return table[group < 2].copy(), table[group == 2].drop(columns="arm").reset_index(drop=True)


def with_competing_events(seed=0, sizes=(80, 60, 200), prognosis=0.5):
    """Simulated sources whose `status` is 0 if censored, 1 for the event and 2 for a competing one."""
    random, frames = np.random.default_rng(seed + 1000), []
    for table in simulated(seed, sizes):
        own = np.exp(prognosis * table["x2"] - 0.6 * table.get("arm", 0))
        times = random.exponential(size=(len(table), 3)) / np.column_stack(np.broadcast_arrays(0.3, own, 0.7))
        frames.append(table.drop(columns="event").assign(time=times.min(axis=1), status=times.argmin(axis=1)))
    return frames


def with_counts(seed=0, sizes=(80, 60, 200)):
    """Simulated sources with an overdispersed `count` over `years`, which are more outside the trial."""
    random, frames = np.random.default_rng(seed + 1000), []
    for table, longest in zip(simulated(seed, sizes), (1.5, 3), strict=True):
        years = random.uniform(0.5, longest, len(table))
        rate = 2 * np.exp(0.3 * table["x2"] - 0.5 * table.get("arm", 0)) * random.gamma(2, 0.5, len(table))
        frames.append(table.assign(years=years, count=random.poisson(rate * years)))
    return frames


def estimates(trial, external, plan, **changes):
    return analyze(trial, external, plan.replace(**changes)).estimates.set_index(["estimand", "measure"]).sort_index()


def results(trial, external, plan, **changes):
    return run_pipeline(trial, external, plan.replace(**changes))


def by_hand(trial, external, terms=("x1", "x2")):
    """Both sources in one table, with statsmodels' scores and the textbook weights."""
    table = pd.concat([trial.assign(z=1), external.assign(z=0, arm=0)], ignore_index=True)
    table["group"] = np.select([table["z"] == 0, table["arm"] == 1], ["external", "treated"], "concurrent")
    score = sm.Logit(table["z"], sm.add_constant(table[list(terms)].astype(float))).fit(disp=0, tol=1e-12).predict()
    return with_weights(table, score)


def with_weights(table, score):
    tilts = {"ATI": 1, "ATT": score, "ATO": score * (1 - score), "ATEC": 1 - score}
    own = np.where(table["z"], score, 1 - score)
    return table.assign(score=score, **{name: tilt / own for name, tilt in tilts.items()})


def weighted_means(table, estimand, outcome="y"):
    return pd.Series({name: np.average(rows[outcome], weights=rows[estimand]) for name, rows in table.groupby("group")})


def effect_by_hand(table, estimand, outcome="y"):
    means, sizes = weighted_means(table, estimand, outcome), table["group"].value_counts().drop("treated")
    return means["treated"] - (means.drop("treated") * sizes).sum() / sizes.sum()


def awkwardly_named():
    """Names and values that look like HTML, Markdown and formulas, with their plan."""
    trial, external = (
        each.assign(x1=np.where(each["x1"], "![x](y)", "*a*"), id=[f"{mark}{row}" for row in each.index]).rename(
            columns={"x1": "=1+1", "x2": "<b>x</b>", "y": "$y$ :red[y]"}
        )
        for each, mark in zip(simulated(), "@+", strict=True)
    )
    trial["arm"] = np.where(trial["arm"], "<a href='y'>A</a>", "**Placebo**")
    plan = Plan(outcome="$y$ :red[y]", treatment="arm", treated="<a href='y'>A</a>", covariates=["=1+1", "<b>x</b>"])
    return trial, external, plan
