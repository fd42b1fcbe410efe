"""Whose data a browser can reach, and for how long."""

import time
from urllib.error import HTTPError

from playwright.sync_api import expect
from websockets.sync.client import connect

from tests.browser.driver import PATIENCE_MS, Dashboard, as_csv, fetch, serve
from tests.cohort.exports import EXTERNAL, TRIAL

OFFER = "Your earlier work"


def upload(user, name, rows):
    user.upload("Trial (RCT) file", f"{name}.csv", as_csv(TRIAL))
    user.upload("External controls (EC) file", "registry.csv", as_csv(EXTERNAL[:rows]))
    user.go("Columns")


def test_each_browser_sees_and_resumes_only_its_own_work(browser, server, dashboard):
    ada, bo = Dashboard(browser, server.url), dashboard
    upload(ada, "ada", 111)
    upload(bo, "bo", 77)
    ada.tick("x1", False)
    assert "111 external controls" in ada.text
    assert "77 external controls" in bo.text

    second_tab = ada.context.new_page()
    second_tab.goto(server.url)
    expect(second_tab.get_by_text("Restore a saved plan")).to_be_visible()
    assert OFFER not in second_tab.inner_text("body"), "the first tab is using it"

    for user in (ada, bo):
        user.open(user.page.url)
    assert "ada.csv" in ada.text
    assert not any(b"ada.csv" in frame for frame in bo.received)
    second_tab.get_by_text("One file with a source column").click()
    expect(second_tab.get_by_text(OFFER)).to_be_visible()
    for user in (ada, bo):
        user.click("Resume")
    assert "111 external controls" in ada.text
    assert "77 external controls" in bo.text
    assert [user.main.locator(".st-key-covariate-x1 input").is_checked() for user in (ada, bo)] == [False, True]

    second_tab.get_by_role("button", name="Resume").click()
    expect(second_tab.get_by_text("is open in another tab")).to_be_visible()
    assert "ada.csv" not in second_tab.inner_text("body")
    (key,) = (each["value"] for each in ada.context.cookies() if each["name"] == "ecweights_browser")
    assert key not in "".join([*ada.requests, ada.page.url, ada.page.evaluate("document.cookie")])
    ada.context.close()


def test_empty_visits_do_not_push_out_work_that_waits(dashboard, server):
    dashboard.upload("Trial (RCT) file", "waiting.csv", as_csv(TRIAL))
    dashboard.open(server.url)
    assert OFFER in dashboard.text
    for _ in range(140):  # Streamlit would keep 128.
        with connect(f"{server.url.replace('http', 'ws')}/_stcore/stream", subprotocols=["streamlit"], proxy=None):
            pass
    dashboard.click("Resume")
    assert "expired" not in dashboard.page.inner_text("body")
    assert "waiting.csv" in dashboard.text


def patient_download(user):
    user.go("Report")
    with user.page.expect_download() as started:
        user.download("Patient scores and weights (CSV)")
    assert is_served(started.value.url)
    return started.value.url


def is_served(url):
    try:
        with fetch(url):
            return True
    except HTTPError:
        return False


def test_clearing_drops_the_download_and_all_that_could_be_resumed(dashboard, server):
    dashboard.upload("Trial (RCT) file", "forgotten.csv", as_csv(TRIAL))
    dashboard.open(server.url)
    assert "forgotten.csv" in dashboard.text
    upload(dashboard, "trial", 50)
    url = patient_download(dashboard)
    dashboard.go("Data")
    dashboard.click("Clear data and start over")
    assert not is_served(url)
    dashboard.open(server.url)
    assert OFFER not in dashboard.text


def test_an_expired_session_leaves_no_download_and_nothing_to_resume(browser, tmp_path):
    with serve(tmp_path, "--server.disconnectedSessionTTL", "2") as server:
        user = Dashboard(browser, server.url)
        upload(user, "trial", 50)
        url = patient_download(user)
        user.page.goto("about:blank")
        deadline = time.monotonic() + PATIENCE_MS / 3000
        while is_served(url):  # With no other visitor, whose runs would make Streamlit tidy up.
            assert time.monotonic() < deadline, "The download outlived its session."
            time.sleep(0.2)
        user.open(server.url)
        assert OFFER not in user.text
        user.context.close()


def test_the_landing_page_fits_the_first_screen(dashboard):
    pictures = dashboard.main.locator(".purpose img")
    assert pictures.evaluate_all("images => images.map(each => each.naturalWidth > 0)") == [True] * 4
    for label in ("External controls (EC) file", "Survival"):
        expect(dashboard.main.get_by_text(label, exact=True)).to_be_in_viewport(ratio=1)
