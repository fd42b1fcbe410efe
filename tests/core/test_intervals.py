import numpy as np
import pytest
from scipy import stats

from ecweights import InputError, analyze
from ecweights.core.intervals import percentile_interval
from ecweights.core.measures import Measure
from tests.data import BINARY, CONTINUOUS, TIMED, estimates, simulated

TRIAL, EXTERNAL = simulated()


@pytest.mark.parametrize("replicates", [20, 39, 40, 199, 500, 999, 1000])
@pytest.mark.parametrize("confidence", [0.8, 0.9, 0.95, 0.99])
def test_a_bootstrap_interval_excludes_a_value_exactly_when_the_test_rejects_it(replicates, confidence):
    draws = np.random.default_rng(1).normal(size=replicates).round(2)
    ends = np.sort(draws)[np.r_[: replicates // 8, -(replicates // 8) : 0]]
    for null in np.unique([ends - 1e-6, ends, ends + 1e-6]):
        measure = Measure("", "", "", confidence=confidence, margin=null)
        row = percentile_interval(np.zeros(1), draws, measure).row()
        assert (row["p_value"] < measure.alpha) == (not row["ci_low"] <= null <= row["ci_high"])


def test_too_few_replicates_for_any_limit_say_so():
    fix = analyze(TRIAL, EXTERNAL, TIMED.replace(replicates=30)).findings.query("code == 'few_replicates'")["fix"]
    assert np.isfinite(estimates(TRIAL, EXTERNAL, TIMED, **fix.iloc[0])["ci_high"]).all()


def test_another_confidence_and_a_margin_give_welchs_shifted_test():
    row = estimates(TRIAL, EXTERNAL, CONTINUOUS, confidence=0.8, margin=0.7).loc["Trial only", "mean_difference"]
    treated, controls = TRIAL["y"][:80], TRIAL["y"][80:]
    limits = stats.ttest_ind(treated, controls, equal_var=False).confidence_interval(0.8)
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(limits)
    assert row["p_value"] == pytest.approx(stats.ttest_ind(treated - 0.7, controls, equal_var=False).pvalue)


def test_a_margin_applies_to_the_primary_measure_alone():
    plain = estimates(TRIAL, EXTERNAL, BINARY).loc["ATT"]
    margin = plain.loc["risk_ratio", "ci_low"]
    p = estimates(TRIAL, EXTERNAL, BINARY, primary_measure="risk_ratio", margin=margin).loc["ATT", "p_value"]
    assert p["risk_ratio"] == pytest.approx(0.05)
    assert p["odds_ratio"] == plain.loc["odds_ratio", "p_value"]


@pytest.mark.parametrize(("measure", "margin"), [("risk_ratio", 0), (None, -10), ("hazard_ratio", 1.3)])
def test_a_margin_that_cannot_be_meant_is_refused(measure, margin):
    with pytest.raises(InputError, match="margin"):
        estimates(TRIAL, EXTERNAL, BINARY, primary_measure=measure, margin=margin)
