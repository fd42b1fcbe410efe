"""The augmented estimator's standard error allows for the fitting of its regressions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from ecweights import Plan, analyze


def ati_by_hand(x, y, in_trial):
    """For a single-arm trial."""
    x = sm.add_constant(x)
    score = sm.Logit(in_trial * 1, x).fit(disp=0).predict()
    means = []
    for arm, weights in (in_trial, 1 / score), (~in_trial, 1 / (1 - score)):
        predicted = sm.OLS(y[arm], x[arm]).fit().predict(x)
        means.append(predicted.mean() + np.average((y - predicted)[arm], weights=weights[arm]))
    return means[0] - means[1]


def test_it_equals_the_jackknife_where_the_regression_has_to_extrapolate():
    """Only what the weights leave unbalanced passes through the regression, so the sources overlap little."""
    random, in_trial = np.random.default_rng(2), np.arange(300) < 150
    x = random.uniform(0, 1, 300) + 0.9 * ~in_trial
    y = x + in_trial + random.normal(size=300)
    left_out = [ati_by_hand(*(np.delete(values, patient) for values in (x, y, in_trial))) for patient in range(300)]
    table = pd.DataFrame({"x": x, "y": y})
    analysis = analyze(table[in_trial], table[~in_trial], Plan(outcome="y", covariates=["x"], estimator="augmented"))
    found = analysis.estimates.set_index("estimand").loc["ATI"]
    assert found["estimate"] == pytest.approx(ati_by_hand(x, y, in_trial))
    assert found["se"] == pytest.approx(np.sqrt(299 * np.var(left_out)), rel=0.05)
