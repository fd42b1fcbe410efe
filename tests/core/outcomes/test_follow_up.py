"""Late entry and weighted censoring. follow_up.R does the same with R's survival package."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

from ecweights import InputError
from ecweights.core import bootstrap
from ecweights.core.comparison import Comparison
from ecweights.core.outcomes.survival import cox, follow_up
from ecweights.core.outcomes.survival.cox import CoxModel
from ecweights.core.outcomes.survival.curves import banded_curves, describe_curves
from ecweights.core.outcomes.survival.hazards import hazard_ratios, hazard_trend
from ecweights.core.weights.logistic import Design
from tests.data import CONTINUOUS, by_hand, estimates, results
from tests.registry import REGISTRY, registry

BOTH = REGISTRY.replace(entry="entry", censoring="weighted")
TRIAL, EXTERNAL = registry(lost=True, late=True)
TIED = [each.assign(time=np.ceil(each["time"] / 2), entry=each["entry"] // 2) for each in (TRIAL, EXTERNAL)]
# Some enter the trial late too.
TIED[0]["entry"] = np.minimum(np.arange(len(TRIAL)) % 3, TIED[0]["time"] - 1)


@pytest.mark.parametrize(
    ("estimand", "changes"), [("ATT", {"censoring": "independent"}), ("ATO", {"entry": None}), ("ATI", {})]
)
def test_curves_and_cox_models_on_tied_times_equal_r(estimand, changes, tmp_path):
    plan, table = BOTH.replace(horizon=9, **changes), by_hand(*TIED)
    u = table[estimand] / table.groupby("group")[estimand].transform("sum")
    share = u * table["group"].map({"treated": 1, "concurrent": 50 / 450, "external": 400 / 450})
    table["w"] = share / (share**2).groupby(table["arm"]).transform("sum")
    table["entry"] *= bool(plan.entry)
    table.to_csv(tmp_path / "patients.csv")
    command = ["Rscript", Path(__file__).with_name("follow_up.R"), tmp_path / "patients.csv", "9", plan.censoring]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    expected = {name: np.array(values, float) for name, *values in map(str.split, lines)}

    found = results(*TIED, plan)
    fit, comparison = found.fits[estimand], Comparison(estimand)
    curves = banded_curves(fit, comparison)
    for position, arm in enumerate(("treated", "control")):
        curve, rows = curves[arm], table[table["arm"] == 1 - position]
        assert curve.survival[1:10] == pytest.approx(expected[arm], abs=1e-7)
        assert curve.median == expected["median"][position]
        assert list(curve.at_risk(np.arange(1, 5))) == [len(rows.query(f"entry < {t} <= time")) for t in range(1, 5)]
    assert [found.effects.rows[estimand, each.name]["estimate"] for each in found.measures] == pytest.approx(
        [expected["treated"][-1] - expected["control"][-1], -np.diff(expected["rmst"])[0], *expected["hazard_ratio"]]
    )
    slope, information = hazard_trend(fit.summary, comparison)
    assert slope**2 * information == pytest.approx(expected["trend"], rel=1e-5)


def cox_model(table):
    table = table.sort_values("time", ascending=False)
    design = Design(table[["x1", "x2"]].to_numpy(float).T[None])
    return CoxModel(design, *(table[name].to_numpy(float) for name in ("entry", "time", "event")))


def test_without_its_ridge_the_cox_model_equals_statsmodels(monkeypatch):
    monkeypatch.setattr(cox, "RIDGE", 0)
    expected = PHReg(EXTERNAL["time"], EXTERNAL[["x1", "x2"]], EXTERNAL["event"], entry=EXTERNAL["entry"]).fit()
    fit = cox_model(EXTERNAL).fit
    assert fit.coefficients[0] == pytest.approx(expected.params)
    assert np.linalg.inv(fit.information[0]) == pytest.approx(expected.cov_params(), rel=1e-5)


def test_a_cox_model_has_a_maximum_even_where_a_covariate_orders_the_events():
    table = pd.DataFrame({"x1": np.arange(12.0) * 3, "x2": 0, "entry": 0, "time": 12 - np.arange(12), "event": 1})
    model = cox_model(table)
    counts = np.random.default_rng(0).multinomial(12, [1 / 12] * 12, 30).astype(float)
    alone = [cox_model(table.iloc[np.repeat(np.arange(12), own.astype(int))]).fit for own in counts]
    assert model.refit(counts) == pytest.approx(np.concatenate([each.coefficients for each in alone]), abs=0.01)


@pytest.mark.parametrize("trim", [None, (0.2, 0.35)])
def test_a_replicate_is_the_whole_analysis_of_its_resample(trim):
    plan = BOTH.replace(horizon=9, trim=trim)
    found, random = results(*TIED, plan), np.random.default_rng(plan.seed)
    for replicate in range(2):
        groups = (TIED[0][:100], TIED[0][100:], TIED[1])
        drawn = [each.iloc[(random.random(len(each)) * len(each)).astype(int)] for each in groups]
        again = results(pd.concat(drawn[:2]), drawn[2], plan).effects.rows
        for (name, measure), row in again.items():
            measure = next(each for each in found.measures if each.name == measure)
            draw = found.fits[name].bootstrap.draws(measure, Comparison(name))[replicate]
            # A replicate keeps the original's last time of follow-up, which only the hazard ratio can feel.
            slack = 0.1 if measure.is_ratio else 0.02
            assert draw == pytest.approx(measure.theta(row["estimate"]), abs=slack * row["se"])


def test_the_limits_do_not_depend_on_how_the_replicates_are_batched(monkeypatch):
    usual = estimates(TRIAL, EXTERNAL, BOTH)[["ci_low", "ci_high"]].to_numpy()
    monkeypatch.setattr(bootstrap, "CHUNK_CELLS", 4000)
    assert estimates(TRIAL, EXTERNAL, BOTH)[["ci_low", "ci_high"]].to_numpy() == pytest.approx(usual, abs=1e-9)


def test_gathering_untied_times_moves_no_estimate_by_much(monkeypatch):
    usual = estimates(TRIAL, EXTERNAL, BOTH)
    monkeypatch.setattr(follow_up, "ENTRY_BINS", 1000)
    monkeypatch.setattr(follow_up, "UPDATES", 1000)
    moved = (estimates(TRIAL, EXTERNAL, BOTH)["estimate"] - usual["estimate"]).abs() / usual["se"]
    assert 0 < moved.max() < 0.05


@pytest.mark.parametrize("faults", [{"late": True}, {"lost": True}, {"late": True, "lost": True}], ids=str)
def test_a_large_registrys_curve_is_that_of_the_trials_patients(faults):
    trial, external = registry(sizes=(1000, 1000, 12_000), **faults)
    truth = np.exp(-18 / 20 * np.exp(0.8 * trial["x2"])).mean()

    def error(**changes):
        return results(trial, external, BOTH, **changes).fits["ATT"].summary.levels()[0, 2] - truth

    assert abs(error(censoring="weighted" if "lost" in faults else "independent")) < 0.013
    assert error(entry=None, censoring="independent") > 0.04


def test_with_nobody_late_or_lost_nothing_changes():
    trial, external = (each.assign(event=1) for each in registry())
    columns = ["estimate", "ci_low", "ci_high"]
    pd.testing.assert_frame_equal(
        estimates(trial, external, BOTH)[columns], estimates(trial, external, REGISTRY)[columns]
    )


def test_a_bias_raises_the_external_curve_to_a_power():
    fit = results(TRIAL, EXTERNAL, BOTH).fits["ATT"]
    plain, corrected = (describe_curves(fit, Comparison("ATT", 1.0, bias)) for bias in (0, np.log(2)))
    assert corrected["control"].survival == pytest.approx(plain["external"].survival ** 0.5)


def test_each_periods_hazard_ratio_is_a_cox_model_of_that_period():
    fit = results(TRIAL, EXTERNAL, REGISTRY).fits["Trial only"]
    periods = hazard_ratios(fit.summary, Comparison("Trial only"), fit.bootstrap, 0.2)
    assert len(periods.estimate) > 1
    for start, end, estimate in zip(periods.edges, periods.edges[1:], periods.estimate, strict=False):
        rows = TRIAL[TRIAL["time"] > start]
        expected = PHReg(rows["time"], rows[["arm"]], rows["event"] * (rows["time"] <= end)).fit()
        assert np.log(estimate) == pytest.approx(expected.params[0])


def test_the_limits_of_a_median_are_where_the_band_crosses_one_half():
    curve = banded_curves(results(TRIAL, EXTERNAL[:60], REGISTRY, replicates=400).fits["ATT"], Comparison("ATT"), 0.1)
    control = curve["control"]
    crossings = [control.times[band < 0.5][0] for band in (control.low, control.high)]
    assert [control.median_low, control.median_high] == pytest.approx(crossings, rel=0.03)
    assert control.median_low < control.median < control.median_high


def test_weighted_censoring_needs_an_event():
    with pytest.raises(InputError, match="no event column"):
        estimates(TRIAL, EXTERNAL, CONTINUOUS, outcome="time", censoring="weighted")
