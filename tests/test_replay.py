import io
import json
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ecweights.cli import main
from ecweights.examples import PBC_FILES
from ecweights.kinds import KINDS
from ecweights.present.documents.patient_export import check_script, patient_csv
from ecweights.saved_plan import FileRecord, SavedPlan
from ecweights.simulation.planning.settings import Planning
from tests.cohort.exports import EXTERNAL, TRIAL, adam
from tests.data import ALBUMIN, BINARY, CONTINUOUS, SURVIVAL, estimates, pbc, results, simulated


def replay(folder, plan, rct=PBC_FILES[0], ec=PBC_FILES[1]):
    (folder / "plan.json").write_text(plan)
    return main(["run", str(folder / "plan.json"), "--rct", str(rct), "--ec", str(ec), "--out", str(folder / "out")])


def test_replay_prints_and_writes_the_same_bootstrap_numbers(tmp_path, capsys):
    plan = ALBUMIN.replace(interval="bootstrap", seed=4)
    assert replay(tmp_path, SavedPlan(plan=plan, files={"trial": FileRecord(sha256="0")}).to_json()) == 0
    expected = estimates(*pbc(), plan).loc["ATO", "mean_difference"]
    printed = capsys.readouterr()
    assert f"{expected['ci_low']:.6g}" in printed.out
    assert "trial file is not the one" in printed.err
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "report.docx",
        "report.html",
        "slides.pptx",
        "tables.xlsx",
    ]
    sheet = next(
        each for each in openpyxl.load_workbook(tmp_path / "out/tables.xlsx") if "Mean difference," in each.title
    )
    header, *rows = sheet.iter_rows(min_row=4, values_only=True)
    assert dict(zip(header, rows[2], strict=True))["ci_low"] == pytest.approx(expected["ci_low"], rel=1e-12)


def test_a_plan_saved_with_outcomes_hidden_replays_as_the_design_report(tmp_path, capsys):
    alternatives = {"Age alone": SURVIVAL.replace(covariates=["age"])}
    assert replay(tmp_path, SavedPlan(plan=SURVIVAL, outcomes_hidden=True, alternatives=alternatives).to_json()) == 0
    printed = capsys.readouterr().out
    assert "no estimates" in printed
    assert "Age alone" in printed
    assert "Estimate " not in printed
    report = (tmp_path / "out/report.html").read_text()
    assert ">Alternatives</h2>" in report
    assert ">Estimates</h2>" not in report


@pytest.mark.parametrize(
    ("plan", "files", "cause"),
    [
        ("{", {}, "not valid JSON"),
        (json.dumps({"outcome": "weight", "covariates": ["age"]}), {}, "no column “weight”"),
        ("{}", {"ec": "absent.csv"}, "cannot be read"),
    ],
)
def test_bad_input_gives_one_line_and_no_files(tmp_path, capsys, plan, files, cause):
    assert replay(tmp_path, plan, **files) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


def test_a_failed_write_leaves_nothing_behind(tmp_path, capsys):
    (tmp_path / "out/tables.xlsx").mkdir(parents=True)
    assert replay(tmp_path, ALBUMIN.replace(outcome=None).model_dump_json()) == 2
    assert "Cannot write" in capsys.readouterr().err
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["tables.xlsx"]


CASES = {
    "continuous": lambda: results(*simulated(), CONTINUOUS, borrowing=0.3, trim=(0.2, 0.8)),
    "single-arm binary": lambda: results(*simulated(sizes=(80, 0, 200)), BINARY, treatment=None),
    "survival": lambda: results(*pbc(), SURVIVAL, borrowing="ess", covariates=["age", "edema"], replicates=20),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("program", "script"), [("Rscript", "check.R"), (sys.executable, "check.py")], ids=["R", "Python"]
)
def test_the_check_scripts_recompute_the_estimates(tmp_path, case, program, script):
    found = CASES[case]()
    (tmp_path / "patient_weights.csv").write_bytes(patient_csv(found))
    (tmp_path / script).write_text(check_script(found, script))
    printed = subprocess.run([program, script], cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    recomputed = pd.read_csv(io.StringIO(printed))
    expected = found.estimates.query("estimand.str.startswith('AT')")
    assert list(recomputed["measure"]) == list(expected["measure"])
    assert list(recomputed["estimate"]) == pytest.approx(list(expected["estimate"]), rel=1e-6)


def test_analysis_weights_reproduce_the_estimate_and_carry_the_patient_id():
    found = results(*pbc(), ALBUMIN, patient_id="id")
    table = pd.read_csv(io.BytesIO(patient_csv(found)))
    assert list(table["outcome"]) == list(pd.concat(pbc()).set_index("id").loc[table["patient_id"], "albumin"])
    arms = table.assign(w=table["ATO_analysis_weight"], treated=table["group"] == "treated")
    sums = arms.assign(wy=arms["w"] * arms["outcome"], ww=arms["w"] ** 2).groupby("treated")[["w", "wy", "ww"]].sum()
    assert (sums["wy"] / sums["w"]).diff()[True] == pytest.approx(
        found.effects.rows["ATO", "mean_difference"]["estimate"]
    )
    assert list(sums["w"]) == pytest.approx(list(sums["w"] ** 2 / sums["ww"]))


def test_output_to_a_file_survives_the_code_page_of_windows(tmp_path, monkeypatch):
    """The weights cannot balance a level that only the trial has, so a caution names it."""
    trial, external = simulated()
    trial["Age ≥ 65"], external["Age ≥ 65"] = np.where(trial["x1"], "≥ 65", "younger"), "younger"
    paths = {"rct": tmp_path / "trial.csv", "ec": tmp_path / "registry.csv"}
    for frame, path in zip((trial, external), paths.values(), strict=True):
        frame.to_csv(path, index=False)
    redirected = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", redirected)
    assert replay(tmp_path, CONTINUOUS.replace(covariates=["x2", "Age ≥ 65"]).model_dump_json(), **paths) == 0
    assert r"Age \u2265 65" in redirected.buffer.getvalue().decode("cp1252")


def test_repeated_flags_join_a_sources_files_in_any_order(tmp_path, capsys):
    arguments = ["run", str(tmp_path / "plan.json"), "--out", str(tmp_path)]
    files = {}
    for source, flag, frame in (("trial", "--rct", TRIAL), ("external", "--ec", EXTERNAL)):
        subjects, visits = adam(frame, source)
        contents = {f"{source}_adsl.csv": subjects, f"{source}_visits.csv": visits.rename(columns={"USUBJID": "who"})}
        for name, table in reversed(contents.items()):
            table.to_csv(tmp_path / name, index=False)
            arguments += [flag, str(tmp_path / name)]
        first, second = (FileRecord().of_file(name, (tmp_path / name).read_bytes()) for name in contents)
        files[source] = first.replace(joined=[second.replace(patient_id="who")])

    (tmp_path / "plan.json").write_text(SavedPlan(plan=CONTINUOUS, files=files).to_json())
    assert main(arguments) == 2
    assert "“AVISIT”" in capsys.readouterr().err
    plan = CONTINUOUS.replace(filters=[{"column": "AVISIT", "keep": ["Week 24"]}])
    (tmp_path / "plan.json").write_text(SavedPlan(plan=plan, files=files).to_json())
    assert main(arguments) == 0
    printed = capsys.readouterr()
    assert f"{estimates(TRIAL, EXTERNAL, CONTINUOUS).loc['ATO', 'mean_difference']['ci_low']:.6g}" in printed.out
    assert "results may differ" not in printed.err
    assert "200 patients, all of them in every file" in (tmp_path / "report.html").read_text()


def test_a_trial_design_is_left_out_if_the_outcome_cannot_be_simulated(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(vars(KINDS["survival"]), "can_simulate", False)
    saved = SavedPlan(plan=SURVIVAL.replace(replicates=20), trial_design=Planning(replicates=2))
    assert replay(tmp_path, saved.to_json()) == 0
    assert "trial design is left out" in capsys.readouterr().err


@pytest.mark.parametrize("is_hidden", [False, True])
def test_a_run_reports_the_further_endpoints_unless_outcomes_are_hidden(tmp_path, capsys, is_hidden):
    plan = ALBUMIN.replace(endpoints={"Clotting": {"outcome": "prothrombin_time"}})
    assert replay(tmp_path, SavedPlan(plan=plan, outcomes_hidden=is_hidden).to_json()) == 0
    for text in (capsys.readouterr().out, (tmp_path / "out/report.html").read_text()):
        assert ("Clotting" in text, "not adjusted for multiplicity" in text) == (not is_hidden, not is_hidden)
