"""A server's memory while one user analyses a large registry, beside the sizing rule of docs/deployment.md.

Run as `python -m benchmarks.server_memory`. Linux only; takes a few minutes. All data are simulated.
"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from benchmarks.common import patients
from benchmarks.reading_memory import resident
from ecweights.memory import analysis_bytes
from tests.browser import driver
from tests.browser.driver import Dashboard, as_csv, launch_chromium, serve

SHAPES = [(16_000, 8), (500_000, 2), (250_000, 20), (250_000, 50)]
PAGES = ["Columns", "Propensity", "Populations", "Estimates", "Borrowing", "Report"]
MB = 2**20


def allowed(rows: int, columns: int, file_bytes: int) -> int:
    return 500 * MB + 3 * file_bytes + analysis_bytes(rows, columns)


def highest(process: psutil.Process) -> int:
    peak = 0
    while process.is_running():
        peak = max(peak, resident(process))
        time.sleep(0.02)
    return peak


def measure(browser, rows: int, covariates: int) -> str:
    files = [as_csv(each.round(3)) for each in patients(400, rows, covariates)[:2]]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as watcher, serve(Path(folder)) as server:
        process = psutil.Process(server.pid)
        user = Dashboard(browser, server.url)
        started = resident(process)
        peak = watcher.submit(highest, process)
        user.upload_pair(*files)
        for title in PAGES:
            user.go(title)
        user.download("Patient scores and weights (CSV)")
        user.context.close()
    return (
        f"{rows:,} × {covariates + 1} ({len(files[1]) / MB:.0f} MB): {started / MB:.0f} MB at the start, "
        f"{peak.result() / MB:,.0f} MB at most, {allowed(rows, covariates + 1, len(files[1])) / MB:,.0f} MB allowed"
    )


if __name__ == "__main__":
    driver.PATIENCE_MS *= 10
    with sync_playwright() as playwright:
        chromium = launch_chromium(playwright)
        for shape in SHAPES:
            print(measure(chromium, *shape), flush=True)
