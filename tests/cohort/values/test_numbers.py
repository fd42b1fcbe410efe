"""Text among numbers, codes for missing, and units."""

import numpy as np
import pandas as pd
import pytest

from ecweights.cohort.build import build_cohort
from ecweights.cohort.log import Log
from tests.cohort.pair import EC, PLAN, RCT, assert_same, clean, noted, refusal, run, through_csv, warned, with_cells

POUND = 0.45359237


@pytest.mark.parametrize(
    ("column", "cell", "number"), [("fev1", "<0.1", 0.1), ("weight", "12 mg", 12), ("age", "45%", 45)]
)
def test_text_among_numbers_is_named_and_has_two_ways_on(column, cell, number):
    registry = through_csv(with_cells(EC, column, {4: cell}))
    error = refusal(RCT, registry)
    assert error.field == "stray_text"
    assert all(part in error.cause for part in (column, "registry.csv", cell, "data row 5"))
    assert_same(run(RCT, registry, stray_text={column: "missing"}), run(RCT, EC.drop(4)))
    assert_same(run(RCT, registry, stray_text={column: "number"}), run(RCT, with_cells(EC, column, {4: number})))


def test_numbers_outnumbered_by_text_are_still_no_category():
    rct, ec = (
        frame.assign(weight=frame["weight"].astype(object).where(frame.index % 3 == 0, "not done"))
        for frame in (RCT, EC)
    )
    assert refusal(rct, ec).field == "stray_text"


@pytest.mark.parametrize(("separator", "typed"), [(",", "1,234"), (",", "1 234"), (";", "1.234"), (";", "1.234,0")])
def test_grouped_thousands_beside_stray_text_are_numbers(separator, typed):
    ec = EC.assign(fev1=EC["fev1"].astype(str).str.replace(".", "," if separator == ";" else "."))
    registry = through_csv(
        with_cells(ec, "fev1", {0: typed, 1: "lost"}), sep=separator, decimal="," if separator == ";" else "."
    )
    assert_same(run(RCT, registry, stray_text={"fev1": "missing"}), run(RCT, with_cells(EC, "fev1", {0: 1234}).drop(1)))


def test_two_units_in_one_file_are_refused():
    ec = with_cells(EC, "weight", {0: "70 kg", 1: "150 lb"})
    assert "mixes the units" in refusal(RCT, ec, stray_text={"weight": "number"}).cause


def test_another_unit_in_each_file_gets_a_warning():
    rct, ec = with_cells(RCT, "fev1", {0: "3 L"}), with_cells(EC, "fev1", {0: "3 qt"})
    assert "“l” in the trial but “qt”" in warned(rct, ec, stray_text={"fev1": "number"})


def test_grades_with_a_word_among_them_are_a_category():
    grades = [frame.assign(site=np.resize(["1", "2", "3", "4+"], len(frame))) for frame in (RCT, EC)]
    analysis = run(*grades)
    assert {"1", "2", "3", "4+"} <= set(analysis.balance["level"])
    assert noted(analysis, "“site” is used as a category", "4+")


@pytest.mark.parametrize(("column", "code"), [("age", -99), ("age", 999), ("fev1", -9), ("fev1", 99)])
def test_a_far_code_is_asked_about(column, code):
    ec = with_cells(EC, column, {0: code, 1: code})
    error = refusal(RCT, ec)
    assert error.field == "missing_codes"
    assert f"“{code}” in the external file" in error.cause
    assert_same(run(RCT, ec, missing_codes={column: [code]}), clean(without=2))
    real = run(RCT, ec, missing_codes={column: []})
    assert len(real.weights) == 200
    assert noted(real, str(code), "real value")


def test_one_question_covers_the_codes_of_both_files():
    rct, ec, log = with_cells(RCT, "age", {0: 999}), with_cells(EC, "age", {0: -99}), Log()
    with pytest.raises(ValueError, match="far from"):
        build_cohort(rct, ec, PLAN, log)
    assert log.questions["missing_codes", "age"].question.choices == ("999", "-99")
    assert "“-99” is far" in warned(rct, ec, missing_codes={"age": [999]})


@pytest.mark.parametrize("values", [[96, 97, 98, 99], [45, 60, 85, 99], [0, 1, 2, 5, 9], [-9, -4, 0, 6]])
def test_an_honest_value_is_no_code(values):
    rct, ec = (frame.assign(age=np.resize(values, len(frame))) for frame in (RCT, EC))
    assert build_cohort(rct, ec, PLAN).sizes.total == 200


def test_a_code_is_matched_before_the_factor_applies():
    ec = with_cells(EC.assign(weight=EC["weight"] / POUND), "weight", {0: 999})
    assert_same(run(RCT, ec, missing_codes={"weight": [999]}, external_factors={"weight": POUND}), clean(without=1))


def test_a_code_in_a_category():
    ec = with_cells(EC, "site", {0: 9})
    assert_same(run(RCT, ec, missing_codes={"site": [9]}), clean(without=1))


@pytest.mark.parametrize(("column", "factor"), [("weight", POUND), ("fev1", 0.001)])
def test_other_units_get_a_warning_and_a_factor(column, factor):
    ec = EC.assign(**{column: EC[column] / factor})
    assert "scales look different" in warned(RCT, ec)
    converted = run(RCT, ec, external_factors={column: factor})
    assert_same(converted)
    assert converted.notes == [f"“{column}” in the external file is multiplied by {factor:g}."]


def test_other_units_of_a_change_from_baseline_get_a_warning():
    rct, ec = (frame.assign(fev1=frame["fev1"] - 3) for frame in (RCT, EC))
    assert run(rct, ec).notes == []
    assert "scales look different" in warned(rct, ec.assign(fev1=ec["fev1"] * 1000))


def test_a_factor_for_a_category_gets_a_warning():
    assert "factor is not applied" in warned(external_factors={"site": 2})


@pytest.mark.parametrize(("value", "factor"), [(np.inf, 1), (-1e200, 1), (1e10, 1e300)])
def test_an_endless_value_names_its_row(value, factor):
    error = refusal(RCT, with_cells(EC, "age", {0: value}), external_factors={"age": factor})
    assert "“age” in the external file is infinite or too large in data row" in error.cause


def test_single_precision_values_match_their_missing_code():
    external = with_cells(EC, "weight", {0: 999.9, 1: 999.9}).astype({"weight": "float32"})
    assert refusal(RCT, external).field == "missing_codes"
    assert_same(run(RCT, external, missing_codes={"weight": [999.9]}), clean(without=2))


def test_minus_one_is_asked_about_only_where_values_skip_zero():
    coded = with_cells(EC, "fev1", {0: -1, 1: -1})
    assert refusal(RCT, coded).field == "missing_codes"
    assert_same(run(RCT, coded, missing_codes={"fev1": [-1]}), clean(without=2))
    assert len(run(RCT, with_cells(coded, "fev1", {2: 0})).weights) == len(RCT) + len(EC)


def test_numbers_stay_numbers_in_an_edited_decimal_comma_table():
    external = through_csv(with_cells(EC, "fev1", {0: -99}), sep=";", decimal=",")
    assert_same(run(RCT, external.replace(-99, pd.NA)), clean(without=1))


def test_levels_paired_with_numbers_ignore_the_decimal_comma():
    doses = {"East": 0.5, "North": 1.125, "West": 2.5}
    trial, numbered = (each.assign(site=each["site"].map(doses)) for each in (RCT, EC))
    paired = run(
        trial, through_csv(EC, sep=";", decimal=","), types={"site": "numeric"}, external_levels={"site": doses}
    )
    assert_same(paired, run(trial, numbered))


def test_the_number_inside_text_keeps_its_exponent():
    external = EC.assign(weight=[f"<{value:.3e} kg" for value in EC["weight"]])
    assert_same(run(RCT, external, stray_text={"weight": "number"}))


def test_decimal_commas_left_as_text_are_warned_about():
    trial, external = (
        each.assign(site=each["site"].map({"East": "0,6", "North": "1,1", "West": "1,5"})) for each in (RCT, EC)
    )
    assert "decimal mark" in warned(trial, external)
