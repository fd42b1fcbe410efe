"""Which value is the event, and what follow-up can support."""

import numpy as np
import pandas as pd
import pytest

from ecweights.analysis.pipeline import run_pipeline
from ecweights.cohort.build import build_cohort
from ecweights.core.outcomes.survival.curves import banded_curves
from tests.cohort.pair import (
    BINARY,
    EC,
    RCT,
    SURVIVAL,
    assert_same,
    clean,
    recoded,
    refusal,
    result,
    run,
    warned,
    with_cells,
)

PLANS = pytest.mark.parametrize("plan", [BINARY, SURVIVAL], ids=["binary", "survival"])


def test_cdisc_censoring_is_confirmed():
    frame = pd.DataFrame({"AVAL": [5, 6, 7, 8], "CNSR": [0, 0, 1, 2], "age": [50, 61, 55, 70]})
    plan = SURVIVAL.replace(outcome="AVAL", event="CNSR", covariates=["age"], treatment=None)
    error = refusal(frame, frame, plan)
    assert error.field == "event_value"
    assert "0 is the event" in error.cause
    cohort = build_cohort(frame, frame, plan.replace(event_value=0))
    assert cohort.outcome.events.tolist() == [1, 1, 0, 0] * 2
    assert "“CNSR” in the trial file: “0” counts as the event, and “1”, “2” as censored." in map(str, cohort.findings)


def test_a_censoring_flag_paired_with_an_event_flag_is_asked_about():
    ec, plan = EC.assign(CNSR=1 - EC["died"]), SURVIVAL.replace(external_columns={"died": "CNSR"})
    assert refusal(RCT, ec, plan).field == "external_event_value"
    assert_same(run(RCT, ec, plan, external_event_value=0), clean(SURVIVAL))


@pytest.mark.parametrize(("plan", "alive", "dead"), [(SURVIVAL, 1, 2), (BINARY, "Alive", "Dead")])
def test_the_event_value_is_chosen_per_file(plan, alive, dead):
    rct, ec = (recoded(frame, "died", {0: alive, 1: dead}) for frame in (RCT, EC))
    assert refusal(RCT, ec, plan).field == "external_event_value"
    assert refusal(RCT, ec, plan, external_event_value="Gone").field == "external_event_value"
    assert_same(run(RCT, ec, plan, external_event_value=dead), clean(plan))
    assert refusal(rct, ec, plan).field == "event_value"
    assert_same(run(rct, ec, plan, event_value=dead), clean(plan))
    assert refusal(rct, EC, plan, event_value=dead).field == "external_event_value"


def test_codes_that_start_from_another_number_are_asked_about():
    rct, ec = with_cells(RCT, "died", {0: 2}), EC.assign(died=EC["died"] + 1)
    assert refusal(rct, ec, SURVIVAL, event_value=1).field == "external_event_value"


@PLANS
def test_yes_and_no_need_no_choice(plan):
    rct, ec = recoded(RCT, "died", {0: False, 1: True}), recoded(EC, "died", {0: "N", 1: "Y"})
    assert_same(run(rct, ec, plan), clean(plan))


@PLANS
def test_paired_levels_apply_to_the_event(plan):
    ec = EC.assign(died=1 - EC["died"])
    assert_same(run(RCT, ec, plan, external_levels={"died": {0: 1, 1: 0}}), clean(plan))


@pytest.mark.parametrize(
    ("cell", "settings"),
    [
        ("Unknown", {}),
        ("Unknown", {"event_value": 1}),
        ("lost", {"stray_text": {"died": "missing"}}),
        (9, {"missing_codes": {"died": [9]}}),
    ],
)
def test_a_binary_outcome_with_an_unknown_stays_binary(cell, settings):
    assert_same(run(RCT, with_cells(EC, "died", {0: cell}), BINARY, **settings), clean(BINARY, without=1))


def test_a_binary_outcome_with_a_third_code_in_one_file_gets_a_warning():
    assert "as a number, but has at most two values in the trial file" in warned(
        RCT, with_cells(EC, "died", {0: 2}), BINARY
    )


def test_an_outcome_of_three_words_needs_an_event_value():
    assert refusal(outcome="site", covariates=["age"]).field == "event_value"
    analysis = run(outcome="site", covariates=["age"], event_value="East")
    risks = (RCT["site"] == "East").groupby(RCT["arm"]).mean()
    assert result(analysis, "Trial only", "risk_ratio")["estimate"] == pytest.approx(risks["Drug"] / risks["Placebo"])


def test_days_against_months():
    ec = EC.assign(days=EC["days"] / 32)
    assert "scales look different" in warned(RCT, ec, SURVIVAL)
    assert_same(run(RCT, ec, SURVIVAL, external_factors={"days": 32}), clean(SURVIVAL))


def test_a_negative_time_names_its_row():
    assert (
        "negative in data row 8 of the external file" in refusal(RCT, with_cells(EC, "days", {7: -3}), SURVIVAL).cause
    )


def followed_until(frame, end):
    return frame.assign(days=frame["days"].clip(upper=end), died=frame["died"].where(frame["days"] < end, 0))


def test_a_horizon_beyond_an_arms_follow_up():
    rct = followed_until(RCT, 150)
    analysis = run(rct, EC, SURVIVAL)
    for measure in ("survival_difference", "rmst_difference"):
        row = result(analysis, "ATT", measure)
        assert np.isnan(row["estimate"])
        assert "The largest horizon that can be estimated is 150." in row["caution"]
    assert run(rct, EC, SURVIVAL, horizon=150).estimates["estimate"].notna().all()


def test_a_horizon_beyond_one_control_sources_follow_up():
    row = result(run(RCT, followed_until(EC, 150), SURVIVAL), "ATT", "survival_difference")
    assert np.isfinite(row["estimate"])
    assert "external controls are followed only to 150" in row["caution"]


def test_all_events_of_one_arm_before_any_of_the_others():
    rct = RCT.assign(days=np.where(RCT["arm"] == "Drug", RCT.index + 1, RCT["days"] + 100), died=1)
    effects = run_pipeline(rct, EC.assign(days=EC["days"] + 100), SURVIVAL.replace(horizon=90))
    assert np.isnan(result(effects, "ATT", "hazard_ratio")["estimate"])
    assert "not estimable" in result(effects, "ATT", "hazard_ratio")["caution"]
    assert result(effects, "ATT", "survival_difference")["estimate"] == pytest.approx(-1)
    assert banded_curves(effects.fits["ATT"], effects.comparison("ATT"))["treated"].survival[-1] == pytest.approx(0)


def test_patients_at_risk_are_counted_not_weighted_and_a_median_may_be_out_of_reach():
    # Four treated patients of ten with their marker: each has an ATI weight of 2.5.
    rct = pd.DataFrame({"marker": 1, "days": [1, 2, 3, 4], "died": [1, 0, 0, 0]})
    ec = pd.DataFrame({"marker": 1, "days": [1, 2, 3, 4, 5, 6], "died": 1})
    results = run_pipeline(rct, ec, SURVIVAL.replace(covariates=["marker"], treatment=None, horizon=3))
    np.testing.assert_allclose(results.weights()["ATI"][:4], 2.5)
    curves = banded_curves(results.fits["ATI"], results.comparison("ATI"))
    assert curves["treated"].at_risk(np.array([0, 2.5])).tolist() == [4, 2]
    assert np.isnan(curves["treated"].median)
    assert curves["control"].median == 3.5


@pytest.mark.parametrize(("units", "factor"), [(12, 0.0833), (12, 0.083333334), (30.4375, 0.03285), (88.4, 1 / 88.4)])
def test_converted_times_tie_with_the_trials_visits_and_the_horizon(units, factor):
    trial, external = (each.assign(days=np.ceil(each["days"] / 100) / 6) for each in (RCT, EC))
    plan = SURVIVAL.replace(horizon=4 / 6)
    converted = run(trial, external.assign(days=external["days"] * units), plan, external_factors={"days": factor})
    assert_same(converted, run(trial, external, plan))


def test_a_status_that_the_trial_lacks_is_not_censored_in_silence():
    trial, external = (each.assign(died=np.where(each["died"], "Dead", "Alive")) for each in (RCT, EC))
    assert "“Died” as censored" in warned(
        trial, with_cells(external, "died", {0: "Died"}), SURVIVAL, event_value="Dead"
    )


def test_an_outcome_in_other_units_cautions_every_estimate_that_borrows():
    def cautioned(**settings):
        rows = run(RCT, EC.assign(fev1=EC["fev1"] * 1000), **settings).estimates
        return set(rows.loc[rows["caution"].str.contains("other units"), "estimand"])

    assert cautioned() == {"ATI", "ATT", "ATO", "ATEC", "Naive pooling"}
    assert not cautioned(external_factors={"fev1": 0.001})
    assert not cautioned(external_factors={"fev1": 1})


def test_a_large_effect_does_not_pass_for_other_units():
    assert not warned(RCT.assign(fev1=RCT["fev1"] + 40 * (RCT["arm"] == "Drug")))
