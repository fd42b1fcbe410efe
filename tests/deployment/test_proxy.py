"""docs/nginx.conf in a real nginx on loopback, with only its port numbers and folders changed."""

import base64
import http.client
import os
import shutil
import ssl
import subprocess
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest

from tests.browser.driver import ROOT, Dashboard, free_port, serve

USER, PASSWORD = "ada", "correct horse"
TRIAL_ROWS, EXTERNAL_ROWS = 400, 35_000
SPOOLS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": base64.b64encode(bytes(16)).decode(),
}


@dataclass
class Proxy:
    folder: Path
    port: int

    def get(self, path, password=None, headers=None, pause=0):
        """Status and body. `pause` makes a slow client, for whom nginx would by default spool the response."""
        headers = dict(headers or {})
        if password:
            headers["Authorization"] = "Basic " + base64.b64encode(f"{USER}:{password}".encode()).decode()
        trust = ssl.create_default_context(cafile=self.folder / "certificate.pem")
        with closing(http.client.HTTPSConnection("127.0.0.1", self.port, context=trust, timeout=30)) as connection:
            connection.request("GET", path, headers=headers)
            time.sleep(pause)
            response = connection.getresponse()
            return response.status, response.read()

    def spools(self):
        """nginx unlinks a temporary file at once, but the folder's time of change gives it away."""
        return {name: (self.folder / name).stat().st_mtime_ns for name in SPOOLS}


def configure(folder, port, upstream):
    certificate = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(f"openssl {certificate} -keyout key.pem -out certificate.pem".split(), cwd=folder, check=True)
    digest = subprocess.check_output(["openssl", "passwd", "-apr1", PASSWORD], text=True)
    (folder / "users").write_text(f"{USER}:{digest}")
    site = (ROOT / "docs" / "nginx.conf").read_text()
    for documented, here in (
        ("listen 443", f"listen 127.0.0.1:{port}"),
        ("127.0.0.1:8501", f"127.0.0.1:{upstream}"),
        ("/etc/nginx/ecweights", str(folder)),
        ("/var/log/nginx", str(folder)),
    ):
        assert documented in site
        site = site.replace(documented, here)
    spools = "".join(f"{name}_temp_path {folder / name};" for name in SPOOLS)
    # One process, since workers started by root would become a user who cannot read this folder.
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; error_log {folder}/error.log warn; events {{}}\n"
        f"http {{ access_log {folder}/access.log; {spools}\n{site}}}"
    )


@pytest.fixture(scope="module")
def proxy(tmp_path_factory):
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin:{ROOT}/.venv/bin")
    assert nginx, "nginx is missing: `make tools` installs it."
    running = Proxy(tmp_path_factory.mktemp("nginx"), free_port())
    with serve(tmp_path_factory.mktemp("behind"), "--server.baseUrlPath", "ecweights", base="/ecweights") as server:
        configure(running.folder, running.port, urlsplit(server.url).port)
        process = subprocess.Popen([nginx, "-c", running.folder / "nginx.conf"])
        try:
            while True:
                assert process.poll() is None, (running.folder / "error.log").read_text()
                with suppress(ConnectionRefusedError):
                    running.get("/")
                    break
                time.sleep(0.05)
            yield running
        finally:
            process.kill()
            process.wait()


def patients(rows, seed):
    random = np.random.default_rng(seed)
    return pd.DataFrame({"outcome": random.normal(size=rows), "age": random.normal(60, 8, rows)})


@dataclass
class Visit:
    spools_before: dict
    requests: list
    download: str
    downloaded: bytes


@pytest.fixture(scope="module")
def visit(proxy, browser):
    """A signed-in user arrives by a deep link, uploads and downloads. The tab stays open, so its download URL lives."""
    before = proxy.spools()
    dashboard = Dashboard(
        browser,
        f"https://127.0.0.1:{proxy.port}/ecweights/report",
        http_credentials={"username": USER, "password": PASSWORD},
        ignore_https_errors=True,
    )
    dashboard.click("Go to Data")
    trial = patients(TRIAL_ROWS, 1).assign(treatment=np.arange(TRIAL_ROWS) % 2)
    files = [frame.to_csv(index=False).encode() for frame in (trial, patients(EXTERNAL_ROWS, 2))]
    assert len(files[1]) > 2**20, "nginx's default limit"
    dashboard.upload_pair(*files)
    dashboard.go("Report")
    with dashboard.page.expect_download() as started:
        downloaded = dashboard.download("Patient scores and weights (CSV)")
    yield Visit(before, dashboard.requests, urlsplit(started.value.url).path, downloaded)
    dashboard.context.close()
    assert not dashboard.errors


def test_every_uploaded_patient_comes_back_in_the_download(proxy, visit):
    assert f"wss://127.0.0.1:{proxy.port}/ecweights/_stcore/stream" in visit.requests
    assert len(visit.downloaded.splitlines()) == 1 + TRIAL_ROWS + EXTERNAL_ROWS


def test_no_body_is_spooled_to_disk(proxy, visit):
    assert proxy.get(visit.download, PASSWORD, pause=1) == (200, visit.downloaded)
    assert proxy.spools() == visit.spools_before


@pytest.mark.parametrize("password", [None, "wrong"])
def test_nothing_is_served_without_signing_in(proxy, visit, password):
    seen = {urlsplit(url).path for url in visit.requests if url.startswith("https:")}
    assert visit.download.startswith("/ecweights/media/")
    assert any("/upload_file/" in path for path in seen)
    for path in {*seen, visit.download, "/", "/ecweights/", "/ecweights/estimates", "/ecweights/_stcore/health"}:
        assert proxy.get(path, password)[0] == 401, path


def test_the_logs_hold_neither_a_session_id_nor_a_download_url(proxy, visit):
    upload = next(urlsplit(url).path for url in visit.requests if "/upload_file/" in url)
    for path in (upload, visit.download):
        proxy.get(path, "wrong")
    proxy.get("/")  # By its answer, the requests before it have been logged.
    logs = (proxy.folder / "access.log").read_text() + (proxy.folder / "error.log").read_text()
    assert '"PUT /ecweights/-" 204' in logs
    assert '"GET /ecweights/-" 401' in logs
    assert upload.split("/")[-2] not in logs
    assert visit.download not in logs


@pytest.mark.parametrize(("password", "status"), [(None, 401), ("wrong", 401), (PASSWORD, 101)])
def test_the_websocket_needs_the_sign_in(proxy, password, status):
    assert proxy.get("/ecweights/_stcore/stream", password, WEBSOCKET)[0] == status


def test_a_refresh_is_resumed_under_the_sub_path(proxy, browser):
    signed_in = {"http_credentials": {"username": USER, "password": PASSWORD}, "ignore_https_errors": True}
    dashboard = Dashboard(browser, f"https://127.0.0.1:{proxy.port}/ecweights/", **signed_in)
    dashboard.upload("Trial (RCT) file", "trial.csv", patients(30, 1).to_csv(index=False).encode())
    dashboard.open(f"https://127.0.0.1:{proxy.port}/ecweights/report")
    dashboard.click("Resume")
    assert "The external file is missing" in dashboard.text
    (cookie,) = (cookie for cookie in dashboard.context.cookies() if cookie["name"] == "ecweights_browser")
    assert (cookie["path"], cookie["secure"], cookie["httpOnly"]) == ("/ecweights/_stcore", True, True)
    dashboard.context.close()
