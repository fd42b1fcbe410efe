"""Arms, treated external patients, repeated patients, and one combined file."""

import numpy as np
import pandas as pd
import pytest

from ecweights.cohort.guessing.guess import guess_treated
from ecweights.plan import Filter
from tests.cohort.pair import (
    BINARY,
    EC,
    PLAN,
    RCT,
    SURVIVAL,
    assert_same,
    clean,
    noted,
    recoded,
    refusal,
    result,
    run,
    warned,
    with_cells,
)

COMBINED = pd.concat([EC.assign(origin="Registry"), RCT.assign(origin="Study 12")], ignore_index=True)


@pytest.mark.parametrize(("yes", "no"), [(1, 0), (1.0, 0.0), (True, False), ("Yes", "No"), ("y", "n")])
def test_one_true_or_yes_is_the_treated_arm(yes, no):
    assert_same(run(recoded(RCT, "arm", {"Drug": yes, "Placebo": no}), treated=None))


def test_another_treated_value_is_not_assumed_in_silence():
    assert refusal(treated=None).field == refusal(treated="Drog").field == "treated"
    assert "“1” is taken as the treated" in warned(recoded(RCT, "arm", {"Drug": 2, "Placebo": 1}), treated=None)


@pytest.mark.parametrize("name", ["placebo", "is_control", "Control arm", "PBOFL"])
def test_a_flag_named_after_the_controls_is_not_taken_for_the_treatment(name):
    rct = RCT.assign(**{name: (RCT["arm"] == "Placebo") * 1})
    assert "name suggests the controls" in warned(rct, treatment=name, treated=None)
    assert_same(run(rct, treatment=name, treated=guess_treated(["0", "1"], name)))


def test_the_contrast_is_treated_minus_control():
    means = RCT.groupby("arm")["fev1"].mean()
    assert result(run(treated="placebo"), "Trial only")["estimate"] == pytest.approx(means["Placebo"] - means["Drug"])


def test_a_third_arm_is_asked_about_and_counted():
    rct = pd.concat([RCT, RCT[:7].assign(arm="Low dose", age="not read")])
    assert refusal(rct).field == "control"
    analysis = run(rct, control="Placebo")
    assert_same(analysis)
    assert analysis.notes == ["Excluded, in another arm: 7 other rows."]


def test_rows_that_a_filter_removes_do_not_decide_the_arms():
    spelled = RCT.assign(arm=np.resize(["Y", "N", "Yes", "No"], 80), randomised=1)
    rct = pd.concat([spelled, spelled[:3].assign(arm="Screen failure", randomised=0)])
    assert_same(run(rct, treated=None, filters=[Filter(column="randomised", source="trial", keep=[1])]))


def test_a_single_arm_trial():
    treated = RCT[RCT["arm"] == "Drug"]
    analysis = run(treated, treatment=None)
    assert_same(analysis, run(treated))
    assert result(analysis, "Naive pooling")["estimate"] == pytest.approx(treated["fev1"].mean() - EC["fev1"].mean())
    assert not noted(analysis, "If these are arms")
    assert "“arm” holds “Drug”, “Placebo”" in warned(treatment=None)


def test_losing_every_control_is_no_single_arm_trial():
    error = refusal(RCT.assign(fev1=RCT["fev1"].where(RCT["arm"] == "Drug")))
    assert "Too few concurrent controls" in error.cause
    assert "missing “fev1”" in error.cause


@pytest.mark.parametrize("others", ["Placebo", None])
def test_treated_external_patients_are_refused_or_excluded(others):
    ec = EC.assign(arm=["drug "] * 3 + [others] * 117)
    error = refusal(RCT, ec)
    assert error.field == "treated_externals"
    assert "data rows 1, 2, 3" in error.cause
    analysis = run(RCT, ec, treated_externals="exclude")
    assert_same(analysis, clean(without=3))
    assert noted(analysis, "who was treated: 3 external controls")
    assert noted(analysis, "blank for 117 external patients") == (others is None)


def test_external_arms_in_another_coding_are_paired():
    ec = EC.assign(arm=[1] * 3 + [0] * 117)
    assert refusal(RCT, ec).field == "external_levels"
    settings = {"external_levels": {"arm": {1: "Drug", 0: "Placebo"}}, "treated_externals": "exclude"}
    assert_same(run(RCT, ec, **settings), clean(without=3))


def test_one_other_word_for_all_external_patients_is_the_control():
    analysis = run(RCT, EC.assign(arm=np.resize(["Usual care", "usual care"], 120)))
    assert_same(analysis)
    assert noted(analysis, "Usual care", "taken as controls")


def test_treated_external_patients_under_another_column_name_get_a_warning():
    ec = EC.assign(Treatment=["Drug"] * 3 + ["Placebo"] * 117)
    assert "“Treatment” is “Drug” for 3 patients" in warned(RCT, ec)
    assert refusal(RCT, ec, external_columns={"arm": "Treatment"}).field == "treated_externals"


@pytest.mark.parametrize("patient_id", [None, "USUBJID"])
def test_a_row_per_visit_gets_a_warning_and_a_filter(patient_id):
    rct, last = RCT.assign(USUBJID=range(80)), EC.assign(patient_no=range(100, 220), visit="Week 12")
    ec = pd.concat([last.assign(visit="Week 4", fev1=last["fev1"] + 1), last])
    assert "“patient_no” repeats in the external file" in warned(rct, ec, patient_id=patient_id)
    analysis = run(
        rct, ec, patient_id=patient_id, filters=[Filter(column="visit", source="external", keep=["week 12"])]
    )
    assert_same(analysis)
    assert not noted(analysis, "repeats")


def test_an_id_in_both_files_gets_a_warning():
    ec = pd.concat([RCT[78:].drop(columns="arm"), EC[2:]]).assign(id=[str(number) for number in range(78, 198)])
    assert "share 2 patient IDs" in warned(RCT.assign(id=[np.nan, *range(1, 80)]), ec)


def test_one_file_uploaded_twice():
    assert "uploaded twice" in warned(EC, EC, treatment=None)
    assert refusal(RCT, RCT).field == "treated_externals"


@pytest.mark.parametrize("plan", [PLAN, BINARY, SURVIVAL])
def test_a_combined_file_equals_two_files(plan):
    analysis = run(COMBINED, None, plan, source="origin", trial="study 12")
    assert_same(analysis, clean(plan))
    assert sorted(analysis.weights.query("source == 'trial'")["row"]) == list(range(121, 201))


def test_a_row_of_unknown_source_is_counted():
    analysis = run(with_cells(COMBINED, "origin", {0: None}), None, source="origin", trial="Study 12")
    assert_same(analysis, clean(without=1))
    assert noted(analysis, "1 row of unknown source")


@pytest.mark.parametrize(
    ("ec", "settings", "field"),
    [(None, {}, "source"), (None, {"source": "origin"}, "trial"), (EC, {"source": "origin"}, "source")],
)
def test_an_unclear_source_is_refused(ec, settings, field):
    assert refusal(COMBINED, ec, **settings).field == field


def test_treated_externals_are_found_without_a_treatment_column():
    trial, single = RCT[RCT["arm"] == "Drug"], {"treatment": None, "treated": None}
    external = EC.assign(arm=["Drug"] * 10 + ["Usual care"] * 110)
    assert refusal(trial, external, **single).field == "treated_externals"
    assert_same(run(trial, external, treated_externals="exclude", **single), run(trial, EC[10:], **single))
    assert "analysed as controls" in warned(trial, external.rename(columns={"arm": "trt"}), **single)


@pytest.mark.parametrize("label", ["Normal consent", "Novel criteria"])
def test_an_arm_that_only_starts_like_a_refusal_is_an_arm(label):
    assert_same(run(recoded(RCT, "arm", {"Drug": "Drug", "Placebo": label})))
