"""The examples are analysed once for the whole server, and sessions stay apart all the same."""

import pytest

from ecweights.examples import EXAMPLES
from ecweights.ui import examples, stages
from tests.ui.test_pages import Session

CHOICE = "button_group", "External controls"


@pytest.fixture(autouse=True)
def nothing_prepared(monkeypatch):
    monkeypatch.setattr(examples, "_prepared", {})


def pages_of(title):
    session = Session()
    pages = [session.set("button", title)]
    session.go("Estimates")
    return pages + [session.set(*CHOICE, choice) for choice in ("Cautious", "None")]


@pytest.mark.parametrize("title", ["Lung function", "Survival"])
def test_a_prepared_example_shows_the_same_pages_without_fitting(title, monkeypatch):
    fitted_here = pages_of(title)
    examples.prepare(EXAMPLES[title])
    for stage in ("load_table", "build_cohort", "fit_weights", "fit_outcomes", "estimate_effects"):
        monkeypatch.setattr(stages, stage, None)
    assert pages_of(title) == fitted_here


def test_what_a_session_does_with_an_example_is_not_shared():
    examples.prepare(EXAMPLES["Infections"])
    before = examples._copied(examples._prepared["Infections"])
    session = Session()
    first = session.set("button", "Infections")
    session.work.change(covariates=["age"], outcome_name="our secret")
    assert "our secret" in session.go("Estimates")
    session.work.add_file("trial", "own.csv", b"arm,y\n1,2\n")
    assert examples._prepared == {"Infections": before}
    assert Session().set("button", "Infections") == first


def test_a_prepared_example_shows_no_outcome_while_they_are_hidden():
    examples.prepare(EXAMPLES["Infections"])
    session = Session()
    session.set("toggle", "Hide outcomes")
    session.set("button", "Infections")
    assert "95% CI" not in session.go("Estimates")
    assert not session.work.outcomes_seen
