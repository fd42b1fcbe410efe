import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ecweights.analysis.borrowing.controls import borrowing_curve, compare_controls
from ecweights.analysis.estimates.leave_out import leave_out
from ecweights.core.borrowing import sensitivity
from ecweights.core.comparison import Comparison
from ecweights.kinds import MEASURES
from tests.data import BINARY, CONTINUOUS, TIMED, by_hand, effect_by_hand, estimates, results, simulated, weighted_means

TRIAL, EXTERNAL = simulated()
MEAN, LIMITS = MEASURES["mean_difference"], ["estimate", "ci_low", "ci_high"]


def corrected(found, measure, bias):
    return pd.Series(
        sensitivity.corrected(found.fits["ATT"], Comparison("ATT"), MEASURES[measure], np.array([bias])).row()
    )


@pytest.mark.parametrize("settings", [{}, {"interval": "bootstrap"}, {"estimator": "augmented"}])
def test_correcting_for_a_planted_shift_recovers_the_estimate(settings):
    biased = results(TRIAL, EXTERNAL.assign(y=EXTERNAL["y"] + 0.8), CONTINUOUS, **settings)
    unbiased = estimates(TRIAL, EXTERNAL, CONTINUOUS, **settings).loc["ATT", MEAN.name]
    assert biased.effects.rows["ATT", MEAN.name]["estimate"] < unbiased["estimate"] - 0.5
    recovered = corrected(biased, MEAN.name, 0.8)
    assert recovered["estimate"] == pytest.approx(unbiased["estimate"])
    assert list(recovered[LIMITS]) == pytest.approx(list(unbiased[LIMITS]), abs=0.01)


def test_correcting_for_a_planted_excess_risk_recovers_the_estimate():
    trial, external = simulated(sizes=(3000, 2000, 20_000))
    extra = np.random.default_rng(1).random(20_000) < 0.2
    planted = external.assign(responded=external["responded"] | extra)
    weights = by_hand(trial, external)["ATT"][5000:]
    excess = np.average(planted["responded"] - external["responded"], weights=weights)
    biased, unbiased = results(trial, planted, BINARY), estimates(trial, external, BINARY)["estimate"]
    for measure in ("risk_difference", "risk_ratio", "odds_ratio"):
        assert corrected(biased, measure, excess)["estimate"] == pytest.approx(unbiased["ATT", measure])


def test_correcting_for_a_planted_hazard_multiplier_recovers_the_estimate():
    random = np.random.default_rng(2)

    def patients(count, hazard):
        death, loss = random.exponential(1 / hazard, count), random.exponential(2, count)
        return pd.DataFrame({"x": random.normal(size=count), "time": np.minimum(death, loss), "event": death < loss})

    trial = pd.concat([patients(10_000, 0.5).assign(arm=1), patients(4000, 1).assign(arm=0)])
    biased = results(trial, patients(20_000, 1.8), TIMED, covariates=["x"], replicates=20)
    truths = {
        "hazard_ratio": 0.5,
        "survival_difference": np.exp(-0.5) - np.exp(-1),
        "rmst_difference": 2 * (1 - np.exp(-0.5)) - (1 - np.exp(-1)),
    }
    for measure, truth in truths.items():
        assert abs(biased.effects.rows["ATT", measure]["estimate"] - truth) > 0.1
        assert corrected(biased, measure, np.log(1.8))["estimate"] == pytest.approx(truth, abs=0.015)


@pytest.mark.parametrize("single_arm", [False, True])
@pytest.mark.parametrize(
    ("plan", "measure"),
    [
        (CONTINUOUS, "mean_difference"),
        (CONTINUOUS.replace(interval="bootstrap"), "mean_difference"),
        (BINARY, "risk_difference"),
        (BINARY.replace(estimator="augmented"), "odds_ratio"),
        (TIMED, "hazard_ratio"),
        (TIMED, "rmst_difference"),
    ],
)
def test_the_interval_touches_the_null_at_the_tipping_point(plan, measure, single_arm):
    found = results(TRIAL[:80], EXTERNAL, plan, treatment=None) if single_arm else results(TRIAL, EXTERNAL, plan)
    tipping = sensitivity.tipping_point(found.fits["ATT"], Comparison("ATT"), MEASURES[measure])
    there = corrected(found, measure, tipping.bias)
    assert (there[["ci_low", "ci_high"]] - MEASURES[measure].null).abs().min() < 1e-3


def test_analysing_data_shifted_by_the_tipping_point_gives_p_of_five_per_cent():
    tipping = sensitivity.tipping_point(results(TRIAL, EXTERNAL, CONTINUOUS).fits["ATO"], Comparison("ATO"), MEAN)
    shifted = estimates(TRIAL, EXTERNAL.assign(y=EXTERNAL["y"] - tipping.bias), CONTINUOUS)
    assert tipping.curve.p_value[tipping.biases == 0] < 0.05
    assert shifted.loc[("ATO", MEAN.name), "p_value"] == pytest.approx(0.05)


def test_the_control_groups_are_compared_weighted_and_unweighted():
    weighted, plain = compare_controls(results(TRIAL, EXTERNAL, CONTINUOUS), "ATO").itertuples()
    means = weighted_means(by_hand(TRIAL, EXTERNAL), "ATO")
    assert weighted.estimate == pytest.approx(means["external"] - means["concurrent"])
    welch = stats.ttest_ind(EXTERNAL["y"], TRIAL["y"][80:], equal_var=False)
    assert (plain.ci_low, plain.ci_high) == pytest.approx(welch.confidence_interval())


@pytest.mark.parametrize(
    ("plan", "measure"), [(CONTINUOUS.replace(estimator="augmented"), "mean_difference"), (TIMED, "hazard_ratio")]
)
def test_the_borrowing_curve_passes_through_each_analysis(plan, measure):
    curve = borrowing_curve(results(TRIAL, EXTERNAL, plan), "ATO", MEASURES[measure])
    for borrowing, row in {0: curve.iloc[0], 1: curve.iloc[-1], "ess": curve[curve["rule"] == "ess"].iloc[0]}.items():
        expected = estimates(TRIAL, EXTERNAL, plan, borrowing=borrowing).loc["ATO", measure]
        assert list(row[LIMITS]) == pytest.approx(list(expected[LIMITS]))


def gain(found, name):
    se_ratio = found.effects.rows[name, MEAN.name]["se"] / found.effects.rows["Trial only", MEAN.name]["se"]
    return se_ratio, sensitivity.equivalent_controls(found.fits["Trial only"], MEAN, se_ratio)


def test_identical_external_controls_are_worth_their_number():
    trial, external = simulated(sizes=(4000, 1000, 3000), shift=0)
    frames = [each.assign(y=np.random.default_rng(len(each)).normal(size=len(each))) for each in (trial, external)]
    assert gain(results(*frames, CONTINUOUS), "ATT")[1] == pytest.approx(4000, rel=0.1)


def test_poor_overlap_loses_precision():
    se_ratio, equivalent_controls = gain(results(*simulated(sizes=(200, 200, 2000), shift=3), CONTINUOUS), "ATI")
    assert se_ratio > 1
    assert equivalent_controls < 200


def test_e_values_follow_the_published_formula():
    effects = results(TRIAL[:80], EXTERNAL, BINARY, treatment=None).effects
    ratios = pd.Series(effects.rows["ATT", "risk_ratio"])[["estimate", "ci_low"]].to_numpy(float)
    expected = ratios + np.sqrt(ratios * (ratios - 1))
    assert sensitivity.e_values(effects.fits["ATT"], Comparison("ATT"), MEASURES["risk_ratio"]) == pytest.approx(
        expected
    )


def test_leaving_out_refits_and_finds_a_planted_outlier():
    external = EXTERNAL.assign(y=EXTERNAL["y"].mask(EXTERNAL.index == 16, 200))
    found = results(TRIAL, external, CONTINUOUS)
    table = leave_out(found, "ATT", MEAN)
    assert list(table["left_out"][:3]) == ["x1", "x2", "External row 17"]
    variants = [by_hand(TRIAL, external, ["x2"]), by_hand(TRIAL, external, ["x1"]), by_hand(TRIAL, external.drop(16))]
    assert list(table["estimate"][:3]) == pytest.approx([effect_by_hand(each, "ATT") for each in variants])
