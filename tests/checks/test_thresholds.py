"""Each check draws its lines where docs/method.md says, as seen through `analyze`."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from ecweights import Plan, analyze


def normal_scores(count):
    """A normal sample without the noise of drawing one."""
    return norm.ppf((np.arange(count) + 0.5) / count)


def findings(analysis, code, estimand):
    table = analysis.findings
    return table[(table["code"] == code) & (table["estimand"] == estimand)]


@pytest.mark.parametrize(
    ("p", "expected"), [(0.054, []), (0.046, ["caution"]), (0.0055, ["caution"]), (0.0045, ["unreliable"])]
)
def test_the_controls_disagree_below_p_of_5_and_of_half_a_per_cent(p, expected):
    """The groups have the same covariates, so the test is that of two plain means."""
    controls = pd.DataFrame({"x": np.repeat([0, 1], 500), "y": np.tile(normal_scores(500), 2)})
    difference = norm.isf(p / 2) * np.sqrt(2) * controls["y"].sem()
    trial = pd.concat([controls.assign(arm=1), controls.assign(arm=0)], ignore_index=True)
    external = controls.assign(y=controls["y"] + difference)
    analysis = analyze(trial, external, Plan(outcome="y", treatment="arm", covariates=["x"]))
    assert list(findings(analysis, "controls_disagree", "ATT")["severity"]) == expected


def weighted(shift=0.0, spread=1.0, patients=300):
    x = normal_scores(patients)
    return analyze(pd.DataFrame({"x": x}), pd.DataFrame({"x": shift + spread * x}), Plan(covariates=["x"]))


@pytest.mark.parametrize(
    ("smd", "expected"), [(0.098, []), (0.102, ["caution"]), (0.248, ["caution"]), (0.252, ["unreliable"])]
)
def test_an_imbalance_counts_above_smds_of_a_tenth_and_a_quarter(smd, expected):
    def excess(shift):
        return weighted(shift).balance.query("estimand == 'ATI'")["smd"].abs().item() - smd

    analysis = weighted(brentq(excess, 0.1, 3, xtol=1e-4))
    assert list(findings(analysis, "imbalance", "ATI")["severity"]) == expected


def test_a_lacking_square_counts_above_the_same_smds():
    smds = {"caution": [], "unreliable": []}
    for spread in np.arange(1.05, 1.25, 0.005):
        for row in findings(weighted(spread=spread, patients=3000), "model_misfit", "ATI").itertuples():
            smds[row.severity].append(float(re.search(r"SMD (\d\.\d+)", row.message)[1]))
    assert min(smds["caution"]) in (0.1, 0.11)
    assert max(smds["caution"]) in (0.24, 0.25)
    assert min(smds["unreliable"]) in (0.25, 0.26)
