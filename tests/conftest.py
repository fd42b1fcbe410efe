import pytest
from playwright.sync_api import sync_playwright

from tests.browser.driver import Dashboard, launch_chromium, serve


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        yield launch_chromium(playwright)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def dashboard(browser, server):
    opened = Dashboard(browser, server.url)
    yield opened
    opened.context.close()
    assert not opened.errors
