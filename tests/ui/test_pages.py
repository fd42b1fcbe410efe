"""The pages' logic, without a browser."""

import subprocess
import sys

import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

from ecweights.examples import EXAMPLES
from ecweights.saved_plan import load_plan
from ecweights.simulation import paper
from ecweights.ui import stages
from ecweights.ui.workspace import Workspace
from tests.browser.driver import PAGES, ROOT, as_csv
from tests.data import CONTINUOUS, estimates, simulated

TRIAL, EXTERNAL = (each[each.columns.intersection(["arm", "x1", "x2", "y"])] for each in simulated())
ATO = f">{estimates(TRIAL, EXTERNAL, CONTINUOUS).loc['ATO', 'estimate'].item():.2f}</td>"


# What is folded is drawn only when it is open, and AppTest closes a fold at every run.
OPEN_FOLDS = (
    "analysis-options",
    "subgroups",
    "all-the-estimates-checks-and-assumptions",
    "what-the-weights-cost",
    "what-did-borrowing-buy",
)


class Session:
    def __init__(self, combined=False, **files):
        self.app = AppTest.from_file(ROOT / "pages/_router.py", default_timeout=90)
        self.app.session_state["workspace"] = Workspace(combined=combined)
        for source, data in files.items():
            self.work.add_file(source, f"{source}.csv", data if isinstance(data, bytes) else as_csv(data))
        self.run()

    def run(self):
        for fold in OPEN_FOLDS:
            self.app.session_state[f"folded-{fold}"] = True
        self.app.run()

    @property
    def work(self):
        return self.app.session_state["workspace"]

    @property
    def html(self):
        assert not self.app.exception
        return " ".join(each.proto.body for each in self.app.main.get("html"))

    def go(self, title, confirming=True):
        self.app.switch_page(f"{title.lower().replace(' ', '_')}.py")
        self.run()
        if confirming and "still guesses" in self.html:
            self.work.confirm_roles()
            self.run()
        return self.html

    def widget(self, kind, label):
        return next(each for each in getattr(self.app, kind) if each.label.startswith(label))

    def set(self, kind, label, value=True):
        self.widget(kind, label).set_value(value)
        self.run()
        return self.html

    def tick(self, column, is_covariate=True):
        self.app.checkbox(f"covariate-{column}").set_value(is_covariate).run()
        return self.html

    def write_report(self):
        self.go("Report")
        self.set("button", "Write the report")
        (report,) = self.work.memory["report"].values()
        return report


@pytest.fixture
def session():
    return Session(trial=TRIAL, external=EXTERNAL)


@pytest.mark.parametrize(
    ("example", "words"),
    [
        ("Lung function", "Biologic minus Placebo"),
        ("Exacerbations", "percentage points"),
        ("Single arm", "cannot show how biased"),
    ],
)
def test_each_simulated_example_fills_every_page(example, words):
    session = Session()
    assert "95% CI" in session.set("button", example), "it opens on the estimates"
    assert EXAMPLES[example].credit in session.go("Data")
    pages = [session.go(title) for title in PAGES[1:]]
    assert all(pages)
    assert words in "".join(pages)
    assert "notice error" not in "".join(pages)


def test_without_data_every_page_says_what_is_missing():
    session = Session()
    assert [title for title in PAGES if "No data are loaded yet" not in session.go(title)] == ["Data", "Trial design"]


def test_no_page_shows_a_result_until_the_guessed_roles_are_confirmed(session):
    for title in set(PAGES) - {"Data", "Columns", "Trial design"}:
        assert "still guesses" in session.go(title, confirming=False), title
    session.go("Columns")
    session.set("button", "Confirm the columns")
    assert "95% CI" in session.go("Estimates", confirming=False)


def test_one_combined_file_and_a_row_filter():
    sources = [
        TRIAL.assign(source="RCT"),
        EXTERNAL.assign(source="Registry"),
        EXTERNAL.assign(source="Registry", x2=4.5),
    ]
    session = Session(combined=True, trial=pd.concat(sources))
    session.go("Columns")
    session.set("selectbox", "Filter on", "x2")
    session.set("number_input", "At most", 4.4)
    assert "200 rows are excluded" in session.set("button", "Add filter")
    assert ATO in session.go("Estimates")


def test_bad_input_is_explained_and_nothing_is_lost():
    session = Session(trial=TRIAL, external=b"%PDF-1.7 not a table")
    assert "PDF" in session.html
    assert "PDF" in session.go("Estimates")
    session.work.add_file("external", "registry.csv", as_csv(EXTERNAL.assign(x2=EXTERNAL["x2"] + 100)))
    assert "There is no overlap: “x2”" in session.go("Estimates")
    session.go("Columns")
    session.tick("x2", False)
    assert "95% CI" in session.go("Estimates")


def test_an_option_that_fails_can_be_undone(session):
    session.go("Propensity")
    assert "wider range" in session.set("number_input", "Trim scores below", 0.99)
    assert "AUC" in session.set("number_input", "Trim scores below", 0.0)


def test_nothing_is_refitted_unless_its_inputs_change(session, monkeypatch):
    calls = []
    for name in ("load_table", "build_cohort", "fit_weights", "fit_outcomes"):
        real = getattr(stages, name)
        monkeypatch.setattr(stages, name, lambda *all, name=name, real=real: calls.append(name) or real(*all))
    for title in ("Propensity", "Estimates", "Populations", "Estimates"):
        session.go(title)
    session.set("number_input", "Confidence level", 90.0)
    assert calls == ["build_cohort", "fit_weights", "fit_outcomes", "fit_outcomes"], "the second is the adjusted trial"
    session.set("radio", "Estimator", "augmented")
    assert calls[4:] == ["fit_outcomes"]


def test_a_new_upload_leaves_no_stale_result(session):
    assert ATO in session.go("Estimates")
    session.work.add_file("external", "revised.csv", as_csv(EXTERNAL.assign(y=EXTERNAL["y"] + 5)))
    assert ATO not in session.go("Estimates")
    session.work.add_file("external", "again.csv", as_csv(EXTERNAL[::-1]))
    assert ATO in session.go("Estimates")


def test_a_locked_plan_lists_departures_and_notices_other_data():
    session = Session()
    session.set("toggle", "Hide outcomes")
    for source, frame in {"trial": TRIAL, "external": EXTERNAL}.items():
        session.work.add_file(source, "file.csv", as_csv(frame))
    session.go("Populations")
    assert session.widget("button", "Lock the plan").disabled
    session.set("button_group", "Primary population", "ATO")
    session.set("text_input", "Why", "Both sources cover it")
    session.set("button", "Lock the plan")
    assert "Outcomes are hidden" in session.go("Estimates")
    assert ATO in session.set("button", "Reveal")
    session.work.change(borrowing="ess")
    saved = load_plan(session.work.saved().to_json().encode())

    restored = Session(trial=TRIAL, external=EXTERNAL[1:])
    restored.work.restore(saved)
    page = restored.go("Report")
    assert "before the dashboard had shown any outcome" in page
    assert "Departures since then: 2." in page
    assert "external file is not the one" in page
    (lock,) = restored.write_report().appendix["The lock and departures"]
    assert ["borrowing", "size", "ess"] in lock.tables[0].data.to_numpy().tolist()


def test_a_simulation_of_own_covariates_goes_stale_with_them_and_joins_the_report(session):
    session.go("Columns")
    session.go("Trial design")
    session.set("number_input", "Randomised controls", 1)
    assert "single-arm" in session.set("button", "Simulate")
    session.work.planning = session.work.planning.replace(n_control=0, replicates=20, own_covariates=True, effect=1)
    assert "the uploaded covariates" in session.set("button", "Simulate")
    session.work.change(covariates=["x2"])
    assert "the uploaded covariates" not in session.go("Trial design")
    assert "Trial design (simulated)" in session.write_report().appendix


def test_the_papers_figures():
    session = Session()
    study = paper.run_study(20, methods=list(paper.METHODS), only=[(1, ec) for ec in range(1, 9)])
    session.work.views.update(design_part="paper", study=study)
    assert "24 of 24 true values match" in session.go("Trial design")
    assert len(session.app.get("plotly_chart")) == 4
    assert [name for _, name in paper.coverage_by_grade(study).index] == ["ATI", "ATT", "ATO"] * 3


def test_a_plan_saved_from_an_example_is_restored_with_that_example():
    session = Session()
    session.set("button", "Lung function")
    session.work.change(covariates=["age"], primary_estimand="ATO")
    session.work.lock_plan()
    for example, covariates in (("Lung function", ["age"]), ("Survival", EXAMPLES["Survival"].plan.covariates)):
        later = Session()
        later.work.restore(session.work.saved())
        assert "simulated_copd_trial.csv" in later.go("Data")
        later.set("button", example)
        assert later.work.plan.covariates == covariates
        assert bool(later.work.lock) == (example == "Lung function")


def test_the_lock_fixes_the_measure_and_the_horizon():
    trial, external = (each[each.columns.intersection(["arm", "x2", "time", "event"])] for each in simulated())
    session = Session(trial=trial, external=external)
    session.go("Populations")
    session.work.change(primary_estimand="ATO", rationale="Overlap", replicates=20)
    session.set("selectbox", "Primary measure", "hazard_ratio")
    session.set("toggle", "Hide outcomes")
    assert session.widget("button", "Lock the plan").disabled
    session.set("toggle", "Hide outcomes", False)
    session.set("button", "Lock the plan")
    assert session.work.lock.plan.horizon > 0
    expected = estimates(trial, external, session.work.plan).loc["ATO", "hazard_ratio"]["estimate"]
    assert f"(ATO), the hazard of the event is {expected:.2f} times" in session.go("Estimates")
    assert "Sensitivity of the ATO hazard ratio" in session.write_report().appendix


def test_a_loss_of_precision_is_put_down_to_its_cause():
    session = Session()
    session.set("button", "Lung function")
    session.work.views["estimand"] = "ATI"
    assert "The loss comes from its population or its adjustment" in session.go("Borrowing")


def test_the_first_page_does_not_wait_for_pandas():
    script = (
        "import sys; from streamlit.testing.v1 import AppTest;"
        f"app = AppTest.from_file({str(ROOT / 'pages/_router.py')!r}, default_timeout=90).run();"
        "print(app.button[0].label, 'pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True) == "Lung function False\n"
