"""The choice of external controls on Estimates, and what the page works out unasked."""

import pytest

from ecweights.saved_plan import SavedPlan
from ecweights.ui import stages
from tests.data import CONTINUOUS, estimates, simulated
from tests.ui.test_pages import Session

TRIAL, EXTERNAL = simulated()
CHOICE = "button_group", "External controls"


def opened(plan=CONTINUOUS, trial=TRIAL):
    session = Session(trial=trial, external=EXTERNAL)
    session.work.restore(SavedPlan(plan=plan))
    session.go("Estimates")
    return session


def att(**changes):
    row = estimates(TRIAL, EXTERNAL, CONTINUOUS.replace(**changes)).loc["ATT"]
    return f"{row['ci_low'].item():.2f} to {row['ci_high'].item():.2f})."


def test_a_choice_changes_the_view_until_it_is_made_the_plan():
    session = opened()
    session.work.lock_plan()
    assert att(borrowing="adaptive") in session.set(*CHOICE, "Cautious")
    assert att(borrowing=0, estimator="augmented") in session.set(*CHOICE, "None")
    assert session.work.plan == CONTINUOUS
    assert [variant.changes["borrowing"] for variant in session.work.lock.shown] == ["adaptive", 0]
    assert "only a view" not in session.set("button", "Make this the plan")
    assert session.work.plan == CONTINUOUS.replace(borrowing=0, estimator="augmented")
    assert att() in session.set(*CHOICE, "Pooled, as in the paper")


def test_a_view_repeats_no_stage_that_it_leaves_alone(monkeypatch):
    session = opened()
    for stage in ("fit_weights", "fit_outcomes"):
        monkeypatch.setattr(stages, stage, None)
    assert "credible interval" in session.set(*CHOICE, "Cautious")
    monkeypatch.setattr(stages, "estimate_effects", None)
    assert att() in session.set(*CHOICE, "Pooled, as in the paper")


def test_the_page_opens_on_the_plans_own_rule():
    session = opened(CONTINUOUS.replace(borrowing="ess"))
    session.set(*CHOICE, "None")
    session.go("Populations")
    assert att(borrowing="ess") in session.go("Estimates")
    assert session.widget(*CHOICE).value == "Planned: by effective size"


def test_a_single_arm_trial_from_one_site_has_no_choice():
    session = opened(CONTINUOUS.replace(treatment=None), TRIAL.query("arm == 1"))
    assert "rests wholly" in session.html
    with pytest.raises(StopIteration):
        session.widget(*CHOICE)


def test_the_primary_estimand_cannot_be_hidden():
    session = opened(CONTINUOUS.replace(primary_estimand="ATEC"))
    session.work.views["atec"] = False
    assert "ATEC: external population (primary)" in session.go("Estimates")


def test_estimates_that_agree_are_not_explained_unasked():
    assert "why" not in opened().work.memory


def test_a_view_that_is_made_the_plan_is_not_fitted_again(monkeypatch):
    session = opened()
    session.set(*CHOICE, "None")
    fit_outcomes, plans = stages.fit_outcomes, []
    monkeypatch.setattr(stages, "fit_outcomes", lambda *given: plans.append(given[2]) or fit_outcomes(*given))
    assert att(borrowing=0, estimator="augmented") in session.set("button", "Make this the plan")
    assert plans == []
