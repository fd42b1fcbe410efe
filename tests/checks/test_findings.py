"""Every finding that can change a number reaches that estimate, and no other."""

import pandas as pd

from ecweights import analyze
from tests.data import CONTINUOUS, ESTIMANDS, SURVIVAL, pbc, simulated

TRIAL, EXTERNAL = simulated()


def reached(code, trial=TRIAL, external=EXTERNAL, **settings):
    analysis = analyze(trial, external, CONTINUOUS.replace(**settings))
    message = analysis.findings.query("code == @code")["message"]
    return {row.estimand for row in analysis.estimates.itertuples() if any(each in row.caution for each in message)}


def test_sound_data_have_no_finding():
    analysis = analyze(*simulated(sizes=(300, 200, 600), shift=0.3), CONTINUOUS)
    assert list(analysis.findings["estimand"]) == ["Naive pooling"]
    assert list(analysis.findings) == ["code", "severity", "estimand", "measure", "message", "remedy", "fix"]
    assert set(analysis.estimates["grade"][:-1]) == {"ok"}


def test_a_trial_with_every_patient_five_times_is_unreliable_throughout():
    analysis = analyze(pd.concat([TRIAL.assign(id=TRIAL.index)] * 5), EXTERNAL, CONTINUOUS)
    assert set(analysis.estimates["grade"]) == {"unreliable"}
    assert list(analysis.findings.query("severity == 'unreliable'")["estimand"]) == [""]


def test_a_finding_about_the_external_outcomes_reaches_only_estimates_that_borrow():
    external = EXTERNAL.assign(y=EXTERNAL["y"] * 1000)
    assert reached("other_units", external=external) == {*ESTIMANDS, "Naive pooling"}
    assert reached("other_units", external=external, borrowing=0) == {"Naive pooling"}


def test_a_finding_about_the_weights_reaches_only_estimates_that_need_them():
    assert reached("scores_held_fixed", propensity="boosting") == set(ESTIMANDS)
    assert reached("scores_held_fixed", propensity="boosting", borrowing=0) == {"ATI", "ATO", "ATEC"}


def test_the_fix_for_a_horizon_beyond_follow_up_gives_an_estimate():
    plan = SURVIVAL.replace(horizon=9000, replicates=40)
    fixes = analyze(*pbc(), plan).findings.query("code == 'beyond_follow_up' and estimand == 'ATT'")["fix"]
    assert analyze(*pbc(), plan.replace(**fixes.iloc[0])).estimates.query("estimand == 'ATT'")["estimate"].notna().all()
