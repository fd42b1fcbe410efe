import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from ecweights import InputError, analyze
from tests.data import RATES, by_hand, estimates, with_counts

TRIAL, EXTERNAL = with_counts()


def test_the_rates_are_ratios_of_weighted_sums():
    table = by_hand(TRIAL, EXTERNAL)
    sums = table[["count", "years"]].mul(table["ATI"], axis=0).groupby(table["group"]).sum()
    rates = sums["count"] / sums["years"]
    control = (60 * rates["concurrent"] + 200 * rates["external"]) / 260
    found = estimates(TRIAL, EXTERNAL, RATES).loc["ATI", "estimate"]
    assert found["rate_ratio"] == pytest.approx(rates["treated"] / control)
    assert found["rate_difference"] == pytest.approx(rates["treated"] - control)


def test_the_error_is_a_robust_one_and_not_poissons():
    poisson = sm.GLM(TRIAL["count"], sm.add_constant(TRIAL["arm"]), sm.families.Poisson(), exposure=TRIAL["years"])
    se = estimates(TRIAL, EXTERNAL, RATES).loc[("Trial only", "rate_ratio"), "se"]
    assert se == pytest.approx(poisson.fit(cov_type="HC0").bse["arm"], rel=0.06)
    assert se > 1.25 * poisson.fit().bse["arm"]


@pytest.mark.parametrize("settings", [{}, {"estimator": "augmented"}, {"estimator": "augmented", "borrowing": 0}])
def test_the_sandwich_agrees_with_the_bootstrap(settings):
    frames = with_counts(sizes=(400, 300, 600))
    sandwich, bootstrap = (estimates(*frames, RATES, **settings, interval=kind) for kind in ("sandwich", "bootstrap"))
    assert list(sandwich["se"]) == pytest.approx(list(bootstrap["se"]), rel=0.08)


def test_a_bias_is_a_factor_on_the_external_rate():
    analysis = analyze(TRIAL, EXTERNAL, RATES)
    factor = analysis.tipping_point("ATT")
    corrected = estimates(
        TRIAL, EXTERNAL.assign(years=EXTERNAL["years"] * factor), RATES, external_factors={"years": 1}
    )
    assert corrected.loc[("ATT", "rate_ratio"), "ci_high"] == pytest.approx(1, abs=0.005)


def test_the_sites_are_compared_by_quasi_poisson_regression():
    external = EXTERNAL.assign(site=EXTERNAL.index % 2)
    model = smf.glm("count ~ site + x1 + x2", external, family=sm.families.Poisson(), exposure=external["years"])
    row = analyze(TRIAL, external, RATES.replace(external_site="site")).sites.iloc[1]
    expected = model.fit(scale="X2").conf_int().loc["site"]
    assert np.log(row[["ci_low", "ci_high"]].to_numpy(float)) == pytest.approx(list(expected), abs=1e-4)


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("count", -1, "negative"),
        ("count", 1.5, "not a whole number"),
        ("years", 0, "zero"),
        ("years", -0.3, "negative"),
        ("years", np.nan, "missing"),
    ],
)
def test_an_impossible_count_or_time_is_refused_with_its_rows(column, value, words):
    external = EXTERNAL.astype(float)
    external.loc[[2, 6], column] = value
    with pytest.raises(InputError, match=f"“{column}” is {words} in data rows 3, 7 of the external file"):
        analyze(TRIAL, external, RATES)


@pytest.mark.parametrize(
    ("outcome", "fix"),
    [
        ("count", {"exposure": "years", "outcome_unit": ""}),
        ("responded", {"outcome": "years", "event": "responded", "interval": None}),
    ],
)
def test_unequal_follow_up_is_a_caution_whose_fix_uses_it(outcome, fix):
    plan = RATES.replace(outcome=outcome, exposure=None)
    trial, external = (table.drop(columns=["time", "event"]) for table in (TRIAL, EXTERNAL))
    findings = analyze(trial, external, plan).findings.query("code == 'unequal_follow_up' and estimand == 'ATT'")
    assert list(findings["fix"]) == [fix]
    assert "unequal_follow_up" not in set(analyze(trial, external, plan.replace(**fix)).findings["code"])
    alike = external.assign(years=pd.concat([trial["years"]] * 2, ignore_index=True))
    assert "unequal_follow_up" not in set(analyze(trial, alike, plan).findings["code"])


def test_the_fix_clears_what_was_said_of_the_count_as_a_number():
    plan = RATES.replace(exposure=None, margin=0.5, primary_measure="mean_difference")
    trial, external = (table.drop(columns=["time", "event"]) for table in (TRIAL, EXTERNAL))
    fix = analyze(trial, external, plan).findings.query("code == 'unequal_follow_up'")["fix"].iloc[0]
    assert plan.replace(**fix) == RATES
