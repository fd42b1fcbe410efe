"""The report's E-values against VanderWeele and Ding's (2017) formulas."""

import re

import numpy as np
import pytest

from ecweights import analyze
from tests.data import BINARY, TIMED, simulated


def from_hazard_ratio(ratio):
    return (1 - 0.5 ** np.sqrt(ratio)) / (1 - 0.5 ** np.sqrt(1 / ratio))


def e_value(risk_ratio):
    risk_ratio = max(risk_ratio, 1 / risk_ratio)
    return risk_ratio + np.sqrt(risk_ratio * (risk_ratio - 1))


@pytest.mark.parametrize(
    ("plan", "measure", "events_kept", "as_risk_ratio"),
    [
        (BINARY, "odds_ratio", 1, np.sqrt),
        (BINARY, "odds_ratio", 0.2, float),
        (BINARY, "risk_ratio", 1, float),
        (TIMED, "hazard_ratio", 1, from_hazard_ratio),
        (TIMED, "hazard_ratio", 0.15, float),
    ],
    ids=["common odds", "rare odds", "risk", "common hazard", "rare hazard"],
)
def test_a_ratio_is_converted_only_for_a_common_outcome(plan, measure, events_kept, as_risk_ratio, tmp_path):
    frames, flag, random = simulated(sizes=(300, 200, 300)), plan.event or plan.outcome, np.random.default_rng(1)
    for frame in frames:
        frame[flag] *= random.random(len(frame)) < events_kept
    assert (frames[0][flag].mean() > 0.15) == (events_kept == 1)
    analysis = analyze(*frames, plan.replace(primary_estimand="ATT", primary_measure=measure))
    row = analysis.estimates.set_index(["estimand", "measure"]).loc["ATT", measure]
    nearest_limit = np.clip(1, row["ci_low"], row["ci_high"])
    analysis.write(tmp_path / "report.html")
    stated = re.search(r"E-value ([\d.]+), and ([\d.]+) for", (tmp_path / "report.html").read_text(encoding="utf-8"))
    expected = [e_value(as_risk_ratio(ratio)) for ratio in (row["estimate"], nearest_limit)]
    assert list(map(float, stated.groups())) == pytest.approx(expected, abs=0.0051)
