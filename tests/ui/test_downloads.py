"""Costly files are worked out by the page, which can be stopped, and not by the download's own thread."""

import pytest

from ecweights.present.documents import contents, patient_export
from ecweights.ui import display
from tests.data import CONTINUOUS, results, simulated
from tests.present.files import slides_of
from tests.ui.test_meeting import opened

SLIDES, PATIENTS = "Slides (PowerPoint)", "Patient scores and weights (CSV)"


@pytest.fixture
def offered(monkeypatch):
    """What each download button would run on a click, by its label."""
    buttons = {}
    monkeypatch.setattr(display, "download_button", lambda label, data, *_, **__: buttons.update({label: data}))
    return buttons


def test_quick_slides_take_one_click_which_fits_nothing(offered, monkeypatch):
    opened(simulated(), CONTINUOUS.replace(subgroups=["x1"])).go("Report")
    monkeypatch.delattr(contents, "planned_splits")
    monkeypatch.delattr(contents.subgroups, "why_split")
    assert "Subgroups, ATT" in slides_of(offered[SLIDES]())


def test_boosted_slides_wait_to_be_asked_for(offered):
    session = opened(simulated(), CONTINUOUS.replace(propensity="boosting"), hidden=True)
    session.go("Report")
    assert SLIDES not in offered
    session.set("button", "Make the slides")
    assert "Who is in each population?" in slides_of(offered[SLIDES]())


def test_so_do_slides_with_subgroups_and_many_replicates(offered):
    plan = CONTINUOUS.replace(interval="bootstrap", replicates=3000, subgroups=["x1", "x2"])
    session = opened(simulated(sizes=(100, 100, 700)), plan)
    session.go("Report")
    assert SLIDES not in offered
    assert session.widget("button", "Make the slides")
    assert not session.work.memory.get("slides")


def test_a_long_file_of_patients_is_written_in_parts_when_asked_for(offered, monkeypatch):
    frames = simulated()
    session = opened(frames, CONTINUOUS)
    session.go("Report")
    whole = offered.pop(PATIENTS)()
    monkeypatch.setattr(patient_export, "ROWS_AT_ONCE", 70)
    session.go("Report")
    assert PATIENTS not in offered
    session.set("button", "Write the patients")
    assert offered[PATIENTS]() == whole
    steps, total = [], sum(map(len, frames))
    patient_export.patient_csv(results(*frames, CONTINUOUS), steps.append)
    assert steps == [start / total for start in range(0, total, 70)]


def test_the_title_typed_on_the_page_opens_the_slides(offered):
    session = opened(simulated(), CONTINUOUS)
    session.go("Report")
    session.set("text_input", "Title of the slides and the report", "The ALPHA trial")
    assert next(iter(slides_of(offered[SLIDES]()))) == "The ALPHA trial"
