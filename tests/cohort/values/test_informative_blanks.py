"""Blanks that follow another column, or the outcome."""

import numpy as np
import pytest

from tests.cohort.pair import BINARY, EC, PLAN, RCT, SURVIVAL, alarms, assert_same, effects, result, run, warned

PACKS = PLAN.replace(covariates=["age", "smoker", "packs"], missing="impute", imputations=2)


def smoking(otherwise=np.nan):
    return [
        frame.assign(packs=(frame["weight"] - 40).where(frame["smoker"] == "Yes", otherwise)) for frame in (RCT, EC)
    ]


@pytest.mark.parametrize("covariates", [PACKS.covariates, ["packs"]])
def test_a_blank_for_exactly_one_level_is_asked_about(covariates):
    assert "blank where “smoker” is “No”" in warned(*smoking(), PACKS, covariates=covariates)


def test_either_answer_settles_it():
    assert len(effects("blanks_mean", *smoking(), PACKS)) == 2
    assert not alarms(*smoking(), PACKS, blanks_mean={"packs": None})
    assert not alarms(*smoking(), PACKS, blanks_mean={"packs": 0})
    assert_same(run(*smoking(), PACKS, blanks_mean={"packs": 0}), run(*smoking(0), PACKS))


def test_a_smokers_blank_does_not_quietly_become_zero():
    rct, ec = smoking()
    ec.loc[ec["packs"].dropna().index[:3], "packs"] = np.nan
    assert alarms(rct, ec, PACKS, blanks_mean={"packs": 0}) == {"blanks_differ": "caution"}


@pytest.mark.parametrize("blank", [EC.index % 3 == 0, EC["site"] == "East"], ids=["by chance", "at one site"])
def test_other_blanks_are_missing_values(blank):
    assert not alarms(RCT, EC.assign(weight=EC["weight"].mask(blank)))


DEAD = EC.index.isin(EC.index[EC["died"] == 1][:11])


@pytest.mark.parametrize(("plan", "column", "fix"), [(SURVIVAL, "days", None), (BINARY, "age", {"missing": "impute"})])
def test_all_who_are_left_out_had_died(plan, column, fix):
    analysis = run(RCT, EC.assign(**{column: EC[column].mask(DEAD)}), plan)
    assert (
        "Of the 11 external controls who are left out for a missing value, 100%" in result(analysis, "ATT")["caution"]
    )
    assert "left out" not in result(analysis, "Trial only")["caution"]
    assert analysis.findings.query("code == 'left_out_differ'")["fix"].iloc[0] == fix


def test_those_left_out_by_chance_are_like_the_rest():
    analysis = run(RCT, EC.assign(days=EC["days"].mask(EC.index < 11)), SURVIVAL)
    assert "left_out_differ" not in set(analysis.findings["code"])
