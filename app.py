"""Start with `streamlit run app.py`."""

from pathlib import Path

import streamlit as st
from starlette.middleware import Middleware

from ecweights.ui import server
from ecweights.ui.upload_gate import UploadGate

# With st.navigation here and pages/ beside it, a deep link as the server's first request would skip this file.
app = st.App(
    Path(__file__).resolve().parent / "pages" / "_router.py",
    middleware=[*server.MIDDLEWARE, Middleware(UploadGate)],
    lifespan=server.lifespan,
    on_script_error=server.explain_failure,
)
