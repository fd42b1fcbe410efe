"""Blanks that mean something, and zeros that mean nothing."""

import numpy as np
import pandas as pd
import pytest

from ecweights.plan import Filter
from tests.cohort.pair import (
    BINARY,
    EC,
    PLAN,
    RCT,
    SURVIVAL,
    alarms,
    assert_same,
    clean,
    effects,
    refusal,
    run,
    with_cells,
)


def flagged(frame, column, mark, where=(1, "Yes", "Drug"), blank=None):
    return frame.assign(**{column: [mark if each in where else blank for each in frame[column]]})


@pytest.mark.parametrize("plan", [BINARY, SURVIVAL], ids=["binary", "survival"])
@pytest.mark.parametrize(("mark", "blank", "meaning"), [("Y", None, "N"), (1, np.nan, 0), ("yes", " ", "no")])
def test_an_event_flag_is_asked_about_with_the_counts_either_way(plan, mark, blank, meaning):
    rct, events = flagged(RCT, "died", mark, blank=blank), RCT["died"].sum()
    assert refusal(rct, EC, plan).field == "blanks_mean"
    assert effects("blanks_mean", rct, EC, plan) == [
        f"{events} of 80 patients marked",
        f"{80 - events} missing, and all the other {events} marked",
    ]
    assert_same(run(rct, EC, plan, blanks_mean={"died": meaning}), clean(plan))
    assert not alarms(rct, EC, plan, blanks_mean={"died": meaning})


def test_a_censoring_flag_with_blanks_for_the_events():
    rct, ec = (flagged(each.assign(CNSR=1 - each["died"]), "CNSR", 1) for each in (RCT, EC))
    plan = SURVIVAL.replace(event="CNSR", event_value=0)
    assert refusal(rct, ec, plan).field == "blanks_mean"
    assert_same(run(rct, ec, plan, blanks_mean={"CNSR": 0}), clean(SURVIVAL))


def test_causes_of_death_with_blanks_for_the_living():
    rct, ec = (
        each.assign(died=np.where(each["died"], np.resize(["Cancer", "Other"], len(each)), None)) for each in (RCT, EC)
    )
    plan = SURVIVAL.replace(event_value=["Cancer", "Other"])
    assert refusal(rct, ec, plan).field == "blanks_mean"
    assert_same(run(rct, ec, plan, blanks_mean={"died": "Alive"}), clean(SURVIVAL))


@pytest.mark.parametrize("mark", ["Y", "X", 1, True])
def test_a_covariate_flag(mark):
    rct, ec = (flagged(each, "smoker", mark) for each in (RCT, EC))
    assert refusal(rct, ec).field == "blanks_mean"
    assert_same(run(rct, ec, blanks_mean={"smoker": "N"}))
    assert len(run(rct, ec, blanks_mean={"smoker": None}).weights) == rct["smoker"].count() + ec["smoker"].count()


def test_an_arm_flag_is_no_single_arm_trial():
    rct = flagged(RCT, "arm", "Y")
    assert refusal(rct, treated=None).field == "blanks_mean"
    assert_same(run(rct, treated=None, blanks_mean={"arm": "N"}))


def test_blanks_in_a_file_that_writes_no_may_still_be_missing():
    rct, ec = flagged(RCT, "smoker", "Yes"), with_cells(EC, "smoker", {0: None, 1: None})
    plan = PLAN.replace(blanks_mean={"smoker": "No"})
    assert alarms(rct, ec, plan) == {"blanks_differ": "caution"}
    dropped = plan.replace(filters=[Filter(column="smoker", source="external", drop=[None])])
    assert_same(run(rct, ec, dropped), clean(without=2))
    assert not alarms(rct, ec, dropped)


def test_one_value_with_a_few_blanks_is_ordinary():
    rct = with_cells(RCT.assign(smoker="Yes", died=0), "smoker", {0: None})
    assert not alarms(with_cells(rct, "died", {1: None}), EC, BINARY)


@pytest.mark.parametrize("time", [np.nan, 0])
def test_no_time_for_the_living_makes_the_estimates_unreliable(time):
    ec = EC.assign(days=EC["days"].where(EC["died"] == 1, time))
    assert alarms(RCT, ec, SURVIVAL) == {"no_follow_up": "unreliable"}


def test_a_blank_time_can_stand_for_the_end_of_follow_up_in_the_trials_units():
    full = EC.assign(days=EC["days"].where(EC["died"] == 1, 900))
    ec = EC.assign(days=(EC["days"] / 4).where(EC["died"] == 1))
    plan = SURVIVAL.replace(blanks_mean={"days": 900}, external_factors={"days": 4})
    assert_same(run(RCT, ec, plan), run(RCT, full, SURVIVAL))
    assert not alarms(RCT, ec, plan)


@pytest.mark.parametrize(
    ("box", "form", "spelling"),
    [
        ("history___1", "history_complete", [0, 1, 0, 2]),
        ("History (choice=Smoking)", "Complete?", ["Unchecked", "Checked", "Incomplete", "Complete"]),
    ],
)
def test_the_checkboxes_of_forms_that_nobody_filled_in(box, form, spelling):
    no, yes, incomplete, complete = spelling

    def exported(frame, unfilled):
        filled = frame.index >= unfilled
        ticks = np.where((frame["smoker"] == "Yes") & filled, yes, no)
        return pd.concat([frame, pd.DataFrame({box: ticks, form: np.where(filled, complete, incomplete)})], axis=1)

    plan, rct = PLAN.replace(covariates=["age", "weight", "sex", box, "site"]), exported(RCT, 0)
    assert alarms(rct, exported(EC, 30), plan) == {"unfilled_checkboxes": "caution"}
    rule = Filter(column=form, source="external", drop=[incomplete])
    assert_same(run(rct, exported(EC, 30), plan, filters=[rule]), clean(without=30))
    never_marked = exported(EC, 0).assign(**{form: np.resize([incomplete, incomplete, complete], 120)})
    assert not alarms(rct, never_marked, plan)
