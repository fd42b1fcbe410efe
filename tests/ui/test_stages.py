import pytest

from ecweights.saved_plan import SavedPlan
from ecweights.ui import stages
from tests.data import CONTINUOUS, simulated
from tests.ui.test_pages import Session


@pytest.mark.parametrize("missing", ["exclude", "impute"])
def test_a_new_label_is_shown_without_a_refit(monkeypatch, missing):
    trial, external = simulated()
    external.loc[:5, "x2"] = None
    session = Session(trial=trial, external=external)
    session.work.restore(SavedPlan(plan=CONTINUOUS.replace(missing=missing, imputations=2)))
    session.go("Estimates")
    for stage in ("fit_weights", "fit_outcomes", "estimate_effects"):
        monkeypatch.setattr(stages, stage, None)
    session.work.change(labels={"x2": "Severity score"})
    for page in ("Propensity", "Populations", "Estimates"):
        assert "Severity score" in session.go(page)


def test_the_page_refits_the_outcome_model_when_nothing_is_borrowed():
    trial, external = simulated()
    plan, pages = CONTINUOUS.replace(estimator="augmented"), []
    for plans in ([plan, plan.replace(borrowing=0)], [plan.replace(borrowing=0)]):
        session = Session(trial=trial, external=external)
        session.work.restore(SavedPlan(plan=plan))
        for session.work.plan in plans:
            page = session.go("Estimates")
        pages.append(page)
    assert pages[0] == pages[1]
