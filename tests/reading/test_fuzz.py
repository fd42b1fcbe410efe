from contextlib import suppress

import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecweights.errors import InputError
from tests.reading.files import dataset_json, load, refusal, with_sheet_xml, workbook, written

SEEDED = settings(max_examples=80, derandomize=True, database=None, deadline=None)
PIECES = [*',;\t|"\n\n\r .-#é\0', "1", "0", "234", "NA", "a", "b c", "sep=", "Total", "1e9", "\ufeff"]
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 2), st.binary(max_size=2)), min_size=1, max_size=4)


def check(data):
    """Either an InputError, or a table that keeps the reader's promises."""
    with suppress(InputError):
        frame = load(data).frame
        assert frame.size
        assert frame.columns.is_unique
        assert all(name and name == name.strip() for name in frame)
        assert set(map(str, frame.dtypes)) <= {"int64", "float64", "str"}


def mutated(data, edits):
    for place, removed, inserted in edits:
        start = int(place * len(data))
        data = data[:start] + inserted + data[start + removed :]
    return data


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    frame = pd.DataFrame({"id": [1, 2], "dose": [1.5, None], "arm": ["Drug", "NA"]})
    writers = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
    return {
        "csv": frame.to_csv().encode(),
        "xlsx": workbook(Data=[list(frame), [1, 1.5, "Drug"], [2, None, "NA"]]),
        "json": dataset_json({"id": "integer", "arm": "string"}, [[1, "Drug"], [2, None]]),
        **{kind: written(writer, frame, tmp_path_factory.mktemp(kind)) for kind, writer in writers.items()},
    }


@SEEDED
@given(st.binary())
def test_arbitrary_bytes(data):
    check(data)


@settings(SEEDED, max_examples=200)
@given(st.lists(st.sampled_from(PIECES), max_size=40))
def test_arbitrary_text(pieces):
    check("".join(pieces))


@SEEDED
@given(edits=EDITS)
def test_mutated_text(samples, edits):
    check(mutated(samples["csv"], edits))


@settings(SEEDED, max_examples=20)
@given(kind=st.sampled_from(["xlsx", "json"]), edits=EDITS)
def test_mutated_files(samples, kind, edits):
    check(mutated(samples[kind], edits))


@settings(SEEDED, max_examples=6)
@given(kind=st.sampled_from(["dta", "sav", "xpt"]), edits=EDITS)
def test_mutated_statistical_files(samples, kind, edits):
    check(mutated(samples[kind], edits))


@settings(SEEDED, max_examples=20)
@given(edits=EDITS)
def test_mutated_worksheets(samples, edits):
    check(with_sheet_xml(samples["xlsx"], lambda xml: mutated(xml, edits)))


def test_a_native_panic_is_a_refusal_without_its_message(samples, tmp_path, monkeypatch, capfd):
    (tmp_path / "python_calamine.py").write_text("raise BaseException('Secret')")
    monkeypatch.syspath_prepend(tmp_path)
    error = refusal(samples["xlsx"])
    assert "Secret" not in str(error) + capfd.readouterr().err
    assert error.__suppress_context__


@pytest.mark.parametrize("fault", ["import os; os.abort()", "import time; time.sleep(60)"])
def test_a_parser_that_crashes_or_hangs_is_a_refusal(samples, fault, tmp_path, monkeypatch):
    (tmp_path / "pyreadstat.py").write_text(fault)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("ecweights.reading.binary.subprocess_parser._SECONDS", 0.3)
    assert "damaged" in refusal(samples["sav"]).cause
