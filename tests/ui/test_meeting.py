"""Remedies, subgroups and alternatives on the pages."""

import re

import numpy as np

from benchmarks.grades import PLAN, tables
from ecweights.saved_plan import SavedPlan, load_plan
from tests.data import CONTINUOUS, estimates, simulated
from tests.ui.test_pages import Session
from tests.ui.test_remedies import REMEDIES


def opened(frames, plan, hidden=False):
    session = Session(trial=frames[0], external=frames[1])
    session.work.restore(SavedPlan(plan=plan, outcomes_hidden=hidden))
    session.work.outcomes_seen = False  # The Data page's preview has shown them.
    return session


def att(frames, plan, **changes):
    return f"{estimates(*frames, plan, **changes).loc['ATT', 'estimate'].item():.2f} (95% CI".replace("-", "−")


WIDER = tables(np.random.default_rng(0), mean=0, sd=1.5, curve=0.5)


def test_a_remedy_shows_before_and_after_and_can_be_undone():
    session = opened(WIDER, PLAN)
    assert "Do not quote ATI, ATT or ATO" in session.go("Estimates")
    assert "It will add the square of x." in session.html
    page = session.set("button", "Repair the ATT")
    assert session.work.plan.transforms == {"x": "square"}
    assert page.index(att(WIDER, PLAN)) < page.index(att(WIDER, session.work.plan))
    assert "changed the population" not in page
    session.work.change(subgroups=["x"], confidence=0.9)
    session.go("Estimates")
    assert "Do not quote ATI, ATT or ATO" in session.set("button", "Undo")
    assert session.work.plan == PLAN.replace(subgroups=["x"], confidence=0.9)


def test_a_repair_works_while_outcomes_are_hidden_and_is_forgotten_once_overwritten():
    session = opened(WIDER, PLAN, hidden=True)
    session.go("Propensity")
    assert "Done: add the square of x" in session.set("button", "Repair the ATT")
    assert not session.work.outcomes_seen
    session.work.change(transforms={"x": "spline"})
    assert "Done:" not in session.go("Propensity")


def test_a_remedy_at_the_design_stage_shows_no_estimate_and_says_if_the_population_changes():
    session = opened(simulated(sizes=(60, 60, 1500), shift=2.5), CONTINUOUS)
    session.app.session_state[REMEDIES] = True
    warned = re.search(r"This drops \d+ of the 120 randomised patients. .*? the (\d+) who", session.go("Propensity"))
    session.app.session_state[REMEDIES] = True
    page = session.set("button", "` Trim the scores")
    assert f"Now: {warned[1]} of 120 trial patients" in page
    remain = f"the {warned[1]} of the trial&#x27;s 120 who remain"
    assert "This changed the population" in page
    assert "Largest SMD" in page
    assert ">Estimate<" not in page
    assert f"ATT {remain}" in session.go("Populations")
    assert not session.work.outcomes_seen
    session.work.change(primary_estimand="ATT")
    assert f"In patients like {remain}" in session.go("Estimates")


def test_populations_shows_the_cautions_that_need_no_outcome():
    session = opened(WIDER, PLAN, hidden=True)
    assert "The sources differ in the spread of" in session.go("Populations")


def test_alternatives_are_compared_saved_and_gone_back_to():
    frames = simulated()
    session = opened(frames, CONTINUOUS)
    session.go("Estimates")
    session.widget("text_input", "Pin this").set_value("<b>Both</b>")
    session.set("button", "Pin")
    session.work.change(covariates=["x1"], rationale="Written since")
    page = session.go("Alternatives")
    for words in ("&lt;b&gt;Both", "add x2", att(frames, CONTINUOUS), att(frames, session.work.plan)):
        assert words in page
    page = session.set("button", "Add the usual")
    assert att(frames, session.work.plan, borrowing=0) in page
    pinned = dict(session.work.alternatives)
    assert "Exact balance" in pinned
    session.set("button", "Add the usual")
    assert session.work.alternatives == pinned

    later = opened(frames, CONTINUOUS)
    later.work.restore(load_plan(session.work.saved().to_json().encode()))
    assert later.work.alternatives == pinned
    later.go("Alternatives")
    later.set("button", "Go back")
    assert later.work.plan == CONTINUOUS.replace(rationale="Written since")
    later.set("button", "Undo")
    assert later.work.plan.covariates == ["x1"]


def test_alternatives_show_no_outcome_while_outcomes_are_hidden():
    session = opened(simulated(), CONTINUOUS, hidden=True)
    session.work.alternatives["Impossible"] = CONTINUOUS.replace(trim=(0.98, 0.99))
    session.go("Alternatives")
    page = session.set("button", "Add the usual")
    assert "External ESS" in page
    assert "Refused: Trimming removes" in page
    assert "95% CI" not in page
    assert not session.work.outcomes_seen


def test_subgroups_are_one_click_away_and_their_cuts_can_be_moved():
    session = opened(simulated(), CONTINUOUS)
    session.go("Estimates")
    assert "exploratory" in session.set("button_group", "Split by", ["x2"])
    assert "x2: over −0.5, up to 0.5" in session.set("text_input", "Cut", "-0.5; 0.5")
    session.set("text_input", "Cut", "high")
    assert session.work.plan.subgroup_cuts == {"x2": [-0.5, 0.5]}


def test_a_margin_for_a_risk_is_typed_in_percentage_points():
    session = opened(simulated(), CONTINUOUS.replace(outcome="responded", primary_estimand="ATT"))
    session.go("Estimates")
    assert "lies above the margin of −10.0 points" in session.set("number_input", "Margin", -10.0)
    assert session.work.plan.margin == -0.1


def test_events_shown_on_the_columns_page_count_as_outcomes_seen():
    session = opened(simulated(), CONTINUOUS.replace(outcome="responded"), hidden=True)
    assert ">Events<" not in session.go("Columns")
    assert not session.work.outcomes_seen
    session.work.outcomes_hidden = False
    assert ">Events<" in session.go("Columns")
    assert session.work.outcomes_seen


def test_a_new_primary_measure_is_the_one_in_view():
    session = opened(simulated(), CONTINUOUS.replace(outcome="responded", primary_estimand="ATT"))
    session.go("Estimates")
    assert "the odds of" in session.set("button_group", "Measure", "odds_ratio")
    assert "the odds of" not in session.set("selectbox", "Primary measure", "risk_difference")
