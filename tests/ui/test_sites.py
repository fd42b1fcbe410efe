"""Several registries and the site's column, on the pages."""

import numpy as np
import pytest

from ecweights.saved_plan import load_plan
from tests.browser.driver import as_csv
from tests.cohort.join.test_stack import EXTERNAL, NORTH, SOUTH, TRIAL
from tests.data import CONTINUOUS
from tests.ui.test_pages import Session

QUESTION = "may hold different patients"
WITH_SITES = EXTERNAL.assign(hospital=np.tile(["A", "B"], 100), y=EXTERNAL["y"] + np.tile([-1.5, 1.5], 100))


def upload(session, **frames):
    session.go("Data")
    files = [(f"{name}.csv", as_csv(frame), "text/csv") for name, frame in frames.items()]
    return session.set("file_uploader", "External", files)


def names(session):
    return [record.name for record in session.work.records("external")]


def sites(session):
    session.go("Populations")
    (design,) = session.work.memory["design"].values()
    assert design.cohort.sizes.external == 200
    return design.cohort.sites[0].levels


@pytest.fixture
def asked():
    session = Session(trial=TRIAL, external=NORTH)
    session.go("Populations")
    assert QUESTION in upload(session, south=SOUTH)
    return session


def test_a_second_registry_is_stacked_and_the_saved_plan_keeps_the_answer(asked):
    assert QUESTION in asked.go("Estimates")
    asked.go("Data")
    assert "are stacked" in asked.set("button", "Different patients")
    assert sites(asked) == ("external.csv", "south.csv")
    later = Session(trial=TRIAL)
    later.work.restore(load_plan(asked.work.saved().to_json().encode()))
    assert QUESTION not in upload(later, south=SOUTH)
    assert QUESTION not in upload(later, external=NORTH)
    assert sites(later) == ("external.csv", "south.csv")


def test_two_registries_at_once_are_asked_about_before_any_guess():
    session = Session(trial=TRIAL)
    assert QUESTION in upload(session, north=NORTH, south=SOUTH)
    session.set("button", "Different patients")
    assert sites(session) == ("north.csv", "south.csv")
    assert session.work.plan.covariates == ["x1", "x2"]
    assert not session.work.refit.sentences()


def test_the_second_file_may_replace_the_first(asked):
    assert QUESTION not in asked.set("button", "Replace")
    assert names(asked) == ["south.csv"]


def test_an_answer_can_be_changed_and_does_not_cover_a_further_file(asked):
    asked.set("button", "The same patients")
    assert QUESTION in asked.set("button", "Change this answer")
    asked.set("button", "Different patients")
    assert QUESTION in upload(asked, east=SOUTH[::-1].assign(id=range(1, 101)))


def test_a_revised_registry_replaces_its_own_earlier_version(asked):
    asked.set("button", "Different patients")
    assert QUESTION not in upload(asked, revised=SOUTH.assign(y=SOUTH["y"] + 1))
    assert sites(asked) == ("external.csv", "revised.csv")


def test_the_site_goes_with_the_second_file(asked):
    asked.set("button", "Different patients")
    asked.go("Columns")
    asked.go("Data")
    assert "The site “source file” is no longer" in asked.set("button", "Remove")
    assert asked.work.plan.external_site is None


def is_folded(session):
    session.go("Columns")
    return any(box.key == "external-site" for fold in session.app.expander for box in fold.selectbox)


def test_the_selector_is_folded_unless_there_is_a_likely_column():
    assert is_folded(Session(trial=TRIAL, external=EXTERNAL))
    assert not is_folded(Session(trial=TRIAL, external=WITH_SITES))


def test_a_site_is_no_guessed_covariate_and_outlives_its_file():
    trial = TRIAL.assign(site=np.tile(["A", "B"], 70))
    session = Session(trial=trial, external=WITH_SITES.rename(columns={"hospital": "site"}))
    session.go("Columns")
    assert session.work.plan.covariates == ["x1", "x2"]
    session.set("selectbox", "Site of each", "site")
    session.work.add_file("external", "revised.csv", as_csv(WITH_SITES[10:].rename(columns={"hospital": "site"})))
    session.go("Columns")
    assert session.work.plan.external_site == "site"


def test_the_remedy_for_differing_sites_names_the_site_and_then_allows_for_it():
    session = Session(trial=TRIAL, external=WITH_SITES)
    session.go("Columns")
    session.work.change(**dict(CONTINUOUS))
    assert "outcomes differ by “hospital”" in session.go("Estimates")
    fold = "folded-each-caution-and-what-to-do-about-it"
    for word in ("hospital", "ierarchical"):
        session.app.session_state[fold] = True
        button = next(button for button in session.app.run().button if word in button.label)
        session.app.session_state[fold] = True
        button.click().run()
    assert (session.work.plan.external_site, session.work.plan.borrowing) == ("hospital", "hierarchical")
    assert "outcomes differ by" not in session.html


@pytest.mark.parametrize("title", ["Data", "Columns", "Estimates"])
def test_a_registry_alone_points_to_trial_design(title):
    session = Session(external=EXTERNAL)
    session.go(title)
    assert any("Trial design" in link.proto.label for link in session.app.main.get("page_link"))


def test_a_summary_row_is_told_so_where_it_is_uploaded():
    session = Session(trial=TRIAL, external=b"n,mean_age,male\n200,61.5,0.4\n")
    for title in ("Data", "Columns"):
        assert "needs the patients themselves" in session.go(title)
