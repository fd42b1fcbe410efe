"""A forest plot of any intervals, with their numbers and grades beside them."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.present.estimates.margin import hypothesis
from ecweights.present.formats import NOT_ESTIMABLE, Scale
from ecweights.present.style import COLOURS, GRADE_WORDS, MARKERS, framed, literal, mark_x, ratio_axis

FOREST = "forest"  # The `meta` of its layout, by which a page knows that it has a form for a narrow screen.
_GRADES = {grade: words if grade == "ok" else f"<b>{words}</b>" for grade, words in GRADE_WORDS.items()}
_SIDE_LINE_HEIGHT = 20  # Pixels below the last row, for each line of the two sides' names.
_SIDE_WIDTH = 24  # Characters in such a line. It may have only the room below the rows' names.
_LONGEST_ARM_NAME = 20


def forest(
    rows: pd.DataFrame, scale: Scale, title: str, row_height: int = 50, sides: tuple[str, str] | None = None
) -> go.Figure:
    """A forest plot. Each of `rows` has an interval, a `label` and the estimand whose `style` it takes.

    It may have a `grade`, a `note` to go beside that, a `remark` to go below the numbers, and `markup` of our own in
    place of the label. `sides` names the two sides of no effect, unless the scale knows which is the better.
    """
    measure, records = scale.measure, rows.to_dict("records")
    values = scale.factor * rows[["estimate", "ci_low", "ci_high"]].to_numpy(dtype=float)
    rules = scale.factor * np.array([measure.no_effect, measure.null])
    shown = np.concatenate([values[np.isfinite(values) & ((values > 0) | (not measure.is_ratio))], rules])
    ends = measure.theta([shown.min(), shown.max()])
    ends += 0.06 * (np.ptp(ends) or 1) * np.array([-1, 1])
    values = np.clip(values, *measure.natural(ends))  # An open interval runs to the edge.
    traces: list[dict[str, Any]] = []
    for position, (row, (estimate, low, high)) in enumerate(zip(records, values, strict=True)):
        line, marker = _line_and_marker(row["style"], row.get("grade", "ok"))
        traces.append({"x": [low, high], "y": [position] * 2, "mode": "lines", "line": line, "hoverinfo": "skip"})
        traces.append({"x": [estimate], "y": [position], "mode": "markers", "marker": marker, "hoverinfo": "skip"})
    traces.append({"x": [None], "y": [None], "yaxis": "y2"})  # An axis is drawn only if it has a trace.
    figure = go.Figure(traces)
    side_names = [literal(name, _SIDE_WIDTH) for name in _side_names(scale, sides) or ()]
    side_lines = max((1 + name.count("<br>") for name in side_names), default=0)
    spare_rows = side_lines * _SIDE_LINE_HEIGHT / row_height
    axis = {"tickvals": list(range(len(rows))), "range": [len(rows) - 0.5 + spare_rows, -0.5], "showgrid": False}
    layout = figure.layout
    layout.meta = FOREST
    layout.yaxis = {**axis, "ticktext": [row.get("markup") or literal(row["label"], 30) for row in records]}
    layout.yaxis2 = {**axis, "ticktext": [_beside(row, scale) for row in records], "overlaying": "y", "side": "right"}
    layout.xaxis = ratio_axis(*np.exp(ends)) if measure.is_ratio else {}
    layout.xaxis.range = ends / np.log(10) if measure.is_ratio else ends
    mark_x(figure, rules[0])
    if rules[1] != rules[0]:
        mark_x(figure, rules[1], dash="solid")
        figure.add_annotation(
            x=np.log10(rules[1]) if measure.is_ratio else rules[1],
            y=1,
            yref="y domain",
            yanchor="bottom",
            text=f"{hypothesis(scale)} margin {scale(measure.null)}".strip().capitalize(),
            showarrow=False,
        )
    if side_names:
        figure.update_shapes(y0=spare_rows / (len(rows) + spare_rows))  # So that no rule crosses the names.
        _name_sides(figure, *side_names)
    framed(figure, 90 + round(row_height * (len(rows) + spare_rows)), title)
    layout.showlegend, layout.margin.t = False, 8 if measure.margin is None else 24
    layout.yaxis.tickfont = layout.yaxis2.tickfont = {"size": 15 if row_height < 70 else 17}
    return figure


def _side_names(scale: Scale, sides: tuple[str, str] | None) -> tuple[str, str] | None:
    """The names of the left and right sides of no effect: the arm that each favours, if that is known."""
    if not scale.better_side:
        return sides
    arms = scale.arms if max(map(len, scale.arms)) <= _LONGEST_ARM_NAME else ("treatment", "control")
    right, left = arms if scale.better_side > 0 else arms[::-1]
    return f"Favours {left}", f"Favours {right}"


def _name_sides(figure: go.Figure, left: str, right: str) -> None:
    # No effect is at 0 on a log axis too, where an annotation is placed by its logarithm.
    place = {"x": 0, "y": 0, "yref": "y domain", "yanchor": "bottom", "showarrow": False}
    figure.add_annotation(text=f"← {left}", xanchor="right", align="right", xshift=-6, **place)
    figure.add_annotation(text=f"{right} →", xanchor="left", align="left", xshift=6, **place)


def _line_and_marker(style: str, grade: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """How one interval is drawn: with an open marker if it has a caution, and dotted if it is unreliable."""
    colour, symbol = COLOURS[style], MARKERS.get(style, "circle")
    line = {"color": colour, "width": 4, "dash": "dot" if grade == "unreliable" else "solid"}
    symbol, outline = (symbol, 0) if grade == "ok" else (f"{symbol}-open", 3)
    return line, {"color": colour, "symbol": symbol, "size": 16, "line": {"width": outline}}


def _beside(row: Any, scale: Scale) -> str:
    text = NOT_ESTIMABLE
    if pd.notna(estimate := row["estimate"]):
        text = f"<b>{literal(scale.short(estimate))}</b> ({scale.limits(row)})"
    grade, remark = _GRADES.get(row.get("grade"), ""), literal(row.get("remark", ""), 70)
    if note := row.get("note"):  # In place of "no caution", which would read as a denial of it.
        grade = f"<b>{note}</b>" if row["grade"] == "ok" else f"{grade}, {note}"
    return "<br>".join(filter(None, [f"{text}  {_small(grade)}".rstrip(), _small(remark)]))


def _small(markup: str) -> str:
    return f'<span style="font-size:14px">{markup}</span>' if markup else ""
