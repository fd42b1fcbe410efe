"""Weighted Kaplan–Meier curves with numbers at risk, and their summaries."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.core.arrays import Floats
from ecweights.core.comparison import TRIAL_ONLY
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.outcomes.survival.curves import Curve, banded_curves
from ecweights.present import outcome_words
from ecweights.present.formats import NOT_ESTIMABLE, decimals_for, level, number, percent
from ecweights.present.section import Section, Table
from ecweights.present.style import add_band, framed, full_name, group_names, line_style, literal, mark_x
from ecweights.present.view import EffectView

IN_METHODS = (
    "Survival, its median and restricted mean survival time came from weighted Kaplan–Meier curves, and the hazard "
    "ratio from a weighted Cox model with Breslow's ties. Proportional hazards were checked by a test of trend in "
    "the hazard ratio, with a bootstrap standard error."
)
_MOST_TICKS = 8  # The numbers at risk stand under each, and need the room.


def curves_section(view: EffectView, estimand: str, by_source: bool = False) -> Section:
    """Each arm's weighted curve. With `by_source`, the concurrent and the external controls have one each."""
    results, title = view.results, f"Survival curves, {full_name(estimand)}"
    curves = banded_curves(results.fits[estimand], results.comparison(estimand), view.measure.alpha)
    if not {"treated", "control"} <= curves.keys():
        return Section(title, f"There are no curves for {estimand}, because one of its arms has no weight.")
    figure, table = _figure(view, estimand, curves, by_source), _table(view, estimand, curves)
    return Section(title, _medians(view, curves), figure, [table], _remark(view, estimand, curves))


def time_axis(view: EffectView) -> str:
    """The time axis's title. A label that the user wrote, or that says when time starts, is better than ours."""
    plan, label = view.results.plan, view.outcome.label
    unit = outcome_words.unit(view.outcome, plan)
    if label == plan.outcome:
        return f"Time ({unit})" if unit else label
    return label if unit.casefold() in label.casefold() else f"{label} ({unit})"


def time_text(view: EffectView, time: float) -> str:
    return number(time, decimals_for(view.results.horizon or 1.0, 3)) if np.isfinite(time) else "not reached"


def _median_limits(view: EffectView, curve: Curve) -> str:
    if not np.isfinite(curve.median_low):
        return "not reached"
    return f"{time_text(view, curve.median_low)} to {time_text(view, curve.median_high)}"


def _medians(view: EffectView, curves: dict[str, Curve]) -> str:
    plan, arms = view.results.plan, {"treated": view.arms.treated, "control": view.arms.control}
    event, unit = outcome_words.name(view.outcome, plan), outcome_words.unit(view.outcome, plan)
    if all(np.isnan(curves[arm].median) for arm in arms):
        return f"The median time to {event} is not reached in either arm."
    parts = []
    for arm, name in arms.items():
        curve = curves[arm]
        limits = f"({level(view.measure.confidence)} CI {_median_limits(view, curve)})"
        median = " ".join(filter(None, [time_text(view, curve.median), unit, limits]))
        parts.append(f"{'not reached' if np.isnan(curve.median) else median} with {name}")
    return f"The median time to {event} is {parts[0]}, and {parts[1]}."


def _remark(view: EffectView, estimand: str, curves: dict[str, Curve]) -> str:
    rule = view.results.rule(estimand)
    remarks = {
        f"Bands are pointwise {level(view.measure.confidence)} bootstrap intervals.": True,
        "They take the share borrowed as fixed, and allow for no bias.": rule.uses_line,
        "Numbers at risk count patients, not weights.": True,
        "They can rise, because patients enter late.": any(len(curve.late_entries) for curve in curves.values()),
        "The curves are weighted for loss to follow-up.": view.results.plan.censoring == "weighted",
    }
    return " ".join(text for text, applies in remarks.items() if applies)


def _curve_names(view: EffectView, estimand: str) -> dict[str, str]:
    names = group_names(view.results.cohort.arms)
    only = "concurrent" if estimand == TRIAL_ONLY else "" if view.results.cohort.sizes.concurrent else "external"
    return names | {"control": names[only]} if only else names


def _time_ticks(end: float) -> Floats:
    """Round times from 0 to `end`."""
    smallest_step = end / _MOST_TICKS
    magnitude = 10 ** np.floor(np.log10(smallest_step))
    step = next(size * magnitude for size in (1, 2, 5, 10) if size * magnitude >= smallest_step)
    return np.arange(0, end * 1.0001, step, dtype=float)


def _figure(view: EffectView, estimand: str, every: dict[str, Curve], by_source: bool) -> go.Figure:
    names, horizon = _curve_names(view, estimand), view.results.horizon or 1.0
    by_source = by_source and estimand != TRIAL_ONLY
    wanted = ("treated", "concurrent", "external") if by_source else ("treated", "control")
    curves = {group: every[group] for group in wanted if group in every}
    end = max((curve.follow_up[-1] for curve in curves.values()), default=0) or horizon
    ticks = _time_ticks(end)

    figure = go.Figure()
    for row, (group, curve) in enumerate(curves.items()):
        times = np.concatenate([[0], curve.times, curve.follow_up[-1:]])
        survival, low, high = (
            np.concatenate([[1], values, values[-1:]]) for values in (curve.survival, curve.low, curve.high)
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
    event = view.results.plan.outcome_name.strip()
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
    return framed(figure, 470, time_axis(view), (f"Free of {event}" if event else "Event-free") + weighted)


def _table(view: EffectView, name: str, curves: dict[str, Curve]) -> Table:
    arms = {group: curves[group] for group in ("treated", "control")}
    data = pd.DataFrame(
        {
            "estimand": name,
            "arm": _curve_names(view, name)[group],
            "patients": len(curve.follow_up),
            "events": curve.events,
            "median": curve.median,
            "median_low": curve.median_low,
            "median_high": curve.median_high,
            "survival_at_horizon": curve.at_horizon,
            "rmst": curve.restricted_mean,
        }
        for group, curve in arms.items()
    )
    data = data.replace(np.inf, np.nan)
    shown = pd.DataFrame(
        {
            "Arm": data["arm"],
            "Patients": data["patients"].map("{:,}".format),
            "Events": data["events"].map("{:,}".format),
            "Median": [time_text(view, median) for median in data["median"]],
            f"{level(view.measure.confidence)} CI": [_median_limits(view, curve) for curve in arms.values()],
            "Event-free": data["survival_at_horizon"].map(percent),
            "RMST": [NOT_ESTIMABLE if np.isnan(rmst) else time_text(view, rmst) for rmst in data["rmst"]],
        }
    )
    footnote = (
        f"Event-free share and restricted mean survival time (RMST) are at {view.horizon}. "
        "Patients and events are plain counts; the other columns are weighted."
    )
    return Table(f"Survival by arm, {name}", shown, data, footnote)
