"""The dashboard in Chromium. `python -m benchmarks.pages TRIAL.csv EXTERNAL.csv` times it on other files."""

import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser, sync_playwright

from benchmarks.common import patients
from ecweights.examples import EXAMPLES
from tests.browser.driver import PAGES, ROOT, Dashboard, Server, as_csv, launch_chromium, serve

OPTIONS = {
    "Propensity": "ATO",
    "Populations": "By arm",
    "Estimates": "Augmented with an outcome model",
    "Borrowing": "Adaptive",
}
ROUNDS = 3
Times = dict[str, float]


def cold_start(browser: Browser, folder: Path, script: Path) -> Times:
    """From starting the process, with an empty browser cache."""
    started = time.perf_counter()
    with serve(folder, "--browser.gatherUsageStats=false", command=["-m", "streamlit", "run", str(script)]) as server:
        listening = time.perf_counter()
        user = Dashboard(browser, server.url)
        times = {"listening": listening - started, "then the first page": user.page.evaluate("settled / 1000")}
        user.context.close()
    return times


def timed(user: Dashboard, action, *arguments) -> float:
    time.sleep(1.5)
    action(*arguments)
    return user.page.evaluate("(settled - acted) / 1000")


def walk(browser: Browser, folder: Path, files: list[bytes]) -> dict[str, Times]:
    """From the click until the page is complete, for a user who pauses to read."""
    with serve(folder) as server:
        warm(browser, server)
        user = Dashboard(browser, server.url)
        user.upload_pair(*files)
        user.go("Columns")
        user.click("Confirm the columns")
        time.sleep(3)
        visits = {
            visit: {title: timed(user, user.go, title) for title in [*PAGES[1:], PAGES[0]]}
            for visit in ("First visit", "Second visit")
        }
        changes = {}
        for title, option in OPTIONS.items():
            user.go(title)
            if title == "Estimates":
                user.unfold("Analysis options")
            changes[f"{title} “{option}”"] = timed(user, user.click, option)
            if title == "Estimates":
                user.click("Weighting")
        user.go("Propensity")
        user.unfold("Model options")
        changes["trimming"] = timed(user, user.type, "Trim scores below", 0.01)
        user.context.close()
    return {**visits, "Changed option": changes}


def warm(browser: Browser, server: Server) -> None:
    """Draw a first page, and wait until the server has loaded its libraries and prepared the examples."""
    Dashboard(browser, server.url).context.close()
    time.sleep(8)  # The server pauses before each.
    server.wait_until_idle()


def example(browser: Browser, server: Server, title: str) -> Times:
    """An example's opening in a new browser, each choice on Estimates, and the first visit to each other page."""
    user = Dashboard(browser, server.url)
    time.sleep(3)
    times = {"opening": timed(user, user.click, title)}
    choices = user.main.get_by_test_id("stButtonGroup").locator("button[aria-checked=false]").all_inner_texts()
    for choice in choices:
        times[choice] = timed(user, user.click, choice)
        if choice == "None":
            user.click("Pooled, as in the paper")
    user.unfold("Analysis options")
    times["a 90% level"] = timed(user, user.type, "Confidence level", 90)
    times |= {page: timed(user, user.go, page) for page in PAGES if page != "Estimates"}
    if horizon := EXAMPLES[title].plan.horizon:  # Nothing of this is prepared: it is a whole new bootstrap.
        user.go("Estimates")
        times["a new horizon"] = timed(user, user.type, "Horizon", 0.8 * horizon)
    user.context.close()
    return times


def report(title: str, rounds: list[Times]) -> None:
    print(f"{title}, s:", ", ".join(f"{name} {median(timings[name] for timings in rounds):.2f}" for name in rounds[0]))


def run(files: list[bytes] | None = None) -> None:
    files = files or [as_csv(table) for table in patients(445, 15_992, 8)[:2]]
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        browser, folder = launch_chromium(playwright), Path(name)
        (folder / "bare.py").write_text("import streamlit as st\nst.title('Hello')\n")
        (folder / ".streamlit").mkdir()
        (folder / ".streamlit/config.toml").write_text("[server]\naddress = 'localhost'\nheadless = true\n")
        for title, script in {"Cold start (target: 3)": ROOT / "app.py", "A one-line app": folder / "bare.py"}.items():
            report(title, [cold_start(browser, folder, script) for _ in range(ROUNDS)])
        with serve(folder) as server:
            warm(browser, server)
            for title in EXAMPLES:
                report(f"{title} (target: 1)", [example(browser, server, title) for _ in range(ROUNDS)])
        walks = [walk(browser, folder, files) for _ in range(ROUNDS)]
        for title in walks[0]:
            report(f"{title} (target: 1)", [walk_times[title] for walk_times in walks])


if __name__ == "__main__":
    run([Path(name).read_bytes() for name in sys.argv[1:]])
