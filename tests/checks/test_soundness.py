"""No estimate looks sound when the data show that it is not. The trials are simulated."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.grades import PLAN, tables
from ecweights import analyze
from tests.data import BINARY, CONTINUOUS, ESTIMANDS, TIMED, estimates, simulated

WIDER, LINKED = {"mean": 0, "sd": 1.5, "curve": 0.5}, {"mean": 0, "link": 2, "product": 1.5}


def trial(**faults):
    return tables(np.random.default_rng(0), **faults)


def found(frames, code, plan=PLAN, **settings):
    return analyze(*frames, plan.replace(**settings)).findings.query("code == @code")


@pytest.mark.parametrize(
    ("faults", "fix"), [(WIDER, {"transforms": {"x": "square"}}), (LINKED, {"interactions": [("x", "s")]})]
)
@pytest.mark.parametrize("outcome", ["y", None])
def test_a_misfit_is_found_without_the_outcome_and_its_fix_mends_it(faults, fix, outcome):
    misfits = found(trial(**faults), "model_misfit", outcome=outcome)
    assert list(misfits["estimand"]) == ESTIMANDS
    assert all(fix.items() <= each.items() for each in misfits["fix"])
    assert found(trial(**faults), "model_misfit", outcome=outcome, **misfits["fix"].iloc[0]).empty


def test_a_trifling_misfit_in_a_large_registry_is_let_pass():
    rct, ec = simulated(sizes=(6000, 6000, 30_000), shift=0)
    assert found((rct, ec.assign(x2=ec["x2"] * 1.05)), "model_misfit", CONTINUOUS, outcome=None).empty
    assert len(found((rct, ec.assign(x2=ec["x2"] * 1.3)), "model_misfit", CONTINUOUS, outcome=None)) == 4


def test_the_fix_adds_no_more_terms_than_the_smaller_source_supports():
    rct, ec = trial(mean=0, sd=3)
    assert list(found((rct[::6], ec), "model_misfit")["fix"].unique()) == [None]


@pytest.mark.parametrize("plan", [CONTINUOUS, BINARY, TIMED.replace(replicates=500)], ids=["mean", "risk", "time"])
def test_control_groups_that_disagree_are_flagged_for_every_estimand_that_borrows(plan):
    rct, ec = simulated(sizes=(100, 100, 300))
    ec = ec.assign(y=ec["y"] + 1.5, responded=ec["responded"] | (ec.index % 3 > 0), time=ec["time"] / 2.5)
    findings = found((rct, ec), "controls_disagree", plan)
    assert set(findings["estimand"]) == set(ESTIMANDS)
    assert set(findings.query("estimand == 'ATT'")["severity"]) == {"unreliable"}
    assert found((rct, ec), "controls_disagree", plan, **findings["fix"].iloc[0]).empty
    assert found(simulated(sizes=(100, 100, 300)), "controls_disagree", plan).empty


def test_without_borrowing_att_answers_to_no_check_of_the_external_controls():
    grades = estimates(*trial(mean=2.5, sd=1.5, bias=2, gaps=0), PLAN, borrowing=0)["grade"].droplevel(1)
    assert grades["ATT"] == grades["Trial only"] == "ok"
    assert grades["ATI"] == "unreliable"


def test_ato_is_recommended_only_where_it_has_no_caution_itself():
    for bias, is_recommended in (0, True), (2, False):
        cautions = estimates(*trial(mean=2.5, bias=bias), PLAN)["caution"].droplevel(1)
        assert (cautions["ATO"] == "") == ("choose ATO" in cautions["ATI"]) == is_recommended


@pytest.mark.parametrize(("lacking", "grade"), [(30, None), (31, "caution"), (150, "unreliable")])
@pytest.mark.parametrize("settings", [{}, {"missing": "indicator"}])
def test_many_missing_values_are_graded_by_their_share(lacking, grade, settings):
    rct, ec = trial()
    findings = found((rct, ec.assign(x=ec["x"][lacking:])), "many_missing", **settings).set_index("estimand")
    assert findings["severity"].get("ATT") == grade
    assert "Trial only" not in findings.index


def test_imputing_is_the_fix_for_many_missing_values():
    frames = trial(gaps=-1)
    fix = found(frames, "many_missing")["fix"].iloc[0]
    assert fix == {"missing": "impute"}
    assert found(frames, "many_missing", **fix).empty
    assert len(found(frames, "imputed", **fix)) == 1


@pytest.mark.parametrize(
    ("column", "lacking", "grade"),
    [("x", 120, None), ("x", 121, "caution"), ("x", 211, "unreliable"), ("y", 60, None), ("y", 61, "caution")],
)
def test_much_imputing_is_graded_by_its_share(column, lacking, grade):
    rct, ec = trial()
    frames = rct, ec.assign(**{column: ec[column][lacking:]})
    findings = found(frames, "much_imputed", missing="impute", imputations=2).set_index("estimand")
    assert findings["severity"].get("ATT") == grade
    assert "Trial only" not in findings.index


def test_missing_times_are_never_imputed_and_stay_a_caution():
    rct, ec = simulated()
    frames = rct, ec.assign(time=ec["time"][30:], x2=ec["x2"][:-30])
    findings = found(frames, "many_missing", TIMED, missing="impute", imputations=2, replicates=40)
    assert findings["message"].iloc[0] == "15% of the external controls lack the outcome, and are left out."
    assert findings["fix"].isna().all()


def test_missing_outcomes_in_the_trial_reach_the_trial_alone():
    rct, ec = trial()
    findings = found((rct.assign(y=rct["y"][20:]), ec), "many_missing").set_index("estimand")
    assert findings.loc["Trial only", "message"].startswith("20% of the treated patients lack the outcome")


@pytest.mark.parametrize("plan", [CONTINUOUS, BINARY.replace(interval="bootstrap", replicates=100), TIMED])
def test_the_trial_alone_loses_nobody_for_lacking_a_covariate(plan):
    rct, ec = simulated()
    gappy = estimates(rct.assign(x2=rct["x2"].mask(rct.index % 3 == 0)), ec, plan)
    pd.testing.assert_frame_equal(gappy.loc["Trial only"], estimates(rct, ec, plan).loc["Trial only"])


def test_trimming_as_advised_mends_extreme_weights():
    frames = simulated(sizes=(60, 60, 1500), shift=2.5)
    fix = found(frames, "extreme_weights", CONTINUOUS).query("estimand == 'ATI'")["fix"].iloc[0]
    assert "ATI" not in set(found(frames, "extreme_weights", CONTINUOUS, **fix)["estimand"])


def test_trimming_is_not_offered_where_it_would_not_help():
    frames = simulated(sizes=(40, 12, 400), shift=1.5)
    treated, concurrent = found(frames, "extreme_weights", CONTINUOUS).query("estimand == 'ATI'").itertuples()
    (left,) = found(frames, "extreme_weights", CONTINUOUS, **treated.fix).query("estimand == 'ATI'").itertuples()
    assert "concurrent" in left.message
    assert (left.severity, concurrent.fix) == (concurrent.severity, None)


def test_an_imbalance_in_a_level_that_one_source_lacks_is_mended_by_a_filter():
    rct, ec = simulated()
    frames = rct.assign(x1=np.resize(list("abc"), len(rct))), ec.assign(x1=np.resize(list("ab"), len(ec)))
    fix = found(frames, "imbalance", CONTINUOUS).query("estimand == 'ATT'")["fix"].item()
    assert fix["filters"][0].drop == ["c"]
    assert not any(
        "x1" in each for each in found(frames, "imbalance", CONTINUOUS, **fix).query("estimand == 'ATT'")["message"]
    )


def test_an_interval_that_rests_on_an_event_without_weight_is_unreliable():
    rct, ec = simulated(shift=2)
    rct = rct.assign(responded=(rct["x2"] == rct["x2"].min()) * 1)
    findings = found((rct, ec), "weightless_events", BINARY, borrowing=0).set_index("estimand")
    assert findings.loc["ATO", "severity"] == "unreliable"
    assert "ATT" not in findings.index
