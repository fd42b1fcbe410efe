import re

import pandas as pd
import pyreadstat
import pytest

from ecweights import limits
from ecweights.errors import InputError
from ecweights.reading import read_table
from tests.reading.files import load, refusal, with_sheet_xml, workbook, written

FRAME = pd.DataFrame({"a": range(5), "b": range(5), "c": range(5)})
SIZES = {"ROWS": 5, "COLUMNS": 3, "CELLS": 15}


@pytest.fixture(params=["csv", "xlsx", "dta", "xpt"])
def data(request, tmp_path):
    if request.param == "csv":
        return FRAME.to_csv(index=False).encode()
    if request.param == "xlsx":
        return workbook(Data=[list(FRAME), *FRAME.to_numpy().tolist()])
    return written(pyreadstat.write_dta if request.param == "dta" else pyreadstat.write_xport, FRAME, tmp_path)


def test_a_table_may_reach_the_limits(data, monkeypatch):
    for limit, size in SIZES.items():
        monkeypatch.setattr(limits, limit, size)
    assert load(data).frame.shape == (5, 3)


@pytest.mark.parametrize(("limit", "size"), SIZES.items())
def test_a_table_beyond_a_limit(data, limit, size, monkeypatch):
    monkeypatch.setattr(limits, limit, size - 1)
    assert f"limit of {size - 1} {limit.lower()}" in refusal(data).cause


def test_too_many_bytes(data, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", len(data) - 1)
    assert "larger than the limit" in refusal(data).cause


def test_an_oversized_path_is_not_opened(tmp_path, monkeypatch):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with monkeypatch.context() as patch:
        patch.setattr(type(path), "open", None)
        with pytest.raises(InputError, match="larger than the limit"):
            read_table(path)


def test_a_workbook_that_unpacks_too_large(monkeypatch):
    data = with_sheet_xml(workbook(Data=[["a", "b"], [1, 2]]), lambda xml: xml + b" " * 2**21)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**20)
    assert "unpacks" in refusal(data).cause


@pytest.mark.parametrize(
    ("old", "new"),
    [(b'r="B2"', b'r="XFD1048576"'), (b'r="B2"', b"r='ALL100000'")],
)
def test_a_sheet_that_spans_too_much(old, new):
    data = with_sheet_xml(workbook(Data=[["a", "b"], [1, 2]]), lambda xml: xml.replace(old, new))
    assert "limit" in refusal(data).cause


def test_cells_without_addresses_count(monkeypatch):
    data = with_sheet_xml(workbook(Data=[["a", "b"], [1, 2]]), lambda xml: re.sub(rb' r="\w+"|<dim[^>]*>', b"", xml))
    assert load(data).frame.shape == (1, 2)
    monkeypatch.setattr(limits, "COLUMNS", 1)
    assert "limit" in refusal(data).cause
