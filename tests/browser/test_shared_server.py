import re
import time
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import expect

from tests.browser.driver import PAGES, PATIENCE_MS, ROOT, Dashboard, as_csv, fetch, serve
from tests.data import CONTINUOUS, estimates, simulated

DOWNLOADS = [
    "Slides (PowerPoint)",
    "Report (Word)",
    "Report (HTML)",
    "All tables (Excel)",
    "Save the plan",
    "Patient scores and weights (CSV)",
]


def frames(rows, effect=0):
    trial, external = simulated(sizes=(80, 60, rows))
    return trial.assign(y=trial["y"] + effect * trial["arm"])[["arm", "x1", "x2", "y"]], external[["x1", "x2", "y"]]


@pytest.mark.crowd
def test_ten_sessions_see_their_own_numbers_while_one_bootstraps(browser, server):
    data = [frames(200 if user else 20_000, effect=10 * user) for user in range(10)]
    users = [Dashboard(browser, server.url) for _ in data]
    for user, own in zip(users, data, strict=True):
        user.upload_pair(*map(as_csv, own))
    busy = users[0]
    busy.go("Estimates")
    busy.unfold("Analysis options")
    busy.click("Bootstrap")
    busy.main.get_by_label("Bootstrap replicates").fill("100000")
    busy.page.keyboard.press("Enter")
    expect(busy.main.get_by_role("progressbar")).to_be_visible()

    users[1].go("Estimates")
    expect(busy.main.get_by_role("progressbar")).to_be_visible()
    busy.click("Sandwich (instant)")
    for user in users[2:]:
        user.go("Estimates")
    for user, own in zip(users, data, strict=True):
        assert user.estimates()["ATO"] == f"{estimates(*own, CONTINUOUS).loc['ATO', 'estimate'].item():.2f}"
        user.context.close()


def test_a_session_outlives_a_lost_connection(dashboard):
    assert tomllib.loads((ROOT / ".streamlit/config.toml").read_text())["server"]["disconnectedSessionTTL"] >= 600
    dashboard.page.add_init_script(
        "window.WebSocket = class extends WebSocket { constructor(...all) { super(...all); window.link = this; } };"
    )
    dashboard.open(dashboard.page.url)
    dashboard.click("Single arm")
    app = dashboard.page.get_by_test_id("stApp")
    dashboard.context.set_offline(True)
    dashboard.page.evaluate("window.link.close()")
    expect(app).not_to_have_attribute("data-test-connection-state", "CONNECTED")
    dashboard.context.set_offline(False)
    expect(app).to_have_attribute("data-test-connection-state", "CONNECTED")
    dashboard.go("Columns")
    assert "90 treated patients" in dashboard.text


def megabytes(server):
    return psutil.Process(server.pid).memory_info().rss / 2**20


def test_a_walk_through_sends_nothing_out_and_leaves_nothing_behind(browser, tmp_path):
    marked = [each.assign(x2=(each["x2"] + 7_391_550).round(4)) for each in frames(35_000)]
    audited = [str(Path(__file__).with_name("audited.py"))]
    with serve(tmp_path, "--server.disconnectedSessionTTL", "4", command=audited) as server:
        user = Dashboard(browser, f"{server.url}/estimates")
        assert "No data are loaded yet" in user.text, "a deep link, as the server's first session"
        assert "default-src 'self'" in fetch(server.url).headers["Content-Security-Policy"]
        user.click("Go to Data")
        assert len(as_csv(marked[1])) > 2**20, "smaller uploads are never spooled to disk"
        user.upload_pair(*map(as_csv, marked))
        for title in PAGES[1:]:
            user.go(title)
        user.click("Write the report")
        for name in DOWNLOADS:
            assert user.download(name)
        user.go("Columns")
        user.tick("x1", False)
        user.page.get_by_role("link", name="Next: Propensity").first.click()
        expect(user.main).to_contain_text("could not finish this page")
        assert "Traceback" not in user.text

        user.go("Data")
        server.wait_until_idle()
        before = megabytes(server)
        header, rows = as_csv(marked[1]).split(b"\n", 1)
        user.upload("External controls (EC) file", "large.csv", header + b"\n" + rows * 90)
        taken = megabytes(server) - before
        assert taken > 100
        user.context.close()
        deadline = time.monotonic() + PATIENCE_MS / 1000
        while megabytes(server) > before + taken / 2:
            assert time.monotonic() < deadline, "The memory did not come back."
            time.sleep(0.5)

    assert not user.errors
    assert {urlsplit(url).hostname for url in user.requests if not url.startswith(("blob:", "data:"))} == {"localhost"}
    log = server.log.read_text()
    assert "Unexpected ValueError" in log
    assert "73915" not in log + "".join(user.requests)
    assert not [
        call for call in re.findall("AUDIT network (.*)", log) if not re.search(r"'(localhost|127.0.0.1)'", call)
    ]
    assert set(re.findall("AUDIT write (.*)", log)) <= {"/dev/null"}
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [server.log]
