"""Files of different patients are stacked, and never joined without an answer."""

import json

import numpy as np
import pandas as pd
import pytest

from ecweights import InputError, analyze
from ecweights.cli import main
from ecweights.cohort.build import build_cohort
from ecweights.cohort.join import Files, join_files, one_table
from tests.cohort import exports
from tests.data import CONTINUOUS, simulated

TRIAL, EXTERNAL = simulated()
STACKED = CONTINUOUS.replace(confirmed={"external files": ["different_patients"]}, external_site="source file")
NORTH, SOUTH = (part.reset_index(drop=True).assign(id=range(1, 101)) for part in (EXTERNAL[:100], EXTERNAL[100:]))


def files(north=NORTH, south=SOUTH):
    frames = [north.copy(), south.copy()]
    for frame, name in zip(frames, ("north.csv", "south.csv"), strict=True):
        frame.attrs["ecweights"] = {"name": name}
    return Files(frames)


def cohort(plan=STACKED, **frames):
    return build_cohort(TRIAL, one_table(files(**frames), "external", plan), plan)


def cautions(found):
    return {finding.code: finding.message for finding in found.findings if finding.severity != "note"}


def numbers(analysis):
    return pytest.approx(list(analysis.estimates["estimate"]))


LIKE_SOUTH = [SOUTH, SOUTH.iloc[:, ::-1].rename(columns=str.upper), SOUTH.assign(height=170, ward="x", pulse=62.5)]


@pytest.mark.parametrize("south", [*LIKE_SOUTH, SOUTH.drop(columns="id"), SOUTH.assign(id=SOUTH["id"] + 100)])
@pytest.mark.parametrize("source", ["trial", "external"])
def test_alike_files_wait_for_an_answer(south, source):
    with pytest.raises(InputError, match="may hold different patients"):
        one_table(files(south=south), source, CONTINUOUS)


@pytest.mark.parametrize("south", LIKE_SOUTH)
def test_stacked_files_give_what_one_file_gives(south):
    analysis = analyze(TRIAL, files(south=south), STACKED)
    assert list(analysis.estimates["estimate"]) == numbers(analyze(TRIAL, EXTERNAL, CONTINUOUS))
    assert dict(zip(analysis.sites["site"], analysis.sites["patients"], strict=True)) == {
        "north.csv": 100,
        "south.csv": 100,
    }
    assert not cautions(cohort(south=south))


def test_trial_files_are_stacked_too():
    halves = (half.assign(id=range(len(half))) for half in (TRIAL[::2], TRIAL[1::2]))
    plan = CONTINUOUS.replace(confirmed={"trial files": ["different_patients"]})
    assert list(analyze(files(*halves), EXTERNAL, plan).estimates["estimate"]) == numbers(
        analyze(TRIAL, EXTERNAL, CONTINUOUS)
    )


def test_redcap_exports_that_number_their_records_alike_are_stacked():
    north, south = (exports.longitudinal(part) for part in (exports.EXTERNAL[:100], exports.EXTERNAL[100:]))
    south[south.columns[0]] = north[north.columns[0]].to_numpy()
    plan = STACKED.replace(filters=[{"column": "redcap_event_name", "keep": ["month_6_arm_1"], "source": "external"}])
    table = one_table(files(north, south), "external", plan)
    assert list(table["y"]) == pytest.approx(list(exports.EXTERNAL["y"]))


def test_files_that_agree_patient_by_patient_are_joined_unasked():
    assert len(join_files([NORTH.assign(a=1), NORTH.assign(b=2)], "external", CONTINUOUS).frame) == 100


def test_a_plan_that_reads_a_split_column_has_answered():
    table = one_table(
        files(), "external", CONTINUOUS.replace(outcome="y (file 2)", covariates=["x2 (file 1)"], patient_id="id")
    )
    assert list(table["y (file 2)"]) == list(SOUTH["y"])


def test_a_repeat_within_a_file_is_named_by_its_own_file_and_row():
    found = cautions(cohort(south=pd.concat([SOUTH, SOUTH[:1]])))
    assert "data row 101 of “south.csv”" in found["repeated_patients"]


def test_text_in_one_file_leaves_the_other_files_numbers_alone():
    south = SOUTH.assign(x2=SOUTH["x2"].astype("str").mask(SOUTH.index == 6, "pending"))
    with pytest.raises(InputError, match="data row 7 of “south"):
        cohort(south=south)
    x2 = cohort(STACKED.replace(stray_text={"x2": "missing"}), south=south).covariates[1]
    np.testing.assert_allclose(x2.values[len(TRIAL) :], EXTERNAL["x2"].drop(EXTERNAL.index[106]))


@pytest.mark.parametrize(
    ("south", "code"),
    [
        (SOUTH.assign(x1=SOUTH["x1"] + 1), "external_files_differ"),
        (SOUTH.assign(x2=SOUTH["x2"] * 10), "external_files_differ"),
        (SOUTH.drop(columns="x2"), "external_file_lacks"),
        (NORTH[5:], "stacked_twice"),
    ],
)
def test_files_that_do_not_fit_together_raise_a_caution(south, code):
    assert code in cautions(cohort(south=south))


def test_what_a_blank_means_does_not_fill_a_column_that_a_file_lacks():
    with pytest.raises(InputError, match="“x1” is not in “south"):
        cohort(STACKED.replace(blanks_mean={"x1": 0}), south=SOUTH.drop(columns="x1"))


def test_unlike_files_of_different_patients_are_refused():
    with pytest.raises(InputError, match="too few columns in common"):
        cohort(south=SOUTH.rename(columns={"x1": "a", "x2": "b", "y": "c"}))


def test_a_summary_row_is_told_that_patients_are_needed():
    with pytest.raises(InputError, match="needs the patients themselves"):
        analyze(TRIAL, pd.DataFrame({"n": [200], "mean_age": [61.2]}), CONTINUOUS)


def test_the_command_line_says_how_to_answer_and_takes_that_answer(tmp_path, capsys):
    arguments = ["run", str(tmp_path / "plan.json"), "--out", str(tmp_path / "out")]
    for flag, name, frame in (("--rct", "trial", TRIAL), ("--ec", "north", NORTH), ("--ec", "south", SOUTH)):
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
        arguments += [flag, str(tmp_path / f"{name}.csv")]
    (tmp_path / "plan.json").write_text(CONTINUOUS.model_dump_json())
    assert main(arguments) != 0
    (refusal,) = capsys.readouterr().err.splitlines()
    answer = refusal.partition("give the plan ")[2].partition(";")[0].replace(" and ", ", ")
    (tmp_path / "plan.json").write_text(CONTINUOUS.replace(**json.loads(f"{{{answer}}}")).model_dump_json())
    assert main(arguments) == 0
    assert "“south.csv” is rows 101 to 200" in (tmp_path / "out/report.html").read_text()
