"""Start with `streamlit run app.py`."""

from pathlib import Path

import streamlit as st
from starlette.middleware import Middleware

from ecweights.ui.server import middleware
from ecweights.ui.server.middleware import UploadGate

# With st.navigation here and pages/ beside it, a deep link as the server's first request would skip this file.
app = st.App(
    Path(__file__).resolve().parent / "pages" / "_router.py",
    middleware=[*middleware.MIDDLEWARE, Middleware(UploadGate)],
    lifespan=middleware.lifespan,
    on_script_error=middleware.explain_failure,
)
