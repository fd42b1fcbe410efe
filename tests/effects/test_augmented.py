import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from ecweights import InputError, Scenario, simulate
from tests.data import BINARY, CONTINUOUS, ESTIMANDS, by_hand, effect_by_hand, estimates, simulated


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
