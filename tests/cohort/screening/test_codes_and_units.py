"""Codes and units that no list names, and ordinary data that must not be taken for them."""

import numpy as np
import pandas as pd
import pytest

from ecweights import Plan
from ecweights.cohort.build import build_cohort
from ecweights.cohort.values.parsing import parse
from ecweights.plan import Filter
from tests.cohort.pair import (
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
    warned,
    with_cells,
)


def starting_with(column, values):
    return with_cells(EC, column, dict(enumerate(values)))


@pytest.mark.parametrize("codes", [[-95, -99], [-66, -77, -88], [995, 999]])
def test_several_codes_are_asked_about_together(codes):
    ec = starting_with("weight", codes * 3)
    assert all(f"“{code}”" in refusal(RCT, ec).cause for code in codes)
    assert_same(run(RCT, ec, missing_codes={"weight": codes}), clean(without=3 * len(codes)))


@pytest.mark.parametrize(("column", "code"), [("age", 300), ("weight", 555), ("weight", -55), ("fev1", 66)])
def test_an_unfamiliar_code_is_a_caution_with_the_mean_either_way(column, code):
    ec = starting_with(column, [code] * 6)
    assert alarms(RCT, ec)["missing_code"] == "caution"
    expected = [f"6 missing, mean {EC[column][6:].mean():.4g}", f"mean {ec[column].mean():.4g}"]
    assert effects("missing_codes", RCT, ec) == expected
    assert not alarms(RCT, ec, missing_codes={column: [code]})


def test_ages_over_89_are_noticed_and_can_be_restored():
    assert "missing_code" in alarms(RCT, starting_with("age", [300.2, 304.7]))
    expected = run(RCT, starting_with("age", [90] * 4))
    assert_same(run(RCT, starting_with("age", [300] * 4), merged_levels={"age": {300: 90}}), expected)
    assert_same(
        run(RCT, starting_with("age", ["90+", "≥90", "90 +", "90 or older"]), stray_text={"age": "number"}), expected
    )


@pytest.mark.parametrize("spelling", ["Never smoked.", "never-smoked", "NEVER_SMOKED"])
def test_punctuation_makes_no_new_level(spelling):
    assert_same(run(RCT.replace("East", "Never smoked"), EC.replace("East", spelling)))


def test_a_sign_does_make_a_level():
    assert_same(run(*(frame.replace({"East": "ER+", "North": "ER-", "West": "ER"}) for frame in (RCT, EC))))


@pytest.mark.parametrize(
    ("trial", "external", "factor"),
    [
        ("os_weeks", "os_months", 30.4375 / 7),
        ("Weight (kg)", "wt_lbs", 0.45359237),
        ("heightCm", "height_in", 2.54),
        ("days_on_study", "FU (yrs)", 365.25),
    ],
)
def test_names_that_give_other_units_come_with_their_factor(trial, external, factor):
    rct, ec = RCT.rename(columns={"weight": trial}), EC.rename(columns={"weight": external})
    plan = PLAN.replace(covariates=[trial], external_columns={trial: external})
    (finding,) = (finding for finding in build_cohort(rct, ec, plan).findings if finding.code == "other_units")
    assert finding.fix == {"external_factors": {trial: pytest.approx(factor)}}
    converted = ec.assign(**{external: ec[external] / factor})
    assert_same(run(rct, converted, plan, **finding.fix), run(covariates=["weight"]))
    assert not alarms(rct, ec, plan, external_factors={trial: 1})


@pytest.mark.parametrize(
    ("trial", "external"),
    [
        ("age_years", "age_yrs"),
        ("score_12_weeks", "score_3_months"),
        ("age_in_years", "age"),
        ("height_m", "height_metres"),
        ("week_12", "month_3"),
    ],
)
def test_names_that_give_no_other_units(trial, external):
    rct, ec = RCT.rename(columns={"weight": trial}), EC.drop(columns="age").rename(columns={"weight": external})
    assert not alarms(rct, ec, covariates=[trial], external_columns={trial: external})


def test_a_column_of_units_is_believed():
    rct = RCT.assign(weight_unit="kg")
    assert not alarms(rct, EC.assign(weight_unit="Kilograms"))
    assert alarms(rct, EC.assign(weight_unit="lb")) == {"other_units": "caution"}
    assert alarms(rct, EC.assign(weight_unit=np.resize(["kg", "lb"], 120))) == {"mixed_units": "caution"}


@pytest.mark.parametrize(("count", "factor"), [(4, 88.4), (30, 1000), (12, 0.01), (45, 4)])
def test_two_units_in_one_column(count, factor):
    ec = starting_with("weight", EC["weight"][:count] * factor)
    assert f"{count if factor < 1 else 120 - count} values up to" in warned(RCT, ec)


def test_codes_that_the_sources_do_not_share():
    rct, ec = RCT.assign(race=np.resize([1, 2, 7, 8], 80)), EC.assign(race=np.resize([3, 4, 5, 6], 120))
    assert alarms(rct, ec, covariates=["race"]) == {"codes_differ": "caution"}


@pytest.mark.parametrize(("grades", "cautioned"), [((3, 2), {"ATI", "ATT"}), ((2, 4), {"ATI", "ATEC"})])
def test_a_code_in_one_source_cautions_the_estimands_that_need_it(grades, cautioned):
    rct, ec = (frame.assign(ecog=frame.index % count) for frame, count in zip((RCT, EC), grades, strict=True))
    assert (
        set(run(rct, ec, covariates=["ecog"]).findings.query("code == 'code_in_one_source'")["estimand"]) == cautioned
    )


def test_a_flag_paired_with_its_opposite():
    rct, ec = RCT.assign(male=RCT["sex"] == "Male"), EC.assign(female=(EC["sex"] == "Female") * 1)
    plan = PLAN.replace(covariates=["male"], external_columns={"male": "female"})
    assert alarms(rct, ec, plan) == {"opposite_names": "caution"}
    assert_same(run(rct, ec, plan, external_levels={"male": {0: 1, 1: 0}}), run(covariates=["sex"]))


def test_levels_are_merged_in_both_sources():
    merged = run(
        RCT,
        EC.replace("West", "W"),
        merged_levels={"site": {"East": "Coast", "West": "Coast"}},
        external_levels={"site": {"W": "West"}},
    )
    assert_same(merged, run(*(frame.replace(["East", "West"], "Coast") for frame in (RCT, EC))))


@pytest.mark.parametrize(
    ("rule", "kept"),
    [
        ({"keep": [None]}, [0]),
        ({"keep": ["LOCF", None]}, [0, 1]),
        ({"drop": ["locf"]}, [0, 2]),
        ({"drop": [None]}, [1, 2]),
    ],
)
def test_filters_that_drop_or_name_blanks(rule, kept):
    ec = EC.assign(DTYPE=np.resize([None, "LOCF", "WOCF"], 120))
    filtered = run(RCT, ec, filters=[Filter(column="DTYPE", source="external", **rule)])
    assert_same(filtered, run(RCT, EC[np.isin(EC.index % 3, kept)]))


ORDINARY = {
    "costs": lambda random, size: random.lognormal(8, 2, size).round(),
    "costs with zeros": lambda random, size: random.lognormal(8, 1.5, size).round(-1) * (random.random(size) < 0.6),
    "two kinds of stay": lambda random, size: random.lognormal(5 + 4.5 * (random.random(size) < 0.3), 0.7),
    "change": lambda random, size: random.normal(-20, 45, size).clip(-100, 100).round(),
    "complete responses": lambda random, size: np.where(random.random(size) < 0.15, -100, random.normal(0, 9, size)),
    "counts": lambda random, size: random.negative_binomial(0.5, 0.2, size),
    "coma scale": lambda random, size: random.choice([3, 13, 14, 15], size, p=[0.1, 0.1, 0.2, 0.6]),
    "detection limit": lambda random, size: np.where(random.random(size) < 0.5, 50, random.lognormal(10, 1.5, size)),
    "percentiles": lambda random, size: random.uniform(0, 102, size).clip(1, 99).round(),
    "yes or no": lambda random, size: random.integers(0, 2, size),
}


@pytest.mark.parametrize("kind", ORDINARY)
@pytest.mark.parametrize("size", [40, 400])
def test_ordinary_numbers_raise_no_alarm(kind, size):
    random = np.random.default_rng(size)
    rct, ec = (
        pd.DataFrame({name: ORDINARY[kind](random, size) for name in "xwy"}).assign(id=range(size)) for _ in "ab"
    )
    plan = Plan(outcome="y", treatment="arm", covariates=["x", "w"])
    assert not alarms(rct.assign(arm=rct.index % 2), ec, plan)


@pytest.mark.parametrize("end", [14, 30, 90])
def test_shorter_follow_up_is_not_another_unit(end):
    def followed(frame, end):
        return frame.assign(days=frame["days"].clip(upper=end), died=(frame["days"] < end) * 1)

    assert not alarms(followed(RCT, 1500), followed(EC, end), SURVIVAL)
    assert "other_units" in alarms(followed(RCT, 1500), followed(EC.assign(days=EC["days"] / 7), end), SURVIVAL)


def test_numbers_in_an_accountants_or_full_width_spelling_keep_their_value():
    values, stray = parse(pd.Series(["(13.7)", "13.7-", "１．１２", "4"]), ".")
    assert values.tolist() == [-13.7, -13.7, 1.12, 4]
    assert stray.tolist() == [True, True, False, False], (
        "brackets may also mark a doubtful value, so they are asked about"
    )


@pytest.mark.parametrize(("column", "code"), [("age", -4), ("age", 0), ("weight", -55.5), ("weight", 999.99)])
def test_a_code_is_known_by_standing_apart(column, code):
    ec = starting_with(column, [code] * 6)
    assert alarms(RCT, ec)["missing_code"] == "caution"
    assert_same(run(RCT, ec, missing_codes={column: [code]}), run(RCT, EC[6:]))


@pytest.mark.parametrize(
    ("values", "is_asked"),
    [
        ([0, 1, 2, -1], True),
        ([0, 1, 2, 7], True),
        ([-1, 0, 1], False),
        ([6, 7, 8, 9], False),
        ([4, 8, 16, 32, 64], False),
    ],
)
def test_a_code_beside_a_few_grades(values, is_asked):
    frames = (frame.assign(grade=np.resize(np.repeat(values, 2), len(frame))) for frame in (RCT, EC))
    assert ("missing_code" in alarms(*frames, covariates=["grade"])) == is_asked


@pytest.mark.parametrize(
    ("trial", "external", "factor"),
    [("WEIGHTKG", "WEIGHTLB", 0.45359237), ("time_in_weeks_dx", "time_in_days_dx", 1 / 7)],
)
def test_units_inside_a_name_are_converted_by_the_answer(trial, external, factor):
    rct, ec = RCT.assign(**{trial: RCT["weight"]}), EC.assign(**{external: EC["weight"] / factor})
    plan = PLAN.replace(covariates=[trial], external_columns={trial: external})
    (effect,) = effects("external_factors", rct, ec, plan)
    assert f"becomes {EC['weight'].median():.4g}" in effect
    (fix,) = (finding.fix for finding in build_cohort(rct, ec, plan).findings if finding.fix)
    assert_same(run(rct, ec, plan, **fix), run(covariates=["weight"]))


def test_pounds_among_kilograms_leave_no_gap_and_are_still_noticed():
    random = np.random.default_rng(3)
    ec = pd.concat([EC] * 4, ignore_index=True).assign(weight=random.normal(75, 13, 480).clip(40).round(1))
    ec = ec.assign(fev1=random.normal(3, 0.5, 480))
    assert not alarms(RCT, ec)
    assert "mixed_units" in alarms(RCT, ec.assign(weight=ec["weight"] * np.resize([1, 1, 2.2046], 480)))


@pytest.mark.parametrize(("count", "expected"), [(1, {}), (20, {"levels_differ": "caution"})])
def test_rare_levels_in_one_source_each_are_chance(count, expected):
    rct = pd.concat([RCT, RCT.assign(fev1=RCT["fev1"] + 0.001, age=RCT["age"] + 1)], ignore_index=True)
    rct = with_cells(rct, "site", dict.fromkeys(range(count), "South"))
    assert alarms(rct, starting_with("site", ["Southern"] * count)) == expected


@pytest.mark.parametrize(("column", "code", "count"), [("age", 99, 8), ("weight", 0, 4), ("fev1", 31.2, 1)])
def test_a_pile_a_zero_or_a_slipped_point_among_amounts_is_asked_about(column, code, count):
    ec = starting_with(column, [code] * count)
    assert alarms(RCT, ec)["missing_code"] == "caution"
    assert_same(run(RCT, ec, missing_codes={column: [code]}), run(RCT, EC[count:]))
    assert "missing_code" not in alarms(RCT, ec, missing_codes={column: []})


def test_zeros_that_the_trial_has_too_are_real():
    rct = with_cells(RCT, "weight", dict.fromkeys(range(4), 0))
    assert not alarms(rct, starting_with("weight", [0] * 4))
    assert not alarms(rct, EC)


@pytest.mark.parametrize("seed", range(5))
def test_childrens_ages_in_months_are_no_codes(seed):
    random = np.random.default_rng(seed)
    rct, ec = (frame.assign(age=random.gamma(1.8, 26, len(frame)).round().clip(0, 191)) for frame in (RCT, EC))
    assert "missing_code" not in alarms(rct, ec)
