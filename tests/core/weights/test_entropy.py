"""Entropy balancing against a general optimiser, a linear programme and the jackknife."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog, minimize
from scipy.special import xlogy

from ecweights import analyze
from ecweights.core.group_means import group_means
from ecweights.core.sample import Sample
from ecweights.core.sandwich import mean_influence
from ecweights.core.weights.entropy import fit_tilt
from ecweights.core.weights.logistic import Design
from tests.data import BINARY, CONTINUOUS, TIMED, estimates, results, simulated

EXACT = CONTINUOUS.replace(propensity="entropy")


def with_intercept(values):
    return np.concatenate([np.ones_like(values[:, :1]), values], axis=1)


def findings(analysis, code):
    return analysis.findings[analysis.findings["code"] == code].set_index("estimand")


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # SLSQP, in SciPy 1.15.
def test_the_weights_have_the_most_entropy_of_all_that_balance():
    x, target = with_intercept(np.random.default_rng(1).exponential(size=(1, 2, 25))), np.array([[1, 1.6, 0.7]])
    best = minimize(
        lambda w: xlogy(w, w).sum(),
        np.full(25, 1 / 25),
        jac=lambda w: np.log(w) + 1,
        method="SLSQP",
        bounds=[(1e-9, 1)] * 25,
        constraints={"type": "eq", "fun": lambda w: x[0] @ w - target[0]},
        tol=1e-14,
    )
    assert fit_tilt(Design(x), np.ones((1, 25)), target, None).weights[0] == pytest.approx(best.x, abs=1e-6)


def test_a_target_is_reached_exactly_when_a_linear_programme_reaches_it():
    random = np.random.default_rng(2)
    x, counts = with_intercept(random.standard_t(2, (150, 3, 20))), random.poisson(1, (150, 20)).astype(float)
    target = with_intercept(random.normal(size=(150, 3)))
    tilt = fit_tilt(Design(x), counts, target, None)
    expected = [linprog(0 * c, A_eq=a * c, b_eq=b).success for a, c, b in zip(x, counts, target, strict=True)]
    assert 30 < sum(expected) < 120
    assert list(tilt.is_feasible) == expected
    assert Design(x).totals(tilt.weights * counts) == pytest.approx(target * tilt.is_feasible[:, None], abs=1e-9)


def test_a_level_that_the_target_lacks_gets_no_weight():
    x = with_intercept(np.array([[[0.0, 0, 0, 1, 1]]]))
    tilt = fit_tilt(Design(x), np.ones((1, 5)), np.array([[1.0, 0]]), None)
    assert tilt.weights[0] == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0, 0], abs=1e-9)


@pytest.mark.parametrize("estimand", ["ATI", "ATT", "ATEC"])
def test_influence_is_what_leaving_a_patient_out_does(estimand):
    found = results(*simulated(shift=1), EXACT)
    sample, Y = found.weighting.sample, found.cohort.outcome.values[None]
    counts = 1 - np.eye(sample.sizes.total)
    without = group_means(Sample(sample.sizes, counts, sample.weights.refitted(counts)), estimand, Y).mu
    jackknife = (group_means(sample, estimand, Y).mu - without).T
    errors = mean_influence(sample, estimand, Y)[0] - jackknife
    assert (np.linalg.norm(errors, axis=1) < 0.06 * np.linalg.norm(jackknife, axis=1)).all()


@pytest.mark.parametrize(
    "plan", [BINARY, TIMED, CONTINUOUS.replace(trim=(0.2, 0.8), interval="bootstrap", replicates=200)]
)
def test_every_outcome_and_trimming_give_intervals_and_overlap_weights_stay(plan):
    exact, logistic = (estimates(*simulated(), plan, propensity=each) for each in ("entropy", "logistic"))
    assert list(exact["se"]) == pytest.approx(list(logistic["se"]), rel=0.2)
    assert exact.loc["ATO"].equals(logistic.loc["ATO"])
    assert (exact.loc["ATT", "estimate"] != logistic.loc["ATT", "estimate"]).all()


@pytest.mark.parametrize("plan", [CONTINUOUS, CONTINUOUS.replace(estimator="augmented"), TIMED])
def test_a_population_out_of_reach_is_not_estimable_and_names_the_covariate(plan):
    trial, external = simulated()
    external = external[external["x2"] > 0.3]
    analysis = analyze(trial, external, plan.replace(propensity="entropy", labels={"x2": "Age"}))
    found = findings(analysis, "out_of_reach")
    assert list(found.index) == ["ATT"]
    assert found.loc["ATT", "message"].endswith("the external controls match this population in “Age”.")
    rows = analysis.estimates
    assert list(rows["estimate"].isna()) == list(rows["estimand"] == "ATT")
    assert set(rows.loc[rows["estimand"] == "ATT", "grade"]) == {"unreliable"}
    exact, logistic = (estimates(trial, external, plan, propensity=way, borrowing=0) for way in ("entropy", "logistic"))
    pd.testing.assert_frame_equal(exact.loc["ATT"], logistic.loc["ATT"])


@pytest.mark.parametrize("rule", ["ess", "adaptive"])
def test_a_rule_that_then_borrows_nothing_says_why(rule):
    trial, external = simulated()
    rows = estimates(trial, external[external["x2"] > 0.3], EXACT, borrowing=rule).droplevel("measure")
    assert rows.loc["ATT", "estimate"] == pytest.approx(rows.loc["Trial only", "estimate"])
    assert rows.loc["ATT", "caution"].startswith("Nothing is borrowed: no weights make")


def test_one_imputed_table_out_of_reach_is_enough():
    trial, external = simulated()
    trial["x2"] = trial["x2"].mask(trial.index % 5 == 0)
    external["x2"] = external["x2"].clip(lower=trial["x2"].mean())
    fits = (results(trial, external, EXACT, missing="impute", imputations=3, seed=seed) for seed in range(40))
    found = next(
        each for each in fits if each.weighting.tables[0].is_feasible("ATT") and not each.weighting.is_feasible("ATT")
    )
    row = found.estimates.set_index("estimand").loc["ATT"]
    assert np.isnan(row["estimate"])
    assert "no weights make the external controls match" in row["caution"]


def test_covariates_that_are_out_of_reach_only_together_are_both_named():
    trial, external = (each.assign(x3=np.sin(each.index * 7.0) * 2) for each in simulated(sizes=(80, 60, 600), shift=0))
    external = external[external["x2"] + external["x3"] > 0.6]
    found = findings(analyze(trial, external, EXACT.replace(covariates=["x1", "x2", "x3"])), "out_of_reach")
    assert [name in found.loc["ATT", "message"] for name in ("x1", "x2", "x3", "together")] == [False, True, True, True]


def test_a_level_that_one_source_lacks_puts_its_populations_out_of_reach():
    trial, external = (each.assign(site=np.where(each["x1"], "a", "b")) for each in simulated())
    trial.loc[:4, "site"] = "c"
    analysis = analyze(trial, external, EXACT.replace(covariates=["site", "x2"]))
    assert list(findings(analysis, "out_of_reach").index) == ["ATI", "ATT"]
    assert "“site”" in findings(analysis, "out_of_reach").loc["ATT", "message"]
    assert analysis.balance.query("estimand == 'ATEC'")["smd"].abs().max() < 1e-8


def test_it_is_the_fix_for_imbalance_only_where_it_reaches_the_target():
    trial, external = simulated()
    external = external[external["x2"] > 0.3]
    fixes = findings(analyze(trial, external, TIMED), "imbalance")["fix"]
    assert fixes["ATT"] == {"estimator": "augmented"}
    assert fixes["ATI"] == {"propensity": "entropy"}
    assert findings(analyze(trial, external, TIMED.replace(**fixes["ATI"])), "imbalance").empty
    with_a_primary = findings(analyze(trial, external, TIMED.replace(primary_estimand="ATT")), "imbalance")
    assert with_a_primary["fix"]["ATI"] == {"estimator": "augmented"}
