"""From two files to the estimates. The expected numbers are R's, rounded as the pages round them."""

import pandas as pd
from playwright.sync_api import expect

from tests.browser.driver import as_csv
from tests.data import CONTINUOUS, estimates, pbc, simulated

COLUMNS = ["id", "albumin", "age", "sex", "bilirubin"]
TRIAL, EXTERNAL = pbc()[0][["arm", *COLUMNS]], pbc()[1][COLUMNS]
FROM_R = {"ATI": "0.023", "ATT": "0.027", "ATO": "0.014"}


def test_upload_map_and_visit_every_page(dashboard):
    dashboard.upload_pair(as_csv(TRIAL), as_csv(EXTERNAL))
    assert "trial.csv, 312 rows and 6 columns" in dashboard.text
    dashboard.go("Columns")
    dashboard.choose("Outcome (Y)", "albumin")
    dashboard.tick("bilirubin")
    assert dashboard.table("Patient flow")[-1] == ["Analysed", "158", "154", "106", "418"]
    assert "Questions about the data" not in dashboard.text

    dashboard.go("Propensity")
    assert "the 106 external controls count as 94" in dashboard.text
    assert "Trial, above (n = 312)" in dashboard.figure_text("propensity-scores-by-source")
    dashboard.click("ATO")
    dashboard.go("Populations")
    with dashboard.rerun():
        dashboard.unfold("Are the sources balanced?")
    expect(dashboard.main.get_by_role("radio", name="ATO").last).to_be_checked()
    age = next(row for row in dashboard.table("The target populations") if row[0].startswith("age"))
    assert age[2] == f"{TRIAL['age'].mean():.1f} ({TRIAL['age'].std():.1f})"
    with dashboard.rerun():
        dashboard.main.locator(".st-key-view-estimand").get_by_text("ATO").click()
    assert {row[-1] for row in dashboard.table("Baseline characteristics, ATO")[1:]} == {"0.00"}

    dashboard.go("Estimates")
    assert dashboard.estimates() == FROM_R
    assert "(−0.063 to 0.110)" in dashboard.beside("ATI")
    assert "D-penicillamine minus Placebo" in dashboard.figure_text("mean-difference")
    expect(dashboard.main.locator(".st-key-figure-mean-difference .shapelayer path")).to_have_count(1)
    dashboard.unfold("All the estimates")
    with dashboard.page.expect_download() as started:
        dashboard.main.locator("[class*=st-key-csv-mean-difference] button").first.click()
    assert round(pd.read_csv(started.value.path())["estimate"][0], 7) == 0.023085
    for title, words in {
        "Borrowing": "not statistically significant",
        "Trial design": "Simulate",
        "Report": "all 312 trial patients",
    }.items():
        dashboard.go(title)
        assert words in dashboard.text

    dashboard.go("Data")
    frames = [each[each.columns.intersection(["arm", "x1", "x2", "y"])] for each in simulated()]
    dashboard.upload_pair(*map(as_csv, frames))
    dashboard.go("Estimates")
    assert dashboard.estimates()["ATO"] == f"{estimates(*frames, CONTINUOUS).loc['ATO', 'estimate'].item():.2f}"


def test_a_messy_registry_reaches_the_clean_estimates(dashboard):
    registry = pd.DataFrame(
        {
            "Âge": EXTERNAL["age"],
            "SEX ": EXTERNAL["sex"].map({"M": 1, "F": 2}),
            "Bilirubin": (EXTERNAL["bilirubin"] * 20).round(6),
            "ALBUMIN": EXTERNAL["albumin"],
        }
    )
    registry.loc[len(registry)] = [-99, 1, 20, 3.5]
    text = "Registre hépatique\n\n" + registry.to_csv(index=False, sep=";", decimal=",")
    dashboard.upload_pair(as_csv(TRIAL), text.encode("windows-1252"))
    assert "windows-1252; separated by semicolon; decimal comma; header in row 3" in dashboard.text
    dashboard.go("Columns")
    dashboard.choose("Outcome (Y)", "albumin")
    dashboard.tick("bilirubin")
    dashboard.choose("Add a covariate", "age")
    dashboard.choose("External column for", "Âge")
    with dashboard.rerun():
        dashboard.main.locator("label, button").get_by_text("A code for missing").first.click()
    dashboard.choose("External sex “1”", "M")
    dashboard.choose("External sex “2”", "F")
    assert "the scales look different" in dashboard.text
    dashboard.type("Multiply external", 0.05)
    assert dashboard.table("Patient flow")[2] == ["Excluded: missing “age”", "0", "0", "1", "1"]
    dashboard.go("Estimates")
    assert dashboard.estimates() == FROM_R


def test_the_survival_example(dashboard):
    dashboard.click("Survival")
    assert dashboard.page.url.endswith("/estimates")
    dashboard.go("Data")
    assert "Therneau and Grambsch" in dashboard.text
    dashboard.go("Columns")
    assert dashboard.table("Events and follow-up")[1][:3] == ["D-penicillamine", "158", "65 (41%)"]
    dashboard.go("Estimates")
    assert dashboard.estimates() == {"ATI": "0.0 points", "ATT": "0.3 points", "ATO": "−0.6 points"}
    dashboard.click("Hazard ratio")
    assert dashboard.estimates() == {"ATI": "1.07", "ATT": "1.07 ⚠", "ATO": "1.06"}
    dashboard.unfold("Each caution")
    expect(dashboard.main).to_contain_text("Weight for loss to follow-up")
    dashboard.click("Draw the two control groups apart")
    expect(dashboard.main.locator("[class*=st-key-figure-survival-curves] .legendtext")).to_have_text(
        ["D-penicillamine", "Placebo (concurrent)", "External controls", "Horizon"]
    )
    assert "158129743110" in dashboard.figure_text("survival-curves")
    dashboard.click("RMST difference")
    dashboard.type("Horizon", 9000)
    assert "The largest horizon that can be estimated is 4556" in dashboard.text
