"""The Borrowing and Trial design pages."""

import pytest
from playwright.sync_api import expect
from statsmodels.stats.power import TTestIndPower

from tests.browser.driver import as_csv
from tests.data import CONTINUOUS, by_hand, estimates, simulated, weighted_means


def test_borrowing_and_the_remedy_behind_a_caution(dashboard):
    frames = [each[each.columns.intersection(["arm", "x1", "x2", "y"])] for each in simulated(shift=2)]
    dashboard.upload_pair(*map(as_csv, frames))
    dashboard.go("Borrowing")
    dashboard.click("ATO")
    row, means = estimates(*frames, CONTINUOUS).loc["ATO", "mean_difference"], weighted_means(by_hand(*frames), "ATO")
    assert f"were too low by {row['ci_low'] * 260 / 200:.2f}" in dashboard.text
    assert f"concurrent controls is {means['external'] - means['concurrent']:.2f}".replace("-", "−") in dashboard.text
    assert "does not prove the groups alike" in dashboard.text
    assert "Observed between the control groups" in dashboard.figure_text("tipping-point")
    dashboard.unfold("What did borrowing buy?")
    assert "By size (77%)" in dashboard.figure_text("what-did-borrowing-buy")
    dashboard.unfold("Does it hang on")
    expect(dashboard.main).to_contain_text("moves most without the covariate x2")

    dashboard.go("Estimates")
    dashboard.main.get_by_role("button", name="Repair the AT").click()
    expected = estimates(*frames, CONTINUOUS, propensity="entropy").loc["ATI", "estimate"].item()
    expect(dashboard.main).to_contain_text(f"{expected:.2f}")


def test_planning_a_trial_and_cancelling_the_papers_study(dashboard):
    dashboard.go("Trial design")
    for label, value in {
        "Treated patients": 30,
        "External controls": 60,
        "Effect (": 0.7,
    }.items():
        dashboard.type(label, value)
    dashboard.click("Simulate")
    sizes = dashboard.main.locator(".st-key-figure-smallest-trial-with-80-power")
    expect(sizes).to_be_in_viewport(ratio=1)
    expect(dashboard.main.get_by_text("For 80% power the trial needs")).to_be_in_viewport(ratio=1)
    header, *_, alone = dashboard.table("Operating characteristics")
    power = float(alone[header.index("Power")].split("%")[0])
    # The covariates' variance is 0.3125 times the residual one, and adjusting takes it out.
    assert power == pytest.approx(100 * TTestIndPower().power(0.7 * 1.3125**0.5, 30, 0.05, 50 / 30), abs=5)
    assert "Trial only" in dashboard.figure_text("type-i-error-by-unmeasured-bias")
    assert dashboard.table("Smallest trial")[0][-1] == "Type I error under bias"

    dashboard.click("Reproduce the paper's study")
    assert "ATO: overlap population" in dashboard.figure_text("densities-of-the-target-populations")
    dashboard.main.get_by_role("button", name="Run the study").click()
    expect(dashboard.main.get_by_role("progressbar")).to_be_visible()
    dashboard.click("Cancel")
    assert "true values match" not in dashboard.text
