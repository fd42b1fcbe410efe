"""What was settled about one file does not outlive it."""

import pandas as pd
import pytest

from ecweights.saved_plan import load_plan
from tests.browser.driver import as_csv
from tests.cohort.exports import adam
from tests.data import CONTINUOUS
from tests.ui.test_pages import Session
from tests.ui.test_sources import EXTERNAL, TRIAL, estimates, flat

DIED = [
    frame.assign(weight=75 + 8 * frame["x2"], died=(frame["y"] > frame["y"].quantile(0.7)).astype(int)).drop(
        columns=["x2", "y"]
    )
    for frame in (TRIAL, EXTERNAL)
]
RIGHT = {"outcome": "died", "covariates": ["x1", "weight"]}
ALIVE = DIED[1].assign(died=1 - DIED[1]["died"])
MISCODED = {
    "another column": (
        ALIVE.rename(columns={"died": "alive"}),
        {"external_columns": {"died": "alive"}, "external_event_value": 0},
    ),
    "swapped codes": (ALIVE, {"external_event_value": 0}),
    "pounds": (DIED[1].assign(weight=DIED[1]["weight"] / 0.4536), {"external_factors": {"weight": 0.4536}}),
    "swapped levels": (DIED[1].assign(x1=DIED[1]["x1"] + 1), {"external_levels": {"x1": {1: 0, 2: 1}}}),
}


def answered(kind):
    external, answers = MISCODED[kind]
    session = Session(trial=DIED[0], external=external)
    session.go("Columns")
    session.work.change(**RIGHT, **answers)
    session.work.confirm_roles()
    session.work.alternatives["Pinned"] = session.work.plan.replace(borrowing="ess")
    return session


def upload(session, label, name, frame):
    session.go("Data")
    page = session.set("file_uploader", label, [(name, as_csv(frame), "text/csv")])
    return session.set("button", "Replace") if "may hold different patients" in page else page


def combined(trial, external):
    return pd.concat([trial.assign(source="RCT"), external.assign(source="Registry")])


@pytest.mark.parametrize("is_combined", [False, True])
@pytest.mark.parametrize("kind", MISCODED)
def test_an_answer_is_asked_again_once_its_column_is_coded_otherwise(kind, is_combined):
    session = answered(kind)
    if is_combined:
        session.go("Data")
        session.set("radio", "Layout", True)
        page = upload(session, "Combined", "both.csv", combined(*DIED))
    else:
        page = upload(session, "External", "corrected.csv", DIED[1])
    assert "dropped" in page
    assert "Pinned on earlier files" in page
    assert "still guesses" in session.go("Estimates", confirming=False)
    assert "Pinned on earlier files" in session.go("Alternatives")
    assert estimates(session) == flat(*DIED, **RIGHT)
    assert session.work.alternatives["Pinned"] == session.work.plan.replace(borrowing="ess")


@pytest.mark.parametrize("kind", MISCODED)
def test_an_answer_holds_for_more_of_the_same_even_after_a_wrong_file(kind):
    session = answered(kind)
    before = session.work.plan
    assert "dropped" not in upload(session, "External", "revised.csv", MISCODED[kind][0][5:])
    assert session.work.plan == before
    assert not session.work.guessed_roles()
    upload(session, "External", "wrong.csv", DIED[1])
    upload(session, "External", "revised.csv", MISCODED[kind][0][5:])
    assert session.work.plan == before
    assert session.work.alternatives["Pinned"] == before.replace(borrowing="ess")


def test_a_pinned_analysis_takes_the_new_answer():
    session = answered("pounds")
    upload(session, "External", "grams.csv", DIED[1].assign(weight=DIED[1]["weight"] * 1000))
    session.work.change(external_factors={"weight": 0.001})
    session.work.confirm_roles()
    assert session.work.alternatives["Pinned"].external_factors == {"weight": 0.001}


def test_a_margin_goes_with_the_outcomes_units_and_a_confirmation_with_its_cells():
    session = Session(trial=TRIAL, external=EXTERNAL)
    session.go("Columns")
    session.work.change(margin=-0.2, outcome_unit="L", confirmed={"x1": ["odd_values"], "y": ["odd_values"]})
    upload(session, "Trial", "millilitres.csv", TRIAL.assign(y=1000 * TRIAL["y"]))
    plan = session.work.plan
    assert (plan.margin, plan.outcome_unit, list(plan.confirmed)) == (None, "", ["x1"])


def test_a_locked_plan_keeps_its_answers_and_names_them():
    session = answered("pounds")
    session.work.lock_plan()
    assert "still hold: the unit factor for “weight”" in upload(session, "External", "corrected.csv", DIED[1])
    assert session.work.plan == session.work.lock.plan


def test_a_corrected_file_replaces_the_one_with_its_columns():
    adsl, visits = adam(TRIAL)
    session = Session(trial=adsl, external=EXTERNAL)
    session.work.add_files("trial", [("visits.csv", as_csv(visits))])
    upload(session, "Trial", "corrected.csv", visits[1:])
    assert [record.name for record in session.work.records("trial")] == ["trial.csv", "corrected.csv"]


@pytest.mark.parametrize("is_example", [True, False])
def test_a_switch_of_layout_costs_nothing_until_a_file_is_uploaded(is_example):
    session = Session(combined=True, trial=combined(TRIAL, EXTERNAL))
    if is_example:
        session.set("button", "Lung function")
    session.go("Estimates")
    session.work.lock_plan()
    before = session.work.saved()
    session.go("Data")
    session.set("radio", "Layout", is_example)
    assert session.work.saved() == before
    upload(session, "Combined" if is_example else "Trial", "own.csv", TRIAL)
    assert session.work.combined == is_example
    assert [record.name for record in session.work.records("trial")] == ["own.csv"]
    assert (session.work.lock is None) == is_example


def simulate(session):
    session.go("Trial design")
    session.work.planning = session.work.planning.replace(replicates=20)
    session.set("button", "Simulate")
    assert session.work.simulated


def test_a_simulation_goes_with_the_file_that_it_was_planned_from():
    session = Session(trial=TRIAL, external=EXTERNAL)
    session.go("Estimates")
    simulate(session)
    upload(session, "External", "corrected.csv", EXTERNAL[5:])
    assert session.work.saved().trial_design is None


def test_a_plan_is_saved_from_a_registry_alone_and_the_trial_can_follow():
    session = Session(external=EXTERNAL)
    simulate(session)
    session.go("Data")
    assert "Save the plan" in [button.proto.label for button in session.app.get("download_button")]
    later = Session(external=EXTERNAL)
    later.work.restore(load_plan(session.work.saved().to_json().encode()))
    later.go("Trial design")
    assert later.work.planning == session.work.planning
    upload(later, "Trial", "trial.csv", TRIAL)
    assert "still guesses" in later.go("Estimates", confirming=False)
    assert later.work.plan.treatment == CONTINUOUS.treatment
