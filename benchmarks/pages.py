"""The dashboard in Chromium. `python -m benchmarks.pages TRIAL.csv EXTERNAL.csv` times it on other files."""

import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser, sync_playwright

from benchmarks.common import patients
from tests.browser.driver import PAGES, ROOT, Dashboard, as_csv, launch_chromium, serve

OPTIONS = {"Propensity": "ATO", "Populations": "By arm", "Estimates": "By effective sample size", "Borrowing": "ATO"}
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


def walk(browser: Browser, folder: Path, files: list[bytes]) -> dict[str, Times]:
    """From the click until the page is complete, for a user who pauses to read."""

    def timed(action, *arguments) -> float:
        time.sleep(1.5)
        action(*arguments)
        return user.page.evaluate("(settled - acted) / 1000")

    with serve(folder) as server:
        user = Dashboard(browser, server.url)
        time.sleep(5)
        user.upload_pair(*files)
        time.sleep(3)
        visits = {
            visit: {title: timed(user.go, title) for title in [*PAGES[1:], PAGES[0]]}
            for visit in ("First visit", "Second visit")
        }
        changes = {}
        for title, option in OPTIONS.items():
            user.go(title)
            if title == "Estimates":
                user.unfold("Analysis options")
            changes[f"{title} “{option}”"] = timed(user.click, option)
        user.go("Propensity")
        user.unfold("Model options")
        changes["trimming"] = timed(user.type, "Trim scores below", 0.01)
        user.context.close()
    return {**visits, "Changed option": changes}


def report(title: str, rounds: list[Times]) -> None:
    print(f"{title}, s:", ", ".join(f"{name} {median(each[name] for each in rounds):.2f}" for name in rounds[0]))


def run(files: list[bytes] | None = None) -> None:
    files = files or [as_csv(each) for each in patients(445, 15_992, 8)[:2]]
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        browser, folder = launch_chromium(playwright), Path(name)
        (folder / "bare.py").write_text("import streamlit as st\nst.title('Hello')\n")
        (folder / ".streamlit").mkdir()
        (folder / ".streamlit/config.toml").write_text("[server]\naddress = 'localhost'\nheadless = true\n")
        for title, script in {"Cold start (target: 3)": ROOT / "app.py", "A one-line app": folder / "bare.py"}.items():
            report(title, [cold_start(browser, folder, script) for _ in range(ROUNDS)])
        walks = [walk(browser, folder, files) for _ in range(ROUNDS)]
        for title in walks[0]:
            report(f"{title} (target: 1)", [each[title] for each in walks])


if __name__ == "__main__":
    run([Path(name).read_bytes() for name in sys.argv[1:]])
