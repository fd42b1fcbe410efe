"""Any way of writing a table gives its estimates; any table gives an analysis or an InputError."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from ecweights import InputError, Plan, analyze, read_table
from ecweights.plan import Filter
from tests.cohort.pair import EC, RCT, assert_same, run, with_cells
from tests.reading.dialects import dialects, write

GAPPY = [
    with_cells(with_cells(frame, "weight", {3: None}), "smoker", {6: None}).replace({"site": {"East": "Zürich, Süd"}})
    for frame in (RCT, EC)
]
COMPLETE_CASES = run(with_cells(RCT, "age", {3: None, 6: None}), EC.drop([3, 6]))


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(dialects(), dialects())
def test_every_dialect_gives_the_same_estimates(first, second):
    tables = (read_table(io.BytesIO(write(*each))) for each in zip(GAPPY, (first, second), strict=True))
    assert_same(run(*tables), COMPLETE_CASES)


@pytest.mark.parametrize(
    "change",
    [
        pd.DataFrame.convert_dtypes,
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype(object),
        lambda frame: frame.astype(str),
        lambda frame: frame.astype({"sex": "category", "fev1": "category", "age": "uint8"}),
        lambda frame: frame.astype({"weight": "Sparse[float]"}),
        lambda frame: frame.set_axis([7] * len(frame)),
        lambda frame: frame.set_index(["sex", "age"], drop=False),
    ],
)
def test_dtypes_and_indexes_do_not_matter(change):
    assert_same(run(change(RCT), change(EC)))


NUMBERS = [
    lambda random, size: random.normal(size=size),
    lambda random, size: random.exponential(size=size).astype("float32"),
    lambda random, size: pd.array(random.integers(0, 9, size), "Int64"),
    lambda random, size: random.exponential(size=size) * 10.0 ** random.choice([-300, -20, 40]),
]
FLAGS = [
    lambda random, size: random.integers(0, 2, size),
    lambda random, size: random.random(size) < 0.5,
    lambda random, size: pd.array(random.random(size) < 0.8, "boolean"),
    lambda random, size: pd.Categorical(random.choice(["Yes", "No"], size), ["No", "Yes", "Unused"]),
]
CELLS = [1, 2.5, "1", " a", "", None, True, pd.NA, pd.NaT, Decimal("1.5"), b"x", (1, 2), "<3", -99, "(missing)", "²"]
ODD = [
    lambda random, size: random.choice(list("abc"), size),
    lambda random, size: pd.Categorical(random.integers(1, 4, size)),
    lambda random, size: pd.cut(random.normal(size=size), [-9, 0, 1, 9]),
    lambda random, size: pd.to_datetime(random.integers(0, 3, size), unit="D", utc=True),
    lambda random, size: pd.to_timedelta(random.integers(0, 30, size), unit="D"),
    lambda random, size: pd.arrays.SparseArray(random.integers(0, 3, size).astype(float)),
    lambda random, size: random.integers(0, 2, size) * 1j,
    lambda random, size: random.choice([0, 1, 2, np.inf], size),
    lambda random, size: [CELLS[index] for index in random.choice(random.choice(len(CELLS), 3), size)],
    lambda random, size: [[row] for row in range(size)],
    lambda random, size: [None] * size,
    lambda random, size: np.full(size, np.nan),
    lambda random, size: np.ones(size),
]
CHOICES = {
    "outcome": [None],
    "treatment": [None],
    "control": [0, "b"],
    "event_value": [0, 1, "a"],
    "external_event_value": [1, 2],
    "patient_id": ["id"],
    "external_columns": [{"x": "id"}, {"arm": "status"}],
    "external_levels": [{name: {0: 1, 1: 0, "a": "b"}} for name in ("x", "y", "arm", "status")],
    "external_factors": [{"x": 2}, {"y": 1e-300}],
    "types": [{name: kind} for name in "xwy" for kind in ("numeric", "categorical")],
    "missing_codes": [{name: [1, -99] for name in "xwy"}, {name: [] for name in "xwy"}],
    "stray_text": [dict.fromkeys("xwy", way) for way in ("missing", "number")],
    "filters": [
        [Filter(column="x", drop=[None, 1])],
        [Filter(column="w", minimum="1970-01-02")],
        [Filter(column="x", minimum=0)],
        [Filter(column="w", keep=[1, "a"])],
        [Filter(column="id", maximum=5)],
    ],
    "blanks_mean": [dict.fromkeys(["x", "w", "y", "status", "arm"], meaning) for meaning in (0, "N", None)],
    "merged_levels": [{name: {1: "a", "b": "a"}} for name in ("x", "w", "arm", "status")],
    "start": ["x", "w"],
    "missing": ["indicator"],
    "transforms": [{"x": form} for form in ("log", "square", "spline")],
    "interactions": [[("x", "w")], [("x", "x")]],
    "trim": [(0.2, 0.8)],
    "horizon": [0.5, 100],
    "borrowing": ["ess", 0, 1],
    "estimator": ["augmented"],
    "interval": ["bootstrap"],
}


def odd_case(seed):
    random = np.random.default_rng(seed)

    def pick(options):
        return options[random.integers(len(options))]

    def table(makers):
        size = pick([1, 2, 4, 6, *[12, 30] * 5])
        frame = pd.DataFrame(
            {name: (pick(ODD) if random.random() < 0.02 else make)(random, size) for name, make in makers.items()}
        )
        if random.random() < 0.3:
            name = pick(list(makers))
            frame[name] = frame[name].astype(object).mask(random.random(size) < 0.3)
        return frame.set_axis(pick([range(size), [0] * size, [f"p{-row}" for row in range(size)]]))

    usual = {
        "x": NUMBERS,
        "w": FLAGS + ODD[:6],
        "y": NUMBERS + FLAGS,
        "status": FLAGS,
        "arm": FLAGS,
        "id": NUMBERS + ODD,
    }
    makers = {name: pick(options if random.random() < 0.93 else ODD) for name, options in usual.items()}
    rct, ec = table(makers), table(makers)
    ec = ec.drop(columns="arm") if random.random() < 0.9 else ec
    fields = {
        "outcome": "y",
        "treatment": "arm",
        "covariates": ["x", "w"],
        "treated_externals": "exclude",
        "replicates": 20,
    }
    fields |= {"event": pick([None, None, "status"])} | {
        name: pick(each) for name, each in CHOICES.items() if random.random() < 0.08
    }
    if fields["event"]:
        fields = {"horizon": 0.5, **fields}
        rct, ec = (frame.assign(y=random.exponential(size=len(frame))) if seed % 4 else frame for frame in (rct, ec))
    if random.random() < 0.2:
        return pd.concat([rct.assign(z=1), ec.assign(z=0)]), None, Plan(**fields, source="z")
    return rct, ec, Plan(**fields)


def is_analysed(seed):
    try:
        analysis = analyze(*odd_case(seed))
    except InputError:
        return False
    estimates = analysis.estimates
    unusable = estimates[["estimate", "ci_low", "ci_high"]].isna().any(axis=1)
    assert (estimates["caution"][unusable] != "").all(), seed
    assert analysis.weights["score"].between(0, 1).all(), seed
    return True


def test_odd_tables_give_an_analysis_or_an_input_error():
    assert sum(map(is_analysed, range(70))) >= 12


@pytest.mark.parametrize(
    "rct",
    [None, RCT[:0], RCT.to_numpy(), pd.concat([RCT, RCT["age"]], axis=1), pd.concat({"a": RCT}, axis=1), RCT.T],
    ids=["none", "empty", "array", "repeated column", "two header rows", "transposed"],
)
def test_what_is_no_table_of_patients_is_refused(rct):
    with pytest.raises(InputError, match="the trial file"):
        run(rct)
