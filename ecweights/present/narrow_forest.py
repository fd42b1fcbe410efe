"""A forest plot for a phone's width, where each row's name and numbers stand above its interval.

It is plain HTML, because its text must wrap, and because the browser would take as long to draw a second, hidden
figure as the first. The figure's texts are markup already, in which users' words are escaped.
"""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from ecweights.present.forest import FOREST

Record = dict[str, Any]


def narrow_forest(figure: go.Figure) -> str:
    """The figure's panels as HTML, or nothing if it is not a forest plot."""
    if figure.layout.meta != FOREST:
        return ""
    record = figure.to_dict()
    panels: dict[str, list[Record]] = {}
    for trace in record["data"]:
        panels.setdefault(trace.get("xaxis", "x"), []).append(trace)
    body = "".join(_panel(record["layout"], name, traces) for name, traces in panels.items())
    return f'<div class="narrow-forest">{body}</div>'


def _panel(layout: Record, name: str, traces: list[Record]) -> str:
    """One scale's rows. Each has two traces, and the last trace carries the axis with their numbers."""
    axis = layout[f"xaxis{name[1:]}"]
    labels, numbers = (layout[f"yaxis{traces[end].get('yaxis', 'y')[1:]}"]["ticktext"] for end in (0, -1))
    shapes, notes = (
        [item for item in layout.get(part, ()) if item.get("xref", "x") == name] for part in ("shapes", "annotations")
    )
    rules = "".join(
        _mark("rule", f"left:{_place(rule['x0'], axis):.1f}%;border-left-style:{_border(rule['line'])}")
        for rule in shapes
    )
    rows = [
        f'<p>{label.replace("<br>", " · ")}<br>{text}</p><div class="track">{rules}{_interval(line, point, axis)}</div>'
        for label, text, line, point in zip(labels, numbers, traces[:-1:2], traces[1::2], strict=True)
    ]
    sides = "".join(f"<span>{note['text']}</span>" for note in notes if "xanchor" in note)
    margins = [f"Solid line: {note['text'].lower()}." for note in notes if "xanchor" not in note]
    title = (axis["title"].get("text") or "").replace("<br>", " ")
    key = " ".join([f"{title}." if title else "", "Dashed line: no effect.", *margins])
    return f'{"".join(rows)}<p class="sides">{sides}</p><p class="small">{key}</p>'


def _interval(line: Record, point: Record, axis: Record) -> str:
    low, high, estimate = (_place(value, axis) for value in (*line["x"], *point["x"]))
    colour = line["line"]["color"]
    fill = "none" if point["marker"]["symbol"].endswith("-open") else colour
    bar = f"left:{low:.1f}%;width:{high - low:.1f}%;border-top:4px {_border(line['line'])} {colour}"
    dot = f"left:{estimate:.1f}%;border-color:{colour};background:{fill}"
    marks = [_mark("bar", bar)] if np.isfinite(high - low) else []
    return "".join([*marks, _mark("dot", dot)] if np.isfinite(estimate) else marks)


def _mark(kind: str, style: str) -> str:
    return f'<span class="{kind}" style="{style}"></span>'


def _place(value: float, axis: Record) -> float:
    """How far along the axis a value lies, in per cent."""
    start, end = axis["range"]
    return float(100 * ((np.log10(value) if axis.get("type") == "log" else value) - start) / (end - start))


def _border(line: Record) -> str:
    return {"dash": "dashed", "dot": "dotted"}.get(line["dash"], "solid")
