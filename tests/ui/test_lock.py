"""What the lock says of the outcomes and analyses that were shown."""

from ecweights.present.documents.methods import lock_sentence, shown_table
from ecweights.saved_plan import load_plan
from tests.browser.driver import as_csv
from tests.ui.test_pages import EXTERNAL, TRIAL, Session


def upload(session, trial=TRIAL, external=EXTERNAL):
    for source, frame in {"trial": trial, "external": external}.items():
        session.work.add_file(source, f"{source}.csv", as_csv(frame))
    session.go("Populations")


def hidden():
    session = Session()
    session.set("toggle", "Hide outcomes")
    return session


def locked_and_revealed():
    session = hidden()
    upload(session)
    session.work.alternatives["No borrowing"] = session.work.plan.replace(borrowing=0.0)
    session.work.lock_plan()
    session.set("toggle", "Hide outcomes", False)
    return session


def stored(session):
    return load_plan(session.work.saved().to_json().encode())


def test_only_unplanned_analyses_are_recorded_and_each_once():
    work = (session := locked_and_revealed()).work
    for changes in ({}, {"borrowing": 0.0}, {"rationale": "Written since"}):
        work.note_shown(work.plan.replace(**changes))
    assert "No unplanned analysis is recorded" in lock_sentence(stored(session))
    for changes in ({"borrowing": "ess"}, {"subgroups": ["x1"]}, {"borrowing": "ess"}):
        work.note_shown(work.plan.replace(**changes))
    work.add_file("external", "fewer.csv", as_csv(EXTERNAL[1:]))
    work.note_shown(work.plan)
    assert list(shown_table(stored(session)).data.iloc[:, 1]) == [
        "Borrow by effective size",
        "Split by x1",
        "Use other files, or read them otherwise",
    ]


def test_an_earlier_copy_of_the_plan_does_not_erase_the_record():
    session = locked_and_revealed()
    earlier = stored(session)
    session.work.note_shown(session.work.plan.replace(borrowing="ess"))
    session.work.restore(earlier)
    assert "1 unplanned analysis" in lock_sentence(stored(session))


def test_a_pin_made_after_the_lock_is_marked():
    session = locked_and_revealed()
    session.work.alternatives["Later"] = session.work.plan.replace(borrowing="ess")
    page = session.go("Alternatives")
    assert "borrow by effective size (pinned after the lock)" in page
    assert "borrow nothing (pinned" not in page


def test_clearing_does_not_make_the_same_files_unseen():
    session = Session(trial=TRIAL, external=EXTERNAL)
    for frames, when in (((TRIAL, EXTERNAL[1:]), "after"), ((TRIAL[2:], EXTERNAL[2:]), "before")):
        session.go("Data")
        session.set("button", "Clear data")
        session.set("toggle", "Hide outcomes")
        upload(session, *frames)
        session.work.lock_plan()
        assert f"{when} the dashboard had shown" in lock_sentence(stored(session))


def test_a_plan_saved_after_the_reveal_asks_before_it_shows_outcomes():
    earlier = locked_and_revealed()
    earlier.go("Estimates")
    session = hidden()
    upload(session)
    session.work.restore(stored(earlier))
    value = f"{TRIAL['y'].iloc[0]:.6f}"[:4].lstrip("-")
    page = session.go("Data")
    assert "hidden now. Show them?" in page
    assert value not in page
    assert value in session.set("button", "Reveal the outcomes")


def test_the_report_lists_what_was_tried_after_the_lock_even_if_it_was_taken_back():
    session = locked_and_revealed()
    work, locked = session.work, session.work.plan
    for changes in ({"borrowing": "ess"}, {"filters": [{"column": "x2", "maximum": 1.5}]}, {}):
        work.plan = locked.replace(**changes)
        session.go("Estimates")
    work.alternatives["Later"] = locked.replace(borrowing="adaptive")
    session.go("Alternatives")
    report = session.write_report().html()
    for words in ("3 unplanned analyses", "Add the filter “x2” is at most 1.5", "adaptively (pinned after the lock)"):
        assert words in report
