"""The installed command, away from the checkout."""

import ipaddress
import subprocess
import sys
import sysconfig
from pathlib import Path

import psutil
import pytest

from ecweights.examples import PBC_FILES
from ecweights.saved_plan import SavedPlan
from tests.browser.driver import ROOT, fetch, serve
from tests.data import ALBUMIN


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """`ecweights`, started from an environment that holds the wheel and borrows only its dependencies."""
    folder = tmp_path_factory.mktemp("wheel")
    environment = folder / "environment"
    python = environment / "bin" / "python"
    for arguments in (["hatchling", "build", "-t", "wheel", "-d", folder], ["venv", "--without-pip", environment]):
        subprocess.run([sys.executable, "-m", *arguments], cwd=ROOT, check=True)
    [wheel] = folder.glob("*.whl")
    subprocess.run([sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", wheel], check=True)
    [packages] = environment.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    command = ("-I", environment / "bin" / "ecweights")  # -I: PYTHONPATH cannot lead back to the checkout.
    with serve(tmp_path_factory.mktemp("elsewhere"), command=command, python=python) as running:
        yield running


def test_styles_examples_templates_and_pages_are_shipped(installed):
    [package] = Path(psutil.Process(installed.pid).cmdline()[0]).parents[1].glob("lib/*/site-packages/ecweights")
    for folder, shipped in (("ecweights", package), ("pages", package / "dashboard/pages")):
        sources = [path for path in (ROOT / folder).rglob("*.*") if path.suffix != ".pyc"]
        assert sources
        assert not [path for path in sources if not (shipped / path.relative_to(ROOT / folder)).exists()]


def test_it_replays_a_plan_and_writes_every_export(installed, tmp_path):
    command = psutil.Process(installed.pid).cmdline()[:3]
    (tmp_path / "plan.json").write_text(SavedPlan(plan=ALBUMIN).to_json())
    subprocess.run(
        [*command, "run", "plan.json", "--rct", PBC_FILES[0], "--ec", PBC_FILES[1]], cwd=tmp_path, check=True
    )
    written = {path.name for path in tmp_path.iterdir() if path.stat().st_size}
    assert written >= {"report.html", "report.docx", "slides.pptx", "tables.xlsx"}


def test_the_content_security_policy_is_sent(installed):
    with fetch(installed.url) as response:
        assert "default-src 'self'" in response.headers["Content-Security-Policy"]


@pytest.mark.parametrize("started", ["installed", "server"])
def test_by_default_it_listens_on_localhost_only(started, request):
    connections = psutil.Process(request.getfixturevalue(started).pid).net_connections()
    addresses = [connection.laddr.ip for connection in connections if connection.status == psutil.CONN_LISTEN]
    assert addresses
    assert all(ipaddress.ip_address(address).is_loopback for address in addresses)
