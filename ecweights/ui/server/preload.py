"""Loading libraries while the browser starts or the user reads, so that no page waits for them."""

from contextlib import suppress
from functools import cache
from importlib import import_module
from threading import Thread, Timer

import streamlit as st

_LATER_PAGES = (
    "ecweights.ui.data.reading",
    "ecweights.present.documents.contents",
    "scipy.special",
    "joblib",
    "statsmodels.stats.weightstats",
)
_FIRST_PAGE_SECONDS = 1.0  # The browser is still fetching the first page's scripts from this process.


def for_first_page() -> None:
    Thread(target=import_module, args=["ecweights.ui.navigation"], daemon=True).start()


@cache
def for_later_pages() -> None:
    timer = Timer(_FIRST_PAGE_SECONDS, _load_later_pages)
    timer.daemon = True
    timer.start()


def _load_later_pages() -> None:
    for name in _LATER_PAGES:
        import_module(name)
    import plotly.graph_objects as go

    from ecweights.present.style import framed, mark_x

    # Plotly loads each part of a figure on first use.
    figure = go.Figure([go.Bar(marker_color="grey"), go.Scatter(marker_line_width=1, line_width=1)])
    mark_x(figure, 0)
    framed(figure, 100).to_json()


def plotly_in_browser() -> None:
    """The browser fetches Plotly on meeting its first figure. The style sheet hides this one."""
    # Plotly uses pandas while another thread is still importing it, and fails. Every other figure's module imports
    # pandas, and so waits for it. This one only saves time, so the page does without.
    with suppress(AttributeError):
        st.plotly_chart({"data": [{"type": "bar"}]}, key="preload", height=10)
