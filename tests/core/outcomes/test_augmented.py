import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from ecweights import InputError, Scenario, analyze, simulate
from ecweights.analysis.borrowing.rules_compared import Bound, estimates_by_rule
from tests.data import BINARY, CONTINUOUS, ESTIMANDS, by_hand, effect_by_hand, estimates, results, simulated


@pytest.mark.parametrize(("plan", "model"), [(CONTINUOUS, sm.OLS), (BINARY, sm.Logit)], ids=["linear", "logistic"])
def test_it_equals_a_hand_calculation(plan, model):
    frames = simulated()
    table = by_hand(*frames)
    x, y, arm = sm.add_constant(table[["x1", "x2"]]), table[plan.outcome], table["arm"]
    m1, m0 = (model(y[arm == each], x[arm == each]).fit(disp=0).predict(x) for each in (1, 0))
    table["residual"] = y - np.where(arm, m1, m0)
    targets = {"ATI": None, "ATT": table["z"], "ATO": table["score"] * (1 - table["score"]), "ATEC": 1 - table["z"]}
    found = estimates(*frames, plan, estimator="augmented").groupby("estimand")["estimate"]
    for name in ESTIMANDS:
        expected = np.average(m1 - m0, weights=targets[name]) + effect_by_hand(table, name, "residual")
        assert found.get_group(name).filter(like="difference").item() == pytest.approx(expected)


def biases(estimator, external_sd, outcome):
    """One very large trial. With unequal spreads, the true log odds are quadratic and the linear model is wrong."""
    random, count = np.random.default_rng(3), 100_000
    x = np.concatenate([random.normal(0, 1, 2 * count), random.normal(0.7, external_sd, 2 * count)])
    arm = np.arange(4 * count) < count
    table = pd.DataFrame({"x": x, "arm": arm, "y": random.normal(outcome(x) + arm * x)})
    found = estimates(table[: 2 * count], table[2 * count :], CONTINUOUS, covariates=["x"], estimator=estimator)
    return found.droplevel(1)["estimate"][["ATI", "ATT"]].to_numpy() - [0.35, 0]


def linear(x):
    return 2 * x


def curved(x):
    return x**2 + np.sin(2 * x)


@pytest.mark.parametrize(("external_sd", "outcome"), [(1, curved), (1.5, linear)], ids=["scores", "outcome model"])
def test_it_is_nearly_unbiased_when_either_model_is_right(external_sd, outcome):
    assert np.abs(biases("augmented", external_sd, outcome)).max() < 0.03


def test_the_wrong_models_in_that_test_do_cause_bias():
    assert np.abs(biases("weighting", 1.5, linear)).min() > 0.06
    assert np.abs(biases("augmented", 1.5, curved)).min() > 0.3


def test_the_remedies_mend_the_papers_worst_case():
    setting_9_ec8 = Scenario(n_treated=100, n_control=100, n_external=1000, phi=0.5, ec_mean=2, ec_variance=1.5)
    original, augmented, by_ess = (
        simulate(setting_9_ec8, **method).set_index("estimand")
        for method in ({}, {"estimator": "augmented"}, {"borrowing": "ess"})
    )
    assert original.loc["ATI", "bias"] == pytest.approx(-0.67, abs=0.08)
    assert abs(augmented.loc["ATI", "bias"]) < 0.05
    assert by_ess.loc["ATT", "mse"] < original.loc["ATT", "mse"] / 2


@pytest.mark.parametrize("outcome", ["continuous", "binary"])
def test_its_intervals_cover(outcome):
    scenario = Scenario(outcome=outcome, phi=0.5, effect=0.3, ec_mean=0.5)
    assert simulate(scenario, 2000, estimator="augmented")["coverage"][:4].between(0.93, 0.97).all()


def test_too_few_patients_for_the_outcome_model_are_refused():
    with pytest.raises(InputError, match="one arm has only 4 patients"):
        estimates(*simulated(sizes=(4, 40, 100)), CONTINUOUS, estimator="augmented")


UNBORROWED = {"estimator": "augmented", "borrowing": 0}


@pytest.mark.parametrize(("plan", "model"), [(CONTINUOUS, sm.OLS), (BINARY, sm.Logit)], ids=["linear", "logistic"])
def test_without_borrowing_the_att_is_standardisation_within_the_trial(plan, model):
    trial, external = simulated()
    x, y, arm = sm.add_constant(trial[["x1", "x2"]]), trial[plan.outcome], trial["arm"]
    m1, m0 = (model(y[arm == value], x[arm == value]).fit(disp=0).predict(x) for value in (1, 0))
    found = estimates(trial, external, plan, **UNBORROWED).loc["ATT", "estimate"]
    assert found.filter(like="difference").item() == pytest.approx((m1 - m0).mean())


def test_arms_too_small_for_their_own_models_share_one_as_in_an_ancova():
    trial, external = simulated(sizes=(60, 9, 100))
    ancova = sm.OLS(trial["y"], sm.add_constant(trial[["arm", "x1", "x2"]])).fit(cov_type="HC3")
    analysis = analyze(trial, external, CONTINUOUS.replace(**UNBORROWED))
    row = analysis.estimates.set_index("estimand").loc["ATT"]
    assert row["estimate"] == pytest.approx(ancova.params["arm"])
    assert row["se"] == pytest.approx(ancova.bse["arm"], rel=0.15)
    assert "one_outcome_model" in set(analysis.findings["code"])


@pytest.mark.parametrize("settings", [{}, {"interval": "bootstrap", "replicates": 60}, {"missing": "impute"}])
def test_no_borrowing_reads_no_external_outcome(settings):
    trial, external = simulated()
    external.loc[:20, "x2"] = np.nan
    wild = external.assign(y=10 * external["y"].to_numpy()[::-1])
    plain, changed = (
        estimates(trial, table, CONTINUOUS, **UNBORROWED, **settings, imputations=3).loc[ESTIMANDS]
        for table in (external, wild)
    )
    pd.testing.assert_frame_equal(plain, changed)


@pytest.mark.parametrize("rule", [{"borrowing": "adaptive"}, {"borrowing": "bounded", "bias_bound": 100}])
def test_findings_about_external_outcomes_reach_a_rule_that_regresses_on_them(rule):
    trial, external = simulated()
    found = estimates(trial, external.assign(y=1000 * external["y"]), CONTINUOUS, estimator="augmented", **rule)
    assert "units" in found.loc["ATT", "caution"].item()


def test_a_fault_in_a_covariate_reaches_the_adjusted_trial_but_not_the_plain_one():
    trial, external = simulated()
    trial["x2"], external["x2"] = np.exp(trial["x2"]), 9 * np.exp(external["x2"])  # In other units.
    adjusted, plain = (
        estimates(trial, external, CONTINUOUS, borrowing=0, estimator=estimator).loc["ATT", "caution"].item()
        for estimator in ("augmented", "weighting")
    )
    assert "x2" in adjusted
    assert not plain


@pytest.mark.parametrize("borrowing", [0, "size"])
def test_the_rules_side_by_side_are_what_each_gives_as_the_plan(borrowing):
    frames = simulated()
    fitted = results(*frames, CONTINUOUS, estimator="augmented", borrowing=borrowing)
    compared = estimates_by_rule(fitted, "ATT", fitted.measures[0], Bound(0.2, False)).set_index("rule")
    for name, rule in {"none": 0, "size": "size", "adaptive": "adaptive"}.items():
        alone = estimates(*frames, CONTINUOUS, estimator="augmented", borrowing=rule)
        assert compared.loc[name, "estimate"] == pytest.approx(alone.loc["ATT", "estimate"].item())
