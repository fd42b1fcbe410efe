"""The Columns page: each kind of question has its control, and the answer gives the clean files' cohort."""

from datetime import date

import numpy as np
import pytest

from ecweights.cohort.build import build_cohort
from tests.cohort.pair import EC, RCT, SURVIVAL
from tests.cohort.test_dates import dated
from tests.test_pages import Session

EVENTS = RCT["died"].sum() + EC["died"].sum()


def opened(rct=RCT, ec=EC, **settings):
    session = Session(trial=rct, external=ec)
    session.work.plan, session.work.pinned = SURVIVAL.replace(**settings), True
    session.go("Columns")
    return session


def assert_clean(session, rct=RCT, ec=EC):
    assert 'class="notice' not in session.html
    ((found, _),) = session.work.memory["cohort"].values()
    np.testing.assert_array_equal(found.outcome.values, build_cohort(rct, ec, SURVIVAL).outcome.values)
    np.testing.assert_array_equal(found.outcome.events, build_cohort(rct, ec, SURVIVAL).outcome.events)


def test_two_plain_files_get_no_question():
    session = opened()
    assert [each.value for each in session.app.header] == ["Who is analysed"]
    assert not any(each.label == "Start date" for each in session.app.selectbox)


def test_a_flag_is_answered_and_the_answer_can_be_changed():
    session = opened(RCT.assign(died=RCT["died"].map({1: "Y"})))
    assert "Answer the 1 question" in session.html
    assert f"{RCT['died'].sum()} of 80 patients marked" in session.widget("radio", "Answer for").options[0]
    session.set("radio", "Answer for", 0)
    assert_clean(session)
    assert f"{80 - RCT['died'].sum()} rows are excluded" in session.set("radio", "Answer for", 1)


def test_the_event_is_chosen_by_its_count():
    session = opened(*(each.assign(alive=1 - each["died"]) for each in (RCT, EC)), event="alive")
    assert f"0 ({EVENTS} events)" in session.widget("radio", "Event value").options[0]
    session.set("radio", "Event value", "0")
    assert_clean(session)


def test_arms_and_events_are_pooled():
    rct, ec = (each.assign(died=each["died"] * (1 + each.index % 2)) for each in (RCT, EC))
    session = opened(rct.assign(arm=np.resize(["Low", "Placebo", "High", "Placebo"], 80)), ec, treated=None)
    session.set("multiselect", "Treated arm", ["Low", "High"])
    session.set("multiselect", "Event value", ["1", "2"])
    assert_clean(session)


def test_dates_become_a_time_and_a_period():
    session = opened(dated(RCT), dated(EC, "%d/%m/%Y"), outcome="ended")
    session.set("selectbox", "Start date", "began")
    assert_clean(session)
    session.set("selectbox", "Filter on", "began")
    session.set("date_input", "From", date(2015, 2, 2))
    assert "“began” is 2015-02-02 or later" in session.set("button", "Add filter")
    assert_clean(session, RCT[4:], EC[4:])


@pytest.mark.parametrize(("action", "values"), [("keep", [""]), ("drop", ["LOCF"])])
def test_a_filter_on_blanks(action, values):
    session = opened(RCT, EC.assign(DTYPE=["LOCF"] * 7 + [None] * 113))
    session.set("selectbox", "Filter on", "DTYPE")
    session.set("selectbox", "Action", action)
    session.set("multiselect", "Values", values)
    session.set("button", "Add filter")
    assert_clean(session, RCT, EC[7:])


def test_a_doubt_is_confirmed_or_acted_on():
    session = opened(event=None, horizon=None)
    assert "notice warning" in session.html
    assert "notice warning" not in session.set("checkbox", "It is right as it stands")
    assert "notice warning" in session.set("checkbox", "It is right as it stands", False)
    session.set("button", "` It is a time to an event")
    assert_clean(session)


def test_levels_are_merged_and_parted():
    session = opened()
    session.set("selectbox", "Column", "site")
    session.set("multiselect", "Levels to merge", ["East", "West"])
    assert "site (2 levels)" in session.set("button", "Merge")
    assert "site (3 levels)" in session.set("button", "Undo the merges")
