"""The Columns page's table, and what ADaM's files settle by themselves."""

import re

import numpy as np
import pandas as pd
import pytest

from ecweights import Plan
from ecweights.analysis.design.column_summary import filtered_rows, summarise
from ecweights.cohort.guessing.guess import guess_plan
from ecweights.cohort.guessing.parameter import parameter_words
from ecweights.saved_plan import SavedPlan
from ecweights.ui.columns.table import ROWS_PER_PAGE
from tests.browser.driver import as_csv
from tests.cohort.exports import EXTERNAL, TRIAL
from tests.cohort.pair import EC, RCT
from tests.data import CONTINUOUS, TIMED, simulated
from tests.ui.test_columns_page import opened, uploaded
from tests.ui.test_pages import Session
from tests.ui.test_sources import estimates, flat, use_rows


def summary(trial, external, **settings):
    frames = (pd.DataFrame({"x": values}) for values in (trial, external))
    return summarise(filtered_rows(*frames, Plan(**settings)), "x")


def row(session, name):
    """The HTML of a column's row."""
    return session.app.container(f"column-row-{name}").get("html")[0].proto.body


def ticks(session):
    return [box.key.removeprefix("covariate-") for box in session.app.checkbox if box.key.startswith("covariate-")]


def test_histograms_share_their_bins_after_units_codes_and_filters():
    settings = {"external_factors": {"x": 0.1}, "missing_codes": {"x": [999]}}
    trial, external = summary([1, 2, 2, 3, None], [30, 50, 50, 999], **settings).sources.values()
    assert (trial.histogram, trial.limits, trial.missing) == ((1, 2, 1, 0, 0), (1, 3), 1)
    assert (external.histogram, external.limits, external.missing) == ((0, 0, 1, 0, 2), (3, 5), 1)
    filtered = summary([1, 2, 3], [1, 2, 4], filters=[{"column": "x", "maximum": 3}])
    assert filtered.sources["external"].histogram == (1, 1, 0)


def test_an_event_columns_codes_are_counted():
    assert summary([0, 0, 1, 2], [0, 1]).kind == "number"
    assert summary([0, 0, 1, 2], [0, 1], event="x").sources["trial"].levels == {"0": 2, "1": 1, "2": 1}


def test_the_first_sentences_point_to_a_question_below_the_table():
    trial, external = (table.assign(event=table["event"].mask(table.index % 9 == 0, 2)) for table in simulated())
    session = Session(trial=trial, external=external)
    session.work.restore(SavedPlan(plan=TIMED.replace(event_value=1)))
    assert "Below the table, answer 1 question." in session.go("Columns")
    session.work.change(competing_value=2)
    assert "Below the table" not in session.go("Columns")


def test_a_plan_that_leaves_a_yes_no_arm_unsaid_shows_the_arm_that_is_used():
    trial, external = simulated()
    session = Session(trial=trial, external=external)
    session.work.restore(SavedPlan(plan=CONTINUOUS.replace(treated=None)))
    session.go("Columns")
    assert session.widget("selectbox", "Treated arm").value == "1"


def test_levels_dates_and_text_among_numbers():
    sexes = summary(["Male", "male", "Female", None], ["M", "M", "F"], external_levels={"x": {"M": "Male"}})
    assert [part.levels for part in sexes.sources.values()] == [{"Female": 1, "Male": 2}, {"F": 1, "Male": 2}]
    days = summary(["2019-07-01", "2021-07-01"], ["2015-07-01", "2016-07-01"])
    assert (days.kind, [int(year) for year in days.sources["trial"].limits]) == ("date", [2019, 2021])
    trial = summary([*map(str, range(12)), "<0.1", None], range(12)).sources["trial"]
    assert (trial.unread, trial.missing, sum(trial.histogram)) == (1, 1, 12)


@pytest.mark.parametrize("values", [[np.nan] * 3, [0.5] * 3, [1, 2, np.inf], [1e17, 1e17, 1e17], [-1e300, 0, 1e300]])
def test_every_finite_value_is_in_a_bin(values):
    trial = summary(values, values, types={"x": "numeric"}).sources["trial"]
    assert sum(trial.histogram) == np.isfinite(values).sum()


def test_a_row_shows_each_sources_range_and_share_missing():
    session = uploaded(RCT.assign(age=np.resize([40, 50, 60, None], 80)), EC.assign(age=np.resize([30, 45, 999], 120)))
    assert re.findall(r">([\d,]+ to [\d,]+|\d+%)<", row(session, "age")) == ["40 to 60", "25%", "30 to 999", "0%"]


def test_a_tick_changes_the_plan_and_moves_no_row():
    session = uploaded()
    before = ticks(session)
    session.tick("fev1")
    session.tick("age", False)
    assert (session.work.plan.covariates[-1], "age" in session.work.plan.covariates) == ("fev1", False)
    assert ticks(session) == before
    assert not {"days", "died", "arm"} & set(before)


def test_levels_stay_text_and_identifiers_are_not_listed():
    more = {"note": "<img src=x>", "surname": lambda frame: "Name" + frame.index.astype(str)}
    session = uploaded(RCT.assign(**more), EC.assign(**more))
    assert "&lt;img src=x&gt;" in row(session, "note")
    assert "<img" not in session.html
    assert "Name" not in row(session, "surname")


def test_hidden_outcomes_show_only_ticked_columns_and_a_shown_outcome_counts_as_seen():
    session = Session()
    session.set("toggle", "Hide outcomes")
    for source, frame in (("trial", RCT), ("external", EC)):
        session.work.add_file(source, f"{source}.csv", as_csv(frame))
    session.go("Columns")
    assert "histogram" in row(session, "age")
    assert not any(re.search(r"\d", row(session, name)) for name in ("days", "died", "fev1"))
    session.tick("fev1")
    assert "histogram" in row(session, "fev1")
    assert not session.work.outcomes_seen
    session.set("selectbox", "Follow-up time", "fev1")
    assert "histogram" not in row(session, "fev1")
    assert session.work.outcomes_seen


def test_many_columns_are_paged_and_searched():
    more = {f"lab_{number}": lambda frame: frame["age"] / 7 for number in range(60)}
    session = uploaded(RCT.assign(**more), EC.assign(**more))
    assert len(session.work.memory["column summaries"]) == ROWS_PER_PAGE
    assert "lab_59" not in ticks(session)
    session.set("text_input", "Find a column", "LAB_59")
    assert ticks(session) == ["lab_59"]
    assert "“lab_59”" in session.tick("lab_59")


def test_a_column_of_the_trial_alone_is_added_and_paired():
    session = uploaded(RCT, EC.rename(columns={"fev1": "lung"}))
    assert "fev1" not in ticks(session)
    session.set("selectbox", "Add a covariate", "fev1")
    assert "No column of this name" in row(session, "fev1")
    session.set("selectbox", "External column for", "lung")
    assert row(session, "fev1").count('class="histogram"') == 2


def test_arms_have_their_counts_and_a_time_is_listed_with_its_event():
    session = opened(outcome="fev1", event=None, horizon=None, filters=[{"column": "age", "minimum": 60}])
    counts = RCT.loc[RCT["age"] >= 60, "arm"].value_counts().sort_index()
    assert session.widget("selectbox", "Treated arm").options == [f"{arm} (n = {n})" for arm, n in counts.items()]
    assert "days (with died)" in session.widget("selectbox", "Outcome").options
    session.set("selectbox", "Outcome", "days")
    assert session.work.plan.event == "died"


@pytest.mark.parametrize(
    ("parameter", "roles", "words"),
    [
        ("Weight (kg)", {"outcome": "AVAL"}, ("Weight", "kg")),
        ("Weight (kg)", {"outcome": "CHG"}, ("Change in Weight", "kg")),
        ("Weight (kg)", {"outcome": "PCHG"}, ("Percent change in Weight", "%")),
        ("Adas-Cog(11)", {"outcome": "AVAL"}, ("Adas-Cog(11)", "")),
        ("Time to Relapse (days)", {"outcome": "AVAL", "event": "CNSR"}, ("Relapse", "days")),
        ("Overall Survival (OS)", {"outcome": "AVAL", "event": "CNSR"}, ("Overall Survival (OS) event", "")),
        ("Weight (kg)", {"outcome": "AGE"}, ()),
    ],
)
def test_param_names_the_outcome_once_one_is_left(parameter, roles, words):
    frame = pd.DataFrame({"PARAMCD": ["A", "B"], "PARAM": [parameter, "Other"]})
    assert not parameter_words(frame, Plan(**roles))
    assert (
        tuple(parameter_words(frame, Plan(**roles, filters=[{"column": "PARAMCD", "keep": ["A"]}])).values()) == words
    )


def adam_files(frame, prefix):
    """A row for each patient, and a file of visits in which week 24 has a second row that is not flagged."""
    patients = frame.drop(columns="y").assign(USUBJID=[f"{prefix}{number}" for number in range(len(frame))])
    visit = pd.DataFrame({"USUBJID": patients["USUBJID"], "PARAM": "FEV1 (L)", "AVAL": frame["y"], "ANL01FL": "Y"})
    visits = [
        visit.assign(AVISIT="Week 12", VISIT="V2", AVAL=frame["y"] + 1),
        visit.assign(AVISIT="Week 24", VISIT="V3"),
        visit.assign(AVISIT="Week 24", VISIT="V4", AVAL=frame["y"] * 2, ANL01FL=None),
    ]
    return patients, pd.concat(visits)


def test_joined_files_ask_for_the_visit_once_and_propose_the_flag():
    session = Session()
    for source, frame in (("trial", TRIAL), ("external", EXTERNAL)):
        patients, visits = map(as_csv, adam_files(frame, source))
        session.work.add_files(source, [(f"{source}_adsl.csv", patients), (f"{source}_adre.csv", visits)])
    assert session.go("Data").count("Which one should be used?") == 1
    assert "“ANL01FL” is the analysis flag" in use_rows(session, "Week 24")
    session.set("button", "Use these rows")
    assert estimates(session) == flat()
    assert (session.work.plan.outcome_name, session.work.plan.outcome_unit) == ("FEV1", "L")
    session.go("Columns")
    session.set("text_input", "Name of the outcome", "")
    assert session.work.plan.outcome_name == ""


def test_a_visit_is_never_guessed_to_be_a_covariate():
    more = {"VISIT": lambda frame: np.resize(["WEEK 20", "WEEK 24", "RETRIEVAL"], len(frame)), "VISIT1DT": "2020-01-15"}
    assert guess_plan(TRIAL.assign(**more), EXTERNAL.assign(**more)).covariates == ["x1", "x2"]


def test_long_files_ask_for_the_visit_once_and_propose_the_flag():
    session = uploaded(*(pd.merge(*adam_files(*source)) for source in ((TRIAL, "T"), (EXTERNAL, "E"))))
    assert sum("Week 24" in button.label for button in session.app.button) == 1
    session.set("button", "` Keep AVISIT “Week 24”")
    session.set("button", "` Keep the analysis flag")
    assert estimates(session) == flat()
