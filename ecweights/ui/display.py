"""Showing things. Users' text goes out as escaped HTML, because Streamlit reads Markdown nearly everywhere else."""

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import TYPE_CHECKING, Any, Literal

import plotly.graph_objects as go
import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from ecweights.parallel import Progress, no_progress
from ecweights.ui.workspace import workspace

if TYPE_CHECKING:
    from ecweights.present.section import Section, Table

Tone = Literal["warning", "error", "info"]
_SIGNS = {"warning": "⚠ ", "error": "✕ ", "info": ""}
_QUICK_SECONDS = 0.3


def plain(text: str) -> str:
    """Users' text inside a widget's label: a code span is the one escape that holds. The style sheet hides it."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {' '.join(text.split())} {fence}"


def answer(text: str) -> None:
    if text:
        st.html(f'<p class="answer">{escape(text)}</p>')


def small(text: str) -> None:
    if text:
        st.html(f'<p class="small">{escape(text)}</p>')


def notice_html(text: str, tone: Tone = "warning") -> str:
    return f'<p class="notice {tone}" role="{"alert" if tone == "error" else "note"}">{_SIGNS[tone]}{escape(text)}</p>'


def notice(text: str, tone: Tone = "warning") -> None:
    st.html(notice_html(text, tone))


def notice_lines(lines: Sequence[str], tone: Tone) -> None:
    """Show one box of several lines, each of which brings its own sign."""
    st.html(f'<p class="notice {tone}" role="note">{"<br>".join(map(escape, lines))}</p>')


def points(texts: Sequence[str]) -> None:
    if texts:
        st.html(f'<ul class="points">{"".join(f"<li>{escape(text)}</li>" for text in texts)}</ul>')


@contextmanager
def folded(title: str, is_open: bool = False) -> Iterator[bool]:
    """An expander that says whether it is open, so that what it holds is worked out only then."""
    with (box := st.expander(title, is_open, key=f"folded-{_slug(title)}", on_change="rerun")):
        yield bool(box.open)


def download_button(label: str, data: Any, file_name: str, mime: str | None = None, **options: Any) -> None:
    st.download_button(label, data, file_name, mime, on_click="ignore", icon=":material/download:", **options)


def _slug(title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", title.lower()).strip("-")


def table(shown: "Table | None", download: bool = True, heading: bool = False) -> None:
    if shown is None:
        return
    title = f'<p class="table-title">{escape(shown.title)}</p>' if heading else ""
    st.html(f'{title}<div class="table" tabindex="0">{shown.html()}</div>')
    with st.container(horizontal=True, wrap=False, horizontal_alignment="right"):
        small(shown.footnote)
        if download:
            name = _slug(shown.title)
            download_button(
                "CSV",
                shown.csv,
                f"{name}.csv",
                "text/csv",
                key=f"csv-{name}",
                type="tertiary",
            )


def figure(drawn: go.Figure, name: str) -> None:
    """Show a figure. A forest plot has a second form, which the style sheet shows in its place on a narrow screen."""
    from ecweights.present.narrow_forest import narrow_forest  # Not before: the first page does without pandas.

    export = {"format": workspace().views.get("figure_format", "PNG").lower(), "filename": _slug(name), "scale": 2}
    config = {
        "displaylogo": False,
        "showSendToCloud": False,
        "modeBarButtons": [["toImage"]],
        "toImageButtonOptions": export,
    }
    st.plotly_chart(drawn, config=config, key=f"figure-{_slug(name)}", alt=name)
    if narrow := narrow_forest(drawn):
        st.html(narrow)


def section(shown: "Section", heading: bool = True, top: Any = None) -> None:
    """Show a section. Its heading and sentence go into the container `top`, if one stands above its controls."""
    with top or st.container():
        if heading:
            st.header(shown.title)
        answer(shown.sentence)
    if shown.figure:
        figure(shown.figure, shown.title)
    small(shown.remark)
    for text in shown.warnings:
        notice(text)
    points(shown.points)
    if not shown.tables:
        return
    with st.expander("The numbers") if shown.figure else st.container():
        for numbers in shown.tables:
            table(numbers, heading=len(shown.tables) > 1)


@contextmanager
def progress_bar(text: str) -> Iterator[Progress]:
    """A bar for slow work. Each update is also where Streamlit stops it if the user has clicked on something else."""
    if get_script_run_ctx(suppress_warning=True) is None:  # An example is being prepared, on no one's page.
        yield no_progress
        return
    slot, started = st.empty(), time.monotonic()

    def update(done: float) -> None:
        if time.monotonic() - started > _QUICK_SECONDS:
            slot.progress(min(done, 1.0), f"{text}: {done:.0%}")

    try:
        yield update
    finally:
        slot.empty()
