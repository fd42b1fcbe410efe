"""The Columns page: each kind of question has its control, and the answer gives the clean files' cohort."""

from datetime import date

import numpy as np
import pytest

from ecweights import InputError
from ecweights.cohort.build import build_cohort
from ecweights.saved_plan import SavedPlan
from tests.browser.driver import as_csv
from tests.cohort.pair import EC, RCT, SURVIVAL
from tests.cohort.values.test_dates import dated
from tests.ui.test_pages import Session

EVENTS = RCT["died"].sum() + EC["died"].sum()


def opened(rct=RCT, ec=EC, **settings):
    session = Session(trial=rct, external=ec)
    session.work.restore(SavedPlan(plan=SURVIVAL.replace(**settings)))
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
    assert "Answer the question" in session.html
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
    assert "East or West" in session.set("button", "Merge")
    assert "East or West" not in session.set("button", "Undo the merges")


def uploaded(rct=RCT, ec=EC):
    session = Session(trial=rct, external=ec)
    session.go("Columns")
    return session


def marked(session):
    labels = [widget.label for widget in (*session.app.selectbox, *session.app.multiselect)]
    labels += [text.value.strip("*") for text in session.app.markdown]
    return [label.split()[0] for label in labels if "[guess]" in label]


def test_guesses_are_marked_until_one_click_confirms_them():
    session = uploaded()
    assert marked(session) == ["Follow-up", "Event", "Treatment", "Treated", "Covariates"]
    session.set("selectbox", "Treated arm", "Placebo")
    session.tick("sex", False)
    assert marked(session) == ["Follow-up", "Event", "Treatment", "Covariates"]
    with pytest.raises(InputError, match="still guesses"):
        session.work.require_confirmed_roles()
    session.set("button", "Confirm the columns")
    assert not marked(session)
    session.work.require_confirmed_roles()


def test_only_what_a_new_file_makes_a_guess_is_marked_again():
    session = uploaded()
    session.work.add_file("external", "revised.csv", as_csv(EC[1:]))
    session.go("Columns")
    assert len(marked(session)) == 5, "a new file confirms nothing"
    session.set("button", "Confirm the columns")
    session.work.add_file("external", "revised.csv", as_csv(EC[2:]))
    session.go("Columns")
    assert not marked(session)
    session.work.add_file("trial", "revised.csv", as_csv(RCT.rename(columns={"arm": "treatment"})))
    session.go("Columns")
    assert marked(session) == ["Treatment"]


@pytest.mark.parametrize("extra", [{}, {"group": "Trial"}])
def test_single_arm_is_never_a_default(extra):
    session = uploaded(RCT.drop(columns="arm").assign(got_it=RCT.index % 2, **extra))
    assert "It may be “got_it”" in session.html
    assert "are analysed" not in session.html
    assert session.widget("selectbox", "Treatment").value is None
    assert session.widget("button", "Confirm the columns").disabled
    assert "no concurrent controls" in session.set("selectbox", "Treatment", "")
    assert not session.widget("button", "Confirm the columns").disabled
    assert "40 concurrent controls" in session.set("selectbox", "Treatment", "got_it")


def test_a_single_arm_trial_that_gains_a_column_is_asked_again():
    session = uploaded(RCT.drop(columns="arm"))
    session.set("selectbox", "Treatment", "")
    session.set("button", "Confirm the columns")
    for rct, is_asked in ((RCT.drop(columns="arm")[1:], False), (RCT, True)):
        session.work.add_file("trial", "revised.csv", as_csv(rct))
        assert ("Which column holds" in session.go("Columns")) == is_asked


def test_trimmed_patients_are_in_the_account():
    assert "trimmed for an extreme propensity score" in opened(trim=(0.3, 0.7)).html


def test_the_outcome_is_named_once():
    session = opened()
    assert "The outcome is the time in days to an event, marked by “died = 1”." in session.html
    session.set("text_input", "Name of the event", "death")
    assert "the time in weeks to death, marked by “died = 1”." in session.set("text_input", "Unit of time", "weeks")
    session.set("selectbox", "Event column", "")
    session.set("selectbox", "Outcome", "fev1")
    assert (session.work.plan.outcome_name, session.work.plan.outcome_unit) == ("", "")


def test_a_margin_and_a_bound_go_with_their_outcome():
    session = opened(outcome="fev1", event=None, horizon=None, margin=0.1, bias_bound=0.2, borrowing="bounded")
    session.set("selectbox", "Outcome", "days")
    assert (session.work.plan.margin, session.work.plan.bias_bound, session.work.plan.borrowing) == (None, None, "size")


def test_an_entry_column_is_offered_and_then_has_its_selector():
    session = opened(RCT, EC.assign(entry=EC["days"] // 2))
    assert "notice warning" not in session.set("button", "` It is the time of entry")
    assert session.widget("selectbox", "Late entry").value == "entry"
    session.set("selectbox", "Event column", "")
    assert session.work.plan.entry is None


def test_another_time_takes_its_own_event_or_none():
    more = {"rtime": lambda frame: frame["days"] / 2, "recur": lambda frame: frame.index % 2}
    rct, ec = (frame.assign(**more, time_to_stroke=frame["days"] / 3) for frame in (RCT, EC))
    session = opened(rct, ec, outcome_name="death", event_value=1, better="higher")
    session.set("selectbox", "Follow-up time", "rtime")
    plan = session.work.plan
    assert (plan.event, plan.event_value, plan.outcome_name, plan.better, plan.horizon) == (
        "recur",
        None,
        "",
        None,
        None,
    )
    session.set("selectbox", "Follow-up time", "time_to_stroke")
    assert session.work.plan.event is None


def test_removing_the_filter_that_chose_the_endpoint_clears_its_name():
    rct, ec = (frame.assign(PARAMCD="OS") for frame in (RCT, EC))
    session = opened(rct, ec, outcome_name="death", filters=[{"column": "PARAMCD", "keep": ["OS"]}])
    session.app.button("remove-filter-0").click().run()
    assert (session.work.plan.filters, session.work.plan.outcome_name) == ([], "")
