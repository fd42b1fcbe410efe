"""How long a large, clean CSV takes to read, beside pandas."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.common import seconds
from ecweights import read_table

ROWS = 1_000_000


def clean_csv() -> bytes:
    """An identifier, ten measurements, five counts and four categories."""
    random = np.random.default_rng(1)
    table = pa.table(
        {
            "id": np.arange(ROWS),
            **{f"measure{index}": random.normal(50, 10, ROWS).round(3) for index in range(10)},
            **{f"count{index}": random.poisson(2, ROWS) for index in range(5)},
            **{f"group{index}": random.choice(["Low", "Medium", "High"], ROWS) for index in range(4)},
        }
    )
    file = io.BytesIO()
    pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(quoting_style="none"))
    return file.getvalue()


def run() -> None:
    data = clean_csv()
    ours = seconds(lambda: read_table(io.BytesIO(data)))
    baseline = seconds(lambda: pd.read_csv(io.BytesIO(data)))
    print(
        f"Read a {ROWS:,} × 20 CSV ({len(data) / 2**20:.0f} MB): {ours:.2f} s; "
        f"pandas.read_csv {baseline:.2f} s; ratio {ours / baseline:.2f} (target: at most 2)"
    )
