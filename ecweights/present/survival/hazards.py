"""The hazard ratio over time."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.core.outcomes.survival.hazards import Periods, hazard_ratios, hazard_trend, trend_p_value
from ecweights.core.outcomes.survival.time_to_event import TimeToEvent
from ecweights.present.design.missing import first_table_note
from ecweights.present.formats import in_sentence, level, p_value
from ecweights.present.section import Section, Table
from ecweights.present.style import add_band, framed, line_style, mark_y, ratio_axis
from ecweights.present.survival.curves import time_axis, time_text
from ecweights.present.view import EffectView

IN_METHODS = "Proportional hazards were checked by a test of trend, with a bootstrap standard error."
ASSUMPTION = "The hazard ratio averages over all follow-up, and is hard to read if the curves cross."
_WIDEST = 30.0  # How far from 1 the axis may extend, as a factor.
_NARROWEST = (0.8, 1.25)  # So that a trivial change does not fill the figure.
_PADDING = 1.15


def hazards_section(view: EffectView, name: str) -> Section:
    """The hazard ratio in each period, with a test of trend, whichever measure is in view."""
    results, fit, title = view.results, view.results.fits[name], f"Is the hazard ratio constant over time? {name}"
    view = replace(view, measure=next(measure for measure in results.measures if measure.level == "hazard"))
    assert fit.bootstrap is not None
    table = cast(TimeToEvent, fit.endpoint).table(fit.sample, name)
    comparison = results.comparison(name, view.measure.name)
    periods = hazard_ratios(table, comparison, fit.bootstrap, view.measure.alpha)
    if periods is None or np.isnan(p := trend_p_value(table, comparison, fit.bootstrap)):
        return Section(title, "There are too few events to tell whether the hazard ratio changes over time.")
    verb, test = "rise" if hazard_trend(table, comparison).slope[0] > 0 else "fall", f"test of trend, {p_value(p)}"
    if any(finding.code == "non_proportional_hazards" for finding in view.cautions(name)):
        area = in_sentence(results.measures[1].label)
        sentence = f"The hazard ratio {verb}s over time ({test}), so read the {area} and the curves instead."
    elif p < view.measure.alpha:
        sentence = f"The hazard ratio may {verb} over time ({test}), but not so clearly or so far as to need a caution."
    else:
        sentence = f"There is no clear sign that the hazard ratio changes over time ({test})."
    remark = (
        f"The periods hold equal shares of the events, and the band is each one's {level(view.measure.confidence)} "
        "bootstrap interval. With few events, the test can miss a real change."
    )
    remark += first_table_note(results.weighting, "The periods' values")
    return Section(title, sentence, _figure(view, name, periods), [_table(view, name, periods)], remark)


def _figure(view: EffectView, name: str, periods: Periods) -> go.Figure:
    figure, overall = go.Figure(), float(view.rows.loc[name, "estimate"])
    values = np.array([periods.estimate, periods.low, periods.high])
    bounded = np.append(values[(values > 1 / _WIDEST) & (values < _WIDEST)], _NARROWEST)
    ends = np.nanmin([*bounded, overall]) / _PADDING, np.nanmax([*bounded, overall]) * _PADDING
    estimate, low, high = np.clip(np.column_stack([values, values[:, -1]]), *ends)  # An open interval runs to the edge.
    add_band(figure, periods.edges, low, high, name, "hv")
    line = {**line_style(name), "dash": "solid", "shape": "hv"}
    figure.add_scatter(x=periods.edges, y=estimate, mode="lines", line=line, name="In each period", hoverinfo="skip")
    if np.isfinite(overall):
        mark_y(figure, overall, f"Overall, {view.scale(overall)}")
    mark_y(figure, 1, "No effect", "solid")
    figure.layout.yaxis = ratio_axis(*ends) | {"range": np.log10(ends)}
    return framed(figure, 340, time_axis(view), view.contrast)


def _table(view: EffectView, name: str, periods: Periods) -> Table:
    edges, estimate, low, high = periods
    data = pd.DataFrame(
        {
            "estimand": name,
            "after": edges[:-1],
            "up_to": edges[1:],
            "estimate": estimate,
            "ci_low": low,
            "ci_high": high,
        }
    )
    shown = pd.DataFrame(
        {
            "Period": [f"{time_text(view, row.after)} to {time_text(view, row.up_to)}" for row in data.itertuples()],
            "Hazard ratio": data["estimate"].map(view.scale),
            f"{level(view.measure.confidence)} CI": [view.scale.limits(row) for row in data.to_dict("records")],
        }
    )
    return Table(f"Hazard ratio by period, {name}", shown, data, f"{view.direction}. {time_axis(view)}.")
