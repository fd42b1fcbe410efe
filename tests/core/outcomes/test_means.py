from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logit

from ecweights import InputError, Plan, analyze
from tests.data import (
    ALBUMIN,
    BINARY,
    CONTINUOUS,
    ESTIMANDS,
    SURVIVAL,
    by_hand,
    effect_by_hand,
    estimates,
    pbc,
    simulated,
    weighted_means,
)

TRIAL, EXTERNAL = simulated()
NUMBERS = ["estimate", "se", "ci_low", "ci_high"]


@pytest.mark.parametrize("borrowing", ["size", "ess"])
@pytest.mark.parametrize("plan", [ALBUMIN, SURVIVAL], ids=["albumin", "survival"])
def test_pbc_equals_r(plan, borrowing):
    """From the authors' code with PSweight, glm with numerical derivatives, survfit and coxph."""
    found = estimates(*pbc(), plan, borrowing=borrowing, replicates=20)
    from_r = pd.read_csv(Path(__file__).with_name("pbc_from_r.csv")).set_index(["estimand", "measure"])
    from_r = from_r[(from_r.pop("borrowing") == borrowing) & from_r.index.isin(found.index)].dropna(axis=1)
    assert len(from_r) == (12 if plan.event else 4)
    assert found.loc[from_r.index, from_r.columns].to_numpy() == pytest.approx(from_r.to_numpy(), rel=1e-5, abs=1e-7)


def test_the_unweighted_rows_are_welch_tests():
    found = estimates(TRIAL, EXTERNAL, CONTINUOUS).droplevel(1)
    concurrent = TRIAL["y"][80:]
    for name, controls in {"Trial only": concurrent, "Naive pooling": pd.concat([concurrent, EXTERNAL["y"]])}.items():
        welch = stats.ttest_ind(TRIAL["y"][:80], controls, equal_var=False)
        expected = [*welch.confidence_interval(), welch.pvalue]
        assert list(found.loc[name, ["ci_low", "ci_high", "p_value"]]) == pytest.approx(expected)


def test_att_without_borrowing_is_the_trial_alone():
    found = estimates(TRIAL, EXTERNAL, BINARY, borrowing=0)[NUMBERS]
    assert found.loc["ATT"].to_numpy() == pytest.approx(found.loc["Trial only"].to_numpy())


def test_a_fixed_share_and_a_single_arm_trial():
    means = weighted_means(by_hand(TRIAL, EXTERNAL), "ATO")
    expected = means["treated"] - 0.7 * means["concurrent"] - 0.3 * means["external"]
    assert estimates(TRIAL, EXTERNAL, CONTINUOUS, borrowing=0.3).loc["ATO", "estimate"].item() == pytest.approx(
        expected
    )
    single = estimates(TRIAL[:80], EXTERNAL, CONTINUOUS, treatment=None, borrowing=0.3).droplevel(1)["estimate"]
    assert "Trial only" not in single
    for name in ESTIMANDS:
        assert single[name] == pytest.approx(effect_by_hand(by_hand(TRIAL[:80], EXTERNAL), name))


@pytest.mark.parametrize("estimand", ESTIMANDS)
@pytest.mark.parametrize(
    ("measure", "link"), [("risk_difference", float), ("risk_ratio", np.log), ("odds_ratio", logit)]
)
def test_the_sandwich_equals_the_documented_formula_with_numerical_derivatives(estimand, measure, link):
    table = by_hand(TRIAL, EXTERNAL)
    x, z, score = sm.add_constant(table[["x1", "x2"]]).to_numpy(), table["z"], table["score"].to_numpy()
    groups, means = table.groupby("group"), weighted_means(table, estimand, "responded")

    def theta(means):
        return link(means["treated"]) - link((60 * means["concurrent"] + 200 * means["external"]) / 260)

    def theta_at(change):
        moved = 1 / (1 + np.exp(-logit(score) - x @ change))
        tilt = {"ATI": 1, "ATT": moved, "ATO": moved * (1 - moved), "ATEC": 1 - moved}[estimand]
        return theta(weighted_means(table.assign(w=tilt / np.where(z, moved, 1 - moved)), "w", "responded"))

    step = 1e-6
    slopes = {name: (theta(means + step * (means.index == name)) - theta(means)) / step for name in means.index}
    u = table[estimand] / groups[estimand].transform("sum")
    d = table["group"].map(slopes) * u * (table["responded"] - table["group"].map(means))
    inverse = np.linalg.inv(x.T * score * (1 - score) @ x)
    b = inverse @ [(theta_at(step * unit) - theta(means)) / step for unit in np.eye(3)]
    leverage = score * (1 - score) * (x @ inverse * x).sum(axis=1)
    influence = (d / (1 - u) + (z - score) * (x @ b) / (1 - leverage)).groupby(table["group"])
    parts = influence.var(ddof=0) * (groups.size() - 1)
    df = parts.sum() ** 2 / (parts**2 / (1 / (u**2).groupby(table["group"]).sum() - 1)).sum()
    high = theta(means) + stats.t.ppf(0.975, df) * np.sqrt(parts.sum())

    row = estimates(TRIAL, EXTERNAL, BINARY).loc[estimand, measure]
    assert row["se"] == pytest.approx(np.sqrt(parts.sum()), rel=1e-5)
    assert row["ci_high"] == pytest.approx(high if link is float else np.exp(high), rel=1e-5)


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 999), st.integers(-9, 9), st.floats(-1e3, 1e3), st.sampled_from(["weighting", "augmented"]))
def test_row_order_column_order_and_units_change_nothing(seed, power, offset, estimator):
    frames = [each.sample(frac=1, random_state=seed) for each in (TRIAL, EXTERNAL)]
    frames = [each.assign(x2=(each["x2"] + offset) * 10.0**power, y=each["y"] * 1000 + offset) for each in frames]
    found = estimates(*frames, CONTINUOUS, covariates=["x2", "x1"], estimator=estimator)[NUMBERS]
    expected = estimates(TRIAL, EXTERNAL, CONTINUOUS, estimator=estimator)[NUMBERS]
    assert found.to_numpy() == pytest.approx(1000 * expected.to_numpy(), rel=1e-7)


def test_poor_overlap_cautions_ati_but_not_ato():
    cautions = estimates(*simulated(sizes=(40, 40, 800), shift=2.5), CONTINUOUS).droplevel(1)["caution"]
    assert "still differ in “x2”" in cautions["ATI"]
    assert "count as only" in cautions["ATI"]
    assert cautions["ATO"] == ""


def test_few_non_events_are_cautioned():
    trial = TRIAL.assign(responded=np.where(TRIAL.index < 80, TRIAL.index >= 4, TRIAL["responded"]))
    assert estimates(trial, EXTERNAL, BINARY)["caution"].str.contains("treated arm has 4 non-events").all()


def test_without_an_outcome_there_are_weights_but_no_estimates():
    analysis = analyze(TRIAL, EXTERNAL, CONTINUOUS.replace(outcome=None))
    assert analysis.estimates.empty
    assert analysis.weights.equals(analyze(TRIAL, EXTERNAL, CONTINUOUS).weights)


@pytest.mark.parametrize(
    "fields", [{"borrowing": 1.5}, {"estimator": "magic"}, {"trim": (0.9, 0.1)}, {"outcomes": "y"}]
)
def test_a_bad_setting_is_named(fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        Plan(**fields)


@pytest.mark.parametrize("options", [{}, {"interval": "bootstrap", "replicates": 50}, {"estimator": "augmented"}])
@pytest.mark.parametrize("in_controls", [0, 1])
def test_rounding_error_is_no_evidence_when_outcomes_do_not_vary(options, in_controls):
    trial, external = simulated()
    trial["responded"], external["responded"] = np.maximum(trial["arm"], in_controls), in_controls
    rows = estimates(trial, external, BINARY, **options).xs("risk_difference", level="measure")
    np.testing.assert_allclose(rows["estimate"], 1 - in_controls, atol=1e-9)
    assert rows["p_value"].isna().all()
    assert rows["caution"].str.contains("hardly varies").all()
