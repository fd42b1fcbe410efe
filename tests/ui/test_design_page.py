"""The Trial design page with hidden outcomes, and with settings at their limits."""

import pytest

from ecweights.saved_plan import load_plan
from tests.data import BINARY, COMPETING, CONTINUOUS, RATES, TIMED, simulated, with_competing_events, with_counts
from tests.ui.test_pages import Session

TRIAL, EXTERNAL = simulated()


def opened(plan, trial=TRIAL, is_hidden=False, external=EXTERNAL):
    session = Session(trial=trial, external=external)
    session.work.plan, session.work.pinned, session.work.outcomes_hidden = plan, True, is_hidden
    session.go("Trial design")
    return session


def simulate(session):
    session.work.planning = session.work.planning.replace(replicates=10)
    return session.set("button", "Simulate")


def test_hiding_outcomes_on_another_page_takes_their_level_out_of_the_saved_plan():
    session = opened(CONTINUOUS)
    simulate(session)
    assert session.work.saved().trial_design.control_level != 0
    session.go("Report")
    session.set("toggle", "Hide outcomes")
    assert session.work.saved().trial_design is None


@pytest.mark.parametrize(("plan", "conventional"), [(CONTINUOUS, (0, 1, 0.35, 0)), (TIMED, (0.4, 1, 0.6, 0))])
def test_a_restored_simulation_is_forgotten_too(plan, conventional):
    first, later = opened(plan), Session(trial=TRIAL, external=EXTERNAL)
    simulate(first)
    later.work.restore(load_plan(first.work.saved().to_json().encode()))
    later.go("Trial design")
    later.set("toggle", "Hide outcomes")
    planning = later.work.planning
    assert (planning.control_level, planning.outcome_sd, planning.effect, planning.ec_dropout) == conventional
    assert later.work.saved().trial_design is None


def test_so_is_one_that_is_restored_while_outcomes_are_hidden():
    first, later = opened(BINARY), opened(BINARY, is_hidden=True)
    simulate(first)
    later.work.restore(load_plan(first.work.saved().to_json().encode()))
    later.work.outcomes_hidden = True
    later.go("Trial design")
    assert (later.work.planning.control_level, later.work.saved().trial_design) == (0.3, None)


def test_revealing_outcomes_brings_their_level_back():
    session = opened(BINARY)
    level = session.work.planning.control_level
    session.go("Data")
    session.set("toggle", "Hide outcomes")
    assert session.work.planning.control_level == 0.3 != level
    session.set("toggle", "Hide outcomes", False)
    session.go("Trial design")
    assert session.work.planning.control_level == level


def test_a_simulation_that_read_no_outcome_outlasts_hiding_them_again():
    session = opened(BINARY, is_hidden=True)
    session.set("number_input", "Control risk", 0.22)
    simulate(session)
    session.set("toggle", "Hide outcomes", False)
    session.set("toggle", "Hide outcomes")
    assert session.work.saved().trial_design.control_level == 0.22


@pytest.mark.parametrize(("plan", "no_effect"), [(CONTINUOUS, 0), (BINARY, 1), (TIMED, 1)])
def test_no_effect_gives_the_error_rates_and_says_that_no_size_will_do(plan, no_effect):
    session = opened(plan)
    session.set("number_input", "Effect (", no_effect)
    page = simulate(session)
    assert "no size of trial" in page
    assert "Type I error" in page


def test_a_ratio_of_0_is_refused_with_the_value_that_means_no_effect():
    session = opened(BINARY)
    session.set("number_input", "Effect (", 0)
    assert "1 means none" in session.app.toast[0].value
    assert session.work.planning.effect == 2


@pytest.mark.parametrize("borrowing", ["size", "ess", 0.0, 0.5])
def test_a_trial_without_controls_is_sized(borrowing):
    session = opened(CONTINUOUS.replace(borrowing=borrowing))
    session.set("number_input", "Randomised controls", 0)
    assert "the trial needs" in simulate(session)


def test_a_single_arm_trial_is_sized():
    session = opened(TIMED.replace(treatment=None), TRIAL.query("arm == 1").drop(columns="arm"))
    assert session.work.planning.n_control == 0
    assert "the trial needs" in simulate(session)


@pytest.mark.parametrize(
    ("borrowing", "controls", "words"), [("adaptive", 0, "this trial has none"), ("size", 1, "One randomised control")]
)
def test_too_few_controls_are_refused_in_words(borrowing, controls, words):
    session = opened(CONTINUOUS.replace(borrowing=borrowing))
    session.set("number_input", "Randomised controls", controls)
    assert words in simulate(session)


@pytest.mark.parametrize("is_hidden", [False, True])
@pytest.mark.parametrize(
    ("plan", "data", "words"),
    [(COMPETING, with_competing_events, "with competing risks"), (RATES, with_counts, "a count")],
)
def test_a_kind_that_cannot_be_simulated_is_refused(plan, data, words, is_hidden):
    trial, external = data()
    session = opened(plan, trial, is_hidden, external)
    assert "simulation is not available for" in session.html
    assert words in session.html
    assert session.widget("button", "Simulate").disabled


@pytest.mark.parametrize(
    ("has_controls", "rule", "words"), [(True, "adaptive", "the adaptive"), (False, "size", "borrowing by")]
)
def test_what_the_simulator_cannot_take_from_the_plan_is_said(has_controls, rule, words):
    plan = CONTINUOUS.replace(borrowing="hierarchical", external_site="site", trial_share=0.5)
    trial = TRIAL if has_controls else TRIAL.query("arm == 1").drop(columns="arm")
    external = EXTERNAL.assign(site=EXTERNAL.index % 4)
    session = opened(plan.replace(treatment="arm" if has_controls else None), trial, external=external)
    page = simulate(session)
    assert session.work.simulated.borrowing == rule
    assert f"in place of your hierarchical rule it starts from {words}" in page
    assert "for the ATI is ignored" in page


def test_the_margin_is_typed_in_points_and_judged_by_the_better_side():
    session = opened(BINARY.replace(better="lower", margin=0.1))
    assert (session.widget("number_input", "Margin (percentage points)").value, session.work.planning.effect) == (
        10,
        0.5,
    )
    assert "must lie below 15 points" in session.set("number_input", "Margin", 15)
    assert session.work.planning.margin == 0.15
    session.set("number_input", "Effect (", 1)
    assert "against the non-inferiority margin of 15 points, the trial needs" in simulate(session)
    session.set("number_input", "Margin", -15)
    page = simulate(session)
    assert "lies on the worse side" in page
    assert "the trial needs" not in page


def test_a_time_to_event_is_planned_in_the_datas_unit_and_gives_its_events():
    session = opened(TIMED.replace(horizon=0.8))
    assert session.widget("number_input", "At time").value == 0.8
    session.set("number_input", "Accrual", 2)
    session.set("number_input", "Follow-up", 0.5)
    page = simulate(session)
    assert f"At the size that you entered ({session.work.outlook[1].events:.0f} events)" in page
    assert "horizon 0.8, accrual 2 and follow-up 0.5" in page


@pytest.mark.parametrize("plan", [CONTINUOUS, BINARY, TIMED])
def test_a_number_out_of_range_is_refused_by_its_label(plan):
    session = opened(plan)
    session.set("checkbox", "Resample", False)
    before = session.work.planning
    for label in [box.label for box in session.app.number_input if box.proto.format == "%g"]:
        session.set("number_input", label, -1e13)
        assert f"“{label}” must" in session.app.toast[0].value.replace("\\", "")
    assert session.work.planning == before
    session.set("number_input", "Treated patients", 150_000)
    assert "Enter smaller groups" in simulate(session)
