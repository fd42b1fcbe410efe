"""What is shown and downloaded when values are imputed, and the check scripts under every newer setting."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from ecweights.analysis.estimates.leave_out import leave_out
from ecweights.analysis.pipeline import run_pipeline
from ecweights.present.design.missing import imputation_sections, missing_sentence
from ecweights.present.documents.patient_export import check_script, patient_csv, scripts_sentence
from tests.analysis.test_imputation import IMPUTE, completed_frames, with_gaps
from tests.data import BINARY, CONTINUOUS, TIMED, results, simulated
from tests.ui.test_pages import Session

NAMES = ["ATI", "ATT", "ATO"]


def entering_late():
    trial, external = with_gaps()
    external["time"] = np.ceil(external["time"] * 20) / 20
    return trial.assign(entry=0.0), external.assign(entry=np.floor(external["time"] * 10 * (external.index % 2)) / 20)


def out_of_reach():
    trial, external = simulated()
    return trial, external[external["x2"] > 0.55]


CASES = {
    "imputed, trimmed, adaptive": lambda: results(
        *with_gaps(["x2", "responded"]), BINARY, trim=(0.25, 0.6), borrowing="adaptive", **IMPUTE
    ),
    "imputed, late entry, bounded": lambda: results(
        *entering_late(), TIMED, entry="entry", borrowing="bounded", bias_bound=1.1, replicates=20, **IMPUTE
    ),
    "entropy": lambda: results(*out_of_reach(), CONTINUOUS, propensity="entropy"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_scripts_recompute_the_estimates(tmp_path, case):
    found = CASES[case]()
    (tmp_path / "patient_weights.csv").write_bytes(patient_csv(found))
    expected = found.estimates.query("estimand.str.startswith('AT')").dropna(subset="estimate")
    for program, script in ("Rscript", "check.R"), (sys.executable, "check.py"):
        (tmp_path / script).write_text(check_script(found, script), encoding="utf-8")
        printed = subprocess.run([program, script], cwd=tmp_path, capture_output=True, text=True, check=True).stdout
        assert list(pd.read_csv(io.StringIO(printed))["estimate"]) == pytest.approx(list(expected["estimate"]), 1e-6)


def test_the_scripts_say_what_they_leave_out():
    found = results(*with_gaps(), TIMED, censoring="weighted", confidence=0.9, bias_bound=1.2, replicates=20)
    sentence, lacking = scripts_sentence(found), found.eligible.incomplete.covariate.trial
    assert "do not recompute the 90% intervals with their allowance for bias" in sentence
    assert "loss to follow-up are left out, so these estimates differ" in sentence
    assert f"140 patients, of whom the file lacks the {lacking} " in sentence
    for script in ("check.R", "check.py"):
        assert sentence in check_script(found, script).replace("\n# ", " ")


def test_the_download_marks_imputed_outcomes_and_keeps_each_patients_id():
    trial, external = (
        each.assign(id=each.index + start) for each, start in zip(with_gaps(["y"]), (0, 500), strict=True)
    )
    found = results(trial, external, CONTINUOUS, patient_id="id", trim=(0.25, 0.6), **IMPUTE)
    table = pd.read_csv(io.BytesIO(patient_csv(found)))
    recorded = pd.concat([trial, external]).set_index("id").loc[table["patient_id"], "y"].to_numpy()
    assert list(table["imputation"].unique()) == [1, 2, 3, 4, 5]
    assert list(table["outcome"].mask(table["outcome_imputed"] == 1)) == pytest.approx(list(recorded), nan_ok=True)


def test_the_sections_give_the_gaps_the_range_of_balance_and_the_share_of_variance():
    trial, external = simulated()
    found = results(trial, external.assign(x2=external["x2"][50:]), CONTINUOUS, **IMPUTE)
    gaps, balance, variance = (each.tables[0].data for each in imputation_sections(found, NAMES))
    assert gaps[["label", "source", "missing", "share"]].to_numpy().tolist() == [["x2", "external", 50, 0.25]]
    assert gaps["recorded"][0] == pytest.approx(external["x2"][50:].mean())
    plain = [results(*frames, CONTINUOUS) for frames in completed_frames(found)]
    smds = [each.weighting.balance.query("estimand == 'ATT' and covariate == 'x2'")["smd"].item() for each in plain]
    row = balance.query("estimand == 'ATT' and covariate == 'x2'")
    assert list(row[["lowest", "highest"]].iloc[0]) == pytest.approx([min(smds), max(smds)])
    between = 1.2 * np.var([each.estimates["estimate"][1] for each in plain], ddof=1)
    shares = variance.set_index("Estimand")["Mean difference"]
    assert (shares["ATT"], shares["Trial only"]) == pytest.approx((between / found.estimates["se"][1] ** 2, 0))
    assert imputation_sections(plain[0], NAMES) == []


def test_the_design_stage_shows_no_outcome_and_says_what_was_imputed_from():
    found = results(*with_gaps(["x2", "y"]), CONTINUOUS, **IMPUTE)
    gaps = imputation_sections(type(found)(found.plan, found.eligible, found.weighting, None), NAMES)[0].tables[0]
    assert set(gaps.shown.query("Variable == 'y'")["Where recorded"]) == {"not shown"}
    assert "the arm and the outcome" in missing_sentence(found)
    assert "without the outcome" in missing_sentence(results(*with_gaps(), found.plan.without_outcome()))


def test_leaving_a_covariate_out_refits_every_table():
    found = results(*with_gaps(["x2", "y"]), CONTINUOUS, **IMPUTE)
    plain = [results(*each, CONTINUOUS, covariates=["x2"]).estimates["estimate"][1] for each in completed_frames(found)]
    assert leave_out(found, "ATT", found.measures[0])["estimate"][0] == pytest.approx(np.mean(plain))


def test_progress_rises_through_the_imputations():
    done = []
    run_pipeline(*with_gaps(), CONTINUOUS.replace(**IMPUTE), done.append)
    assert done == sorted(done)
    assert len(set(done)) > IMPUTE["imputations"]


def test_the_pages_show_the_imputed_values_and_say_when_outcomes_played_no_part():
    trial, external = (each[each.columns.intersection(["arm", "x1", "x2", "y"])] for each in with_gaps(["x2"]))
    session = Session(trial=trial, external=external)
    session.go("Columns")
    session.work.change(missing="impute", imputations=2)
    session.work.outcomes_hidden = True
    session.app.session_state["folded-imputed-values"] = True
    hidden = session.go("Populations")
    assert all(words in hidden for words in ("imputed without the outcome", "Recorded and imputed values"))
    session.work.outcomes_hidden = False
    session.app.session_state["folded-imputed-values"] = True
    shown = session.go("Estimates")
    assert "Their share of the variance is" in shown
    assert "without the outcome" not in shown
