"""A real server on loopback, and the dashboard in Chromium as a user handles it."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import psutil
from playwright.sync_api import expect
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

ROOT = Path(__file__).resolve().parents[2]
PAGES = [
    "Data",
    "Columns",
    "Propensity",
    "Populations",
    "Estimates",
    "Borrowing",
    "Alternatives",
    "Trial design",
    "Report",
]
PATIENCE_MS = 90_000
IDLE_PERCENT = 20
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",
]

expect.set_options(timeout=PATIENCE_MS)


def launch_chromium(playwright):
    """$CHROMIUM, else the system's, else Playwright's own. With none of them this fails; it never skips."""
    names = [os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"]
    return playwright.chromium.launch(executable_path=next(filter(None, map(shutil.which, names)), None), args=QUIET)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fetch(url):
    return build_opener(ProxyHandler({})).open(url, timeout=10)


@dataclass
class Server:
    url: str
    pid: int
    log: Path

    def wait_until_idle(self):
        """In its first seconds a server prepares the examples, which takes processor time and memory."""
        process = psutil.Process(self.pid)
        while process.cpu_percent(interval=1) > IDLE_PERCENT:
            pass


@contextmanager
def serve(folder, *flags, command=("-m", "streamlit", "run", str(ROOT / "app.py")), python=sys.executable, base=""):
    """The server runs in `folder`, which is also its home and its temporary directory."""
    port, log = free_port(), folder / "server.log"
    environment = {**os.environ, "HOME": str(folder), "TMPDIR": str(folder), "PYTHONUNBUFFERED": "1"}
    with log.open("w") as output:
        arguments = [python, *command, "--server.port", str(port), *flags]
        process = subprocess.Popen(arguments, cwd=folder, env=environment, stdout=output, stderr=output)
    try:
        url, deadline = f"http://localhost:{port}{base}", time.monotonic() + PATIENCE_MS / 1000
        while not _is_healthy(url):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"The server did not start:\n{log.read_text()}")
            time.sleep(0.05)
        yield Server(url, process.pid, log)
    finally:
        process.kill()
        process.wait()


def _is_healthy(url):
    try:
        with fetch(f"{url}/_stcore/health"):
            return True
    except OSError:
        return False


# Counts finished script runs, so that an action can wait for its own and not for the one before it.
_COUNT_RUNS = """
window.runs = 0;
addEventListener("click", () => { window.acted = performance.now(); }, true);
addEventListener("keydown", () => { window.acted = performance.now(); }, true);
new MutationObserver(changes => {
  for (const change of changes) if (change.oldValue?.match(/^(running|rerunRequested)$/)) window.runs += 1;
}).observe(document, {subtree: true, attributeFilter: ["data-test-script-state"], attributeOldValue: true});
"""
# A very quick run is drawn all at once, and so is never counted.
_IS_DRAWN = """([runs, surelyBy]) => (window.runs > runs || Date.now() > surelyBy)
  && document.querySelector("[data-test-script-state=notRunning]")
  && ![...document.querySelectorAll("[data-stale=true], [data-testid=stSkeleton]")].some(each => each.offsetParent)
  && (window.settled = performance.now())"""


def _ends_a_run(frame):
    message = ForwardMsg.FromString(frame)
    return message.HasField("script_finished") and message.script_finished == ForwardMsg.FINISHED_SUCCESSFULLY


class Dashboard:
    def __init__(self, browser, url, **options):
        self.context = browser.new_context(**{"viewport": {"width": 1280, "height": 720}, **options})
        self.page = self.context.new_page()
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.add_init_script(_COUNT_RUNS)
        self.requests, self.received, self.errors = [], [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", self._listen)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda line: "Content Security Policy" in line.text and self.errors.append(line.text))
        self.main = self.page.get_by_test_id("stMain")
        self.open(url)

    def _listen(self, connection):
        self.requests.append(connection.url)
        connection.on("framereceived", self.received.append)

    def open(self, url):
        with self.rerun(runs=0):
            self.page.goto(url)

    @contextmanager
    def rerun(self, runs=None):
        """Wait until the server has finished the run that the action starts, and the browser has drawn it."""
        seen, deadline = len(self.received), time.monotonic() + PATIENCE_MS / 1000
        runs = self.page.evaluate("window.runs") if runs is None else runs
        yield
        while not any(map(_ends_a_run, self.received[seen:])):
            assert time.monotonic() < deadline, f"The page did not finish:\n{self.text}"
            seen = len(self.received)
            self.page.wait_for_timeout(40)
        self.page.wait_for_function(_IS_DRAWN, arg=[runs, time.time() * 1000 + 1500], polling=30)
        assert "could not finish this page" not in self.text

    @property
    def text(self):
        return self.main.inner_text()

    def go(self, title):
        """A page that asks for the guessed roles to be confirmed first gets its way."""
        with self.rerun():
            self.page.get_by_test_id("stSidebarNavLink").filter(has_text=title).click()
        if "roles are still guesses" in self.text:
            self.go("Columns")
            self.click("Confirm the columns")
            self.go(title)

    def click(self, name):
        """A button, a link, a switch, or an option of a radio or segmented control."""
        with self.rerun():
            self.page.locator("button, a, label").get_by_text(name, exact=True).filter(visible=True).first.click()

    def unfold(self, title):
        self.main.locator("details:not([open]) > summary").filter(has_text=title).first.click()
        self.page.wait_for_timeout(600)  # It slides open, and a click meanwhile can miss.
        self.page.wait_for_function(_IS_DRAWN, arg=[-1, 0], polling=30)  # Some are drawn only now.

    def _field(self, kinds, label):
        widgets = self.main.locator(", ".join(f"[data-testid={kind}]" for kind in kinds))
        named = self.page.get_by_test_id("stWidgetLabel").filter(has_text=re.compile(rf"^\s*{re.escape(label)}"))
        return widgets.filter(has=named).filter(visible=True).first.locator("input")

    def choose(self, label, option):
        field = self._field(["stSelectbox", "stMultiSelect"], label)
        with self.rerun():
            field.click()
            field.fill(option)
            # An arm is listed with its count, and a time with its event.
            name = re.compile(rf"^{re.escape(option)}( \((n =|with) .*\))?$".replace("/", r"\/"))
            self.page.get_by_role("option", name=name).click()
        self.page.keyboard.press("Escape")

    def tick(self, column, is_covariate=True):
        """Set a column's tick in the table on Columns."""
        named = self.page.get_by_text(column, exact=True)
        box = self.main.locator(".st-key-column-table").get_by_test_id("stCheckbox").filter(has=named)
        assert box.locator("input").is_checked() != is_covariate
        with self.rerun():
            box.get_by_text(column, exact=True).click()

    def type(self, label, value):
        field = self._field(["stTextInput", "stNumberInput"], label)
        with self.rerun():
            field.fill(str(value))
            field.press("Enter")

    def upload(self, label, name, data):
        uploader = self.main.get_by_test_id("stFileUploader").filter(has_text=label)
        with tempfile.TemporaryDirectory() as folder, self.rerun():
            (Path(folder) / name).write_bytes(data)
            uploader.locator("input").set_input_files(Path(folder) / name)

    def upload_pair(self, trial, external):
        self.upload("Trial (RCT) file", "trial.csv", trial)
        self.upload("External controls (EC) file", "registry.csv", external)

    def download(self, name):
        with self.page.expect_download() as started:
            self.main.get_by_test_id("stDownloadButton").get_by_text(name, exact=True).first.click()
        return started.value.path().read_bytes()

    def beside(self, estimand):
        """What the forest plot on Estimates says of one estimand."""
        figure = self.main.locator(".stPlotlyChart").first
        expect(figure.locator(".y2tick").first).to_be_attached()
        names, texts = (figure.locator(f".{axis}tick").all_text_contents() for axis in ("y", "y2"))
        return next(text for name, text in zip(names, texts, strict=True) if name.strip("\u200b").startswith(estimand))

    def estimates(self):
        """Each number with its unit, and the sign of its grade if it has a caution."""
        texts = {name: self.beside(name).replace("\u200b", "") for name in ("ATI", "ATT", "ATO")}
        return {name: " ".join([text.split(" (")[0], *re.findall("[⚠✕]", text)]) for name, text in texts.items()}

    def table(self, title):
        """Rows of cells, the header first."""
        table = self.main.locator(f'table[aria-label^="{title}"]').first
        return table.evaluate("table => [...table.rows].map(row => [...row.cells].map(cell => cell.innerText))")

    def drop(self, label, option):
        """Take one option out of a multiselect."""
        with self.rerun():
            self.main.get_by_test_id("stMultiSelect").filter(has_text=label).get_by_label(
                f"Remove {option}", exact=True
            ).click()

    def figure_text(self, name):
        figure = self.main.locator(f"[class*=st-key-figure-{name}]").first
        expect(figure.locator(".xtick").first).to_be_visible()
        return figure.text_content()


def as_csv(frame):
    return frame.to_csv(index=False).encode()
