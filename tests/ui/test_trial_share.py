"""The slider for the ATI's mixture, on the Populations page."""

import pytest

from tests.data import simulated
from tests.ui.test_pages import Session

TRIAL, EXTERNAL = simulated()


def mean_in_ati(session):
    *_, section = session.work.memory["populations_section"].values()
    table = section.tables[0].data.set_index("Characteristic")
    return table.filter(like="x2", axis=0).filter(regex="^ATI.*mean").iloc[0, 0]


def test_the_slider_moves_the_ati_with_outcomes_hidden_and_can_be_put_back():
    session = Session(trial=TRIAL, external=EXTERNAL)
    session.work.outcomes_hidden = True
    session.work.outcomes_seen = False
    assert "both sources pooled" in session.go("Populations")
    assert session.widget("slider", "The trial's share").value == round(100 * 140 / 340)

    page = session.set("slider", "The trial's share", 80)
    assert mean_in_ati(session) == pytest.approx(0.8 * TRIAL["x2"].mean() + 0.2 * EXTERNAL["x2"].mean())
    assert "80% trial, 20% external" in page
    assert "both sources pooled" not in page

    assert "both sources pooled" in session.set("button", "Back to the default")
    assert session.work.plan.trial_share is None
    assert not session.work.outcomes_seen
