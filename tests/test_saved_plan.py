import json
from pathlib import Path

import pytest

from ecweights import InputError, Plan
from ecweights.present.documents.methods import departures_table, lock_sentence, shown_table
from ecweights.saved_plan import FileRecord, SavedPlan, load_plan, other_data_notices

VERSION_1 = Path(__file__).with_name("plan_v1.json").read_bytes()
VERSION_2 = Path(__file__).with_name("plan_v2.json").read_bytes()
VERSION_3 = Path(__file__).with_name("plan_v3.json").read_bytes()


def holds(whole, part):
    """Later releases may add settings, but must keep every one that was stored."""
    if isinstance(part, dict):
        return all(
            name in whole and holds(whole[name], value) for name, value in part.items() if name != "format_version"
        )
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_a_version_1_plan_opens_whole():
    """Never edit plan_v1.json: it stands for the files that users have stored."""
    saved = load_plan(VERSION_1)
    assert holds(json.loads(saved.to_json()), json.loads(VERSION_1))
    assert saved.plan.filters[0].minimum == 30
    assert saved.files["external"].reading.separator == ";"
    assert saved.departures() == [("borrowing", "size", "ess")]


def test_a_version_1_plan_becomes_version_3_with_one_file_a_source():
    saved = load_plan(VERSION_1)
    assert json.loads(saved.to_json())["format_version"] == 3
    assert [record.name for files in saved.lock.files.values() for record in files.every_file] == [
        "trial.xlsx",
        "registry.csv",
    ]
    assert load_plan(saved.to_json().encode()) == saved


def test_a_version_2_plan_opens_whole():
    saved = load_plan(VERSION_2)
    assert holds(json.loads(saved.to_json()), json.loads(VERSION_2))
    _, second = saved.files["trial"].every_file
    assert (second.name, second.patient_id, second.reading.separator) == ("adsl.txt", "SUBJECT", "\t")
    assert saved.departures() == [("borrowing", "size", "ess")]


def test_a_version_3_plan_opens_whole():
    saved = load_plan(VERSION_3)
    assert holds(json.loads(saved.to_json()), json.loads(VERSION_3))
    assert saved.pinned_after_lock() == ["Adaptive"]
    assert list(shown_table(saved).data.iloc[:, 1]) == [
        "Borrow by effective size",
        "Borrow adaptively",
        "Use other files, or read them otherwise",
    ]


@pytest.mark.parametrize("data", [VERSION_1, VERSION_2], ids=["1", "2"])
def test_an_earlier_lock_claims_nothing_about_what_followed_it(data):
    saved = load_plan(data)
    saved = saved.replace(alternatives={"Adaptive": saved.plan.replace(borrowing="adaptive")})
    assert saved.lock.after_showing(saved.lock.variant(saved.plan)) == saved.lock
    assert saved.pinned_after_lock() == []
    assert "keeps no record" in lock_sentence(load_plan(saved.to_json().encode()))


def test_departures_are_in_words():
    saved = load_plan(VERSION_2)
    plan = saved.lock.plan.replace(
        filters=[{"column": "age", "minimum": 40}],
        external_levels={"sex": {"1": "F", "2": "M"}},
        blanks_mean={"smoker": None},
        interactions=[("age", "weight")],
        trim=(0.1, 0.9),
    )
    assert dict(departures_table(saved.replace(plan=plan)).data[["Setting", "Now"]].to_numpy()) == {
        "external levels": "sex (1: F; 2: M)",
        "blanks mean": "smoker: missing",
        "filters": "“age” is at least 40",
        "interactions": "age × weight",
        "trim": "0.1 to 0.9",
    }


def test_a_joined_file_that_changes_or_goes_is_a_notice_and_a_departure():
    saved = load_plan(VERSION_2)
    first, second = saved.files["trial"].every_file
    for joined, notice in (
        ([second.of_file("new.txt", b"")], "“new.txt” is not the one"),
        ([], "2 trial files, not 1"),
    ):
        files = saved.files | {"trial": first.replace(joined=joined)}
        assert notice in next(other_data_notices(saved.files, files))
        assert "trial file 2 (SHA-256)" in [name for name, _, _ in saved.replace(files=files).departures()]


def test_a_hand_written_plan_needs_only_what_it_uses():
    saved = load_plan(b'\xef\xbb\xbf{"outcome": "y", "treatment": "arm", "covariates": ["age"]}')
    assert saved == SavedPlan(plan=Plan(outcome="y", treatment="arm", covariates=["age"]))


@pytest.mark.parametrize("value", [1, True, "1", 1.5, "Drug “A”"])
def test_values_keep_their_type(value):
    restored = load_plan(SavedPlan(plan=Plan(treated=value)).to_json().encode()).plan.treated
    assert (restored, type(restored)) == (value, type(value))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'{"format_version": 999, "novel": 1}', "newer ecweights"),
        (b'{"format_version": "1"}', "whole number"),
        (VERSION_1[:300], "not valid JSON"),
        (b"\xff\xfe\x00", "not a JSON text"),
        (b"[" * 100_000, "not a JSON text"),
        (b"[1]", "JSON object"),
        (b'{"covariate": ["age"]}', "no such setting as “covariate”"),
        (b'{"horizon": NaN}', "horizon"),
        (b'{"lock": {"at": 3}}', "lock"),
        (VERSION_3.replace(b'"adaptive"', b'"often"', 1), "lock.*borrowing"),
        (b'{"filters": [{"column": "age"}]}', "values to keep"),
        (b'{"files": {"trial": ' + b'{"joined": [' * 300 + b"]}" * 300 + b"}}", "under its first"),
        (b" " * 2**21, "too large"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_broken_plan_is_explained(data, message):
    with pytest.raises(InputError, match=message):
        load_plan(data)


def test_other_data_is_a_notice_and_a_departure():
    saved = load_plan(VERSION_1)
    files = saved.files | {"trial": FileRecord(name="trial.csv", sha256="0" * 64)}
    assert not list(other_data_notices(saved.files, saved.files))
    assert "trial file is not the one" in next(other_data_notices(saved.files, files))
    assert "trial file (SHA-256)" in [name for name, _, _ in saved.replace(files=files).departures()]


def test_an_earlier_formats_alternative_is_a_whole_plan_and_is_saved_again_as_what_differs():
    record = json.loads(VERSION_2)
    whole = {"outcome": "y", "covariates": ["age"], "external_factors": {"age": 12.0}}
    saved = load_plan(json.dumps(record | {"alternatives": {"Old": whole}}).encode())
    assert saved.alternatives == {"Old": Plan(**whole)}
    changes = json.loads(saved.to_json())["alternatives"]["Old"]
    assert (changes["external_factors"], changes["trim"], "imputations" in changes) == ({"age": 12.0}, None, False)
    assert load_plan(saved.to_json().encode()) == saved


def test_a_unit_that_is_corrected_in_the_file_reaches_its_alternatives():
    saved = load_plan(VERSION_3.replace(b"0.45359237", b"0.001", 1))
    assert saved.alternatives["No borrowing"] == saved.plan.variant({"borrowing": 0})
    assert saved.alternatives["No borrowing"].external_factors == {"weight": 0.001}
    assert saved.pinned_after_lock() == ["Adaptive"]
