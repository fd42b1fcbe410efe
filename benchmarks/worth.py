"""`python -m benchmarks.worth [IST.csv] [ridges]`: what borrowing is worth where the true effect is known to be none.

With a path, the patients are those of the International Stroke Trial (Sandercock, Niewada and Członkowska 2011,
doi:10.7488/ds/104, ODC-By), which are not part of this project. The file needs these columns:

    country, age, male, delay (hours to randomisation), sbp (systolic pressure), alert (0 or 1), subtype,
    deficits (their number), treated (1 for aspirin), dead_or_dependent (at six months), days and died (follow-up)

`ridges` compares ridges of the calibrated weights, on simulated patients.
"""

import sys
from collections.abc import Iterator
from itertools import product
from unittest.mock import patch

import numpy as np
import pandas as pd

from ecweights import Plan
from ecweights.analysis.estimates.outcome import fit_adjusted_trial, fit_outcome
from ecweights.analysis.estimates.rule import planned
from ecweights.analysis.estimates.stages import fit_weights
from ecweights.cohort.build import build_cohort
from ecweights.core.comparison import ADJUSTED_TRIAL, TRIAL_ONLY, Comparison
from ecweights.core.fit import OutcomeFit
from ecweights.core.outcomes import calibrated

COVARIATES = ["age", "male", "delay", "sbp", "alert", "subtype", "deficits"]
RISK = Plan(outcome="dead_or_dependent", treatment="arm", covariates=COVARIATES, external_site="country")
TIME = RISK.replace(outcome="days", event="died", horizon=150, replicates=200)
TREATED, CONTROLS, SITES, PER_SITE = 100, 50, 4, 150
# Each study's plan, whether its external controls come from abroad, and its number of trials.
STUDIES = {
    "Risk, controls from abroad": (RISK, True, 300),
    "Risk, controls from home": (RISK, False, 300),
    "Time to death, controls from abroad": (TIME, True, 150),
}
LARGEST_COUNTRIES = 11

RIDGES, ARM_SIZES, TERMS = (0.5, 2, 5, 10, 20), (25, 60), (3, 10)
# Each simulated outcome's settings, and its number of trials.
OUTCOMES = {
    "Rate ratio": ({"outcome": "count", "exposure": "years", "missing_codes": {"count": []}}, 400),
    "Survival difference": ({"outcome": "time", "event": "event", "horizon": 0.7, "replicates": 200}, 150),
}

Limits = list[float]  # An estimate and its interval, with no effect at 0.


def limits(fit: OutcomeFit, comparison: Comparison) -> Limits:
    measure = fit.endpoint.measures[0]
    row = fit.interval(measure, comparison).row()
    return measure.theta([row["estimate"], row["ci_low"], row["ci_high"]]).tolist()


def performance(trials: list[dict[str, Limits]]) -> pd.DataFrame:
    """Each analysis's coverage, with its mean width and root mean squared error relative to the plain trial alone."""
    rows = {}
    for name in trials[0]:
        estimate, low, high = np.transpose([trial[name] for trial in trials])
        rows[name] = np.mean((low <= 0) & (high >= 0)), np.mean(high - low), np.sqrt(np.mean(estimate**2))
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["coverage", "width", "error"])
    return table / table.loc[TRIAL_ONLY].mask(table.columns == "coverage", 1.0)


def untreated_by_country(path: str) -> list[pd.DataFrame]:
    """The patients who were allocated no aspirin, with the largest country first."""
    patients = pd.read_csv(path).query("treated == 0 and subtype != 'OTH'")
    patients = patients[["country", *COVARIATES, *RISK.outcome_columns, *TIME.outcome_columns]].dropna()
    return sorted((rows for _, rows in patients.groupby("country")), key=len, reverse=True)[:LARGEST_COUNTRIES]


def draw_study(countries: list[pd.DataFrame], is_abroad: bool, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One country's patients, split at random into two arms, and external controls from four sites."""
    random, in_trial = np.random.default_rng(seed), TREATED + CONTROLS
    if is_abroad:
        home, *others = (countries[index] for index in random.permutation(len(countries))[: SITES + 1])
        trial = home.sample(in_trial, random_state=random)
        external = pd.concat(rows.sample(min(len(rows), PER_SITE), random_state=random) for rows in others)
    else:
        needed = in_trial + SITES * PER_SITE
        large = [rows for rows in countries if len(rows) >= needed]
        drawn = large[random.integers(len(large))].sample(needed, random_state=random)
        trial, external = drawn[:in_trial], drawn[in_trial:].assign(country=np.repeat(list("ABCD"), PER_SITE))
    return trial.drop(columns="country").assign(arm=np.repeat([1, 0], [TREATED, CONTROLS])), external


def analyses(trial: pd.DataFrame, external: pd.DataFrame, plan: Plan) -> Iterator[tuple[str, Limits]]:
    """The ATT under each rule, and then for the treated arm as a single-arm trial."""

    def under(rule: str, fit: OutcomeFit) -> Limits:
        return limits(fit, planned("ATT", plan.replace(borrowing=rule), fit))

    cohort = build_cohort(trial, external, plan)
    weighting = fit_weights(cohort, plan)
    fits = fit_outcome(cohort, weighting, plan) | fit_adjusted_trial(cohort, weighting, plan)
    for name in TRIAL_ONLY, ADJUSTED_TRIAL:
        yield name, limits(fits[name], Comparison(name))
    for rule in "size", "adaptive", "hierarchical":
        yield rule, under(rule, fits["ATT"])
    augmented = fit_outcome(cohort, weighting, plan.replace(estimator="augmented"))["ATT"]
    for rule in "adaptive", "hierarchical":
        yield f"{rule}, augmented", under(rule, augmented)
    single_arm = plan.replace(treatment=None)
    cohort = build_cohort(trial[:TREATED].drop(columns="arm"), external, single_arm)
    fit = fit_outcome(cohort, fit_weights(cohort, single_arm), single_arm)["ATT"]
    for rule in "size", "hierarchical":
        yield f"single arm, {rule}", under(rule, fit)


def compare_rules(path: str) -> None:
    countries = untreated_by_country(path)
    for title, (plan, is_abroad, count) in STUDIES.items():
        trials = [dict(analyses(*draw_study(countries, is_abroad, seed), plan)) for seed in range(count)]
        print(f"\n{title} ({count} trials)\n{performance(trials).round(3)}", flush=True)


def simulated_study(arm_size: int, terms: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Two arms and as many external controls as one. Only the first three terms bear on the outcome."""
    random, count = np.random.default_rng(seed), 3 * arm_size
    table = pd.DataFrame(random.normal(size=(count, terms))).add_prefix("x")
    risk = np.exp(0.45 * (table["x0"] + table["x1"] + table["x2"]))
    years, death, loss = random.uniform(0.5, 1.5, count), random.exponential(1 / risk), random.exponential(3, count)
    events = random.poisson(2 * risk * years * random.gamma(2, 0.5, count))
    table = table.assign(years=years, count=events)
    table = table.assign(time=np.minimum(death, loss), event=(death <= loss).astype(int))
    return table[arm_size:].assign(arm=np.repeat([1, 0], arm_size)), table[:arm_size]


def under_each_ridge(trial: pd.DataFrame, external: pd.DataFrame, plan: Plan) -> Iterator[tuple[str, Limits]]:
    cohort = build_cohort(trial, external, plan)
    weighting = fit_weights(cohort, plan)
    yield TRIAL_ONLY, limits(fit_outcome(cohort, weighting, plan)[TRIAL_ONLY], Comparison(TRIAL_ONLY))
    for ridge in RIDGES:
        with patch.object(calibrated, "RIDGE", ridge):
            found = limits(fit_adjusted_trial(cohort, weighting, plan)[ADJUSTED_TRIAL], Comparison(ADJUSTED_TRIAL))
        yield f"ridge {ridge}", found


def compare_ridges() -> None:
    for (title, (settings, count)), arm_size, terms in product(OUTCOMES.items(), ARM_SIZES, TERMS):
        plan = Plan(treatment="arm", covariates=[f"x{term}" for term in range(terms)], **settings)
        trials = [dict(under_each_ridge(*simulated_study(arm_size, terms, seed), plan)) for seed in range(count)]
        heading = f"{title}, arms of {arm_size}, {terms} terms ({count} simulated trials)"
        print(f"\n{heading}\n{performance(trials).round(3)}", flush=True)


if __name__ == "__main__":
    for argument in sys.argv[1:] or ["ridges"]:
        if argument == "ridges":
            compare_ridges()
        else:
            compare_rules(argument)
