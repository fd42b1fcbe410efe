"""The patient-level download, and scripts that check the estimates from it."""

import json

import numpy as np

from ecweights.analysis import Results
from ecweights.estimator import ESTIMANDS
from ecweights.present.report import render
from ecweights.present.table import to_csv


def patient_csv(results: Results) -> bytes:
    """Column names are fixed, so that the scripts need none of the user's text."""
    cohort, table = results.cohort, results.weights()
    if cohort.identifiers is not None:
        table.insert(2, "patient_id", cohort.identifiers.to_numpy())
    for name in ESTIMANDS:
        table[f"{name}_analysis_weight"] = results.weighting.sample.analysis_weights(results.comparison(name))
    if cohort.outcome:
        table["outcome"] = cohort.outcome.values
        if cohort.outcome.events is not None:
            table["event"] = cohort.outcome.events.astype(np.intp)
    return to_csv(table)


def check_script(results: Results, file_name: str) -> str:
    """`file_name` is check.R or check.py."""
    assert results.cohort.outcome is not None
    return render(
        f"{file_name}.jinja",
        borrowing=json.dumps(results.plan.borrowing),
        horizon=results.horizon,
        is_binary=results.cohort.outcome.kind == "binary",
    )
