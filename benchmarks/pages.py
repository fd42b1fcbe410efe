"""The dashboard in Chromium. `python -m benchmarks.pages TRIAL.csv EXTERNAL.csv` times it on other files."""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.common import patients, seconds
from tests.browser.driver import PAGES, Dashboard, as_csv, launch_chromium, serve

OPTIONS = {"Propensity": "ATO", "Populations": "By arm", "Estimates": "By effective sample size", "Borrowing": "ATO"}
READING_SECONDS = 5


def run(files: list[bytes] | None = None) -> None:
    files = files or [as_csv(each) for each in patients(445, 15_992, 8)[:2]]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = launch_chromium(playwright)
        started = time.perf_counter()
        with serve(Path(folder)) as server:
            listening = time.perf_counter()
            user = Dashboard(browser, server.url)
            print(
                f"Cold start: listening after {listening - started:.1f} s, first page {time.perf_counter() - listening:.1f} s later"
            )
            time.sleep(READING_SECONDS)
            user.upload_pair(*files)
            for visit in ("First visit", "Second visit"):
                times = {title: seconds(partial(user.go, title), 1) for title in [*PAGES[1:], PAGES[0]]}
                print(f"{visit}, s (target: 1):", ", ".join(f"{title} {taken:.2f}" for title, taken in times.items()))
            times = {}
            for title, option in OPTIONS.items():
                user.go(title)
                if title == "Estimates":
                    user.unfold("Analysis options")
                time.sleep(1)
                times[f"{title} “{option}”"] = seconds(partial(user.click, option), 1)
            user.go("Propensity")
            user.unfold("Model options")
            time.sleep(1)
            times["trimming, with two fits"] = seconds(partial(user.type, "Trim scores below", 0.01), 1)
            print("Changed option, s (target: 1):", ", ".join(f"{what} {taken:.2f}" for what, taken in times.items()))


if __name__ == "__main__":
    run([Path(name).read_bytes() for name in sys.argv[1:]])
