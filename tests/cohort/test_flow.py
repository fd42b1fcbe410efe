"""Filters, missing values, and the account of every row."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from ecweights.analysis.pipeline import run_pipeline
from ecweights.cohort.build import build_cohort
from ecweights.findings import Basis
from ecweights.plan import Filter
from ecweights.present.design.cohort import events_table, who_is_analysed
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
    run,
    with_cells,
)


@pytest.mark.parametrize(
    ("source", "rule", "query"),
    [
        ("both", {"column": "age", "minimum": 50, "maximum": 65}, "50 <= age <= 65"),
        ("trial", {"column": "age", "maximum": 60}, "age <= 60"),
        ("external", {"column": "site", "keep": ["east", "West "]}, "site != 'North'"),
        ("both", {"column": "smoker", "keep": [False]}, "smoker == 'No'"),
    ],
)
def test_a_filter_equals_removing_the_rows(rule, query, source):
    rct, ec = (
        frame.query(query) if source in ("both", name) else frame for name, frame in [("trial", RCT), ("external", EC)]
    )
    assert_same(run(filters=[Filter(**rule, source=source)]), run(rct, ec))


def test_filters_are_in_the_trials_names_levels_and_units():
    ec = recoded(EC, "sex", {"Male": 1, "Female": 2}).assign(months=EC["age"] * 12).drop(columns="age")
    analysis = run(
        RCT,
        ec,
        filters=[Filter(column="age", minimum=49, maximum=63), Filter(column="sex", keep=["Female"])],
        external_columns={"age": "months"},
        external_factors={"age": 1 / 12},
        external_levels={"sex": {1: "Male", 2: "Female"}},
    )
    assert_same(analysis, run(*(frame.query("49 <= age <= 63 and sex == 'Female'") for frame in (RCT, EC))))


def test_a_filter_warns_of_other_units():
    analysis = run(RCT, EC.assign(days=EC["days"] / 30), filters=[Filter(column="days", minimum=10)])
    assert noted(analysis, "“days”", "scales look different")


def test_a_filter_can_list_patients():
    rule = Filter(column="id", source="external", keep=[f"R{number}" for number in range(5, 121)])
    analysis = run(RCT, EC.assign(id=[f"R{number}" for number in range(120)]), filters=[rule])
    assert_same(analysis, clean(without=5))
    assert noted(analysis, "keeps “R120”, which no row has")


@pytest.mark.parametrize("source", ["trial", "external"])
def test_a_filter_that_leaves_nobody(source):
    error = refusal(filters=[Filter(column="age", source=source, minimum=200)])
    assert (error.field, error.cause) == ("filters", f"The row filters leave no {source} patients.")


def test_complete_cases_are_counted_by_group_and_reason():
    rct = with_cells(with_cells(RCT, "fev1", {0: None, 1: None, 2: None}), "arm", {3: " "})
    ec = with_cells(with_cells(EC, "sex", {0: "", 1: None}), "fev1", {1: None})
    analysis = run(rct, ec)
    assert_same(analysis, run(RCT[4:], EC[2:]))
    assert analysis.notes == [
        "Excluded, missing “arm”: 1 other row.",
        "Excluded, missing “fev1”: 2 treated patients, 1 concurrent control, 1 external control.",
        "Excluded, missing “sex”: 1 external control.",
    ]


def test_missing_value_indicators_match_statsmodels():
    rct, ec = (
        frame.assign(age=frame["age"].mask(frame.index % 7 == 0), site=frame["site"].mask(frame.index % 9 == 1))
        for frame in (RCT, EC)
    )
    weights = run(with_cells(rct, "fev1", {5: None}), ec, covariates=["age", "site"], missing="indicator").weights
    both = pd.concat([rct.drop(5), ec], ignore_index=True)
    sites = pd.get_dummies(both["site"], dummy_na=True)
    design = np.column_stack([both["age"].fillna(0), both["age"].isna(), sites]).astype(float)
    expected = sm.Logit(both["arm"].notna().to_numpy(float), design).fit(disp=False).predict()
    np.testing.assert_allclose(weights.sort_values(["source", "row"], ascending=[False, True])["score"], expected)


@pytest.mark.parametrize("seed", range(8))
def test_every_uploaded_row_is_accounted_for(seed):
    random = np.random.default_rng(seed)
    rct = RCT.assign(arm=random.choice(["Drug", "Placebo", "Other"], 80, p=[0.45, 0.45, 0.1]), origin="trial")
    ec = EC.assign(arm=random.choice(["Drug", "Placebo"], 120, p=[0.1, 0.9]), origin="registry")
    tables = [pd.concat([rct, ec]).sample(frac=1, random_state=seed)] if seed % 2 else [rct, ec]
    tables = [table.mask(random.random(table.shape) < 0.03) for table in tables]
    plan = PLAN.replace(
        outcome="fev1",
        covariates=["age", "sex"],
        control="Placebo",
        source="origin" if seed % 2 else None,
        treated_externals="exclude",
        missing="indicator" if seed % 3 else "exclude",
        trim=(0.25, 0.9) if seed % 5 else None,
        filters=[Filter(column="weight", minimum=62), Filter(column="site", source="external", keep=["East", "West"])],
    )
    results = run_pipeline(*[*tables, None][:2], plan)
    weights = results.weights()
    assert len(weights) + sum(sum(each.counts) for each in results.cohort.exclusions) == 200
    assert not weights.duplicated(["source", "row"]).any()
    for group, table, arms in [("treated", 0, {"Drug"}), ("concurrent", 0, {"Placebo"}), ("external", -1, {"Placebo"})]:
        rows = tables[table].iloc[weights["row"][weights["group"] == group] - 1]
        assert set(rows["arm"].dropna()) == arms
        assert (rows["weight"] >= 62).all()
        assert rows["fev1"].notna().all()


def test_a_filter_on_the_source_picks_one_registry():
    registries = EC.assign(source=["North"] * 20 + ["South"] * 100)
    both = pd.concat([RCT.assign(source="RCT"), registries], ignore_index=True)
    picked = run(both, None, source="source", filters=[Filter(column="source", keep=["RCT", "South"])])
    assert_same(picked, clean(without=20))


def test_a_filter_is_described_with_all_its_digits():
    trial, external = (each.assign(enrolled=20190101 + each.index % 28) for each in (RCT, EC))
    assert noted(run(trial, external, filters=[Filter(column="enrolled", minimum=20190105)]), "at least 20190105")


GAPS = (
    with_cells(with_cells(RCT, "age", {0: None, 1: None, 2: None, 4: None}), "fev1", {2: None, 3: None}),
    with_cells(with_cells(EC, "sex", {0: None, 1: None}), "fev1", {1: None}),
)


@pytest.mark.parametrize("missing", ["exclude", "indicator"])
def test_incomplete_patients_are_counted_once_whether_kept_or_not(missing):
    assert build_cohort(*GAPS, PLAN.replace(missing=missing)).incomplete == ((40, 40, 120), (1, 1, 1), (2, 1, 1))


def test_the_whole_trial_keeps_patients_who_lack_only_a_covariate():
    cohort = build_cohort(*GAPS, PLAN)
    whole = cohort.with_whole_trial
    assert (cohort.sizes, whole.sizes) == ((37, 38, 118), (39, 39, 118))
    np.testing.assert_array_equal(whole.outcome.values[:39], RCT["fev1"][::2].drop(2))
    trimmed = cohort.keeping(cohort.rows != 7, "Trimmed").with_whole_trial
    assert trimmed.rows.tolist() == [row for row in whole.rows if row != 7]
    complete = build_cohort(RCT, GAPS[1], PLAN)
    assert complete.with_whole_trial is complete


@pytest.mark.parametrize(
    ("tables", "code", "severity", "about"),
    [
        ((RCT, EC.assign(weight=EC["weight"] * 9)), "other_units", "caution", Basis.COVARIATES),
        ((RCT, EC.assign(fev1=EC["fev1"] * 9)), "other_units", "caution", Basis.BORROWED),
        ((pd.concat([RCT.assign(id=RCT.index)] * 5), EC), "repeated_patients", "unreliable", Basis.TRIAL),
        ((RCT, EC.assign(id=[1, *range(1, 120)])), "repeated_patients", "caution", Basis.EXTERNAL),
        ((RCT.assign(id=RCT.index + 1), EC.assign(id=EC.index + 1)), "shared_ids", "note", Basis.TRIAL),
    ],
)
def test_a_finding_says_how_grave_it_is_and_what_it_bears_on(tables, code, severity, about):
    (finding,) = build_cohort(*tables, PLAN).findings
    assert (finding.code, finding.severity, finding.about) == (code, severity, about)


def test_imputation_keeps_all_but_those_who_lack_a_time_or_an_event():
    ec = EC.assign(**{name: EC[name].mask(EC.index == row) for row, name in enumerate(["age", "sex", "fev1", "died"])})
    for plan, row in ((PLAN, 2), (BINARY, 3)):
        cohort = build_cohort(RCT, ec, plan.replace(missing="impute"))
        assert not cohort.exclusions
        assert np.flatnonzero(np.isnan(cohort.outcome.values)).tolist() == [80 + row]
        assert [np.flatnonzero(np.isnan(each.values)).tolist() for each in cohort.covariates[:3]] == [[80], [], [81]]
    assert events_table(cohort).data[["patients", "events"]].iloc[2].tolist() == [119, ec["died"].sum()]
    timed = build_cohort(RCT, ec, SURVIVAL.replace(missing="impute"))
    assert [(each.reason, each.counts) for each in timed.exclusions] == [("Missing “died”", (0, 0, 1, 0))]
    assert "missing for every patient" in refusal(RCT, EC.assign(age=np.nan), missing="impute").cause


def test_who_is_analysed():
    assert (
        who_is_analysed(build_cohort(RCT, EC, PLAN)) == "Analysed: all 80 trial patients and all 120 external controls."
    )
    plan = PLAN.replace(filters=[{"column": "number", "minimum": 10}])
    rct, ec = RCT.assign(number=RCT.index), with_cells(EC, "age", {50: None}).assign(number=EC.index)
    cohort = build_cohort(rct, ec, plan)
    assert who_is_analysed(cohort.keeping(np.arange(179) < 175, "Trimmed")) == (
        "Analysed: 70 of 80 trial patients and 105 of 120 external controls; 20 filtered out, 1 incomplete, 4 trimmed."
    )
