"""The propensity model's terms, separation and limits."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from ecweights import limits
from tests.cohort.pair import BINARY, EC, PLAN, RCT, assert_same, clean, noted, refusal, result, run, with_cells

BOTH = pd.concat([RCT.sort_values("arm", kind="stable"), EC], ignore_index=True)


def with_columns(**columns):
    return RCT.assign(**columns), EC.assign(**columns)


def test_a_marker_in_three_of_four_and_one_of_four():
    rct, ec = pd.DataFrame({"marker": [1, 1, 1, 0]}), pd.DataFrame({"marker": [1, 0, 0, 0]})
    weights = run(rct, ec, outcome=None, treatment=None, covariates=["marker"]).weights
    np.testing.assert_allclose(weights["score"], [0.75, 0.75, 0.75, 0.25, 0.75, 0.25, 0.25, 0.25], atol=1e-12)


@pytest.mark.parametrize(
    ("settings", "terms"),
    [
        ({}, ["age", "weight"]),
        ({"transforms": {"age": "log"}}, ["log(age)", "weight"]),
        ({"transforms": {"age": "square"}}, ["age", "age ** 2", "weight"]),
        ({"interactions": [("weight", "age"), ("age", "weight")]}, ["age", "weight", "age * weight"]),
    ],
)
def test_terms_match_statsmodels(settings, terms):
    design = sm.add_constant(np.column_stack([BOTH.eval(term) for term in terms]))
    expected = sm.Logit(BOTH["arm"].notna().to_numpy(float), design).fit(disp=False).predict()
    np.testing.assert_allclose(run(covariates=["age", "weight"], **settings).weights["score"], expected)


@pytest.mark.parametrize(("scale", "shift", "transforms"), [(1e-9, 0, {}), (1e12, 0, {"age": "spline"}), (1, 1e6, {})])
def test_scores_do_not_depend_on_units(scale, shift, transforms):
    frames = with_columns(age=lambda frame: frame["age"] * scale + shift)
    assert_same(run(*frames, transforms=transforms), run(transforms=transforms))


@pytest.mark.parametrize("order", [("sex", "is_male", "phase"), ("phase", "is_male", "sex")])
def test_redundant_and_constant_columns_are_dropped_and_named(order):
    frames = with_columns(is_male=lambda frame: frame["sex"] == "Male", phase=3)
    analysis = run(*frames, covariates=["age", *order])
    assert_same(analysis, run(covariates=["age", "sex"]))
    assert noted(analysis, "“phase” is constant")
    assert noted(analysis, "“sex: ", "repeats other terms")


@pytest.mark.parametrize(
    ("in_trial", "unaffected", "cautioned"),
    [(False, ["ATT", "ATO"], ["ATI", "ATEC"]), (True, ["ATO", "ATEC"], ["ATT", "ATI"])],
)
def test_a_level_in_one_source_only(in_trial, unaffected, cautioned):
    extra = RCT[:4].assign(site="South")
    analysis = run(pd.concat([RCT, extra]), EC) if in_trial else run(RCT, pd.concat([EC, extra.drop(columns="arm")]))
    alone = analysis.weights[analysis.weights["score"] == in_trial]
    assert len(alone) == 4
    assert (alone[unaffected] == 0).all(axis=None)
    assert noted(analysis, "“site” = “South” occurs only in")
    np.testing.assert_allclose(analysis.weights["score"].drop(alone.index), clean().weights["score"])
    assert all("nobody in the other source" in result(analysis, name)["caution"] for name in cautioned)
    assert not any("nobody in the other source" in result(analysis, name)["caution"] for name in unaffected)
    row = analysis.balance.query("estimand == 'Naive pooling' and level == 'South'").iloc[0]
    share = 4 / 84 if in_trial else 4 / 124
    assert row["external" if in_trial else "trial"] == 0
    assert abs(row["smd"]) == pytest.approx(share / np.sqrt(share * (1 - share) / 2))


def test_a_range_in_one_source_only():
    rct, ec = RCT.assign(lines=0), EC.assign(lines=[1, 2, 3, 4] + [0] * 116)
    analysis = run(rct, ec, covariates=[*PLAN.covariates, "lines"])
    assert noted(analysis, "“lines” occurs only in the external controls (4 patients)")
    np.testing.assert_allclose(analysis.weights["score"].drop(range(80, 84)), clean(without=4).weights["score"])


@pytest.mark.parametrize(
    ("column", "trial", "external"), [("site", "A", ["B", "C"] * 60), ("age", RCT["age"], EC["age"] + 60.5)]
)
def test_no_overlap_is_refused_and_named(column, trial, external):
    message = str(refusal(RCT.assign(**{column: trial}), EC.assign(**{column: external})))
    assert f"“{column}”" in message
    assert "no overlap" in message


def test_too_many_terms_for_the_smaller_source():
    assert noted(run(RCT[:30]), "6 terms", "only 30 patients")


def test_no_events_in_an_arm():
    analysis = run(RCT.assign(died=RCT["died"].where(RCT["arm"] == "Placebo", 0)), EC, BINARY)
    difference = result(analysis, "Trial only", "risk_difference")
    assert difference["estimate"] == pytest.approx(-RCT["died"][1::2].mean())
    assert "treated arm has 0 events" in difference["caution"]
    ratios = analysis.estimates[analysis.estimates["measure"].str.endswith("ratio")]
    assert ratios["estimate"].isna().all()
    assert ratios["caution"].str.contains("not estimable").all()


def test_the_limit_on_levels():
    def sites(count):
        return [
            pd.concat([frame] * 3).assign(site=lambda each: [f"S{row % count}" for row in range(len(each))])
            for frame in (RCT, EC)
        ]

    assert run(*sites(limits.LEVELS), covariates=["site"]).balance["level"].nunique() == limits.LEVELS
    assert f"“site” has more than {limits.LEVELS} different values" in refusal(*sites(limits.LEVELS + 1)).cause


def test_the_limit_on_model_terms():
    frames = with_columns(a=lambda frame: frame.index % 20, b=lambda frame: frame.index % 21)
    error = refusal(*frames, covariates=["a", "b"], types=dict.fromkeys("ab", "categorical"), interactions=[("a", "b")])
    assert error.cause == f"The model would have 419 terms; the limit for 200 patients is {limits.MODEL_TERMS}."


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"transforms": {"age": "log"}}, "no logarithm"),
        ({"transforms": {"site": "square"}}, "is a category"),
        ({"interactions": [("age", "days")]}, "“days”, which is not a covariate"),
    ],
)
def test_an_impossible_term_is_refused(settings, cause):
    assert cause in refusal(with_cells(RCT, "age", {0: 0}), **settings).cause
