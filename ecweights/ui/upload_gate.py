"""Turn an upload away before it arrives, if merely receiving it could exhaust the server's memory."""

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from ecweights import memory

_COPIES = 2  # Streamlit holds the request and the file at once.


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
