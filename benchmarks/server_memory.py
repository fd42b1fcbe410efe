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
from benchmarks.pages import warm
from benchmarks.reading_memory import resident
from ecweights.memory import analysis_bytes
from ecweights.present.documents.patient_export import ROWS_AT_ONCE
from ecweights.saved_plan import SavedPlan
from tests.browser import driver
from tests.browser.driver import Dashboard, as_csv, launch_chromium, serve

# Rows, covariates and imputations.
SHAPES = [(16_000, 8, 0), (500_000, 2, 0), (250_000, 20, 0), (250_000, 50, 0), (60_000, 8, 10)]
PAGES = ["Columns", "Propensity", "Populations", "Estimates", "Borrowing", "Report"]
MB = 2**20


def allowed(rows: int, columns: int, imputations: int, file_bytes: int) -> int:
    return 650 * MB + 3 * file_bytes + analysis_bytes(rows, columns, imputations)


def highest(process: psutil.Process) -> int:
    peak = 0
    while process.is_running():
        peak = max(peak, resident(process))
        time.sleep(0.02)
    return peak


def measure(browser, rows: int, covariates: int, imputations: int) -> str:
    """With imputations, the plan also has subgroups and a pinned alternative."""
    trial, external, plan = patients(400, rows, covariates)
    if imputations:
        external.loc[::10, "x1"] = None
        plan = plan.replace(missing="impute", imputations=imputations, subgroups=["x0"])
    saved = SavedPlan(plan=plan, alternatives={"Trimmed": plan.replace(trim=(0.001, 0.9))} if imputations else {})
    files = [as_csv(table.round(3)) for table in (trial, external)]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as watcher, serve(Path(folder)) as server:
        process = psutil.Process(server.pid)
        warm(browser, server)
        user = Dashboard(browser, server.url)
        started = resident(process)
        peak = watcher.submit(highest, process)
        user.upload_pair(*files)
        if imputations:
            user.unfold("Restore a saved plan")
            user.upload("plan", "plan.json", saved.to_json().encode())
        for title in PAGES:
            user.go(title)
        if rows * max(imputations, 1) > ROWS_AT_ONCE:
            user.click("Write the patients' scores and weights")
        user.download("Patient scores and weights (CSV)")
        user.context.close()
    limit = allowed(rows, covariates + 1, imputations, len(files[1]))
    return (
        f"{rows:,} × {covariates + 1}, {imputations} imputations ({len(files[1]) / MB:.0f} MB): "
        f"{started / MB:.0f} MB at the start, {peak.result() / MB:,.0f} MB at most, {limit / MB:,.0f} MB allowed"
    )


if __name__ == "__main__":
    driver.PATIENCE_MS *= 10
    with sync_playwright() as playwright:
        chromium = launch_chromium(playwright)
        for shape in SHAPES:
            print(measure(chromium, *shape), flush=True)
