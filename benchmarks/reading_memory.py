"""The peak memory of reading files of awkward shapes, beside the limit for each. Linux only; takes a few minutes.

Run as `python -m benchmarks.reading_memory [WORD ...]`. All data are simulated.
"""

import io
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyreadstat
import xlsxwriter

from benchmarks.reading import clean_csv
from ecweights.reading.source import memory_limit

READ = """
import sys, ecweights
read = ecweights.read_table
print(flush=True)
sys.stdin.readline()
try:
    frame = read(sys.argv[1])
    print(f"a table of {frame.memory_usage().sum() / 2**20:,.0f} MB")
except ecweights.InputError as error:
    print(error.cause.partition(" ")[2])
"""
RANDOM = np.random.default_rng(1)


def repeated(cells, rows, separator=",", ending="\n", last=""):
    header = separator.join(f"x{index}" for index in range(len(cells)))
    return (header + ending + (separator.join(cells) + ending) * rows + last).encode()


def flags(rows, columns):
    return pd.DataFrame(RANDOM.integers(0, 2, (rows, columns))).add_prefix("x")


def workbook(rows):
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return file.getvalue()


def spss(frame, **options):
    with tempfile.TemporaryDirectory() as folder:
        pyreadstat.write_sav(frame, path := Path(folder) / "file", compress=True, **options)
        return path.read_bytes()


def dataset_json(frame):
    columns = [{"name": name, "dataType": "float"} for name in frame]
    return json.dumps({"datasetJSONVersion": "1.1.0", "columns": columns, "rows": frame.to_numpy().tolist()}).encode()


FILES = {
    "CSV, ordinary": clean_csv,
    "CSV, 0/1 flags": lambda: repeated("01" * 25, 1_000_000),
    "CSV, 0/1 flags at the limit of cells": lambda: repeated("01" * 25, 4_000_000),
    "CSV, 2,000 columns": lambda: repeated("01" * 1000, 25_000),
    "CSV, blanks": lambda: repeated(["1", *[""] * 49], 1_000_000),
    "CSV, letters": lambda: repeated("YN" * 25, 1_000_000),
    "CSV, narrow, with thousands": lambda: repeated(["1.234,5"] * 3, 5_000_000, ";"),
    "CSV, untidy": lambda: repeated([" é ", "NA", " 1"] * 7, 1_000_000, ending="\r\n", last="Source: none"),
    "CSV, long texts": lambda: repeated(["1,5", " 😀" + "a. " * 3000], 11_000, ";", "\r\n", "2;NA\r\n"),
    "Excel, ordinary": lambda: workbook([list("abcdefghijklmnopqrst"), *RANDOM.random((50_000, 20)).round(3)]),
    "Excel, one long text in every row": lambda: workbook([["id", "text"], *[[1, "a" * 32_000]] * 10_000]),
    "Excel, one long text in every cell": lambda: workbook([list("abcde"), *[["a" * 32_000] * 5] * 50_000]),
    "SPSS, compressed flags": lambda: spss(flags(500_000, 50)),
    "SPSS, long labels": lambda: spss(
        flags(500_000, 20), variable_value_labels={f"x{index}": {0: "a" * 120, 1: "b" * 120} for index in range(20)}
    ),
    "Dataset-JSON, ordinary": lambda: dataset_json(pd.DataFrame(RANDOM.random((500_000, 20)).round(3)).add_prefix("x")),
}


def resident(process):
    try:
        # Until it starts the parser, a new child shows its parent's memory as its own.
        parsers = [child for child in process.children() if child.cmdline() != process.cmdline()]
        return sum(member.memory_info().rss for member in [process, *parsers])
    except psutil.Error:
        return 0


def measure(path):
    """The seconds, the peak of the reading process and its parser beyond the imports, and the result."""
    with psutil.Popen([sys.executable, "-c", READ, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        before = peak = resident(process)
        started = time.monotonic()
        process.stdin.close()
        while process.poll() is None:
            peak = max(peak, resident(process))
            time.sleep(0.01)
        return time.monotonic() - started, peak - before, process.stdout.read().decode().strip()


def main(words):
    with tempfile.TemporaryDirectory() as folder:
        for name, make in FILES.items():
            if not words or any(word in name for word in words):
                size = (path := Path(folder) / "file").write_bytes(make())
                seconds, peak, result = measure(path)
                memory = f"{peak / 2**20:,.0f} of {memory_limit(size) / 2**20:,.0f} MB"
                print(f"{name} ({size / 2**20:,.1f} MB): {memory}, {seconds:.1f} s, {result}")


if __name__ == "__main__":
    main(sys.argv[1:])
