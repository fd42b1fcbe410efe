"""Multiple imputation, from the draws to the pooled results. The trials are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from ecweights import InputError, analyze
from ecweights.analysis.design import describe
from ecweights.analysis.pipeline import analyse_cohort
from ecweights.core.imputation.chained import Field, complete
from ecweights.core.outcomes.survival.curves import banded_curves
from ecweights.core.outcomes.survival.risk_table import nelson_aalen
from ecweights.present.design import baseline
from tests.data import BINARY, CONTINUOUS, ESTIMANDS, TIMED, estimates, results, simulated

IMPUTE = {"missing": "impute", "imputations": 5}


def with_gaps(columns=("x1", "x2"), share=0.2, **options):
    random = np.random.default_rng(5)
    return [
        frame.assign(**{name: frame[name].mask(random.random(len(frame)) < share) for name in columns})
        for frame in simulated(**options)
    ]


def completed_frames(found):
    """Each completed table as a pair of files, which a plain analysis can read."""
    plan = found.plan
    for cohort in found.weighting.cohorts:
        table = pd.DataFrame({each.name: each.values for each in cohort.covariates})
        table[plan.outcome], table["arm"] = cohort.outcome.values, (cohort.sizes.groups() == 0) * 1
        if plan.event:
            table[plan.event] = cohort.outcome.events
        yield table[: cohort.sizes.trial], table[cohort.sizes.trial :].drop(columns="arm")


def test_draws_restore_a_mean_that_the_gaps_have_biased():
    random = np.random.default_rng(0)
    x = random.normal(size=4000)
    y = x + random.normal(size=4000)
    seen = np.where(random.random(4000) < expit(y - 1), np.nan, x)
    filled = np.concatenate([complete([Field(seen), Field(y)], random)[0] for _ in range(10)])
    assert np.nanmean(seen) < x.mean() - 0.2
    assert (filled.mean(), filled.std()) == pytest.approx((x.mean(), x.std()), abs=0.04)
    assert np.corrcoef(filled, np.tile(y, 10))[0, 1] == pytest.approx(np.corrcoef(x, y)[0, 1], abs=0.03)
    assert np.isin(filled, seen).all()


@pytest.mark.parametrize("count", [3, 8])
def test_a_category_is_imputed_whatever_the_order_of_its_levels(count):
    """The first and last levels are alike in one predictor, so no single line through the codes tells them apart."""
    random = np.random.default_rng(0)
    level = random.integers(0, count, 3000)
    predictors = [Field(random.normal(5 * (level == each))) for each in range(1, count)]
    absent = random.random(3000) < 0.3
    filled = complete([Field(np.where(absent, np.nan, level), True), *predictors], random)[0]
    assert (filled == level)[absent].mean() > 0.85


def test_draws_are_proper():
    """With nothing to predict from, the mean of n draws from r donors varies by σ² (1/r + 1/n), not σ²/n."""
    random = np.random.default_rng(0)
    values = np.append(random.normal(size=100), np.full(100, np.nan))
    means = [complete([Field(values)], random)[0][100:].mean() for _ in range(400)]
    assert 0.85 < np.var(means) / (np.nanvar(values) * 2 / 100) < 1.3


def test_the_hazard_is_nelson_and_aalens_over_the_time_at_risk():
    times, events = np.array([0.0, 2, 2, 3, 5]), np.array([1.0, 1, 1, 1, 0])
    hazard = nelson_aalen(np.array([0, 0, 0, 0, 2.0]), times, events)
    assert hazard == pytest.approx([1 / 4, 1 / 4 + 2 / 3, 1 / 4 + 2 / 3, 1 / 4 + 2 / 3 + 1 / 2, 1 / 2])


def test_values_are_lent_only_within_a_source_and_outcomes_within_a_group():
    found = results(*with_gaps(["x2", "y"]), CONTINUOUS, **IMPUTE)
    before, sizes = found.eligible, found.eligible.sizes
    assert sizes == (80, 60, 200)
    for after in found.weighting.cohorts:
        pairs = [(before.covariates[1].values[each], after.covariates[1].values[each]) for each in sizes.sources]
        pairs += [(before.outcome.values[each], after.outcome.values[each]) for each in sizes.slices]
        for old, new in pairs:
            assert np.isin(new, old).all()
            assert (new == old)[~np.isnan(old)].all()


def test_the_seed_alone_decides_the_draws():
    frames, state = with_gaps(), np.random.get_state()[1].copy()  # noqa: NPY002
    first = estimates(*frames, CONTINUOUS, **IMPUTE)
    names = {"x1": "a ~ b + C(", "x2": "b'; import os"}
    renamed = [each.rename(columns=names) for each in frames]
    again = estimates(*renamed, CONTINUOUS, covariates=list(names.values())[::-1], **IMPUTE)
    assert list(again["estimate"]) == pytest.approx(list(first["estimate"]), rel=1e-9)
    assert estimates(*frames, CONTINUOUS, seed=2, **IMPUTE)["estimate"].iloc[0] != first["estimate"].iloc[0]
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


@pytest.mark.parametrize(
    ("plan", "columns"),
    [
        (CONTINUOUS.replace(estimator="augmented", borrowing="ess"), ["x2", "y"]),
        (BINARY.replace(trim=(0.25, 0.6)), ["x1", "x2", "responded"]),
        (CONTINUOUS.replace(propensity="entropy"), ["x2"]),
    ],
    ids=["augmented", "trimmed", "entropy"],
)
def test_results_are_rubins_pooling_of_a_plain_analysis_of_each_table(plan, columns):
    found = results(*with_gaps(columns), plan, **IMPUTE)
    plain = [analyze(*frames, plan) for frames in completed_frames(found)]
    is_ratio = found.estimates["measure"].str.endswith("ratio")

    def linked(table):
        return table["estimate"].mask(is_ratio, np.log(table["estimate"].abs()))

    each = np.array([linked(one.estimates) for one in plain])
    variance = np.mean([one.estimates["se"] ** 2 for one in plain], axis=0) + 1.2 * each.var(axis=0, ddof=1)
    assert list(linked(found.estimates)) == pytest.approx(each.mean(axis=0))
    assert list(found.estimates["se"] ** 2) == pytest.approx(variance)
    assert list(found.weighting.balance["smd"]) == pytest.approx(np.mean([one.balance["smd"] for one in plain], axis=0))
    assert list(found.weights()["score"]) == pytest.approx(list(pd.concat(one.weights for one in plain)["score"]))


def test_the_shared_bootstrap_agrees_with_the_sandwich():
    frames = with_gaps(["x2", "y"])
    sandwich, bootstrap = (estimates(*frames, CONTINUOUS, interval=each, **IMPUTE) for each in (None, "bootstrap"))
    assert list(bootstrap["estimate"]) == pytest.approx(list(sandwich["estimate"]))
    assert list(bootstrap["se"]) == pytest.approx(list(sandwich["se"]), rel=0.08)


@pytest.mark.parametrize("settings", [{}, {"trim": (0.25, 0.6), "censoring": "weighted"}])
def test_survival_curves_are_pooled_like_the_estimates(settings):
    found = results(*with_gaps(), TIMED, replicates=100, **settings, **IMPUTE)
    plain = [results(*frames, TIMED, replicates=20, **settings) for frames in completed_frames(found)]
    row = found.effects.rows["ATT", "survival_difference"]
    assert row["estimate"] == pytest.approx(
        np.mean([each.effects.rows["ATT", "survival_difference"]["estimate"] for each in plain])
    )
    curves = banded_curves(found.fits["ATT"], found.comparison("ATT"))
    assert curves["treated"].at_horizon - curves["control"].at_horizon == pytest.approx(row["estimate"])
    control = curves["control"]
    assert control.survival[control.times <= 1][-1] == pytest.approx(control.at_horizon, abs=0.01)
    assert ((control.low <= control.survival + 1e-9) & (control.survival <= control.high + 1e-9)).all()
    assert control.median_low < control.median < control.median_high
    assert found.fits["ATT"].bootstrap.replicates == 100


@pytest.mark.parametrize("plan", [CONTINUOUS, BINARY.replace(interval="bootstrap", replicates=100), TIMED])
def test_the_trial_alone_is_untouched_by_imputed_covariates(plan):
    imputed, whole = estimates(*with_gaps(), plan, **IMPUTE), estimates(*simulated(), plan)
    pd.testing.assert_frame_equal(imputed.loc["Trial only"], whole.loc["Trial only"])


def test_with_nothing_missing_nothing_changes():
    pd.testing.assert_frame_equal(estimates(*simulated(), BINARY, **IMPUTE), estimates(*simulated(), BINARY))


def test_the_rules_see_the_pooled_gap():
    frames = with_gaps(["x2", "y"])
    at = [estimates(*frames, CONTINUOUS, borrowing=share, **IMPUTE).loc["ATT"].iloc[0] for share in (0.0, 1.0)]
    found = results(*frames, CONTINUOUS, borrowing="adaptive", **IMPUTE)
    gap = found.fits["ATT"].line(found.measures[0], found.rule("ATT"))
    for share, row in enumerate(at):
        assert (gap.effect(share)[0], gap.variance(share)[0]) == pytest.approx((row["estimate"], row["se"] ** 2))
    assert 0 < found.omega("ATT") < 1
    plain, bounded = (estimates(*frames, CONTINUOUS, bias_bound=each, **IMPUTE) for each in (None, 1e-9))
    assert list(bounded["ci_low"]) == pytest.approx(list(plain["ci_low"]))


def test_baseline_tables_average_the_tables():
    found = results(*with_gaps(), CONTINUOUS, **IMPUTE)
    plain = [baseline.baseline_table(results(*each, CONTINUOUS), "ATO").data for each in completed_frames(found)]
    pooled = baseline.baseline_table(found, "ATO").data
    expected = np.mean([each.iloc[:, 1:] for each in plain], axis=0)
    assert pooled.iloc[:, 1:].to_numpy() == pytest.approx(expected, nan_ok=True)


def test_every_table_has_the_same_reference_level():
    trial, external = (each.assign(x1=np.where(each.index % 2, "a", "b")) for each in simulated())
    found = results(trial, external.assign(x1=external["x1"][80:]), CONTINUOUS, missing="impute")
    commonest = {each.covariates[0].values.mean() > 0.5 for each in found.weighting.tables}
    assert commonest == {True, False}
    assert len({each.propensity.model.terms[0].label for each in found.weighting.tables}) == 1
    ratios = describe.odds_ratios(found.weighting)
    each = [np.log(describe.odds_ratios(table)["odds_ratio"][0]) for table in found.weighting.tables]
    assert np.log(ratios["odds_ratio"][0]) == pytest.approx(np.mean(each))


def test_a_subgroup_is_imputed_from_its_own_patients_and_refused_if_a_source_has_no_value():
    trial, external = simulated()
    plan = CONTINUOUS.replace(**IMPUTE)
    cohort = results(trial, external.assign(x2=external["x2"][:150]), plan).eligible
    position = np.arange(cohort.sizes.total)
    odd = analyse_cohort(cohort.keeping(position % 2 == 1, "Even"), plan)
    assert np.isin(odd.weighting.cohorts[0].covariates[1].values, cohort.covariates[1].values[1::2]).all()
    with pytest.raises(InputError, match="cannot be imputed: none of the external controls has it"):
        analyse_cohort(cohort.keeping((position < 140) | (position >= 290), "Complete"), plan)


def test_an_outcome_that_a_whole_group_lacks_is_refused():
    trial, external = simulated()
    with pytest.raises(InputError, match="concurrent controls"):
        results(trial.assign(y=trial["y"].where(trial["arm"] == 1)), external, CONTINUOUS, **IMPUTE)


def test_hidden_outcomes_play_no_part_and_a_note_says_so():
    frames = with_gaps()
    hidden = analyze(*frames, CONTINUOUS.replace(**IMPUTE).without_outcome())
    other = analyze(*(each.assign(y=0) for each in frames), CONTINUOUS.replace(**IMPUTE).without_outcome())
    pd.testing.assert_frame_equal(hidden.weights, other.weights)
    shown = analyze(*frames, CONTINUOUS.replace(**IMPUTE))
    assert not shown.weights["score"].equals(hidden.weights["score"])
    assert ["imputed_without_outcome" in set(each.findings["code"]) for each in (hidden, shown)] == [True, False]


def test_exact_balance_that_fails_in_some_tables_is_not_pooled_from_the_rest():
    trial, external = simulated()
    external["x2"] = external["x2"].abs() + 0.05
    trial["x2"] = (trial["x2"] - trial["x2"][70:].mean() + external["x2"].min())[70:]
    found = results(trial, external, CONTINUOUS, propensity="entropy", missing="impute", outcome="responded")
    assert {each.is_feasible("ATT") for each in found.weighting.tables} == {True, False}
    assert np.isnan(found.effects.rows["ATT", "risk_difference"]["estimate"])
    assert "imputed_tables_fail" in [each.code for each in found.cautions("ATT", "risk_difference")]
    assert set(found.estimates.dropna(subset="estimate")["estimand"]) & set(ESTIMANDS) >= {"ATO"}


def test_a_pooled_interval_needs_no_more_replicates_at_a_higher_confidence():
    found = analyze(*with_gaps(), CONTINUOUS.replace(**IMPUTE, interval="bootstrap", replicates=100, confidence=0.99))
    too_few = found.findings.query("code == 'few_replicates'")["estimand"]
    assert list(too_few) == list(found.estimates.query("ci_high == inf")["estimand"]) == ["Trial only", "Naive pooling"]
