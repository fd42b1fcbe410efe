"""Whether an estimate hangs on one covariate or on a few external patients."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.analysis.estimates.leave_out import leave_out
from ecweights.parallel import Progress, no_progress
from ecweights.present.section import Section, Table
from ecweights.present.style import COLOURS, MARKERS, framed, label_rows, mark_x
from ecweights.present.view import EffectView

TITLE = "Does it hang on one covariate or a few patients?"


def leave_out_section(view: EffectView, estimand: str, progress: Progress = no_progress) -> Section:
    scale, results = view.scale, view.results
    full = view.rows.loc[estimand]
    if np.isnan(full["estimate"]):
        return Section(TITLE, "There is no estimate to test.")
    data = leave_out(results, estimand, view.measure, progress)
    moves = (
        np.log(data["estimate"] / full["estimate"]) if scale.measure.is_ratio else data["estimate"] - full["estimate"]
    ).abs()
    covariate = data.loc[moves[data["kind"] == "covariate"].fillna(0).idxmax()]
    sentence = (
        f"The estimate of {scale(full['estimate'])} moves most without the covariate {covariate['left_out']}, to "
        f"{scale(covariate['estimate'])}. Without the most influential external patients it is "
        f"{scale(data['estimate'].iloc[-1])}."
    )
    marker = {"color": COLOURS[estimand], "symbol": MARKERS[estimand], "size": 11}
    figure = go.Figure(go.Scatter(x=scale.factor * data["estimate"], mode="markers", marker=marker, hoverinfo="x"))
    label_rows(figure, list(data["left_out"]))
    mark_x(figure, scale.factor * full["estimate"], dash="solid")
    for limit in full[["ci_low", "ci_high"]]:
        if np.isfinite(limit):
            mark_x(figure, scale.factor * limit, dash="dot")
    framed(figure, 110 + 26 * len(data), view.contrast).layout.margin.t = 10
    shown = pd.DataFrame({"Left out": data["left_out"], "Estimate": data["estimate"].map(scale)})
    remark = (
        "Each row leaves one thing out and refits. The solid line is the full estimate; dotted, its "
        f"{scale.interval_name}."
    )
    if results.rule(estimand).chooses_share:
        remark += " The rule chooses its share again each time, with the variances of the full analysis."
    return Section(TITLE, sentence, figure, [Table(f"Leaving out, {estimand}", shown, data)], remark)
