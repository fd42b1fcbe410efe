import logging
import subprocess
import sys
import uuid

import pytest

from ecweights.ui.server.browser_key import BrowserKey
from ecweights.ui.server.middleware import record_without_secrets
from tests.browser.driver import ROOT, free_port

KEY = "ab" * 32


def handshake(**headers):
    """The key that the session is given, and the cookie that the browser is sent."""
    seen = {}

    async def app(scope, receive, send):
        seen.update(scope["headers"])
        await send({"type": "websocket.accept"})

    async def send(message):
        seen.update(message.get("headers", ()))

    headers = {"host": "localhost:8501", "origin": "http://localhost:8501", **headers}
    raw = [(name.replace("_", "-").encode(), value.encode()) for name, value in headers.items()]
    with pytest.raises(StopIteration):  # Nothing in it waits, and Playwright may be holding the thread's event loop.
        BrowserKey(app)({"type": "websocket", "headers": raw}, None, send).send(None)
    return tuple(seen.get(name, b"").decode() for name in (b"x-ecweights-browser", b"set-cookie"))


def test_a_browser_keeps_its_key_and_a_new_one_gets_its_own():
    assert handshake(cookie=f"ecweights_browser={KEY}")[0] == KEY
    new = [handshake(), handshake(cookie="ecweights_browser=1"), handshake(x_ecweights_browser=KEY)]
    assert len({KEY, *(key for key, _ in new)}) == 4
    assert all(len(key) == 64 and cookie.startswith(f"ecweights_browser={key};") for key, cookie in new)


def test_a_page_on_another_port_gets_no_key():
    assert handshake(cookie=f"ecweights_browser={KEY}", origin="http://localhost:9000") == ("", "")


@pytest.mark.parametrize("value", ["off", "0", "False"])
def test_an_administrator_can_turn_resuming_off(monkeypatch, value):
    monkeypatch.setenv("ECWEIGHTS_RESUME", value)
    assert handshake(cookie=f"ecweights_browser={KEY}", x_ecweights_browser=KEY) == ("", "")


def test_the_server_does_not_start_on_a_streamlit_whose_sessions_it_cannot_drop():
    script = (
        "from streamlit.runtime.caching.ttl_cache import TTLCache; del TTLCache.expire;"
        f"from ecweights.cli import main; main(['--server.port', '{free_port()}'])"
    )
    ended = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, timeout=90)
    assert ended.returncode
    assert "ecweights will not start" in ended.stderr
    assert "'expire'" in ended.stderr


def test_the_log_holds_no_session_id():
    record = record_without_secrets("", logging.WARNING, "", 0, "Session %s is 100%% connected", (uuid.uuid4(),), None)
    assert record.getMessage() == "Session (hidden) is 100% connected"


FIRST_PAGE_WHILE_PANDAS_LOADS = """
import importlib, sys, threading
from streamlit.testing.v1 import AppTest

halfway = threading.Event()

def stall(event, arguments):
    if event == "exec" and "/pandas/core/" in getattr(arguments[0], "co_filename", ""):
        halfway.set()
        threading.Event().wait()

sys.addaudithook(stall)
threading.Thread(target=importlib.import_module, args=["pandas"], daemon=True).start()
halfway.wait()
app = AppTest.from_file(sys.argv[1], default_timeout=60).run()
print(len(app.exception), len(app.title))
"""


def test_the_first_page_finishes_while_pandas_is_half_imported():
    command = [sys.executable, "-c", FIRST_PAGE_WHILE_PANDAS_LOADS, ROOT / "pages/_router.py"]
    assert subprocess.check_output(command, cwd=ROOT, text=True, timeout=90) == "0 1\n"
