import numpy as np
import pytest

from ecweights import analyze
from tests.data import CONTINUOUS, TIMED, estimates, simulated


def test_events_after_the_horizon_count_only_for_the_hazard_ratio():
    trial, external = simulated()
    horizon = np.sort(trial.query("arm == 1 and event == 1")["time"])[2]
    found = estimates(trial, external, TIMED, horizon=horizon).loc["Trial only"]
    for measure in ("survival_difference", "rmst_difference"):
        assert "The treated arm has 3 events up to the horizon." in found.loc[measure, "caution"]
    assert found.loc["hazard_ratio", "grade"] == "ok"


@pytest.mark.parametrize(("shift", "grade"), [(0, "ok"), (0.2, "caution"), (1, "caution")])
def test_naive_pooling_is_graded_by_how_far_the_sources_differ(shift, grade):
    trial = simulated()[0]
    external = trial.drop(columns="arm").assign(x2=trial["x2"] + shift * trial["x2"].std(), y=trial["y"] + 0.01)
    assert estimates(trial, external, CONTINUOUS).loc["Naive pooling", "grade"].item() == grade


def test_naive_poolings_balance_is_of_everyone_however_the_estimands_are_trimmed():
    trial, external = (table.assign(site=np.where(table.index % 2, "A", "B")) for table in simulated())
    external.loc[:9, "site"] = "C"
    plan = CONTINUOUS.replace(covariates=["x2", "site"])
    whole, trimmed = (analyze(trial, external, plan.replace(trim=trim)) for trim in (None, (0.3, 0.6)))
    before, after = (found.balance.query("estimand == 'Naive pooling'") for found in (whole, trimmed))
    assert list(after["level"]) == ["", "A", "B", "C"]
    assert list(after["smd"]) == pytest.approx(list(before["smd"]))
    assert list(trimmed.baseline("ATT")["SMD before"]) == pytest.approx(list(before["smd"][:3]))
    assert len(trimmed.figure("balance").data[0].x) == 4
