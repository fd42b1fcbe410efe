import sys
from concurrent.futures import ThreadPoolExecutor, wait

import pandas as pd
import pyreadstat
import pytest

from ecweights import limits, memory
from ecweights.errors import InputError
from tests.reading.files import dataset_json, load, ods_row, refusal, sharing_one_text, spreadsheet, written

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux caps a process and tells what is free.")
MB = 2**20


def zeros(rows, columns):
    return pd.DataFrame(0.0, range(rows), [f"x{index}" for index in range(columns)])


EXPANDING = {
    "a shared text that the parser can hold once": lambda _: sharing_one_text(2_000),
    "a shared text that it cannot": lambda _: sharing_one_text(50_000),
    "repeated .ods cells": lambda _: spreadsheet(ods_row(1, down=50_000, across=500)),
    "repeated .ods texts": lambda _: spreadsheet(ods_row("a" * 30_000, down=1000, across=100)),
    "more .ods cells than calamine takes": lambda _: spreadsheet(ods_row(1, down=1_000_000, across=1000)),
    "long value labels": lambda folder: written(
        pyreadstat.write_dta, zeros(20_000, 1).astype(int), folder, variable_value_labels={"x0": {0: "a" * 30_000}}
    ),
    "JSON of empty lists": lambda _: dataset_json({"a": "string"}, [[]] * 2_000_000),
    "a CSV of blanks": lambda _: ",".join(f"x{index}" for index in range(1000)) + "\n" * 50_000 + "1",
}


@pytest.mark.parametrize("kind", EXPANDING)
def test_a_file_that_expands_too_far_is_refused_for_that(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "READING_BYTES", 100 * MB)
    assert "needs more memory than its limit of 100 MB" in refusal(EXPANDING[kind](tmp_path)).cause


def test_compressed_spss_is_refused_by_the_size_that_it_declares(tmp_path):
    data = written(pyreadstat.write_sav, zeros(10, 50), tmp_path, compress=True)
    for size in (4, 8):  # The header and an extension record both hold the number of rows.
        data = data.replace((10).to_bytes(size, "little"), (3_000_000).to_bytes(size, "little"), 1)
    assert "more memory" in refusal(data).cause


def test_a_shared_text_of_ordinary_length_is_read():
    assert load(sharing_one_text(10_000, length=500)).frame.shape == (10_000, 2)


def test_a_server_short_of_memory_says_so(monkeypatch):
    data = "a,b\n" + "0,1\n" * 100_000
    monkeypatch.setattr(memory, "free_bytes", lambda: 10 * MB)
    assert "5 MB that can be spared" in refusal(data).cause
    assert len(load(data[:400]).frame) == 99


def test_an_analysis_needs_room_for_its_patients_and_their_values(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 2000 * 2**20)
    memory.check_room(1_000_000, 20)
    for shape in ((1_000_000, 50), (3_000_000, 1)):
        with pytest.raises(InputError, match="only 2,000 MB are free"):
            memory.check_room(*shape)


def test_readers_wait_for_each_other_only_if_they_must(monkeypatch):
    def read(wanted):
        with memory.reserved(wanted) as granted:
            return granted

    monkeypatch.setattr(memory, "free_bytes", lambda: 2000)
    with ThreadPoolExecutor() as pool:
        with memory.reserved(700):
            large = pool.submit(read, 5000)
            assert pool.submit(read, 300).result(10) == 300
            assert not wait([large], 0.1).done
        assert large.result(10) == 1000


@pytest.mark.parametrize(
    "files",
    [
        {"self/cgroup": "0::/\n", "memory.max": "900", "memory.current": "500", "memory.stat": "inactive_file 100"},
        {"self/cgroup": "0::/a/b\n", "a/b/memory.max": "max"}
        | {"a/memory.max": "700", "a/memory.current": "200", "a/memory.stat": ""},
        {"self/cgroup": "4:memory:/docker/hidden\n0::/\n", "memory/memory.limit_in_bytes": "900"}
        | {"memory/memory.usage_in_bytes": "450", "memory/memory.stat": "total_inactive_file 50"},
    ],
)
def test_a_container_limits_what_is_free(files, tmp_path, monkeypatch):
    for name, text in (files | {"meminfo": "MemAvailable: 8 kB"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    assert memory.free_bytes() == 8192
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.free_bytes() == 500
