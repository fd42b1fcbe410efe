"""Subgroups, against the analysis of each subgroup's own rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import chi2

from ecweights import InputError
from ecweights.analysis.subgroups import planned_splits, split, subgroup_table
from ecweights.present.estimates.subgroups import subgroups_section, why_section, why_split
from ecweights.present.view import EffectView
from ecweights.saved_plan import Lock, SavedPlan
from tests.data import BINARY, CONTINUOUS, TIMED, estimates, results, simulated

TRIAL, EXTERNAL = (each.assign(site=np.resize(["A", "B", "C"], len(each))) for each in simulated(sizes=(150, 120, 300)))
NAMES = ["ATI", "ATT", "ATO"]


def table(plan, trial=TRIAL, external=EXTERNAL, **changes):
    found = subgroup_table(planned_splits(results(trial, external, plan, **changes)))
    return found.set_index(["level", "estimand", "measure"]).sort_index()


@pytest.mark.parametrize("plan", [CONTINUOUS, BINARY, TIMED.replace(replicates=50)], ids=["mean", "risk", "time"])
@pytest.mark.parametrize(
    ("column", "level", "rows"),
    [("x1", "Yes", "x1 == 1"), ("x2", "over 0.25", "x2 > 0.25"), ("site", "B", "site == 'B'")],
)
def test_a_subgroup_is_the_analysis_of_its_own_rows(plan, column, level, rows):
    found = table(plan, subgroups=[column], subgroup_cuts={"x2": [0.25]}).rename(index={"1": "Yes"}).loc[level]
    expected = estimates(TRIAL.query(rows), EXTERNAL.query(rows), plan)
    pd.testing.assert_frame_equal(found[["estimate", "ci_low", "ci_high"]], expected[["estimate", "ci_low", "ci_high"]])


def test_the_interaction_test_is_that_of_a_weighted_regression_on_the_log_scale():
    rows = table(BINARY, subgroups=["site"]).xs(("ATT", "odds_ratio"), level=(1, 2))
    q = sm.WLS(np.log(rows["estimate"]), np.ones(3), weights=rows["se"] ** -2).fit().ssr
    assert list(rows["p_interaction"]) == pytest.approx([chi2.sf(q, 2)] * 3)


def test_a_number_is_cut_at_the_trials_median_and_the_label_is_exact():
    one = split(results(TRIAL, EXTERNAL, CONTINUOUS), "x2")
    lower = next(iter(one.sizes))
    cut = float(lower.removeprefix("up to ").replace("−", "-"))
    assert cut == pytest.approx(TRIAL["x2"].median(), abs=0.06)
    assert one.sizes[lower].external == (EXTERNAL["x2"] <= cut).sum()


def test_the_trial_alone_keeps_its_own_subgroups_patients_who_lack_a_covariate():
    gappy = TRIAL.assign(x2=TRIAL["x2"].mask(TRIAL.index % 4 == 0))
    found = table(CONTINUOUS, gappy, subgroups=["site"]).loc["A", "Trial only"]["estimate"].item()
    means = TRIAL.query("site == 'A'").groupby("arm")["y"].mean()
    assert found == pytest.approx(means[1] - means[0])


def test_a_level_without_external_controls_is_not_estimable_and_says_why():
    rows = table(CONTINUOUS, external=EXTERNAL.query("site != 'C'"), subgroups=["site"])
    assert rows.loc["C", "estimate"].isna().all()
    assert "0 external controls" in rows.loc["C", "ATT"]["caution"].item()
    assert rows.loc["A", "p_interaction"].notna().all()


@pytest.mark.parametrize("changes", [{"subgroups": ["y"]}, {"subgroups": ["absent"]}, {"subgroups": ["x2"]}])
def test_impossible_subgroups_are_refused(changes):
    with pytest.raises(InputError) as refusal:
        table(CONTINUOUS, subgroup_cuts={"x2": list(range(20))}, **changes)
    assert refusal.value.field == "subgroups"


@pytest.mark.parametrize(
    ("locked", "seen", "is_exploratory"), [(["x2"], False, False), (["x2"], True, True), ([], False, True)]
)
def test_subgroups_are_exploratory_unless_they_were_locked_blind(locked, seen, is_exploratory):
    found = results(TRIAL, EXTERNAL, CONTINUOUS, subgroups=["x2"])
    lock = Lock(at="", plan=CONTINUOUS.replace(subgroups=locked), files={}, outcomes_seen=seen)
    view, saved = EffectView(found, found.measures[0]), SavedPlan(plan=found.plan, lock=lock)
    sentence = subgroups_section(view, planned_splits(found), "ATT", saved).sentence
    assert "seems to depend on x2" in sentence
    assert ("exploratory" in sentence) == is_exploratory


@pytest.mark.parametrize(
    ("slope", "words"), [(0, "The effect seems to change along it"), (0.5, "does not clearly change")]
)
def test_why_they_differ_names_the_covariate_and_says_whether_the_effect_follows_it(slope, words):
    found = results(TRIAL.assign(y=TRIAL["y"] - slope * TRIAL["arm"] * TRIAL["x2"]), EXTERNAL, CONTINUOUS)
    view = EffectView(found, found.measures[0])
    sentence = why_section(view, NAMES, why_split(view, NAMES)).sentence
    pooled = pd.concat([TRIAL, EXTERNAL])["x2"].mean()
    assert f"differ most in x2: on average it is {pooled:.2f} for ATI" in sentence
    assert words in sentence


def test_a_patient_whose_outcome_is_imputed_stays_in_their_own_subgroup():
    trial = TRIAL.assign(y=TRIAL["y"].mask(TRIAL.index % 5 == 0))
    plan = CONTINUOUS.replace(missing="impute", imputations=2)
    found = table(plan, trial, subgroups=["site"]).loc["B", "estimate"]
    expected = estimates(trial.query("site == 'B'"), EXTERNAL.query("site == 'B'"), plan)["estimate"]
    pd.testing.assert_series_equal(found, expected)


@pytest.mark.parametrize("column", ["y", "x2"])
def test_missing_values_caution_the_subgroup_that_has_them_and_no_other(column):
    external = EXTERNAL.assign(**{column: EXTERNAL[column].mask((EXTERNAL["site"] == "A") & (EXTERNAL.index < 120))})
    cautions = table(CONTINUOUS, external=external, subgroups=["site"]).xs("ATO", level="estimand")["caution"]
    assert "40% of the external controls lack" in cautions["A"].item()
    assert "lack" not in cautions["B"].item()


def test_the_trial_alone_is_cautioned_for_those_who_lack_the_covariate_that_splits():
    trial = TRIAL.assign(x1=TRIAL["x1"].mask(TRIAL.index % 5 == 0))
    cautions = table(CONTINUOUS, trial, subgroups=["x1"]).xs("Trial only", level="estimand")["caution"]
    assert cautions.str.contains("are in no subgroup").all()


@pytest.mark.parametrize("covariates", [["x1"], ["x1", "later"]])
def test_a_split_by_what_treatment_changed_cautions_the_trial_alone_too(covariates):
    frames = (each.assign(later=each["y"] + 0.1 * each["time"]) for each in (TRIAL, EXTERNAL))
    cautions = table(CONTINUOUS, *frames, covariates=covariates, subgroups=["later"])["caution"]
    assert (cautions.str.count("after treatment began") == 1).all()


def test_rounding_a_cut_leaves_no_subgroup_empty():
    frames = (each.assign(x2=each["x2"].clip(lower=0.6123)) for each in (TRIAL, EXTERNAL))
    assert all(sizes.treated for sizes in split(results(*frames, CONTINUOUS), "x2").sizes.values())


def test_a_level_with_no_event_in_an_arm_is_left_out_of_the_interaction_test():
    trial = TRIAL.assign(responded=TRIAL["responded"].mask((TRIAL["site"] == "C") & (TRIAL["arm"] == 1), 0))
    rows = table(BINARY, trial, subgroups=["site"]).xs(("ATT", "risk_difference"), level=(1, 2))
    others = rows.drop("C")
    assert rows["p_interaction"]["A"] == pytest.approx(
        chi2.sf(np.ptp(others["estimate"]) ** 2 / (others["se"] ** 2).sum(), 1)
    )
    assert list(rows["caution"].str.contains("left out of the test")) == [False, False, True]


def test_a_split_raises_no_doubt_about_patients_who_are_alike_only_in_that_column():
    frames = [each.assign(id=range(len(each))) for each in (TRIAL, EXTERNAL[:-2])]
    cautions = table(BINARY, *frames, subgroups=["site"])["caution"]
    pd.testing.assert_series_equal(cautions, table(BINARY, external=EXTERNAL[:-2], subgroups=["site"])["caution"])


@pytest.mark.parametrize(
    "bands",
    [
        ["<55", "55-64", ">=65"],
        ["Under 9", "9 to 10", "Over 10"],
        ["Age ≤ 5", "Age 6–10", "Age 11+"],
        ["0", "1-2", "10"],
        ["(-10,-5]", "(-5,100]", "(100,200]"],
        ["500-999", "1,000-1,999", "2,000 or more"],
        ["Week 2", "Week 12", "Withdrawn"],
    ],
)
def test_bands_are_in_the_order_of_their_numbers(bands):
    trial, external = (each.assign(band=np.resize(bands[::-1], len(each))) for each in (TRIAL, EXTERNAL))
    (found,) = planned_splits(results(trial, external, CONTINUOUS, subgroups=["band"]))
    assert list(found.tests) == bands


def test_numbered_regions_are_each_a_subgroup_unless_cuts_are_given():
    trial, external = (each.assign(region=each["site"].map({"A": 1, "B": 2, "C": 4})) for each in (TRIAL, EXTERNAL))
    found, lettered = (table(CONTINUOUS, trial, external, subgroups=[name]) for name in ("region", "site"))
    assert list(found.index.levels[0]) == ["1", "2", "4"]
    assert list(found["estimate"]) == pytest.approx(list(lettered["estimate"]))
    cut = table(CONTINUOUS, trial, external, subgroups=["region"], subgroup_cuts={"region": [2]})
    assert set(cut.index.levels[0]) == {"up to 2", "over 2"}
