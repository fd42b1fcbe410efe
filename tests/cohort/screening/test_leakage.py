"""A covariate from after treatment is questioned, and an honest baseline is not."""

import numpy as np
import pandas as pd
import pytest

from ecweights.cohort.build import build_cohort
from tests.cohort.pair import BINARY, EC, PLAN, RCT, SURVIVAL, alarms, assert_same, result, run

QUESTIONED = {"covariate_after_treatment": "caution"}


def noise(frame, size):
    return np.random.default_rng(len(frame)).normal(0, size, len(frame))


def adding(make, name="extra"):
    return [frame.assign(**{name: make(frame)}) for frame in (RCT, EC)]


@pytest.mark.parametrize(
    ("plan", "make"),
    [
        (PLAN, lambda frame: frame["fev1"] + noise(frame, 0.15)),
        (PLAN, lambda frame: np.exp(-2 * frame["fev1"])),
        (PLAN, lambda frame: pd.cut(frame["fev1"], [0, 2.4, 2.8, 3.2, 9], labels=list("cadb")).astype(str)),
        (BINARY, lambda frame: frame["died"] + noise(frame, 0.25)),
        (BINARY, lambda frame: np.where(frame["died"], "Gone", "Home")),
        (SURVIVAL, lambda frame: frame["days"] * np.exp(noise(frame, 0.2))),
        (SURVIVAL, lambda frame: 1 - frame["died"]),
    ],
)
def test_a_covariate_that_nearly_determines_the_outcome(plan, make):
    assert alarms(*adding(make), plan, covariates=["age", "extra"]) == QUESTIONED
    assert not alarms(*adding(make), plan.without_outcome(), covariates=["age", "extra"])


def test_a_predictor_that_treatment_has_moved():
    rct, ec = adding(lambda frame: frame["fev1"] + noise(frame, 0.5))
    plan = PLAN.replace(covariates=[*PLAN.covariates, "extra"], transforms={"extra": "square"})
    assert not alarms(rct, ec, plan)
    rct = rct.assign(extra=rct["extra"] + 0.8 * (rct["arm"] == "Drug"))
    assert alarms(rct, ec, plan) == {"arms_imbalanced": "caution", **QUESTIONED}
    assert alarms(rct, ec, plan, confirmed={"extra": list(QUESTIONED)}) == {"arms_imbalanced": "caution"}


def test_the_remedy_for_determining_the_outcome_is_removal():
    rct, ec = adding(lambda frame: frame["fev1"] + noise(frame, 0.1))
    plan = PLAN.replace(covariates=[*PLAN.covariates, "extra"], transforms={"extra": "square"})
    (finding,) = (finding for finding in build_cohort(rct, ec, plan).findings if finding.fix)
    assert_same(run(rct, ec, plan, **finding.fix))


def test_allocation_by_stratum_is_adjusted_for():
    random = np.random.default_rng(2)
    rct, ec = (pd.DataFrame({"risk": random.choice(["Low", "High"], 600)}) for _ in range(2))
    rct, ec = (frame.assign(fev1=(frame["risk"] == "Low") + random.normal(3, 1, 600)) for frame in (rct, ec))
    rct["arm"] = np.where(random.random(600) < np.where(rct["risk"] == "Low", 0.8, 0.4), "Drug", "Placebo")
    plan = PLAN.replace(covariates=["risk"], confirmed={"risk": list(QUESTIONED)})
    plain = run(rct, ec, plan)
    assert result(plain, "ATT")["ci_low"] > 0, "there is no effect"
    assert all("Either the allocation" in caution for caution in plain.estimates["caution"])

    (fix,) = plain.findings.query("code == 'arms_imbalanced'")["fix"]
    adjusted = run(rct, ec, plan, **fix)
    assert result(adjusted, "ATT")["ci_low"] < 0 < result(adjusted, "ATT")["ci_high"]
    assert [result(adjusted, name)["grade"] for name in ("ATT", "Trial only")] == ["ok", "caution"]


@pytest.mark.parametrize("later", ["fev1_w12", "FEV1 at week 24", "fev1_6m", "post_fev1", "fev1_final"])
def test_a_measurement_beside_its_later_visit_is_ordinary(later):
    frames = adding(lambda frame: frame["fev1"] + noise(frame, 0.1), later)
    assert not alarms(*frames, outcome=later, covariates=["fev1"])
    assert alarms(*frames, covariates=[later]) == QUESTIONED


@pytest.mark.parametrize("name", ["BASE", "fev1_baseline", "fev1_bl", "pre_fev1", "fev1_week0"])
def test_the_outcomes_own_baseline_is_ordinary(name):
    assert not alarms(*adding(lambda frame: frame["fev1"] + noise(frame, 0.1), name), covariates=[name])


def test_a_date_of_recruitment_may_fix_the_censored_times():
    frames = [frame.assign(died=(frame.index % 25 == 0) * 1) for frame in (RCT, EC)]
    frames = [frame.assign(year=2020 - frame["days"] / 365 + noise(frame, 0.01)) for frame in frames]
    assert not alarms(*frames, SURVIVAL, covariates=["year"])
