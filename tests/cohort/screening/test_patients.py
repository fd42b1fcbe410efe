"""Who is a patient, and of which arm."""

import numpy as np
import pandas as pd
import pytest

from ecweights.cohort.build import build_cohort
from tests.cohort.pair import BINARY, EC, PLAN, RCT, alarms, assert_same, effects, refusal, run

UNRELIABLE = {"repeated_patients": "unreliable"}


def visits(frame, **columns):
    return pd.concat(
        [
            frame.assign(fev1=frame["fev1"] + step / 7, **dict.fromkeys(columns, f"V{step}")).iloc[9 * step :]
            for step in range(3)
        ]
    )


@pytest.mark.parametrize("name", ["study_id", "Randomisation No", "pseudonym", ".id"])
def test_an_id_under_any_name_shows_repeated_patients(name):
    rct = visits(RCT.assign(**{name: RCT.index + 1000}))
    assert alarms(rct) == UNRELIABLE
    assert set(run(rct).estimates["grade"]) == {"unreliable"}


def test_a_row_counter_does_not_hide_repeated_patients():
    ec = visits(EC.assign(nhs_number=EC.index))
    assert alarms(RCT, ec.assign(id=range(len(ec)))) == UNRELIABLE


@pytest.mark.parametrize("plan", [PLAN, BINARY], ids=["continuous", "binary"])
def test_copies_show_without_an_id(plan):
    assert alarms(RCT, pd.concat([EC] * 3), plan) == UNRELIABLE


def test_some_rows_pasted_twice():
    assert alarms(RCT, pd.concat([EC, EC[:10]])) == {"repeated_patients": "caution"}


@pytest.mark.parametrize("name", ["AVISIT", "_Imputation_", "tstart"])
def test_a_column_of_occasions_shows_repeats_without_an_id(name):
    assert alarms(RCT, visits(EC, **{name: True})) == UNRELIABLE


def test_a_forgotten_visit_filter_is_offered():
    ec = visits(EC.assign(USUBJID=EC.index), AVISIT=True)
    assert effects("filters", RCT, ec) == ["120 rows", "111 rows", "102 rows"]
    (finding,) = build_cohort(RCT, ec, PLAN).findings
    assert_same(run(RCT, ec, **finding.question.answers[0].changes))


@pytest.mark.parametrize(
    "columns",
    [
        {"id": EC.index % 30, "centre": EC.index // 30},
        {"SUBJID": EC.index % 30, "USUBJID": EC.index},
        {"physician_id": EC.index % 40, "visit": EC.index % 3},
        {"age_code": EC["age"] + 100},
    ],
)
@pytest.mark.parametrize("covariates", [["age"], ["sex", "smoker"]])
def test_other_repeats_are_ordinary(columns, covariates):
    assert not alarms(RCT, EC.assign(**columns), BINARY, covariates=covariates)


@pytest.mark.parametrize(
    "label",
    ["Screen Failure", "SCRNFAIL", "Not randomised", "NOT ASSIGNED", "Failed screening", "Did not meet criteria"],
)
def test_screen_failures_are_not_controls(label):
    assert_same(run(RCT.replace("Placebo", label)), run(RCT[RCT["arm"] == "Drug"], treatment=None))
    assert_same(run(pd.concat([RCT, RCT[:5].assign(arm=label)])))


@pytest.mark.parametrize("label", ["Not treated", "No treatment", "None", "Withdrawal", "Drug B"])
def test_a_control_arm_may_have_any_other_name(label):
    assert_same(run(RCT.replace("Placebo", label)))


def test_arms_can_be_pooled():
    rct = RCT.assign(arm=np.resize(["Low", "Placebo", "High", "Usual care"], 80))
    plan = PLAN.replace(treated=["Low", "High"], control=["Placebo", "Usual care"])
    assert_same(run(rct, EC, plan))
    assert build_cohort(rct, EC, plan).arms.treated == "High or Low"
    assert "no patient has “Hihg”" in refusal(rct, EC, plan, treated=["Low", "Hihg"]).cause
    assert "“Low” is in both arms" in refusal(rct, EC, plan, control=["Low"]).cause


@pytest.mark.parametrize("name", ["_Imputation_", ".imp", "_mi_m"])
def test_stacked_imputations_show_by_their_number(name):
    ec = pd.concat([EC.assign(**{name: k}, age=EC["age"] + k * (EC.index % 4 == 0)) for k in range(5)])
    assert alarms(RCT, ec, covariates=["age"]) == {"repeated_patients": "unreliable"}
    assert not alarms(RCT, EC.assign(mi=EC.index % 2))
