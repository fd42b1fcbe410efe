import os

# Before NumPy loads: its threads would only fight the other test workers for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from playwright.sync_api import sync_playwright

from tests.browser.driver import Dashboard, launch_chromium, serve


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        yield launch_chromium(playwright)


@pytest.fixture(scope="session")
def tab(browser, server):
    return Dashboard(browser, server.url)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def dashboard(tab, server):
    """Reloading starts a new session, in a third of the time that a new tab takes."""
    tab.context.clear_cookies()  # Or it would be offered the last test's work.
    tab.errors.clear()
    tab.received.clear()
    tab.open(server.url)
    yield tab
    assert not tab.errors
