from tests.registry import REGISTRY, registry
from tests.ui.test_pages import Session
from tests.ui.test_remedies import REMEDIES

FOLDS = ("how-long-were-patients-followed", "is-the-hazard-ratio-constant-over-time")


def test_the_remedy_for_lost_patients_is_a_button_and_an_option():
    trial, external = registry(lost=True)
    session = Session(trial=trial, external=external)
    session.go("Columns")
    session.work.plan = REGISTRY
    session.app.session_state[REMEDIES] = True
    assert "loss to follow-up depends on the covariates" in session.go("Estimates")
    next(each for each in session.app.button if "loss to follow-up" in each.label).click()
    for fold in (REMEDIES, *(f"folded-{fold}" for fold in FOLDS)):
        session.app.session_state[fold] = True
    session.run()
    assert session.widget("radio", "Loss to follow-up").value == "weighted"
    assert all(words in session.html for words in ("median time", "Largest weight", "test of trend"))

    session.work.change(event=None, horizon=None)
    assert "no event column is chosen" in session.go("Estimates")
    assert "no event column is chosen" not in session.set("radio", "Loss to follow-up", "independent")
