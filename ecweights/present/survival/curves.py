"""Weighted curves of survival or of cumulative incidence, with numbers at risk, and their summaries."""

from functools import partial

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.core.arrays import Floats
from ecweights.core.comparison import TRIAL_ONLY
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.outcomes.survival.curves import Curve, banded_curves
from ecweights.errors import quoted
from ecweights.present import outcome_words
from ecweights.present.formats import NOT_ESTIMABLE, capitalised, decimals_for, level, number, percent
from ecweights.present.section import Section, Table
from ecweights.present.style import add_band, framed, full_name, group_names, line_style, literal, mark_x
from ecweights.present.view import EffectView

_MOST_TICKS = 8  # The numbers at risk stand under each, and need the room.
_COMPETING_SHARE, _PANEL_GAP = 0.33, 0.1  # Of the height that the curves have.
_BEYOND_SHORTEST = 1.25  # How far the time axis runs, as a multiple of the shortest curve.
_PANEL_TITLE_WIDTH = 26  # In characters.
COMPETING_ASSUMPTION = (
    "A competing event rules the event out, so a treatment can make the event rarer by making the competing event "
    "commoner. Read the two together."
)


def curves_section(view: EffectView, estimand: str, by_source: bool = False) -> Section:
    """Each arm's weighted curve. With `by_source`, the concurrent and the external controls have one each."""
    results, kind = view.results, view.outcome.kind
    title = f"{kind.words.curves}, {full_name(estimand)}"
    fit, comparison = results.fits[estimand], results.comparison(estimand)
    curves_of = partial(banded_curves, fit, comparison, view.measure.alpha, arms_only=not by_source)
    curves = curves_of()
    if not {"treated", "control"} <= curves.keys():
        return Section(title, f"There are no curves for {estimand}, because one of its arms has no weight.")
    competing = curves_of(of_competing=True) if kind.has_competing_event else {}
    if competing:
        sentence, table = _incidences(view, curves, competing), _incidence_table(view, estimand, curves, competing)
    else:
        sentence, table = _medians(view, curves), _table(view, estimand, curves)
    controls = ("concurrent", "external") if by_source and estimand != TRIAL_ONLY else ("control",)
    drawn = {group: curves[group] for group in ("treated", *controls) if group in curves}
    return Section(title, sentence, _figure(view, estimand, drawn, competing), [table], _remark(view, estimand, drawn))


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


def _incidences(view: EffectView, curves: dict[str, Curve], competing: dict[str, Curve]) -> str:
    def by_arm(of_event: dict[str, Curve]) -> str:
        treated, control = (percent(1 - of_event[arm].at_horizon) for arm in ("treated", "control"))
        return f"{treated} with {view.arms.treated} and {control} with {view.arms.control}"

    event = outcome_words.name(view.outcome, view.results.plan)
    return (
        f"By {view.horizon}, the chance of {event} is {by_arm(curves)}. "
        f"That of the competing event, {quoted(view.outcome.competing_text)}, is {by_arm(competing)}."
    )


def _remark(view: EffectView, estimand: str, curves: dict[str, Curve]) -> str:
    rule = view.results.rule(estimand)
    is_cut = _axis_end(view, curves) < max(curve.follow_up[-1] for curve in curves.values())
    remarks = {
        f"Bands are pointwise {level(view.measure.confidence)} bootstrap intervals.": True,
        "They take the share borrowed as fixed, and allow for no bias.": rule.uses_line,
        "Numbers at risk count patients, not weights.": True,
        "They can rise, because patients enter late.": any(len(curve.late_entries) for curve in curves.values()),
        "Those at risk have had neither event. Each panel has its own scale.": view.outcome.kind.has_competing_event,
        "Some patients are followed beyond the figure's end.": is_cut,
        "The curves are weighted for loss to follow-up.": view.results.plan.censoring == "weighted",
    }
    return " ".join(text for text, applies in remarks.items() if applies)


def _curve_names(view: EffectView, estimand: str) -> dict[str, str]:
    names = group_names(view.results.cohort.arms)
    only = "concurrent" if estimand == TRIAL_ONLY else "" if view.results.cohort.sizes.concurrent else "external"
    return names | {"control": names[only]} if only else names


def _axis_end(view: EffectView, curves: dict[str, Curve]) -> float:
    """The end of follow-up. Where one curve runs far longer, its tail would squeeze what can be compared."""
    ends, horizon = [float(curve.follow_up[-1]) for curve in curves.values()], view.results.horizon or 1.0
    return min(max(ends), _BEYOND_SHORTEST * max(min(ends), horizon)) or horizon


def _time_ticks(end: float) -> Floats:
    """Round times from 0 to `end`."""
    smallest_step = end / _MOST_TICKS
    magnitude = 10 ** np.floor(np.log10(smallest_step))
    step = next(size * magnitude for size in (1, 2, 5, 10) if size * magnitude >= smallest_step)
    return np.arange(0, end * 1.0001, step, dtype=float)


def _add_curve(figure: go.Figure, curve: Curve, group: str, name: str, rises: bool, axis: str = "y") -> None:
    """Draw a curve with its band. One that `rises` is a cumulative incidence."""
    times = np.concatenate([[0], curve.times, curve.follow_up[-1:]])
    free = np.array([[1, *values, *values[-1:]] for values in (curve.survival, curve.low, curve.high)])
    heights, low, high = 1 - free[[0, 2, 1]] if rises else free
    drawn = len(figure.data)
    add_band(figure, times, low, high, group, "hv")
    figure.add_scatter(
        x=times,
        y=heights,
        mode="lines",
        line={**line_style(group), "shape": "hv"},
        name=literal(name),
        showlegend=axis == "y",
        hovertemplate="%{x}: %{y:.1%}",
    )
    for trace in figure.data[drawn:]:
        trace.yaxis = axis


def _figure(view: EffectView, estimand: str, curves: dict[str, Curve], competing: dict[str, Curve]) -> go.Figure:
    """The curves above their numbers at risk. Those of a `competing` event have a panel in between."""
    names, horizon, end = _curve_names(view, estimand), view.results.horizon or 1.0, _axis_end(view, curves)
    ticks = _time_ticks(end)

    figure = go.Figure()
    for row, (group, curve) in enumerate(curves.items()):
        _add_curve(figure, curve, group, names[group], rises=bool(competing))
        if competing:
            _add_curve(figure, competing[group], group, names[group], rises=True, axis="y3")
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
    bottom = 0.12 + 0.055 * len(curves)
    figure.update_layout(
        xaxis={"tickvals": ticks, "range": [-0.03 * end, 1.03 * end], "anchor": "y2"},
        yaxis={"domain": [bottom, 1], "range": [0, 1.02], "tickformat": ".0%"},
        yaxis2={
            "domain": [0, 0.06 + 0.055 * len(curves)],
            "range": [len(curves) + 0.6, -0.6],
            "tickvals": list(range(len(curves) + 1)),
            "ticktext": ["<b>Patients at risk</b>", *(literal(names[group][:30]) for group in curves)],
            "showgrid": False,
        },
    )
    if not competing:
        return framed(figure, 440, time_axis(view), (f"Free of {event}" if event else "Event-free") + weighted)
    split = bottom + _COMPETING_SHARE * (1 - bottom)
    figure.layout.yaxis = _incidence_axis(list(curves.values()), [split + _PANEL_GAP, 1])
    lower = _incidence_axis([competing[group] for group in curves], [bottom, split])
    figure.update_layout(yaxis3=lower | {"title": {"text": "Competing event", "font": {"size": 14}}})
    figure.add_shape(figure.layout.shapes[0], yref="y3 domain", showlegend=False)
    framed(figure, 460, time_axis(view))
    figure.layout.yaxis.title.text = literal(capitalised(event or "the event") + weighted, _PANEL_TITLE_WIDTH)
    return figure


def _incidence_axis(curves: list[Curve], domain: list[float]) -> dict[str, object]:
    """An axis from 0 to the next tenth above the curves and their bands."""
    highest = 1 - min(np.nanmin([1, *curve.survival, *curve.low]) for curve in curves)
    return {"domain": domain, "range": [0, min(np.floor(10 * highest + 1) / 10, 1.02)], "tickformat": ".0%"}


def _incidence_table(view: EffectView, name: str, curves: dict[str, Curve], competing: dict[str, Curve]) -> Table:
    data = pd.DataFrame(
        {
            "estimand": name,
            "arm": _curve_names(view, name)[arm],
            "patients": len(curves[arm].follow_up),
            "events": curves[arm].events,
            "incidence": 1 - curves[arm].at_horizon,
            "time_lost": (view.results.horizon or 0) - curves[arm].restricted_mean,
            "competing_events": competing[arm].events,
            "competing_incidence": 1 - competing[arm].at_horizon,
        }
        for arm in ("treated", "control")
    )
    shown = pd.DataFrame(
        {
            "Arm": data["arm"],
            "Patients": data["patients"].map("{:,}".format),
            "Events": data["events"].map("{:,}".format),
            "Incidence": data["incidence"].map(percent),
            "Time lost": [NOT_ESTIMABLE if np.isnan(lost) else time_text(view, lost) for lost in data["time_lost"]],
            "Competing events": data["competing_events"].map("{:,}".format),
            "Their incidence": data["competing_incidence"].map(percent),
        }
    )
    footnote = (
        f"Cumulative incidences and the mean time lost to the event are at {view.horizon}, and weighted. "
        "Patients and events are plain counts, over all of follow-up."
    )
    return Table(f"Cumulative incidence by arm, {name}", shown, data, footnote)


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
