"""Further endpoints on the pages, and what they and the pins take from a change of plan."""

from ecweights.analysis.endpoints import endpoint_plans
from ecweights.plan import Filter
from ecweights.ui.workspace import Workspace
from tests.data import BINARY, CONTINUOUS, TIMED, simulated
from tests.ui.test_meeting import att, opened

FRAMES = simulated()


def test_an_outcome_is_kept_made_primary_and_removed():
    session = opened(FRAMES, CONTINUOUS.replace(margin=0.2))
    session.go("Alternatives")
    session.widget("text_input", "Name of the present").set_value("Score")
    assert "Now choose the next outcome" in session.set("button", "Keep it")
    session.work.change(outcome="time")
    page = session.go("Alternatives")
    for words in (att(FRAMES, CONTINUOUS), att(FRAMES, CONTINUOUS, outcome="time"), "multiplicity"):
        assert words in page
    assert ">Endpoints</h2>" in session.write_report().html()
    session.go("Alternatives")
    session.set("button", "Make it the primary")
    plan = CONTINUOUS.replace(margin=0.2, outcome_name="Score")
    assert session.work.plan == plan.replace(endpoints={"time": {"outcome": "time"}})
    assert "multiplicity" not in session.set("button", "Remove the endpoint")
    assert session.work.plan == plan


def test_hidden_endpoints_are_not_run_and_locked_ones_count_as_planned():
    plan = CONTINUOUS.replace(endpoints={"Response": {"outcome": "responded"}})
    work = (session := opened(FRAMES, plan, hidden=True)).work
    assert "95% CI" not in session.go("Alternatives") + session.go("Report")
    assert not work.outcomes_seen
    work.lock_plan()
    work.outcomes_hidden = False
    assert "95% CI" in session.go("Alternatives")
    assert work.lock.shown == []
    work.set_entry("endpoints", "Time", {"outcome": "time"})
    assert "Time (outcome: time)" in session.go("Report")
    assert [variant.changes for variant in work.lock.shown] == [{"outcome": "time"}]


def test_a_corrected_unit_reaches_a_pin_and_another_choice_does_not():
    work = Workspace(plan=CONTINUOUS, alternatives={"Pinned": CONTINUOUS})
    work.change(external_factors={"x2": 2.0}, borrowing="ess")
    work.plan = work.plan.replace(missing_codes={"y": [-99]}, covariates=["x2"])
    assert work.alternatives["Pinned"] == CONTINUOUS.replace(external_factors={"x2": 2.0}, missing_codes={"y": [-99]})


def test_in_a_long_file_each_keeps_its_parameter_and_its_unit_and_an_endpoint_follows_who_is_eligible():
    weight, height = (Filter(column="PARAMCD", keep=[name]) for name in ("WEIGHT", "HEIGHT"))
    adults = Filter(column="age", minimum=18)
    plan = CONTINUOUS.replace(outcome="AVAL", filters=[weight], external_factors={"AVAL": 0.45})
    work = Workspace(plan=plan.replace(endpoints={"Weight": {"outcome": "AVAL"}}), alternatives={"Weight": plan})
    for changes in ({"filters": []}, {"filters": [height]}, {"filters": [height, adults]}):
        work.change(**changes)
    work.change(external_factors={"AVAL": 2.54, "x2": 3.0})
    corrected = plan.replace(external_factors={"AVAL": 0.45, "x2": 3.0})
    assert work.alternatives["Weight"] == corrected
    assert endpoint_plans(work.plan)["Weight"] == corrected.replace(filters=[weight, adults])


def test_a_pin_on_another_outcome_stays_out_of_the_range():
    plan = TIMED.replace(primary_measure="hazard_ratio", replicates=50)
    session = opened(FRAMES, plan)
    session.work.alternatives |= {"Other": plan.replace(event="responded"), "Alone": plan.replace(borrowing=0)}
    page = session.go("Alternatives")
    for words in ("Across 2 analyses", "another outcome: “Other”", "none borrowed", "as many patients"):
        assert words in page


def test_enter_followed_by_pin_pins_once():
    session = opened(FRAMES, BINARY)
    session.go("Alternatives")
    for name in ("Mine", "", "Mine"):
        session.widget("text_input", "Pin this").set_value(name)
        assert "already" not in session.set("button", "Pin")
    assert list(session.work.alternatives) == ["Mine"]
