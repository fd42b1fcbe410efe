"""`make screenshots`: follows docs/tutorial.md in Chromium, and remakes the pictures of the manual."""

import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from ecweights.examples import BREAST_FILES
from tests.browser.driver import ROOT, Dashboard, launch_chromium, serve

FOLDER = ROOT / "docs/images"


def save(user: Dashboard, name: str) -> None:
    user.main.evaluate("main => { main.scrollTo(0, 0); document.activeElement.blur(); }")
    user.page.mouse.move(0, 0)
    user.page.wait_for_timeout(2000)  # Plotly draws after the page has settled.
    user.page.screenshot(path=FOLDER / f"{name}.png")


def follow_tutorial(user: Dashboard) -> None:
    for label, path in zip(("Trial (RCT) file", "External controls (EC) file"), BREAST_FILES, strict=True):
        user.upload(label, path.name, path.read_bytes())
    user.go("Columns")
    for covariate in ("tumour_size", "high_grade", "pgr", "er"):
        user.tick(covariate)
    user.type("Name of the event", "recurrence or death")
    user.type("Horizon", 5)
    save(user, "columns")
    user.click("Confirm the columns")
    user.go("Propensity")
    save(user, "propensity")
    user.click("Repair the ATT")
    user.click("Repair the ATI")
    user.go("Populations")
    user.click("ATT")
    save(user, "populations")
    user.go("Estimates")
    save(user, "estimates")
    user.click("Hazard ratio")
    user.go("Borrowing")
    save(user, "borrowing")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, serve(Path(folder)) as server, sync_playwright() as playwright:
        browser = launch_chromium(playwright)
        follow_tutorial(Dashboard(browser, server.url))
        visitor = Dashboard(browser, server.url)
        visitor.click("Lung function")
        save(visitor, "example")
