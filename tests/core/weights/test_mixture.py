import numpy as np
import pandas as pd
import pytest

from ecweights import analyze
from tests.data import CONTINUOUS, by_hand, effect_by_hand, estimates, simulated

FRAMES, NUMBERS = simulated(), ["estimate", "se", "ci_low"]


@pytest.mark.parametrize("settings", [{}, {"propensity": "entropy"}, {"estimator": "augmented"}, {"trim": (0.2, 0.8)}])
def test_the_share_runs_from_the_atec_through_the_ati_to_the_att(settings):
    usual = analyze(*FRAMES, CONTINUOUS.replace(**settings))
    rows = usual.estimates.set_index("estimand")
    for share, name in {0: "ATEC", (usual.weights["source"] == "trial").mean(): "ATI", 1: "ATT"}.items():
        found = estimates(*FRAMES, CONTINUOUS, **settings, trial_share=share).loc["ATI"].iloc[0]
        assert list(found[NUMBERS]) == pytest.approx(list(rows.loc[name, NUMBERS]))


def test_a_share_between_is_the_papers_tilt_and_its_error_is_the_bootstraps():
    table, p = by_hand(*FRAMES), 140 / 340
    tilt = 0.7 * table["score"] / p + 0.3 * (1 - table["score"]) / (1 - p)
    table["mixed"] = tilt / np.where(table["z"], table["score"], 1 - table["score"])
    sandwich, bootstrap = (
        estimates(*FRAMES, CONTINUOUS, trial_share=0.7, interval=kind).loc["ATI"].iloc[0]
        for kind in (None, "bootstrap")
    )
    assert sandwich["estimate"] == pytest.approx(effect_by_hand(table, "mixed"))
    assert sandwich["se"] == pytest.approx(bootstrap["se"], rel=0.08)


def test_exact_balance_reaches_the_chosen_mixture_of_the_sources_means():
    balance = analyze(*FRAMES, CONTINUOUS.replace(trial_share=0.7, propensity="entropy")).balance
    row = balance.query("estimand == 'ATI' and covariate == 'x2'").iloc[0]
    mixed = pd.Series([frame["x2"].mean() for frame in FRAMES]) @ [0.7, 0.3]
    assert [row["trial"], row["external"]] == pytest.approx([mixed, mixed])
