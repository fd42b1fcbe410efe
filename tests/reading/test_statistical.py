import datetime
import json
import sys
import venv

import numpy as np
import pandas as pd
import pytest
from pyreadstat import write_dta, write_sav, write_xport

from ecweights import Plan
from ecweights.cohort.build import build_cohort
from tests.reading.files import cells, dataset_json, load, notes, refusal, written

DAY = datetime.date(2023, 7, 14)
SAS_DAY = (DAY - datetime.date(1960, 1, 1)).days
SPSS_DAY = (DAY - datetime.date(1582, 10, 14)).days * 86400
NOON = 12.5 * 3600
STORED = {
    write_xport: {
        **dict.fromkeys(["DATE9", "MONYY7", "WORDDATE18", "YYQ6", "E8601DA10", "NLDATE20"], (SAS_DAY, "2023-07-14")),
        **dict.fromkeys(["DATETIME20", "DTDATE9", "E8601DZ25"], (SAS_DAY * 86400 + NOON, "2023-07-14 12:30:00")),
        "YYMMDD10": (-1, "1959-12-31"),
        "DDMMYY10": (99_999_999, None),
        "TIME8": (25 * 3600, "25:00:00"),
        "HHMM5": (-90, "-00:01:30"),
        "TOD8": (SAS_DAY * 86400 + NOON, "12:30:00"),
        "YEARGRP": (3, 3),
        "BEST12": (SAS_DAY, SAS_DAY),
    },
    write_sav: {
        **dict.fromkeys(["DATE11", "ADATE10", "MOYR8", "QYR8", "WKYR10"], (SPSS_DAY, "2023-07-14")),
        "DATETIME20": (SPSS_DAY + NOON, "2023-07-14 12:30:00"),
        "EDATE10": (-99, None),
        "SDATE10": (1e300, None),
        "TIME8": (30 * 3600, "30:00:00"),
        "DTIME11": (49.5 * 3600, "49:30:00"),
        "MONTH3": (7, 7),
    },
    write_dta: {
        **dict.fromkeys(["%td", "%tdMonth_dd,_CCYY", "%dD_m_Y", "%-td"], (SAS_DAY, "2023-07-14")),
        "%tcDDmonCCYY_HH:MM": ((SAS_DAY * 86400 + NOON) * 1000, "2023-07-14 12:30:00"),
        "%tcHH:MM": (25 * 3_600_000, "25:00:00"),
        "%tw": (63 * 52 + 1, "2023-01-08"),
        "%tm": (63 * 12 + 6, "2023-07-01"),
        "%tq": (-1, "1959-10-01"),
        "%th": (63 * 2 + 1, "2023-07-01"),
        "%ty": (2023, 2023),
    },
}


@pytest.mark.parametrize("writer", STORED)
def test_stored_dates_and_times(writer, tmp_path):
    formats = {f"v{index}": display_format for index, display_format in enumerate(STORED[writer])}
    frame = pd.DataFrame(
        {name: [STORED[writer][display_format][0], np.nan] for name, display_format in formats.items()}
    )
    table = load(written(writer, frame, tmp_path, variable_format=formats))
    found = {formats[name]: values for name, values in cells(table).items()}
    assert found == {display_format: [spelled, None] for display_format, (_, spelled) in STORED[writer].items()}
    assert ("1 impossible date" in notes(table)) == (writer is not write_dta)


def test_a_date_declared_missing(tmp_path):
    frame, declared = pd.DataFrame({"d": [SPSS_DAY - 86400, SPSS_DAY]}), {"d": [SPSS_DAY - 86400]}
    table = load(written(write_sav, frame, tmp_path, variable_format={"d": "DATE11"}, missing_ranges=declared))
    assert cells(table) == {"d": [None, "2023-07-14"]}


def transport(folder, version=5, **columns):
    return written(write_xport, pd.DataFrame(columns, dtype=float), folder, file_format_version=version)


@pytest.mark.parametrize(("version", "records"), [(5, 1), (5, 2), (5, 4), (8, 1), (8, 3)])
def test_a_transport_file_cut_between_records(version, records, tmp_path):
    data = transport(tmp_path, version, a=range(1, 101), b=range(1, 101), c=range(1, 101))
    assert "cut short" in refusal(data[: -80 * records]).cause


@pytest.mark.parametrize(("version", "width"), [(5, 1), (5, 3), (8, 2)])
def test_a_transport_file_filled_up_with_zero_bytes(version, width, tmp_path):
    data = transport(tmp_path, version, **{f"v{index}": range(1, 12) for index in range(width)})
    assert cells(load(data.rstrip(b" ").ljust(len(data), b"\0")))["v0"] == list(range(1, 12))


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_whose_last_rows_became_zero_bytes(version, tmp_path):
    data = transport(tmp_path, version, a=range(1, 101), b=range(1, 101))
    assert "zero bytes" in refusal(data[:-800] + bytes(800)).cause


@pytest.mark.parametrize("flags", [[0, 1] * 4 + [0, 0], [1, 1, 0], [0] * 10])
def test_last_patients_who_are_all_zeros_stay(flags, tmp_path):
    table = load(transport(tmp_path, a=flags))
    assert (cells(table), table.notes) == ({"a": flags}, ())


@pytest.mark.parametrize(
    ("writer", "encoding", "word"),
    [
        (write_xport, "mac-roman", "Zürich"),
        (write_xport, "cp932", "東京都"),
        (write_sav, "mac-roman", "Zürich"),
        (write_sav, "utf-8", "Łódź"),
    ],
)
def test_the_encoding_can_be_chosen(writer, encoding, word, tmp_path):
    stand_in = "Q" * len(word.encode(encoding))
    data = written(writer, pd.DataFrame({"SITE": [stand_in]}), tmp_path, column_labels=[stand_in])
    table = load(data.replace(stand_in.encode(), word.encode(encoding)), encoding=encoding)
    assert (cells(table), table.labels) == ({"SITE": [word]}, {"SITE": word})
    assert encoding in table.encodings


def test_a_wrong_encoding_is_not_called_damage(tmp_path):
    data = written(write_sav, pd.DataFrame({"SITE": ["Zurich"]}), tmp_path).replace(b"Zurich", b"Z\xfcrich")
    table = load(data)
    assert cells(table) == {"SITE": ["Zürich"]}
    assert "utf-16" not in table.encodings
    for encoding in ("utf-8", "utf-16", "klingon"):
        error = refusal(data, encoding=encoding)
        assert (error.field, "damaged" in error.cause) == ("encoding", False)


LABELLED = [
    ([0, 3, 6, 9], {9: "Unknown"}, [0, 3, 6, None]),
    ([0, 7, 8, 9], {8: "Don't know", 9: "not recorded"}, [0, 7, None, None]),
    ([0, 4, 10, 99], {0: "No pain", 10: "Worst", 99: "Refused"}, [0, 4, 10, None]),
    ([1, 2, 8, 9], {1: "Yes", 2: "No", 8: "Missing", 9: "Missing"}, ["Yes", "No", None, None]),
    ([1, 2, 2, 9], {1: "Yes", 2: "No", 9: "Unknown"}, ["Yes", "No", "No", "Unknown"]),
    ([55, 61, 70, 999], {999: "Ei tiedossa"}, ["55", "61", "70", "Ei tiedossa (999)"]),
    ([0, 3, 6, -1], {-1: "Skipped"}, ["0", "3", "6", "Skipped (-1)"]),
    ([-3, 0, 1, 3], {-3: "Much worse", 3: "Much better"}, [-3, 0, 1, 3]),
    ([1, 4, 5, 9], {1: "Lowest", 9: "Highest"}, [1, 4, 5, 9]),
    ([55, 61, 70, 90], {90: "90 or older"}, [55, 61, 70, 90]),
    ([0, 1, 5, 2], {0: "None known"}, [0, 1, 5, 2]),
]


@pytest.mark.parametrize("writer", [write_sav, write_dta])
def test_value_labels_that_mean_missing(writer, tmp_path):
    frame = pd.DataFrame({f"v{index}": codes for index, (codes, _, _) in enumerate(LABELLED)})
    labels = {name: value_labels for name, (_, value_labels, _) in zip(frame, LABELLED, strict=True)}
    data = written(writer, frame, tmp_path, variable_value_labels=labels)
    table = load(data)
    assert list(cells(table).values()) == [values for _, _, values in LABELLED]
    assert "1 value in “v0” as missing" in notes(table)
    assert cells(load(data, missing_by_column={"v0": []}))["v0"] == [0, 3, 6, 9]


@pytest.mark.parametrize("writer", [write_sav, write_dta, write_xport])
def test_a_large_file_is_parsed_a_few_columns_at_a_time(writer, tmp_path, monkeypatch):
    frame = pd.DataFrame({"A": [1.5, 2.5], "B": ["x" * 200, "y"], "C": [3, 4]})
    monkeypatch.setattr("ecweights.reading.binary.statistical._PARSER_BYTES", 1)
    pd.testing.assert_frame_equal(load(written(writer, frame, tmp_path)).frame, frame)


TYPES = {"ID": "string", "AGE": "integer", "BMI": "decimal", "SEEN": "date", "WELL": "boolean"}
ROWS = [["007", 58, "22.125", "2023-07-14", True], ["Zoë", None, None, "", False]]
READ = {
    "ID": ["007", "Zoë"],
    "AGE": [58, None],
    "BMI": [22.125, None],
    "SEEN": ["2023-07-14", None],
    "WELL": ["TRUE", "FALSE"],
}


def on_lines(data):
    dataset = json.loads(data)
    rows = dataset.pop("rows")
    return "\r\n".join(map(json.dumps, [dataset, *rows])).encode()


def indented_utf16(data):
    return json.dumps(json.loads(data), indent=2, sort_keys=True, ensure_ascii=False).encode("utf-16")


@pytest.mark.parametrize("saved", [bytes, on_lines, indented_utf16, lambda data: b"\xef\xbb\xbf" + data])
def test_dataset_json(saved):
    table = load(saved(dataset_json(TYPES, ROWS)))
    assert (cells(table), table.format, table.labels["AGE"], table.notes) == (READ, "Dataset-JSON", "Age", ())


def test_dataset_json_version_1_0():
    items = [
        {"OID": "ITEMGROUPDATASEQ", "name": "ITEMGROUPDATASEQ", "label": "Record identifier", "type": "integer"},
        {"OID": "IT.ADT", "name": "ADT", "label": "Date", "type": "integer", "displayFormat": "DATE9."},
    ]
    groups = {"IG.ADTTE": {"records": 1, "items": items, "itemData": [[1, SAS_DAY]]}}
    table = load(json.dumps({"datasetJSONVersion": "1.0.0", "clinicalData": {"itemGroupData": groups}}))
    assert (cells(table), table.labels) == ({"ADT": ["2023-07-14"]}, {"ADT": "Date"})
    two = {"itemGroupData": groups | {"IG.OTHER": groups["IG.ADTTE"]}}
    assert "several" in refusal(json.dumps({"clinicalData": two})).cause


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (dataset_json(TYPES, ROWS, records=3), "cut short"),
        (dataset_json(TYPES, ROWS)[:-9], "cut short"),
        (dataset_json(TYPES, [ROWS[0], ROWS[1][1:]]), "row 2"),
        (dataset_json(TYPES, []), "no rows"),
    ],
    ids=["count", "cut", "ragged", "empty"],
)
def test_faulty_dataset_json(data, cause):
    assert cause in refusal(data).cause


def test_dataset_json_follows_its_declared_types():
    rows = [["1,234", "1,234", "701", "1.10"], ["-2,500.5", "2,500", "702", "1.1"], ["950", "950", "703", "1.2"]]
    table = load(dataset_json({"COST": "decimal", "NOTE": "string", "SITE": "string", "CODE": "string"}, rows))
    assert cells(table) == {
        "COST": [1234, -2500.5, 950],
        "NOTE": ["1,234", "2,500", "950"],
        "SITE": ["701", "702", "703"],
        "CODE": ["1.10", "1.1", "1.2"],
    }


def test_codes_that_are_one_number_stay_two_levels_and_are_filtered_apart():
    rows = [[code, str(row)] for row, code in enumerate(["1.10", "1.1", "1.2"] * 4)]
    frame = load(dataset_json({"CODE": "string", "Y": "string"}, rows)).frame
    plan = Plan(outcome="Y", covariates=["CODE"])
    assert sorted(build_cohort(frame, frame, plan).covariates[0].levels) == ["1.1", "1.10", "1.2"]
    cohort = build_cohort(frame, frame, plan.replace(filters=[{"column": "CODE", "keep": ["1.10"]}]))
    assert cohort.outcome.values.tolist() == [0, 3, 6, 9] * 2


def test_the_parser_finds_its_packages_where_this_process_does(tmp_path, monkeypatch):
    data = written(write_dta, pd.DataFrame({"age": [50, 60]}), tmp_path)
    venv.create(tmp_path / "bare", symlinks=True)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "bare" / "bin" / "python"))
    assert cells(load(data)) == {"age": [50, 60]}
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if "-packages" not in folder])
    assert "is not installed" in refusal(data).cause
