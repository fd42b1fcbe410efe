"""The paper's figures, drawn from a live run of its study."""

import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from ecweights.findings import GRADES
from ecweights.present.formats import percent
from ecweights.present.section import Table
from ecweights.present.style import COLOURS, GREY, MARKERS, framed, full_name, line_style
from ecweights.simulation import paper
from ecweights.simulation.scenario import Scenario

STATISTICS = {"bias": "Bias", "mse": "Mean squared error", "coverage": "Coverage"}
ALLOCATIONS = {"1:1": range(1, 10), "3:1": range(10, 19)}
_ACROSS = 4
_OFFSETS = {"ATI": -0.22, "ATT": 0.0, "ATO": 0.22}


def study_sentence(study: pd.DataFrame) -> str:
    original = study[study["method"] == paper.ORIGINAL]
    worst = original.assign(size=original["bias"].abs()).groupby("estimand")["size"].max()
    return (
        f"{original['true_value_matches'].sum()} of {len(original)} true values match the paper's, and "
        f"{original['bias_matches'].sum()} of {len(original)} biases agree within Monte Carlo error. "
        f"The largest bias is "
        f"{worst['ATI']:.2f} for ATI, {worst['ATT']:.2f} for ATT and {worst['ATO']:.2f} for ATO."
    )


def study_figure(study: pd.DataFrame, statistic: str, method: str, allocation: str) -> go.Figure:
    """A panel per external population, and the settings along each. All methods share one scale."""
    rows = study[(study["method"] == method) & study["setting"].isin(ALLOCATIONS[allocation])]
    panels = rows.drop_duplicates("ec")
    titles = [f"EC{row.ec}: mean {row.ec_mean:g}, var. {row.ec_variance:g}" for row in panels.itertuples()]
    figure = make_subplots(
        2,
        _ACROSS,
        shared_xaxes=True,
        shared_yaxes=True,
        subplot_titles=titles,
        horizontal_spacing=0.02,
        vertical_spacing=0.12,
    )
    for (ec, name), points in rows.groupby(["ec", "estimand"], sort=False):
        figure.add_scatter(
            x=points["setting"] + _OFFSETS[name],
            y=points[statistic],
            mode="markers",
            name=name,
            legendgroup=name,
            showlegend=bool(ec == 1),
            marker={"color": COLOURS[name], "symbol": MARKERS[name], "size": 8},
            row=1 + (int(ec) - 1) // _ACROSS,
            col=1 + (int(ec) - 1) % _ACROSS,
        )
    figure.add_hline(0.95 if statistic == "coverage" else 0, line={"color": GREY, "width": 1})
    framed(figure, 440).update_annotations(font_size=13)
    figure.update_yaxes(title_text=STATISTICS[statistic], col=1).update_xaxes(title_text="External controls", row=2)
    limits = study[statistic]
    margin = 0.05 * (limits.max() - limits.min())
    figure.update_yaxes(
        range=[limits.min() - margin, limits.max() + margin], tickformat=".0%" if statistic == "coverage" else None
    )
    middles, scenarios = list(ALLOCATIONS[allocation])[1::3], paper.scenarios()
    figure.update_xaxes(tickvals=middles, ticktext=[f"{scenarios[setting, 1].n_external:,}" for setting in middles])
    return figure.update_layout(margin_t=56, legend_y=1.08)


def coverage_table(study: pd.DataFrame) -> Table:
    data = paper.coverage_by_grade(study)
    shown = data.index.to_frame(index=False, name=["Method", "Estimand"])
    shown["Method"] = shown["Method"].mask(shown["Method"].duplicated(), "")
    for grade in GRADES:
        shown[f"Graded {grade}"] = [
            f"{percent(coverage)} ({percent(share)} of trials)" if share else "no such trial"
            for coverage, share in zip(data["coverage", grade], data["share", grade], strict=True)
        ]
    flat = data.set_axis(list(map("_".join, data.columns)), axis=1).reset_index()
    return Table("Coverage of 95% intervals, by grade", shown, flat, "Pooled over all scenarios.")


def density_figure(scenario: Scenario) -> go.Figure:
    densities = paper.densities(scenario)
    densities = densities[(densities.index > -4) & (densities.index < 6.5)].iloc[::4]
    figure = go.Figure()
    for name in densities:
        figure.add_scatter(
            x=densities.index, y=densities[name], mode="lines", name=full_name(name), line=line_style(name)
        )
    return framed(figure, 320, "Covariate X2", "Density")
