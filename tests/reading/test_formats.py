import datetime
import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from ecweights.errors import InputError
from ecweights.reading import read_table
from tests.reading.files import cells, load, notes, refusal, workbook, written, zipped

PATIENTS = pd.DataFrame({"AGE": [61, 0], "FEV": [0.1 + 0.2, np.nan], "ARM": ["Drug", None], "SITE": ["007", "012"]})


def test_a_worksheet_is_read_like_text():
    rows = [
        [],
        [None, "Study 12"],
        [None, "id", "dose", "seen", "well", "code"],
        [None, 1, 1.234, datetime.date(2020, 1, 2), True, "007"],
        [None, 2, "NA", datetime.datetime(2020, 1, 3, 4, 5), False, "012"],
        [None, 3, "#N/A", None, None, " 103 "],
        [],
        [None, "Source: registry"],
    ]
    table = load(workbook(Data=rows))
    assert cells(table) == {
        "id": [1, 2, 3],
        "dose": [1.234, None, None],
        "seen": ["2020-01-02", "2020-01-03 04:05:00", None],
        "well": ["TRUE", "FALSE", None],
        "code": ["007", "012", "103"],
    }
    assert table.frame["id"].dtype == "int64"
    assert (table.format, table.options.header_row, table.options.separator) == ("Excel", 3, None)
    assert "1 cell with an Excel error" in notes(table)


def test_stored_numbers_ignore_the_decimal_mark_of_text():
    assert cells(load(workbook(Data=[["a", "b"], [1.234, 1.234], ["2,5", 2]]))) == {"a": [1.234, 2.5], "b": [1.234, 2]}


def test_a_formula_without_a_result_is_noted():
    assert "1 formula" in notes(load(workbook(Data=[["a", "b"], [1, "=A2*2"]])))


def test_the_sheet_can_be_chosen():
    data = workbook(Cover=[["Read me"]], Trial=[["a", "b"], [1, 2]], Registry=[["a", "b"], [3, 4]], Blank=[])
    table = load(data)
    assert (table.sheets, table.options.sheet) == (("Cover", "Trial", "Registry", "Blank"), "Trial")
    assert "“Trial” was read" in notes(table)
    assert cells(load(data, sheet="Registry")) == {"a": [3], "b": [4]}
    assert refusal(data, sheet="Nowhere").field == refusal(data, sheet="Blank").field == "sheet"


def test_a_sheet_that_is_refused_leaves_a_way_to_the_others():
    error = refusal(workbook(Summary=[[1, 2], [3, 4]], Trial=[["a", "b"], [1, 2]]))
    assert "“Trial”" in error.remedy


@pytest.mark.parametrize(
    ("writer", "arguments", "name"),
    [
        (pyreadstat.write_xport, {"file_format_version": 5}, "SAS"),
        (pyreadstat.write_xport, {"file_format_version": 8}, "SAS"),
        (pyreadstat.write_dta, {"version": 12}, "Stata"),
        (pyreadstat.write_dta, {}, "Stata"),
        (pyreadstat.write_sav, {}, "SPSS"),
        (pyreadstat.write_sav, {"compress": True}, "SPSS"),
    ],
)
def test_statistical_formats(writer, arguments, name, tmp_path):
    data = written(writer, PATIENTS, tmp_path, column_labels={"AGE": "Age in years"}, **arguments)
    table = load(data)
    pd.testing.assert_frame_equal(table.frame, PATIENTS, check_exact=True)
    assert (table.format, table.labels, table.options.header_row) == (name, {"AGE": "Age in years"}, None)
    refusal(data[: len(data) * 2 // 3 + 1])


@pytest.mark.parametrize("writer", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels(writer, tmp_path):
    frame = pd.DataFrame({"sex": [1, 2, np.nan], "pain": [0, 4, 10], "stage": [1, 2, 3]})
    labels = {"sex": {1: "Male", 2: "Female"}, "pain": {0: "None", 10: "Worst"}, "stage": {1: "I", 2: "II", 3: "II"}}
    table = load(written(writer, frame, tmp_path, variable_value_labels=labels))
    assert cells(table) == {"sex": ["Male", "Female", None], "pain": [0, 4, 10], "stage": [1, 2, 3]}
    assert all(f"“{name}”" in notes(table) for name in frame)


@pytest.mark.parametrize(
    ("writer", "ages", "declared"),
    [
        (pyreadstat.write_sav, [61, -9, 998], {"missing_ranges": {"age": [-9, {"lo": 990, "hi": 999}]}}),
        (pyreadstat.write_dta, [61.0, "a", "b"], {"missing_user_values": {"age": ["a", "b"]}}),
    ],
)
def test_declared_missing_values(writer, ages, declared, tmp_path):
    table = load(written(writer, pd.DataFrame({"age": ages}), tmp_path, **declared))
    assert cells(table) == {"age": [61, None, None]}
    assert "2 values in “age”" in notes(table)


def test_a_sas_data_set():
    # PATIENTS as written by ReadStat's C library; pyreadstat has no writer for this format.
    table = load(gzip.decompress(Path(__file__).with_name("patients.sas7bdat.gz").read_bytes()))
    pd.testing.assert_frame_equal(table.frame, PATIENTS, check_exact=True)
    assert (table.format, table.labels) == ("SAS", {"AGE": "Age in years"})


def test_a_transport_file_in_a_western_code_page(tmp_path):
    data = written(pyreadstat.write_xport, pd.DataFrame({"SITE": ["Zurich"]}), tmp_path)
    table = load(data.replace(b"Zurich", "Zürich".encode("cp1252")))
    assert cells(table) == {"SITE": ["Zürich"]}
    assert "windows-1252" in notes(table)


def test_a_transport_file_with_two_data_sets(tmp_path):
    data = written(pyreadstat.write_xport, PATIENTS, tmp_path)
    assert "several" in refusal(data + data[240:]).cause


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n,,\r\n", "empty"),
        (b"id,age\n", "no rows"),
        (b"id,age\n,\n", "no rows"),
        (workbook(Data=[["id", "age"]]), "no rows"),
        (workbook(Data=[]), "empty"),
        (b"%PDF-1.7\n", "PDF"),
        (zipped({"trial.csv": "a,b\n1,2\n"}), "ZIP"),
        (zipped({"word/document.xml": ""}), "Word"),
        (gzip.compress(b"a,b\n1,2\n"), "gzip"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", ".xls"),
        (b"<!DOCTYPE html>\n<html>\n", "web page"),
        (b'[{"a": 1},\n{"a": 2}]', "JSON"),
        (bytes(range(256)), "binary"),
        (workbook(Data=[["a"], [1]])[:900], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_says_what_the_file_is(data, kind):
    assert kind in refusal(data).cause


def test_read_table_takes_paths_and_binary_files(tmp_path):
    path = tmp_path / "trial.csv"
    path.write_bytes(b"a;b\n1,234;NA\n")
    with path.open("rb") as stream:
        for file in (path, str(path), stream):
            frame = read_table(file, decimal=",")
            assert frame["a"].tolist() == [1.234]
            assert frame.attrs["ecweights"] == {
                "name": "trial.csv",
                "notes": ["“NA” was read as missing in “b”."],
                "decimal": ",",
            }


def test_read_table_refuses_what_it_cannot_open(tmp_path):
    for file, cause in [(tmp_path / "no.csv", "does not exist"), (tmp_path, "opened"), (io.StringIO("a"), "binary")]:
        with pytest.raises(InputError, match=cause):
            read_table(file)
    with pytest.raises(InputError, match="no such setting"):
        read_table(io.BytesIO(b"a,b\n1,2\n"), sep=",")


def test_single_precision_is_read_as_it_was_typed():
    file = io.BytesIO()
    pd.DataFrame({"bmi": np.float32([99.9, 0.7, np.nan]), "exact": [0.1 + 0.2, 1, 2]}).to_stata(file, write_index=False)
    assert cells(load(file.getvalue())) == {"bmi": [99.9, 0.7, None], "exact": [0.1 + 0.2, 1, 2]}
