import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

from ecweights import InputError
from ecweights.analysis.estimates.follow_up import propose_horizon, summarise_follow_up
from ecweights.core.comparison import Comparison
from ecweights.core.outcomes.survival.curves import banded_curves
from ecweights.core.outcomes.survival.risk_table import log_hazard_ratio
from tests.data import ESTIMANDS, SURVIVAL, TIMED, by_hand, estimates, pbc, results, simulated

TRIAL, EXTERNAL = (each.assign(time=np.ceil(each["time"] * 5) / 5) for each in simulated())


@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_weighted_curves_on_tied_times_equal_statsmodels(estimand):
    table = by_hand(TRIAL, EXTERNAL)
    share = table["group"].map({"treated": 1, "concurrent": 60 / 260, "external": 200 / 260})
    table["w"] = share * table[estimand] / table.groupby("group")[estimand].transform("sum")
    found = results(TRIAL, EXTERNAL, TIMED).effects
    at_horizon = []
    for arm, name in ((1, "treated"), (0, "control")):
        rows = table[table["arm"] == arm]
        expected = SurvfuncRight(rows["time"], rows["event"], freq_weights=1000 * rows["w"])
        curve = banded_curves(found.fits[estimand], Comparison(estimand))[name]
        assert curve.survival[np.isin(curve.times, expected.surv_times)] == pytest.approx(expected.surv_prob, abs=1e-9)
        assert curve.median == expected.quantile(0.5)
        assert curve.at_risk(np.array([1.0])) == (rows["time"] >= 1).sum()
        assert ((curve.low <= curve.survival + 1e-9) & (curve.survival <= curve.high + 1e-9))[curve.times <= 1].all()
        heights = np.append(1, expected.surv_prob[:5])
        at_horizon.append(np.array([heights[-1], 0.2 * heights[:-1].sum()]))
    differences = [found.rows[estimand, name]["estimate"] for name in ("survival_difference", "rmst_difference")]
    assert differences == pytest.approx(at_horizon[0] - at_horizon[1])


def test_unweighted_hazard_ratios_on_tied_times_equal_statsmodels():
    found = estimates(TRIAL, EXTERNAL, TIMED)["estimate"]
    for name, rows in {"Trial only": TRIAL, "Naive pooling": by_hand(TRIAL, EXTERNAL)}.items():
        expected = PHReg(rows["time"], rows[["arm"]], rows["event"], ties="breslow").fit().params[0]
        assert np.log(found[name, "hazard_ratio"]) == pytest.approx(expected)


def test_a_weight_in_the_cox_model_acts_as_repeated_patients():
    rows = TRIAL.assign(w=np.arange(140) % 4 + 1)
    times = np.unique(rows["time"])[:, None]
    arms = [rows[rows["arm"] == arm] for arm in (1, 0)]
    at_risk = [(arm["time"].to_numpy() >= times) @ arm["w"] for arm in arms]
    events = [(arm["time"].to_numpy() == times) @ (arm["w"] * arm["event"]) for arm in arms]
    repeated = rows.loc[rows.index.repeat(rows["w"])]
    expected = PHReg(repeated["time"], repeated[["arm"]], repeated["event"], ties="breslow").fit().params
    assert log_hazard_ratio(np.array([at_risk], float), np.array([events], float)) == pytest.approx(expected)


@pytest.mark.parametrize("borrowing", ["size", "ess", 0.3])
def test_without_censoring_the_survival_difference_is_the_binary_analysis(borrowing):
    frames = [each.assign(event=1, alive=each["time"] > 1) for each in (TRIAL, EXTERNAL)]
    plan, columns = TIMED.replace(borrowing=borrowing), ["estimate", "ci_low", "ci_high"]
    timed = estimates(*frames, plan).xs("survival_difference", level=1)
    binary = estimates(*frames, plan, outcome="alive", event=None, horizon=None, interval="bootstrap")
    assert timed[columns].to_numpy() == pytest.approx(binary.xs("risk_difference", level=1)[columns].to_numpy())


def test_follow_up_is_summarised_by_group_and_the_proposed_horizon_is_round():
    trial, external = pbc()
    cohort = results(trial, external, SURVIVAL, covariates=["age"], replicates=20).cohort
    summary = summarise_follow_up(cohort.outcome, cohort.sizes).set_index("group")
    assert list(summary["events"]) == [65, 60, external["died"].sum()]
    reverse = SurvfuncRight(external["days"], 1 - external["died"])
    assert summary.loc["external", "median_follow_up"] == reverse.quantile(0.5)
    horizon = propose_horizon(cohort.outcome, cohort.sizes)
    assert horizon / 365.25 == pytest.approx(round(horizon / 365.25), abs=0.01)
    assert (pd.concat([trial, external])["days"] >= horizon).mean() > 0.2


def test_the_sandwich_is_refused_for_times():
    with pytest.raises(InputError, match="time to event"):
        estimates(TRIAL, EXTERNAL, TIMED, interval="sandwich")


def test_the_largest_horizon_named_can_be_estimated():
    trial, external = simulated()
    trial, external = (
        each.assign(time=each["time"].clip(upper=2 / 3), event=each["event"] * (each["time"] < 2 / 3))
        for each in (trial, external)
    )
    assert "is 0.666666." in estimates(trial, external, TIMED).loc[("ATT", "rmst_difference"), "caution"]
    assert estimates(trial, external, TIMED, horizon=0.666666)["estimate"].notna().all()
