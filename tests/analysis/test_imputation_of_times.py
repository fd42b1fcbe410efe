"""A covariate that is imputed beside a time to event keeps its relation to that time."""

import numpy as np
import pandas as pd
import pytest

from ecweights import Plan, analyze


def test_imputed_values_predict_the_time_as_the_lost_values_did():
    """Nearly everyone has the event, so only the cumulative hazard can tell the imputation who is at high risk."""
    random = np.random.default_rng(0)
    x = random.normal(np.repeat([0, 0.7], 600))
    table = pd.DataFrame({"x": x, "time": random.exponential(np.exp(-1.5 * x)), "event": random.random(1200) < 0.97})
    trial, external = table[:600], table[600:].reset_index(drop=True)
    is_lost = external.index % 3 == 0
    plan = Plan(
        outcome="time", event="event", horizon=0.5, covariates=["x"], missing="impute", imputations=5, replicates=100
    )
    weights = analyze(trial, external.assign(x=external["x"].mask(is_lost)), plan).weights
    imputed = weights[(weights["source"] == "external") & is_lost[weights["row"] - 1]]
    # The score falls as x rises, so it ranks the imputed values.
    found = -imputed["score"].corr(external["time"][imputed["row"] - 1].set_axis(imputed.index), method="spearman")
    expected = external["x"][is_lost].corr(external["time"][is_lost], method="spearman")
    assert expected < -0.6
    assert found == pytest.approx(expected, abs=0.12)
