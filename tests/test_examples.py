"""The real examples, and a plan from an example that is no longer shipped."""

import json
import subprocess

import pytest

from ecweights import analyze, read_table
from ecweights.examples import BREAST_FILES, CGD_FILES, EXAMPLES, TRANSPLANT_FILES
from ecweights.saved_plan import load_plan
from tests.browser.driver import ROOT
from tests.ui.test_pages import Session


@pytest.mark.parametrize(
    ("script", "files"), [("breast.R", BREAST_FILES), ("cgd.R", CGD_FILES), ("pbc_transplants.R", TRANSPLANT_FILES)]
)
def test_a_script_makes_the_files(tmp_path, script, files):
    subprocess.run(["Rscript", ROOT / "ecweights/examples" / script], cwd=tmp_path, check=True)
    for path in files:
        assert (tmp_path / path.name).read_text() == path.read_text()


@pytest.mark.parametrize(
    ("title", "files", "measure", "from_r"),
    [
        ("Infections", CGD_FILES, "rate_ratio", 0.348473),  # svyratio
        ("Competing risks", TRANSPLANT_FILES, "incidence_difference", -0.00704),  # survfit
    ],
)
def test_an_example_agrees_with_r(title, files, measure, from_r):
    plan = EXAMPLES[title].plan
    plan = plan.replace(replicates=50, covariates=sorted({*plan.covariates, "sex"}))  # As in R's model.
    estimates = analyze(*map(read_table, files), plan).estimates
    assert estimates.set_index(["estimand", "measure"]).loc[("ATT", measure), "estimate"] == pytest.approx(
        from_r, abs=1e-4
    )


def test_the_breast_cancer_example_is_balanced_and_its_trial_agrees_with_r():
    analysis = analyze(*map(read_table, BREAST_FILES), EXAMPLES["Breast cancer"].plan.replace(replicates=200))
    assert sorted(analysis.weights["group"].value_counts()) == [246, 440, 1207]
    estimates = analysis.estimates.set_index(["estimand", "measure"])
    # coxph(Surv(rfstime, status) ~ hormon, gbsg)
    assert estimates.loc[("Trial only", "hazard_ratio"), "estimate"] == pytest.approx(0.6949, abs=2e-4)
    assert set(estimates.loc[["ATI", "ATT", "ATO"], "grade"]) == {"ok"}


def test_a_plan_from_a_withdrawn_example_opens_whole_and_asks_for_its_files():
    data = (ROOT / "tests/plan_withdrawn_example.json").read_bytes()
    session = Session()
    session.work.restore(load_plan(data))
    page, stored = session.go("Data"), json.loads(data)
    assert all(record["name"] in page for record in stored["files"].values())
    assert "Upload its files" in page
    again = json.loads(session.work.saved().to_json())
    for name in stored.keys() - {"format_version", "files"}:
        assert again[name] == stored[name], name
    for source, record in stored["files"].items():
        assert again["files"][source]["sha256"] == record["sha256"]
