"""The Columns page in a real browser, which has defaults of its own for widgets."""

from tests.browser.driver import as_csv
from tests.cohort.pair import EC, RCT


def test_no_question_answers_itself_when_the_page_is_drawn_again(dashboard):
    trial, external = (frame.rename(columns={"died": "CNSR"}) for frame in (RCT, EC))
    trial = trial.rename(columns={"arm": "kit"}).replace({"kit": {"Drug": "A", "Placebo": "B"}})
    trial = trial.assign(smoker=trial["smoker"].map({"Yes": "Y"}))
    dashboard.upload_pair(as_csv(trial), as_csv(external))
    dashboard.go("Columns")
    dashboard.tick("smoker")
    dashboard.tick("age", False)
    assert "Which column holds the trial's arms?" in dashboard.text
    dashboard.choose("Treatment (A)", "kit")
    dashboard.tick("sex", False)
    assert "it is not clear which is treated" in dashboard.text
    dashboard.choose("Treated arm", "B")
    dashboard.tick("site")
    assert "Answer the 2 questions" in dashboard.text
    assert not dashboard.main.locator("input[type=radio]:checked").count()
