import numpy as np

from ecweights.present.design.comparability import comparability_section
from ecweights.saved_plan import load_plan
from tests.data import BINARY, TIMED, results, simulated
from tests.present.files import contents_of, slides_of
from tests.ui.test_pages import EXTERNAL, TRIAL, Session


def table_of(*arguments, **changes):
    return comparability_section(results(*arguments, **changes)).tables[0].shown.set_index("Topic")


def test_the_data_fill_in_what_they_show():
    trial, external = simulated()
    trial = trial.assign(year=2018 + trial.index % 4, country=np.where(trial.index % 4, "FR", "DE"))
    external = external.assign(year=2015 + external.index % 6, country=np.where(external.index % 2, "FR", "DE"))
    external.loc[:19, "x1"] = np.nan
    rule = {"column": "x2", "maximum": 9, "source": "external"}
    filters = [rule, {"column": "seen", "minimum": "2018-01-01", "source": "trial"}]
    trial["seen"] = "2021-03-25"
    table = table_of(trial, external, BINARY, covariates=["x1", "x2", "year", "country"], filters=filters)
    assert table.loc["Period", "Trial"].endswith("2018-01-01 or later. year: 2018 to 2021.")
    assert table.loc["Period", "External controls"] == "year: 2015 to 2020."
    assert table.loc["Region", "Trial"] == "country: FR 75% and DE 25%."
    assert list(table.loc["Diagnosis"]) == ["Not stated.", "Restricted to rows where “x2” is at most 9."]
    assert f"x2 {external['x2'][20:].mean():.2f}" in table.loc["Prognosis", "External controls"]
    assert f"in {trial.query('arm == 0')['responded'].sum()} of 60" in table.loc["Outcome", "Trial"]
    assert f"in {external['responded'][20:].sum()} of 180" in table.loc["Outcome", "External controls"]
    assert list(table.loc["Missing data"]) == ["Nothing is missing in the columns used.", "Missing: x1 (10.0%)."]


def test_late_entry_shows_by_source_and_hidden_outcomes_not_at_all():
    trial, external = simulated()
    external["entered"] = external["time"] / 2 * (external.index < 50)
    plan = TIMED.replace(entry="entered", replicates=20)
    first, second = table_of(trial, external, plan).loc["Start of follow-up"]
    assert first == "Everyone is followed from the start."
    assert second.startswith("50 of 200 entered late")
    hidden = table_of(trial, external, plan.without_outcome())
    assert set(hidden.loc[["Outcome", "Start of follow-up"]].to_numpy().ravel()) == {"Not stated."}


def test_nothing_that_a_plan_holds_is_left_out():
    table = table_of(*simulated(), BINARY, comparability={"funding": {"trial": "Industry", "source": "Protocol"}})
    assert table.loc["Funding"].to_dict() == {
        "Trial": "Industry",
        "External controls": "Not stated.",
        "source": "Protocol",
    }


def test_what_the_team_writes_is_saved_and_printed():
    session = Session(trial=TRIAL, external=EXTERNAL)
    session.go("Columns")
    session.work.change(primary_estimand="ATT")
    session.go("Report")
    session.set("selectbox", "Topic", "region")
    assert "&lt;i&gt;Europe" in session.set("text_input", "External controls", "<i>Europe")
    session.set("selectbox", "Topic", "period")
    assert session.widget("text_input", "External controls").value == ""
    plan = load_plan(session.work.saved().to_json().encode()).plan
    assert plan.comparability == {"region": {"external": "<i>Europe"}}
    report = session.write_report()
    assert "&lt;i&gt;Europe" in report.html()
    assert "How comparable are the two sources?" in slides_of(contents_of(results(TRIAL, EXTERNAL, plan)).slides())
    session.set("selectbox", "Topic", "region")
    session.set("text_input", "External controls", " ")
    assert session.work.plan.comparability == {}
