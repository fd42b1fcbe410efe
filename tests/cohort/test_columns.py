"""Pairing columns and levels, and choosing types."""

import numpy as np
import pandas as pd
import pytest

from tests.cohort.pair import (
    EC,
    PLAN,
    RCT,
    assert_same,
    clean,
    noted,
    recoded,
    refusal,
    run,
    through_csv,
    warned,
    with_cells,
)

SITE_CODES = {"East": 1, "North": 2, "West": 3}


def coded_sites(pairs=SITE_CODES):
    return recoded(RCT, "site", pairs), recoded(EC, "site", pairs)


def test_a_clean_pair_raises_no_note():
    assert clean().notes == []


def test_names_match_whatever_their_case_and_spacing():
    analysis = run(RCT.rename(columns={"age": "AGE"}), EC.rename(columns={"age": "Age "}))
    assert_same(analysis)
    assert noted(analysis, "“Age ”", "external file")


def test_another_name_is_paired_by_the_user():
    registry = through_csv(EC.rename(columns={"age": "age_yrs"}))
    error = refusal(RCT, registry)
    assert (error.field, error.cause) == (
        "external_columns",
        "There is no column “age” in the external file “registry.csv”.",
    )
    assert_same(run(RCT, registry, external_columns={"age": "age_yrs"}))


def test_two_columns_cannot_be_paired_with_one():
    assert "both read from “fev1”" in refusal(external_columns={"age": "fev1"}).cause


@pytest.mark.parametrize(
    ("column", "pairs"),
    [
        ("sex", {"Male": "male ", "Female": " FEMALE"}),
        *(
            ("smoker", {"Yes": yes, "No": no})
            for yes, no in ["YN", (1, 0), ("1.0", "0.0"), ("TRUE", "FALSE"), (True, False)]
        ),
    ],
)
def test_spellings_of_a_level_are_matched(column, pairs):
    analysis = run(RCT, recoded(EC, column, pairs))
    assert_same(analysis)
    assert noted(analysis, column, "the same level")


def test_yes_and_no_are_matched_beside_unknown():
    rct, ec = (with_cells(frame, "smoker", dict.fromkeys(range(9), "Unknown")) for frame in (RCT, EC))
    assert_same(run(rct, recoded(ec, "smoker", {"Yes": "Y", "No": "N", "Unknown": "unknown"})), run(rct, ec))


@pytest.mark.parametrize(
    ("trial", "external"),
    [("MF", (1, 2)), ((0, 1), (1, 2)), ((1, 2), (0, 1)), (("Male", "Female"), "MF"), ("MF", (1, 0))],
)
def test_another_coding_is_never_guessed(trial, external):
    rct = recoded(RCT, "sex", dict(zip(["Male", "Female"], trial, strict=True)))
    ec = recoded(EC, "sex", dict(zip(["Male", "Female"], external, strict=True)))
    pairs = dict(zip(external, trial, strict=True))
    assert refusal(rct, ec).field == "external_levels"
    assert_same(run(rct, ec, external_levels={"sex": pairs}))


def test_pairing_one_of_two_codes_is_not_enough():
    rct, ec = recoded(RCT, "sex", {"Male": 0, "Female": 1}), recoded(EC, "sex", {"Male": 1, "Female": 2})
    assert refusal(rct, ec, external_levels={"sex": {2: 1}}).field == "external_levels"


def test_levels_that_match_in_part_get_a_warning():
    ec = EC.replace({"site": {"North": "Nord"}})
    assert "“North” only in the trial, and “Nord” only in the external controls. Pair the levels" in warned(RCT, ec)
    assert_same(run(RCT, ec, external_levels={"site": {"Nord": "North"}}))


def test_codes_are_numbers_until_their_type_is_changed():
    as_number = run(*coded_sites())
    assert noted(as_number, "“site” is used as a number")
    assert set(as_number.balance.query("covariate == 'site'")["level"]) == {""}
    assert_same(run(*coded_sites(), types={"site": "categorical"}))


def test_a_pandas_category_of_codes_is_a_category():
    assert_same(run(*(frame.astype({"site": "category"}) for frame in coded_sites())))


def test_codes_with_leading_zeros_get_a_warning():
    rct, ec = map(through_csv, coded_sites({"East": "001", "North": "002", "West": "003"}))
    assert "“site” is used as a number, but has leading zeros" in warned(rct, ec)
    assert_same(run(rct, ec, types={"site": "categorical"}))


def test_nine_distinct_ages_are_numbers():
    rct, ec = (frame.assign(age=40 + np.arange(len(frame)) % 9) for frame in (RCT, EC))
    for types, rows in [({}, 1), ({"age": "categorical"}, 9)]:
        assert len(run(rct, ec, types=types).balance.query("estimand == 'ATT' and covariate == 'age'")) == rows


def test_codes_from_zero_and_from_one_get_a_warning_and_can_be_paired_as_numbers():
    rct, ec = coded_sites()
    shifted = ec.assign(site=ec["site"] - 1)
    assert "from 1 to 3 in the trial and from 0 to 2" in warned(rct, shifted)
    assert_same(
        run(rct, shifted, types={"site": "numeric"}, external_levels={"site": {0: 1, 1: 2, 2: 3}}), run(rct, ec)
    )


def test_truth_values_can_be_numbers():
    flags = {"Yes": True, "No": False}
    assert_same(run(recoded(RCT, "smoker", flags), recoded(EC, "smoker", flags), types={"smoker": "numeric"}))


@pytest.mark.parametrize("names", [("None", "Chemo", "Radio"), ("NA", "EU", "APAC")])
def test_none_and_na_reach_the_analysis_as_levels(names):
    analysis = run(*map(through_csv, coded_sites(dict(zip(SITE_CODES, names, strict=True)))))
    assert_same(analysis)
    assert names[0] in set(analysis.balance["level"])


def test_na_beside_yes_and_no_is_missing():
    analysis = run(RCT, through_csv(with_cells(EC, "smoker", {0: "NA"})))
    assert_same(analysis, clean(without=1))


@pytest.mark.parametrize(
    ("name", "reason"), [("fev1", "outcome"), ("FEV1", "outcome"), ("arm", "treatment"), ("USUBJID", "patient ID")]
)
def test_a_column_with_another_role_is_no_covariate(name, reason):
    assert f"is the {reason} column and cannot be a covariate:" in refusal(covariates=["age", name]).cause


def test_a_row_counter_as_a_covariate_gets_a_warning():
    rct, ec = (frame.assign(entry=np.arange(len(frame))) for frame in (RCT, EC))
    assert "“entry” numbers the rows" in warned(rct, ec, covariates=["age", "entry"])
    assert "patient ID" in refusal(rct, ec, covariates=["age", "entry"], patient_id="entry").cause


def test_unused_columns_have_no_effect():
    analysis = run(RCT.assign(comment=None, days="?"), EC.assign(other=np.nan, died=-99))
    assert_same(analysis)
    assert analysis.notes == []


@pytest.mark.parametrize("name", ["Weight", "weight_lb", "wieght"])
def test_a_setting_under_the_wrong_name_gets_a_warning(name):
    ec = EC.rename(columns={"weight": "weight_lb"})
    analysis = run(RCT, ec, external_columns={"weight": "weight_lb"}, external_factors={name: 0.45})
    assert noted(analysis, f"“{name}” in external_factors has no effect")


def test_a_setting_for_an_unused_column_is_harmless():
    assert run(external_factors={"days": 7}).notes == []


def test_the_callers_tables_are_left_alone():
    ec = with_cells(EC, "age", {0: -99})
    before = ec.copy()
    run(
        RCT,
        ec,
        missing_codes={"age": [-99]},
        external_factors={"weight": 1.1},
        external_levels={"site": {"East": "West"}},
    )
    pd.testing.assert_frame_equal(ec, before)


def test_a_covariate_that_one_file_never_records():
    for name in PLAN.covariates:
        assert "missing for every patient in the external file" in refusal(RCT, EC.assign(**{name: None})).cause


def test_one_does_not_mean_the_trial_in_a_column_called_external():
    both = pd.concat([RCT.assign(external=0), EC.assign(external=1)], ignore_index=True)
    assert refusal(both, None, source="external").field == "trial"
    assert_same(run(both, None, source="external", trial=0))


def test_columns_can_be_paired_within_a_combined_table():
    both = pd.concat([RCT.assign(z=1), EC.assign(z=0, fev1=0.0, measured=EC["fev1"])], ignore_index=True)
    assert_same(run(both, None, source="z", external_columns={"fev1": "measured"}))


def test_spellings_that_both_files_keep_apart_are_not_merged_in_silence():
    trial, external = (
        each.assign(site=each["site"].map({"East": "AA", "North": "Aa", "West": "aa"})) for each in (RCT, EC)
    )
    assert "taken as the same level" in warned(trial, external)


def test_full_width_letters_are_the_same_level():
    assert_same(run(RCT, EC.assign(site=EC["site"].replace("East", "Ｅａｓｔ"))))
