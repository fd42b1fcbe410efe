"""Weighted Kaplan–Meier curves with numbers at risk, and their summaries."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.effects.curves import Curve
from ecweights.estimator import ESTIMANDS
from ecweights.present.formats import decimals_for, number, percent
from ecweights.present.section import Section
from ecweights.present.style import add_band, framed, full_name, group_names, line_style, literal, mark_x
from ecweights.present.table import Table
from ecweights.present.view import EffectView
from ecweights.weighting.weights import TRIAL_ONLY


def curves_section(view: EffectView, estimand: str, apart: bool = False) -> Section:
    remark = "Bands are pointwise 95% bootstrap intervals. Numbers at risk count patients, not weights."
    figure, table = survival_curves(view, estimand, apart), survival_table(view, estimand)
    return Section(f"Survival curves, {full_name(estimand)}", "", figure, [table], remark)


def _curves(view: EffectView, estimand: str) -> dict[str, Curve]:
    return view.results.fits[estimand].banded_curves(view.results.comparison(estimand))


def _curve_names(view: EffectView, estimand: str) -> dict[str, str]:
    names = group_names(view.results.cohort.arms)
    only = "concurrent" if estimand == TRIAL_ONLY else "" if view.results.cohort.sizes.concurrent else "external"
    return names | {"control": names[only]} if only else names


def survival_curves(view: EffectView, estimand: str, apart: bool = False) -> go.Figure:
    every, names, horizon = _curves(view, estimand), _curve_names(view, estimand), view.results.horizon or 1.0
    apart = apart and estimand != TRIAL_ONLY
    wanted = ("treated", "concurrent", "external") if apart else ("treated", "control")
    curves = {group: every[group] for group in wanted if group in every}
    end = max((curve.follow_up[-1] for curve in curves.values()), default=0) or horizon
    step = next(
        size * 10 ** np.floor(np.log10(end / 8))
        for size in (1, 2, 5, 10)
        if size * 10 ** np.floor(np.log10(end / 8)) >= end / 8
    )
    ticks = np.arange(0, end * 1.0001, step)

    figure = go.Figure()
    for row, (group, curve) in enumerate(curves.items()):
        times = np.concatenate([[0], curve.times, curve.follow_up[-1:]])
        survival, low, high = (
            np.concatenate([[1], each, each[-1:]]) for each in (curve.survival, curve.low, curve.high)
        )
        add_band(figure, times, low, high, group, "hv")
        line = {**line_style(group), "shape": "hv"}
        figure.add_scatter(
            x=times, y=survival, mode="lines", line=line, name=literal(names[group]), hovertemplate="%{x}: %{y:.1%}"
        )
        counts = [f"{count:,}" for count in curve.at_risk(ticks)]
        figure.add_scatter(
            x=ticks,
            y=[row + 1] * len(ticks),
            yaxis="y2",
            mode="text",
            text=counts,
            showlegend=False,
            hoverinfo="skip",
            cliponaxis=False,
        )
    mark_x(figure, horizon, "Horizon", "solid")
    weighted = f", {estimand}-weighted" if estimand in ESTIMANDS else ", unweighted"
    figure.update_layout(
        xaxis={"tickvals": ticks, "range": [-0.03 * end, 1.03 * end], "anchor": "y2"},
        yaxis={"domain": [0.12 + 0.055 * len(curves), 1], "range": [0, 1.02], "tickformat": ".0%"},
        yaxis2={
            "domain": [0, 0.06 + 0.055 * len(curves)],
            "range": [len(curves) + 0.6, -0.6],
            "tickvals": list(range(len(curves) + 1)),
            "ticktext": ["<b>Patients at risk</b>", *(literal(names[group][:30]) for group in curves)],
            "showgrid": False,
        },
    )
    return framed(figure, 470, view.outcome.label, f"Event-free{weighted}")


def survival_table(view: EffectView, name: str) -> Table:
    data = pd.DataFrame(
        {
            "estimand": name,
            "arm": _curve_names(view, name)[group],
            "patients": len(curve.follow_up),
            "events": curve.events,
            "median": curve.median,
            "survival_at_horizon": curve.at_horizon,
            "rmst": curve.restricted_mean,
        }
        for group, curve in _curves(view, name).items()
        if group in ("treated", "control")
    )
    decimals = decimals_for(view.results.horizon or 1.0, 3)
    shown = pd.DataFrame(
        {
            "Arm": data["arm"],
            "Patients": data["patients"].map("{:,}".format),
            "Events": data["events"].map("{:,}".format),
            "Median": ["not reached" if np.isnan(median) else number(median, decimals) for median in data["median"]],
            "Event-free": data["survival_at_horizon"].map(percent),
            "RMST": [number(rmst, decimals) for rmst in data["rmst"]],
        }
    )
    footnote = (
        f"Event-free share and restricted mean survival time (RMST) are at {view.horizon}. "
        "Patients and events are plain counts; the other columns are weighted."
    )
    return Table(f"Survival by arm, {name}", shown, data, footnote)
