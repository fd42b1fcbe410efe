"""A forest plot of any intervals."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.present.formats import NOT_ESTIMABLE, Scale
from ecweights.present.style import COLOURS, MARKERS, framed, label_rows, literal, mark_x, ratio_axis


def forest(rows: pd.DataFrame, scale: Scale, title: str) -> go.Figure:
    """`rows` has an interval each, a `label`, the estimand whose `style` it takes, and whether it is `cautioned`."""
    figure = go.Figure()
    values = scale.factor * rows[["estimate", "ci_low", "ci_high"]].to_numpy(dtype=float)
    finite = values[np.isfinite(values) & ((values > 0) | (not scale.measure.is_ratio))]
    ends = finite.min(initial=scale.measure.null), finite.max(initial=scale.measure.null)
    if scale.measure.is_ratio:
        values = np.clip(values, ends[0] / 1.5, ends[1] * 1.5)
        figure.update_xaxes(**ratio_axis(*ends))
    drawn = np.log10(ends) if scale.measure.is_ratio else np.array(ends)
    figure.update_xaxes(range=drawn + 0.06 * (np.ptp(drawn) or 1) * np.array([-1, 1]))
    for position, ((_, row), (estimate, low, high)) in enumerate(zip(rows.iterrows(), values, strict=True)):
        colour, symbol = COLOURS[row["style"]], MARKERS.get(row["style"], "circle") + "-open" * row["cautioned"]
        line = {"color": colour, "width": 3, "dash": "dot" if row["cautioned"] else "solid"}
        figure.add_scatter(x=[low, high], y=[position] * 2, mode="lines", line=line, hoverinfo="skip")
        figure.add_scatter(
            x=[estimate],
            y=[position],
            mode="markers+text",
            text=[scale(row["estimate"])],
            textposition=f"top {_side(estimate, scale, np.ptp(drawn))}",
            cliponaxis=False,
            marker={"color": colour, "symbol": symbol, "size": 13, "line": {"width": 2.5 * row["cautioned"]}},
            hoverinfo="text",
            hovertext=literal(scale.with_limits(row)),
        )
        if np.isnan(estimate):
            figure.add_annotation(x=0.5, xref="x domain", y=position, text=NOT_ESTIMABLE, showarrow=False)
    label_rows(figure, [label + " ⚠" * flag for label, flag in zip(rows["label"], rows["cautioned"], strict=True)])
    figure.update_yaxes(showgrid=False, range=[len(rows) - 0.5, -0.8])
    mark_x(figure, scale.measure.null)
    return framed(figure, 90 + 46 * len(rows), title).update_layout(showlegend=False, margin_t=10)


def _side(estimate: float, scale: Scale, width: float) -> str:
    """A label near the line of no effect moves away from it."""
    offset = np.log10(estimate) if scale.measure.is_ratio else estimate
    return ("right" if offset >= 0 else "left") if abs(offset) < 0.12 * width else "center"
