"""Weighted Kaplan–Meier curves with numbers at risk, and their summaries."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.effects.survival_fit import SurvivalFit
from ecweights.present.estimates import EffectView
from ecweights.present.formats import decimals_for, number, percent
from ecweights.present.style import add_band, framed, full_name, group_names, line_style, literal, mark_x
from ecweights.present.table import Table
from ecweights.weighting.estimands import ESTIMANDS, TRIAL_ONLY


def _fit(view: EffectView) -> SurvivalFit:
    assert isinstance(view.effects.fit, SurvivalFit)
    return view.effects.fit


def _curve_names(view: EffectView, estimand: str) -> dict[str, str]:
    names = group_names(view.results.cohort.arms)
    only = "concurrent" if estimand == TRIAL_ONLY else "" if view.results.cohort.sizes.concurrent else "external"
    return names | {"control": names[only]} if only else names


def survival_curves(view: EffectView, estimand: str, apart: bool = False) -> go.Figure:
    fit, names = _fit(view), _curve_names(view, estimand)
    apart = apart and estimand != TRIAL_ONLY
    wanted = ("treated", "concurrent", "external") if apart else ("treated", "control")
    curves = {group: fit.curves[estimand][group] for group in wanted if group in fit.curves[estimand]}
    end = max((curve.follow_up[-1] for curve in curves.values()), default=0) or fit.timeline.horizon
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
    mark_x(figure, fit.timeline.horizon, "Horizon", "solid")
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


def survival_table(view: EffectView, names: Sequence[str]) -> Table:
    fit = _fit(view)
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
        for name in view.with_references(names)
        for group, curve in fit.curves[name].items()
        if group in ("treated", "control")
    )
    decimals = decimals_for(fit.timeline.horizon, 3)
    shown = pd.DataFrame(
        {
            "Estimand": data["estimand"].map(full_name).mask(data["estimand"].duplicated(), ""),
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
    return Table("Survival by arm", shown, data, footnote)
