"""Joining and replacing files on the Data page, without a browser."""

import pytest
from streamlit.testing.v1 import AppTest

from ecweights import analyze
from ecweights.core.comparison import ADJUSTED_TRIAL
from ecweights.saved_plan import load_plan
from tests.browser.driver import as_csv
from tests.cohort.exports import EXTERNAL, TRIAL, adam, longitudinal, repeating_form
from tests.data import CONTINUOUS
from tests.ui.test_pages import Session

ADSL, VISITS = adam(TRIAL)


def estimates(session):
    """What every page of this session would be given, once the guessed roles are accepted."""
    app = AppTest.from_string(
        "import streamlit as st; from ecweights.ui import stages; stages.frames();"
        "st.session_state['workspace'].refit.guesses.clear(); st.session_state['results'] = stages.results()",
        default_timeout=90,
    )
    app.session_state["workspace"] = session.work
    assert not app.run().exception
    table = app.session_state["results"].estimates
    return pytest.approx(list(table.loc[table["estimand"] != ADJUSTED_TRIAL, "estimate"]), rel=1e-9)


def flat(trial=TRIAL, external=EXTERNAL, **changes):
    return list(analyze(trial, external, CONTINUOUS.replace(**changes)).estimates["estimate"])


def use_rows(session, value):
    session.go("Data")
    session.set("multiselect", "Use the rows where", [value])
    return session.set("button", "Use these rows")


@pytest.fixture
def joined():
    session = Session(trial=ADSL, external=EXTERNAL)
    session.go("Columns")  # Which guesses an outcome, before the file that has the real one.
    session.work.add_files("trial", [("visits.csv", as_csv(VISITS))])
    return session


def test_two_plain_files_show_nothing_about_joins():
    assert "one row for each patient" not in Session(trial=TRIAL, external=EXTERNAL).html


def test_a_visit_file_leads_to_its_filter_and_then_to_the_estimate(joined):
    assert "“visits.csv” has several rows for 140 patients" in joined.go("Estimates", confirming=False)
    assert "140 patients, all of them in every file" in use_rows(joined, "Week 24")
    assert estimates(joined) == flat()
    report = joined.write_report().html()
    assert "all of them in every file" in report
    assert all(record.sha256 in report for record in joined.work.records("trial"))

    joined.go("Data")
    joined.set("button", "Change")
    assert "several rows" in joined.go("Estimates")


def test_a_saved_plan_takes_its_files_in_any_order(joined):
    use_rows(joined, "Week 24")
    joined.go("Columns")
    later = Session(external=EXTERNAL)
    later.work.restore(load_plan(joined.work.saved().to_json().encode()))
    later.work.add_files("trial", [("renamed.csv", as_csv(VISITS))])
    assert "made with 2 trial files, not 1" in later.go("Data")
    assert later.widget("selectbox", "With the next trial file").value == -1
    later.work.add_files("trial", [("trial.csv", as_csv(ADSL))])
    assert "These are the files that it was made with" in later.go("Data")
    assert estimates(later) == flat()


def test_an_unknown_id_is_asked_for_and_a_file_can_be_removed():
    session = Session(trial=ADSL, external=EXTERNAL)
    outcomes = VISITS[VISITS["AVISIT"] == "Week 24"].rename(columns={"USUBJID": "who"})
    session.work.add_files("trial", [("outcomes.csv", as_csv(outcomes))])
    assert "patient ID of “outcomes.csv” is not known" in session.go("Data")
    session.app.selectbox("trial-1-patient_id").set_value("who").run()
    assert estimates(session) == flat()
    session.go("Data")
    session.app.button("remove-trial-1").click().run()
    assert [record.name for record in session.work.records("trial")] == ["trial.csv"]


@pytest.mark.parametrize("is_redcap", [(True, False), (False, True)])
def test_redcaps_covariates_start_at_the_first_visit(is_redcap):
    trial, external = (
        longitudinal(frame) if wanted else frame for frame, wanted in zip((TRIAL, EXTERNAL), is_redcap, strict=True)
    )
    session = Session(trial=trial, external=external)
    use_rows(session, "month_6_arm_1")
    assert estimates(session) == flat()


def test_a_repeating_form_that_is_not_needed_can_be_passed_over():
    export = repeating_form(TRIAL).rename(columns={"y": "pulse"})
    export.loc[export["x1"].notna(), "y"] = TRIAL["y"].to_numpy()
    session = Session(trial=export, external=EXTERNAL)
    session.set("button", "Go on with only what is recorded once")
    assert estimates(session) == flat()


@pytest.fixture
def chosen():
    session = Session(trial=TRIAL, external=EXTERNAL.rename(columns={"x2": "score"}))
    session.go("Columns")
    session.work.change(
        covariates=["x1", "x2"],
        external_columns={"x2": "score"},
        filters=[{"column": "x2", "maximum": 2}],
        borrowing="ess",
    )
    return session


def test_a_revised_file_keeps_every_choice(chosen):
    before = chosen.work.plan
    chosen.work.add_file("external", "revised.csv", as_csv(EXTERNAL[20:].rename(columns={"x2": "score"})))
    assert "notice" not in chosen.go("Data")
    assert chosen.work.plan == before
    assert estimates(chosen) == flat(external=EXTERNAL[20:], filters=before.filters, borrowing="ess")


def test_choices_that_no_longer_apply_are_named(chosen):
    chosen.work.add_file("external", "revised.csv", as_csv(EXTERNAL))
    assert "pairing for “x2” is dropped: the external file has no “score”" in chosen.go("Data")
    chosen.work.add_file("trial", "revised.csv", as_csv(TRIAL.drop(columns="x1")))
    for title in ("Data", "Columns"):
        assert "for want of a column: “x1”" in chosen.go(title)
    assert estimates(chosen) == flat(covariates=["x2"], filters=chosen.work.plan.filters, borrowing="ess")


def test_uploading_the_wrong_file_costs_nothing(chosen):
    before = chosen.work.plan
    chosen.work.add_file("trial", "other.csv", as_csv(TRIAL.add_prefix("other_")))
    assert "the choices start again" in chosen.go("Data")
    assert chosen.work.plan.borrowing == "size"
    chosen.work.add_file("trial", "trial.csv", as_csv(TRIAL))
    assert "notice" not in chosen.go("Data")
    assert chosen.work.plan == before


def test_a_guess_that_was_left_alone_is_not_guessed_again():
    session = Session(trial=TRIAL.assign(x3=TRIAL["x2"] ** 2), external=EXTERNAL)
    session.go("Columns")
    session.work.add_file("external", "wider.csv", as_csv(EXTERNAL.assign(x3=EXTERNAL["x2"] ** 2)))
    assert estimates(session) == flat()


def test_reading_options_are_kept_while_they_fit():
    session = Session(trial=TRIAL, external=b"Registry,of,2020\n" + as_csv(EXTERNAL))
    session.app.number_input("external-0-header_row").set_value(2).run()
    session.go("Columns")
    session.work.add_file("external", "2021.csv", b"Registry,of,2021\n" + as_csv(EXTERNAL))
    assert estimates(session) == flat()
    assert session.work.files["external"].reading.header_row == 2
    session.work.add_file("external", "plain.csv", as_csv(EXTERNAL))
    assert "(header row) does not fit “plain.csv”" in session.go("Data")
    assert estimates(session) == flat()


def test_an_example_opens_on_the_populations_while_outcomes_are_hidden():
    session = Session()
    session.set("toggle", "Hide outcomes")
    session.set("button", "Lung function")
    assert session.app.session_state["page"] == "Populations"
    assert not session.work.outcomes_seen


def test_a_row_key_is_asked_about_and_the_patients_id_can_be_chosen():
    numbered = TRIAL.assign(id=range(1, 141))
    outcomes = numbered[["id", "y"]].sample(frac=1, random_state=1).rename(columns={"id": "patient_id"})
    session = Session(trial=numbered.drop(columns="y"), external=EXTERNAL)
    session.go("Columns")
    session.work.add_files("trial", [("outcomes.csv", as_csv(outcomes.assign(id=range(1, 141))))])
    assert "may only number the rows" in session.go("Data")
    assert "all of them in every file" in session.set("selectbox", "Patient ID in ` outcomes", "patient_id")
    session.work.change(outcome="y", covariates=CONTINUOUS.covariates)
    assert estimates(session) == flat()


def test_the_order_of_dates_is_answered_for_each_joined_file():
    session = Session(
        trial=ADSL.assign(began="01/02/2019"), external=EXTERNAL.assign(began="2019-01-01", ended="2019-03-20")
    )
    session.work.add_files("trial", [("ends.csv", as_csv(ADSL[["USUBJID"]].assign(ended="03/04/2019")))])
    session.go("Columns")
    session.work.change(outcome="ended", start="began")
    session.go("Columns")
    session.set("radio", "Answer for ` began", 0)
    session.set("radio", "Answer for ` ended", 1)
    assert session.work.plan.confirmed == {"began": ["trial_day_first"], "ended": ["trial_month_first"]}
    assert [session.widget("radio", f"Answer for ` {name}").value for name in ("began", "ended")] == [0, 1]
