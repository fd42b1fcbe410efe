"""A random key by which the server knows a browser again after a refresh. It names no session and holds no data."""

import os
import re
import secrets
from collections.abc import MutableMapping
from typing import Any
from urllib.parse import urlsplit

import streamlit as st
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Receive, Scope, Send

_COOKIE = "ecweights_browser"
_HEADER = "x-ecweights-browser"
_WELL_FORMED = re.compile("[0-9a-f]{64}")


def is_enabled() -> bool:
    """Anything but a plain yes turns it off, so that a misspelt "off" errs on the safe side."""
    return os.environ.get("ECWEIGHTS_RESUME", "on").strip().lower() in ("on", "1", "true", "yes")


def of_this_session() -> str | None:
    return st.context.headers.get(_HEADER)


class BrowserKey:
    """The cookie is set on the websocket's handshake, which no cache keeps and so none can hand to another browser.

    With no Path it goes back only to the websocket's folder, under whatever sub-path the browser sees.
    """

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "websocket":
            return await self.app(scope, receive, send)
        headers = [(name, value) for name, value in scope["headers"] if name != _HEADER.encode()]
        connection = HTTPConnection(scope)
        origin = urlsplit(connection.headers.get("origin", ""))
        # Browsers would also send the cookie for a page on another port of this host.
        if not is_enabled() or origin.netloc != connection.headers.get("host"):
            return await self.app({**scope, "headers": headers}, receive, send)
        known = connection.cookies.get(_COOKIE, "")
        key = known if _WELL_FORMED.fullmatch(known) else secrets.token_hex(32)
        cookie = f"{_COOKIE}={key}; HttpOnly; SameSite=Strict{'; Secure' if origin.scheme == 'https' else ''}"

        async def send_with_cookie(message: MutableMapping[str, Any]) -> None:
            if message["type"] == "websocket.accept":
                message["headers"] = [*(message.get("headers") or ()), (b"set-cookie", cookie.encode())]
            await send(message)

        await self.app({**scope, "headers": [*headers, (_HEADER.encode(), key.encode())]}, receive, send_with_cookie)
