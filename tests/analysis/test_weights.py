import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import ks_2samp, mannwhitneyu

from ecweights import InputError, analyze
from ecweights.analysis.design import describe
from tests.data import ALBUMIN, CONTINUOUS, ESTIMANDS, by_hand, effect_by_hand, estimates, pbc, results, simulated

TRIAL, EXTERNAL = simulated()


def test_scores_and_weights_equal_the_textbook_ones():
    found, expected = analyze(TRIAL, EXTERNAL, CONTINUOUS).weights, by_hand(TRIAL, EXTERNAL)
    assert list(found["group"]) == list(expected["group"])
    assert list(found["row"]) == [*range(1, 141), *range(1, 201)]
    assert found[["score", *ESTIMANDS]].to_numpy() == pytest.approx(expected[["score", *ESTIMANDS]].to_numpy())


def test_att_leaves_the_trial_as_it_is():
    weights = analyze(*pbc(), ALBUMIN).weights
    assert set(weights.loc[weights["source"] == "trial", "ATT"]) == {1}


def test_overlap_weights_balance_exactly_and_the_others_as_in_r():
    largest = analyze(*pbc(), ALBUMIN).balance.groupby("estimand")["smd"].agg(lambda smd: smd.abs().max())
    assert largest["ATO"] < 1e-9
    assert list(largest[["ATI", "ATT", "ATEC"]]) == pytest.approx([0.0361307344, 0.0515752161, 0.00971078623])


def test_balance_statistics_equal_hand_calculations():
    balance = analyze(TRIAL, EXTERNAL, CONTINUOUS).balance.set_index(["estimand", "covariate"])
    table = by_hand(TRIAL, EXTERNAL)
    sources = [table[table["z"] == z] for z in (1, 0)]
    means = [np.average(each["x2"], weights=each["ATI"]) for each in sources]
    variances = [np.cov(each["x2"], aweights=each["ATI"]) for each in sources]
    cumulative = [[np.average(each["x2"] <= x, weights=each["ATI"]) for x in table["x2"]] for each in sources]
    row = balance.loc["ATI", "x2"]
    assert row["smd"] == pytest.approx((means[0] - means[1]) / np.sqrt((TRIAL["x2"].var() + EXTERNAL["x2"].var()) / 2))
    assert row["variance_ratio"] == pytest.approx(variances[0] / variances[1])
    assert row["ks"] == pytest.approx(np.abs(np.subtract(*cumulative)).max())
    p, q = TRIAL["x1"].mean(), EXTERNAL["x1"].mean()
    assert balance.loc[("Naive pooling", "x1"), "smd"] == pytest.approx((p - q) / np.sqrt((p - p**2 + q - q**2) / 2))


def test_unweighted_ks_with_ties_equals_scipy():
    trial, external = pbc()
    row = analyze(trial, external, ALBUMIN).balance.query("estimand == 'Naive pooling' and covariate == 'bilirubin'")
    expected = ks_2samp(trial["bilirubin"], external["bilirubin"]).statistic
    assert row["ks"].item() == pytest.approx(expected)


def test_odds_ratios_and_auc():
    weighting, table = results(TRIAL, EXTERNAL, CONTINUOUS).weighting, by_hand(TRIAL, EXTERNAL)
    design = sm.add_constant(table[["x1", "x2"]].assign(x2=table["x2"] / table["x2"].std()))
    expected = np.exp(sm.Logit(table["z"], design).fit(disp=0).conf_int()[1:].to_numpy())
    assert describe.odds_ratios(weighting)[["ci_low", "ci_high"]].to_numpy() == pytest.approx(expected)
    wins = mannwhitneyu(table["score"][:140], table["score"][140:]).statistic
    assert describe.auc(weighting) == pytest.approx(wins / 140 / 200)


@pytest.mark.parametrize("scale", [1e-9, 1 / 3, 1e6])
def test_quartiles_are_the_ordinary_ones_at_any_scale_of_weights(scale):
    values, counts = np.array([5.0, 1, 9, 3, 7, 12]), np.array([1, 2, 1, 1, 2, 1])
    for weights in (np.ones(6, dtype=int), counts):
        expected = np.quantile(values.repeat(weights), [0.25, 0.5, 0.75], method="averaged_inverted_cdf")
        assert describe.quartiles(values, weights * scale) == pytest.approx(expected)


def test_the_target_columns_are_the_populations_aimed_at():
    weighting, table = results(TRIAL, EXTERNAL, CONTINUOUS).weighting, by_hand(TRIAL, EXTERNAL)
    columns = {name: describe.population_weights(weighting, name) for name in ESTIMANDS}
    summary = describe.baseline(weighting.covariates, columns, False).query("covariate == 'x2'")
    weights = [np.ones(340), table["z"], table["ATO"], 1 - table["z"]]
    assert list(summary["centre"]) == pytest.approx([np.average(table["x2"], weights=each) for each in weights])
    assert list(summary["low"] ** 2) == pytest.approx([np.cov(table["x2"], aweights=each).item() for each in weights])


@pytest.mark.parametrize(
    ("settings", "terms"),
    [
        ({"transforms": {"x2": "log"}}, ["x1", "log"]),
        ({"transforms": {"x2": "square"}}, ["x1", "x2", "square"]),
        ({"transforms": {"x2": "spline"}}, ["x1", "x2", "square", "cube", "first_knot", "second_knot"]),
        ({"interactions": [("x1", "x2")]}, ["x1", "x2", "product"]),
    ],
)
def test_richer_models_equal_statsmodels(settings, terms):
    frames = [each.assign(x2=each["x2"] + 4) for each in (TRIAL, EXTERNAL)]
    knots = pd.concat(frames)["x2"].quantile([1 / 3, 2 / 3]).to_numpy()
    written_out = [
        each.assign(
            log=np.log(x), square=x**2, cube=x**3, product=x * each["x1"],
            first_knot=(x - knots[0]).clip(0) ** 3, second_knot=(x - knots[1]).clip(0) ** 3,
        )
        for each in frames
        for x in [each["x2"]]
    ]  # fmt: skip
    found = analyze(*frames, CONTINUOUS.replace(**settings)).weights["score"]
    assert found.to_numpy() == pytest.approx(by_hand(*written_out, terms)["score"], abs=1e-6)


def test_trimming_refits_counts_who_left_and_says_that_the_population_changes():
    kept = by_hand(TRIAL, EXTERNAL)["score"].between(0.25, 0.6).to_numpy()
    analysis = analyze(TRIAL, EXTERNAL, CONTINUOUS.replace(trim=(0.25, 0.6)))
    found = analysis.estimates.set_index("estimand")["estimate"]
    assert found["ATI"] == pytest.approx(effect_by_hand(by_hand(TRIAL[kept[:140]], EXTERNAL[kept[140:]]), "ATI"))
    assert found["Trial only"] == pytest.approx(TRIAL["y"][:80].mean() - TRIAL["y"][80:].mean())
    assert any(
        f"{(~kept[140:]).sum()} external" in note and "changes the population" in note for note in analysis.notes
    )
    with pytest.raises(InputError, match="wider range"):
        analyze(TRIAL, EXTERNAL, CONTINUOUS.replace(trim=(0.95, 1)))


def test_boosting_finds_a_difference_in_spread_that_a_linear_model_misses():
    trial, external = simulated(sizes=(400, 400, 1500), shift=0)
    external["x2"] *= 2
    linear, boosted = (
        analyze(trial, external, CONTINUOUS.replace(propensity=each)) for each in ("logistic", "boosting")
    )
    ratios = [each.balance.query("estimand == 'ATT'")["variance_ratio"].max() for each in (linear, boosted)]
    assert ratios[0] < 0.3
    assert ratios[1] == pytest.approx(1, abs=0.2)
    assert boosted.estimates["caution"][:4].str.contains("takes the boosted scores as known").all()


def test_boosted_scores_are_cross_fitted_and_seeded():
    frames = simulated(shift=0)
    assert describe.auc(results(*frames, CONTINUOUS, propensity="boosting").weighting) < 0.6
    settings = {"propensity": "boosting", "interval": "bootstrap", "replicates": 50, "trim": (0.3, 0.7)}
    assert estimates(*frames, CONTINUOUS, **settings).equals(estimates(*frames, CONTINUOUS, **settings))


@pytest.mark.parametrize("method", ["logistic", "entropy"])
@pytest.mark.parametrize(("column", "value"), [("site", "c"), ("site", None), ("x2", np.nan), ("x1", 2)])
def test_the_fix_for_patients_without_a_counterpart_removes_just_them(method, column, value):
    trial, external = (each.assign(site=np.where(each.index % 3, "a", "b")) for each in simulated())
    external.loc[:6, column] = value
    plan = CONTINUOUS.replace(
        covariates=["x1", "x2", "site"], types={"x1": "categorical"}, missing="indicator", propensity=method
    )
    fix = analyze(trial, external, plan).findings.query("code == 'no_counterpart'")["fix"].iloc[0]
    mended = analyze(trial, external, plan.replace(**fix))
    assert not {"no_counterpart", "out_of_reach"} & set(mended.findings["code"])
    assert list(mended.weights.query("source == 'external'")["row"]) == list(range(8, 201))
    assert mended.estimates["estimate"].notna().all()
