"""One colour, marker and name for each estimand and group, and the frame that every figure shares."""

import re
from collections.abc import Iterable
from html import escape
from textwrap import wrap
from typing import TYPE_CHECKING, Any

import plotly.graph_objects as go

from ecweights.core.comparison import ADJUSTED_TRIAL, NAIVE_POOLING, TRIAL_ONLY

if TYPE_CHECKING:
    from ecweights.cohort.arms import ArmNames

POPULATIONS = {
    "ATI": "integrated population",
    "ATT": "trial population",
    "ATO": "overlap population",
    "ATEC": "external population",
}
WHO = {
    "ATI": "everyone in the trial and the external data together, so the larger source counts for more",
    "ATT": "patients like those who entered the trial, in either arm (not only the treated)",
    "ATO": "the kinds of patient who are well represented in both the trial and the external data",
    "ATEC": "patients like those in the external data",
}
IN_BRIEF = {
    "ATI": "everyone in both sources",
    "ATT": "patients like the trial's",
    "ATO": "where the two overlap",
    "ATEC": "patients like the external ones",
}
REFERENCES = {
    ADJUSTED_TRIAL: "no external controls",
    TRIAL_ONLY: "no external controls",
    NAIVE_POOLING: "all controls, unweighted",
}
TERMS = {
    "SMD": "An SMD (standardised mean difference) is how far apart two groups are, in standard deviations.",
    "ESS": "The ESS (effective sample size) is how many unweighted patients would give as much information.",
    "RMST": "RMST is the mean event-free time up to the horizon.",
    "AUC": "The AUC (area under the curve) says how well the covariates tell the two sources apart.",
    "ATEC": "The ATEC is the average treatment effect in patients like the external controls.",
}
SIGNS = {"ok": "✓", "caution": "⚠", "unreliable": "✕"}
GRADE_WORDS = {"ok": "✓ no caution", "caution": "⚠ caution", "unreliable": "✕ unreliable"}
UNWEIGHTED = "Unweighted"
GREY = "#858b94"
# Blue is the trial's and orange the external source's, so nothing else has them. Markers and dashes repeat what the
# colours say, for readers who cannot tell them apart.
COLOURS = {
    "ATI": "#cc3377",
    "ATT": "#8e52c9",
    "ATO": "#009e73",
    "ATEC": "#8f7a3d",
    ADJUSTED_TRIAL: "#6f7680",
    TRIAL_ONLY: "#6f7680",
    NAIVE_POOLING: "#9aa0a8",
    "trial": "#648fff",
    "treated": "#0f8b8d",
    "control": GREY,
    "concurrent": "#56b4e9",
    "external": "#e69f00",
}
MARKERS = {
    "ATI": "square",
    "ATT": "circle",
    "ATO": "diamond",
    "ATEC": "triangle-up",
    ADJUSTED_TRIAL: "star",
    TRIAL_ONLY: "hexagram",
    NAIVE_POOLING: "x",
}
DASHES = {
    "ATI": "dash",
    "ATT": "dot",
    "ATEC": "dashdot",
    ADJUSTED_TRIAL: "longdash",
    TRIAL_ONLY: "longdashdot",
    "control": "dash",
    "concurrent": "dash",
    "external": "dot",
}
# A saved picture cannot load the page's web font, and margins measured in that font would cut its labels off.
FONT = "Arial, Helvetica, sans-serif"
SOURCE_NAMES = {"trial": "Trial", "external": "External controls"}


def group_names(arms: "ArmNames") -> dict[str, str]:
    return {
        "treated": arms.treated,
        "control": "All controls",
        "concurrent": "Concurrent controls" if arms.control == "Control" else f"{arms.control} (concurrent)",
        "external": "External controls",
        "other": "Other or unknown arm",
    }


def full_name(name: str) -> str:
    return f"{name}: {POPULATIONS[name]}" if name in POPULATIONS else name


def row_name(name: str) -> str:
    """For a figure's axis."""
    return f"<b>{name}</b><br>{(IN_BRIEF | REFERENCES)[name]}"


def explain_terms(texts: Iterable[str]) -> str:
    """A sentence on each abbreviation that these texts use."""
    words = set(re.findall(r"\w+", " ".join(texts)))
    return " ".join(meaning for term, meaning in TERMS.items() if term in words)


def weights_name(name: str) -> str:
    return UNWEIGHTED if name == NAIVE_POOLING else name


def literal(text: str, width: int = 200) -> str:
    """Users' text for a figure, where Plotly would otherwise read tags. It wraps at `width` characters."""
    text = text if len(text) <= 3 * width else f"{text[: 3 * width]}…"
    lines = wrap(text, min(width, len(text) // (len(text) // width + 1) + 10))  # Lines of like length.
    return "<br>".join(escape(line, quote=False) for line in lines)


def translucent(name: str, opacity: float = 0.16) -> str:
    red, green, blue = bytes.fromhex(COLOURS[name][1:])
    return f"rgba({red},{green},{blue},{opacity})"


def line_style(name: str) -> dict[str, Any]:
    return {"color": COLOURS[name], "dash": DASHES.get(name, "solid"), "width": 2.5}


def framed(figure: go.Figure, height: int, x_title: str = "", y_title: str = "") -> go.Figure:
    # Assigned directly: Plotly's update methods would take most of the time that a page needs.
    layout = figure.layout
    layout.height, layout.dragmode, layout.font = height, False, {"size": 14, "family": FONT}
    layout.margin = {"l": 10, "r": 20, "t": 36, "b": 10}
    layout.legend = {
        "orientation": "h",
        "x": 0,
        "y": 1,
        "yanchor": "bottom",
        "font": {"size": 14},
        "traceorder": "normal",
    }
    layout.xaxis.title, layout.yaxis.title = (
        {"text": text or None, "font": {"size": 14}} for text in (literal(x_title, 60), literal(y_title, 40))
    )
    layout.xaxis.exponentformat, layout.xaxis.separatethousands = "none", True
    for axis in (*figure.select_xaxes(), *figure.select_yaxes()):
        axis.automargin, axis.zeroline, axis.tickfont = True, False, {"size": 13}
    return figure


def ratio_axis(low: float, high: float) -> dict[str, object]:
    ticks = [0.001, 0.01, 0.03, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 100, 1000]
    if high / low < 6:
        ticks = [0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2, 3, 4, 5]
    if high / low < 2:
        ticks = [0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.4, 1.6, 1.8, 2]
    return {"type": "log", "tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}


def label_rows(figure: go.Figure, labels: list[str]) -> None:
    """Rows by position, top down, so that two alike labels stay two rows."""
    figure.update_yaxes(
        tickvals=list(range(len(labels))),
        ticktext=[literal(label, 34) for label in labels],
        range=[len(labels) - 0.5, -0.5],
    )


def mark_x(figure: go.Figure, x: float, name: str = "", dash: str = "dash") -> None:
    """A vertical rule. One with a `name` is in the legend, where no line can cross its text."""
    figure.add_shape(x0=x, x1=x, y0=0, y1=1, yref="y domain", **_rule(name, dash))


def mark_y(figure: go.Figure, y: float, name: str = "", dash: str = "dash") -> None:
    figure.add_shape(y0=y, y1=y, x0=0, x1=1, xref="x domain", **_rule(name, dash))


def _rule(name: str, dash: str) -> dict[str, Any]:
    line = {"color": GREY, "dash": dash, "width": 1.3}
    return {"type": "line", "line": line, "name": literal(name), "showlegend": bool(name)}


def add_band(figure: go.Figure, x: Any, low: Any, high: Any, name: str, shape: str = "linear") -> None:
    edge = {"x": x, "mode": "lines", "line": {"width": 0, "shape": shape}, "hoverinfo": "skip", "showlegend": False}
    figure.add_scatter(y=low, **edge)
    figure.add_scatter(y=high, fill="tonexty", fillcolor=translucent(name), **edge)
