"""What keeps patient data in memory and on this server: headers, upload buffering, log scrubbing and clean-up."""

import asyncio
import ctypes
import gc
import logging
import os
import re
import traceback
from collections.abc import AsyncIterator, MutableMapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version
from operator import attrgetter
from typing import Any

import streamlit as st
from starlette.datastructures import Headers, MutableHeaders
from starlette.formparsers import MultiPartParser
from starlette.middleware import Middleware
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from streamlit import config, net_util

from ecweights import memory
from ecweights.ui.server import preload, sessions
from ecweights.ui.server.browser_key import BrowserKey

_STREAMLIT_INLINE_SCRIPT = "'sha256-THxz9J9+wf7rhwR2YkXJoSZ13UCmYyC+3lNDv2+8ugA='"
_POLICY = (
    f"default-src 'self'; script-src 'self' {_STREAMLIT_INLINE_SCRIPT}; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; font-src 'self' data:; connect-src 'self'; worker-src 'self' blob:; "
    "object-src 'none'; base-uri 'self'; form-action 'self'; frame-ancestors 'self'"
)
_LONGEST_SWEEP_SECONDS = 30
_DOWNLOADS_AT_ONCE = 64
_SESSION_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_COPIES = 2  # Streamlit holds the request and the file at once.


class SecurityHeaders:
    """The browser may talk to this server alone, and may not cache downloads."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: MutableMapping[str, Any]) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["Content-Security-Policy"] = _POLICY
                headers["Referrer-Policy"] = "no-referrer"
                headers["X-Content-Type-Options"] = "nosniff"
                if "/media/" in scope["path"] and "/static/" not in scope["path"]:
                    headers["Cache-Control"] = "no-store"
            await send(message)

        await self.app(scope, receive, send_with_headers)


MIDDLEWARE = [Middleware(SecurityHeaders), Middleware(BrowserKey)]


def record_without_secrets(*arguments: Any, **options: Any) -> logging.LogRecord:
    """An exception's message may quote a patient's value, so log only its type and where it arose.

    A session's ID opens the session, so it is left out too.
    """
    record = logging.LogRecord(*arguments, **options)
    if record.exc_info and record.exc_info[0]:
        kind, _, trace = record.exc_info
        record.msg, record.args = "Unexpected %s at\n%s", (kind.__name__, "".join(traceback.format_tb(trace)))
        record.exc_info = record.exc_text = None
    with suppress(TypeError, ValueError):  # A message that does not fit its arguments is for the handler to report.
        if _SESSION_ID.search(message := record.getMessage()):
            record.msg, record.args = _SESSION_ID.sub("(hidden)", message), ()
    return record


def explain_failure(error: Exception) -> bool:
    """Stands in for a traceback."""
    st.error(
        f"ecweights could not finish this page ({type(error).__name__}). The fault is in ecweights, not in your data, "
        "and your files and choices are kept. Undo your last change, and send the server's log to whoever hosts this."
    )
    return True


@asynccontextmanager
async def lifespan(_: object) -> AsyncIterator[None]:
    _check_internals()
    sessions.keep_until_expiry()
    # Streamlit writes every user's downloads in this pool, where on two cores six clicks would make the next one wait.
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_DOWNLOADS_AT_ONCE))
    # Starlette would move any upload above 1 MB to a temporary file.
    MultiPartParser.spool_max_size = (config.get_option("server.maxUploadSize") + 16) * 2**20
    # Streamlit would ask a public service for this machine's address on seeing an unfamiliar origin.
    net_util.get_external_ip = net_util.get_internal_ip = lambda: None  # type: ignore[assignment]
    logging.setLogRecordFactory(record_without_secrets)
    # Users share the cores, and NumPy's own threads spin while they wait. It reads this when it is first imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator keeps what a finished thread has freed, so a user's memory would never come back.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    preload.start()
    sweeper = asyncio.create_task(_sweep())
    yield
    sweeper.cancel()


def _check_internals() -> None:
    """Setting something that has been renamed raises no error, and patient data would quietly stay or spread."""
    try:
        attrgetter("spool_max_size")(MultiPartParser)
        attrgetter("get_external_ip", "get_internal_ip")(net_util)
        sessions.check_internals()
    except (AttributeError, TypeError) as error:
        # Logged first, since the log keeps no exception's text.
        logging.getLogger(__name__).critical(
            "ecweights will not start: with Streamlit %s and Starlette %s it cannot make sure that patient data "
            "stays in memory and is dropped (%s). Install the versions in requirements.lock, or upgrade ecweights.",
            version("streamlit"),
            version("starlette"),
            error,
        )
        raise


async def _sweep() -> None:
    """Streamlit holds on to an expired session until another visitor comes, which on a quiet server may be never."""
    known: set[Any] = set()
    pause = min(config.get_option("server.disconnectedSessionTTL") / 2, _LONGEST_SWEEP_SECONDS)
    while True:
        await asyncio.sleep(max(pause, 1))
        try:
            known = sessions.drop_expired(known)
        except Exception:  # It relies on Streamlit's internals, and must not fail in silence.
            logging.getLogger(__name__).exception("Expired sessions were not dropped")
        release_memory()


def release_memory() -> None:
    """Freed memory goes back to the system only when the allocator is asked."""
    gc.collect()
    with suppress(OSError, AttributeError, TypeError):  # Only glibc has this.
        ctypes.CDLL(None).malloc_trim(0)


class UploadGate:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app
        self.arriving = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        length = Headers(scope=scope).get("content-length", "") if scope.get("method") == "PUT" else ""
        size = _COPIES * int(length) if length.isdecimal() else 0
        # The other half of the free memory may go to the files that are being read.
        if size and self.arriving + size > memory.free_bytes() // 2:
            await PlainTextResponse("The server has too little free memory for this file.", 413)(scope, receive, send)
            return
        self.arriving += size
        try:
            await self.app(scope, receive, send)
        finally:
            self.arriving -= size
