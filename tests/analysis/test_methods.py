"""One contract for every weighting method, against a slow and obvious version of it."""

from typing import get_args

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import root
from scipy.special import softmax
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import StratifiedKFold

from ecweights import Plan, analyze
from ecweights.core.bootstrap import draw_counts
from ecweights.core.weights.methods import METHODS
from tests.data import CONTINUOUS, ESTIMANDS, by_hand, effect_by_hand, estimates, results, simulated, with_weights

TRIAL, EXTERNAL = simulated()


def boosting(trial, external):
    table = by_hand(trial, external)
    x, z, score = table[["x1", "x2"]], table["z"], np.zeros(len(table))
    for training, held_out in StratifiedKFold(5, shuffle=True, random_state=1).split(x, z):
        trees = HistGradientBoostingClassifier(learning_rate=0.05, max_depth=3, l2_regularization=5.0)
        score[held_out] = trees.fit(x.iloc[training], z[training]).predict_proba(x.iloc[held_out])[:, 1]
    return with_weights(table, score)


def entropy(trial, external):
    """The balance equations, by a general solver. test_entropy.py maximises the entropy itself."""
    table = by_hand(trial, external)
    x, z = table[["x1", "x2"]].to_numpy(float), table["z"].to_numpy() == 1
    for name, target in {"ATI": x, "ATT": x[z], "ATEC": x[~z]}.items():
        for source in (z, ~z):
            centred = x[source] - target.mean(axis=0)
            found = root(lambda tilt, centred=centred: softmax(centred @ tilt) @ centred, np.zeros(2), tol=1e-12)
            table.loc[source, name] = softmax(centred @ found.x)
    return table


OBVIOUS = {"logistic": by_hand, "boosting": boosting, "entropy": entropy}
EACH_METHOD = pytest.mark.parametrize("method", METHODS)


def shares(table, estimand):
    return list(table[estimand] / table.groupby("group")[estimand].transform("sum"))


def test_the_table_the_plan_and_this_contract_list_the_same_methods():
    assert set(METHODS) == set(get_args(Plan.model_fields["propensity"].annotation)) == set(OBVIOUS)


@EACH_METHOD
def test_weights_and_estimates_equal_the_obvious_ones(method):
    analysis, table = analyze(TRIAL, EXTERNAL, CONTINUOUS.replace(propensity=method)), OBVIOUS[method](TRIAL, EXTERNAL)
    found = analysis.estimates.set_index("estimand")["estimate"]
    for name in ESTIMANDS:
        assert shares(analysis.weights, name) == pytest.approx(shares(table, name), rel=1e-5)
        assert found[name] == pytest.approx(effect_by_hand(table, name), rel=1e-5)


@EACH_METHOD
def test_a_resample_is_weighted_afresh_if_the_method_says_so(method):
    weighting = results(TRIAL, EXTERNAL, CONTINUOUS, propensity=method).weighting
    counts = draw_counts(np.random.default_rng(1).random((2, 340)), weighting.sizes)
    drawn = np.repeat(np.arange(340), counts[1].astype(int))
    expected = OBVIOUS[method](TRIAL, EXTERNAL).iloc[drawn]
    if METHODS[method].is_refitted:
        expected = OBVIOUS[method](TRIAL.iloc[drawn[:140]], EXTERNAL.iloc[drawn[140:] - 140])
    refitted = weighting.propensity.weights.refitted(counts)
    for name in ESTIMANDS:
        found = pd.DataFrame({name: refitted.of(name)[-1, drawn], "group": list(expected["group"])})
        assert shares(found, name) == pytest.approx(shares(expected, name), rel=5e-3)


@EACH_METHOD
def test_exact_balance_is_claimed_where_it_holds(method):
    balance = analyze(TRIAL, EXTERNAL, CONTINUOUS.replace(propensity=method)).balance
    largest = balance["smd"].abs().groupby(balance["estimand"]).max()
    assert set(largest.index[largest < 1e-6]) == set(METHODS[method].balances_exactly)


@EACH_METHOD
@pytest.mark.parametrize("estimator", ["weighting", "augmented"])
def test_the_sandwich_agrees_with_the_bootstrap(method, estimator):
    frames, plan = simulated(sizes=(300, 200, 600)), CONTINUOUS.replace(propensity=method, estimator=estimator)
    resampled = estimates(*frames, plan, interval="bootstrap", replicates=1500)
    assert list(estimates(*frames, plan)["se"]) == pytest.approx(list(resampled["se"]), rel=0.07)
