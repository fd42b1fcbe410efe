"""From two files to the estimates. The expected numbers are R's, rounded as the pages round them."""

import io

import pandas as pd
from playwright.sync_api import expect

from tests.browser.driver import PAGES, Dashboard, as_csv, serve
from tests.data import CONTINUOUS, estimates, pbc, simulated

COLUMNS = ["id", "albumin", "age", "sex", "bilirubin"]
TRIAL, EXTERNAL = pbc()[0][["arm", *COLUMNS]], pbc()[1][COLUMNS]
FROM_R = {"ATI": "0.023", "ATT": "0.027", "ATO": "0.014"}


def test_upload_map_and_visit_every_page(dashboard):
    dashboard.upload_pair(as_csv(TRIAL), as_csv(EXTERNAL))
    assert "trial.csv, 312 rows and 6 columns" in dashboard.text
    dashboard.go("Columns")
    dashboard.choose("Outcome (Y)", "albumin")
    dashboard.choose("Covariates (X)", "bilirubin")
    assert dashboard.table("Patient flow")[-1] == ["Analysed", "158", "154", "106", "418"]
    assert "Reconcile" not in dashboard.text

    dashboard.go("Propensity")
    assert "the 106 external controls count as 94" in dashboard.text
    assert "Trial, above (n = 312)" in dashboard.figure_text("propensity-scores-by-source")
    dashboard.click("ATO")
    dashboard.go("Populations")
    expect(dashboard.main.get_by_role("radio", name="ATO").last).to_be_checked()
    age = next(row for row in dashboard.table("The target populations") if row[0].startswith("age"))
    assert age[2] == f"{TRIAL['age'].mean():.1f} ({TRIAL['age'].std():.1f})"
    dashboard.click("ATO")
    assert {row[-1] for row in dashboard.table("Baseline characteristics, ATO")[1:]} == {"0.00"}

    dashboard.go("Estimates")
    assert dashboard.estimates() == FROM_R
    assert "95% CI −0.063 to 0.110" in dashboard.card("ATI").inner_text()
    assert "D-penicillamine minus Placebo" in dashboard.figure_text("forest-plot-of-the-estimates")
    assert round(pd.read_csv(io.BytesIO(dashboard.download("CSV")))["estimate"][0], 7) == 0.023085
    for title, words in {
        "Borrowing": "not statistically significant",
        "Trial design": "Simulate",
        "Report": "158 treated",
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
    for name in ("age", "bilirubin"):
        dashboard.choose("Covariates (X)", name)
    dashboard.choose("External column for", "Âge")
    dashboard.click("A code for missing")
    dashboard.choose("External sex “1”", "M")
    dashboard.choose("External sex “2”", "F")
    assert "the scales look different" in dashboard.text
    dashboard.type("Multiply external", 0.05)
    assert dashboard.table("Patient flow")[2] == ["Excluded: missing “age”", "0", "0", "1", "1"]
    dashboard.go("Estimates")
    assert dashboard.estimates() == FROM_R


def test_one_combined_file_and_a_row_filter(dashboard):
    combined = pd.concat(
        [TRIAL.assign(source="RCT"), EXTERNAL.assign(source="Registry"), EXTERNAL.assign(source="Registry", age=90.5)]
    )
    dashboard.click("One file with a source column")
    dashboard.upload(
        "Combined file", "both.csv", as_csv(combined[["source", "arm", "age", "sex", "bilirubin", "albumin"]])
    )
    dashboard.go("Columns")
    dashboard.unfold("Row filters")
    dashboard.choose("Filter on", "age")
    dashboard.type("At most", 85)
    dashboard.click("Add filter")
    dashboard.go("Estimates")
    assert dashboard.estimates() == FROM_R


def test_bad_input_is_explained_and_nothing_is_lost(dashboard):
    dashboard.upload_pair(as_csv(TRIAL), b"%PDF-1.7 not a table")
    assert "PDF" in dashboard.main.get_by_role("alert").inner_text()
    dashboard.upload("External controls (EC) file", "registry.csv", as_csv(EXTERNAL.assign(age=EXTERNAL["age"] + 100)))
    dashboard.go("Estimates")
    assert "There is no overlap: “age”" in dashboard.text
    dashboard.click("Go to Columns")
    dashboard.drop("Covariates (X)", "age")
    dashboard.go("Estimates")
    assert "95% CI" in dashboard.card("ATO").inner_text()


def test_a_deep_link_as_the_first_request_has_a_way_on(browser, tmp_path):
    with serve(tmp_path) as server:
        dashboard = Dashboard(browser, f"{server.url}/estimates")
        assert "No data are loaded yet" in dashboard.text
        expect(dashboard.page.get_by_test_id("stSidebarNavLink")).to_contain_text(PAGES)
        dashboard.click("Go to Data")
        dashboard.click("Lung function")
        dashboard.click("Skip to the estimates")
        values = {name: int(value) for name, value in dashboard.estimates().items()}
        assert values["ATI"] + 20 < values["ATO"] < values["ATT"] - 20
        dashboard.context.close()


def test_the_survival_example(dashboard):
    dashboard.click("Survival")
    assert "Therneau and Grambsch" in dashboard.text
    dashboard.go("Columns")
    assert dashboard.table("Events and follow-up")[1][:3] == ["D-penicillamine", "158", "65 (41%)"]
    dashboard.go("Estimates")
    assert dashboard.estimates() == {"ATI": "0.0 points", "ATT": "0.3 points", "ATO": "−0.6 points"}
    dashboard.click("Hazard ratio")
    assert dashboard.estimates() == {"ATI": "1.07", "ATT": "1.07", "ATO": "1.06"}
    dashboard.click("Draw the two control groups apart")
    expect(dashboard.main.locator(".st-key-figure-survival-curves .legendtext")).to_have_text(
        ["D-penicillamine", "Placebo (concurrent)", "External controls"]
    )
    assert "158129743110" in dashboard.figure_text("survival-curves")
    dashboard.click("RMST difference")
    dashboard.type("Horizon", 9000)
    assert "The largest horizon that can be estimated is 4556" in dashboard.card("ATT").inner_text()
