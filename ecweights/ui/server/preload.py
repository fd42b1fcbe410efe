"""Loading libraries and examples while the browser starts or the user reads, so that no page waits for them."""

import time
from contextlib import suppress
from importlib import import_module
from threading import Event, Thread

import streamlit as st

_LATER_PAGES = (
    "ecweights.ui.data.reading",
    "ecweights.present.documents.contents",
    "scipy.special",
    "joblib",
    "statsmodels.stats.weightstats",
)
_FIRST_PAGE_SECONDS = 1.0  # The browser is still fetching the first page's scripts from this process.
_BEFORE_EXAMPLES_SECONDS = 3.0  # On a slow machine it is still drawing that page, and needs the processor.
_SPECIMEN = {
    "data": [{"y": [0, 1], "fill": "tozeroy"}, {"y": [1, 0], "yaxis": "y2", "line": {"shape": "hv"}}],
    "layout": {
        "xaxis": {"title": {"text": "x"}, "automargin": True},
        "yaxis2": {"overlaying": "y", "tickvals": [0], "ticktext": ["<b>a</b><br>b"], "automargin": True},
        "annotations": [{"text": "a"}],
        "shapes": [{"type": "line"}],
    },
}
_has_drawn_a_page = Event()


def start() -> None:
    """Start the thread that gets the server ready."""
    Thread(target=_get_ready, daemon=True).start()


def for_later_pages() -> None:
    """Let that thread go on, now that it would not delay the first page."""
    _has_drawn_a_page.set()


def _get_ready() -> None:
    import_module("ecweights.ui.navigation")
    _has_drawn_a_page.wait()
    time.sleep(_FIRST_PAGE_SECONDS)
    _load_later_pages()
    from ecweights.ui import examples

    time.sleep(_BEFORE_EXAMPLES_SECONDS)
    examples.prepare_all()


def _load_later_pages() -> None:
    for name in _LATER_PAGES:
        import_module(name)
    import plotly.graph_objects as go

    from ecweights.present.style import framed, mark_x

    # Plotly loads each part of a figure on first use.
    figure = go.Figure([go.Bar(marker_color="grey"), go.Scatter(marker_line_width=1, line_width=1)])
    mark_x(figure, 0)
    framed(figure, 100).to_json()


def in_browser() -> None:
    """Draw what later pages are made of, hidden by the style sheet.

    The browser fetches and compiles the code for a figure or a widget on meeting the first of its kind.
    """
    with st.container(key="preload"):
        st.segmented_control("Preload", ["Preload"])
        st.number_input("Preload")
        st.text_input("Preload")
        st.page_link("data.py")
        # Plotly uses pandas while another thread is still importing it, and fails. Every other figure's module imports
        # pandas, and so waits for it. This one only saves time, so the page does without.
        with suppress(AttributeError):
            st.plotly_chart(_SPECIMEN)
