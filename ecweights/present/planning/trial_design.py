"""A planned trial's operating characteristics, in words, curves and tables."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.core.comparison import ADJUSTED_TRIAL
from ecweights.present.estimates.margin import margin_caveat, margin_words, verdict
from ecweights.present.formats import (
    Scale,
    decimals_for,
    effective,
    in_sentence,
    joined,
    level,
    number,
    percent,
    significant,
)
from ecweights.present.planning.planning_words import RATIO_NAMES, describe_planning, scale_of
from ecweights.present.section import Section, Table
from ecweights.present.style import COLOURS, MARKERS, framed, full_name, label_rows, line_style, mark_y, row_name
from ecweights.simulation.planning.outlook import LARGEST_TRIAL, Outlook
from ecweights.simulation.planning.settings import Planning

_LEAST_NOISE_SHOWN = 0.01  # The remark gives whole percentages.

_ABBREVIATIONS = (
    "RMSE, the root mean squared error, is how far an estimate typically lies from the true value. Control ESS, the "
    "effective sample size, is how many unweighted patients the control arm is worth."
)


def _errors(planning: Planning) -> str:
    scale, margin = scale_of(planning), ""
    if planning.margin is not None:
        margin = f", against {margin_words(scale)} ({in_sentence(scale.measure.label)})"
    return f"± is the Monte Carlo standard error. Tests are two-sided at {level(scale.measure.alpha)}{margin}."


def _with_events(events: float | None) -> str:
    return "" if events is None or np.isnan(events) else f" ({events:,.0f} events)"


def _rate(row: Any, name: str) -> str:
    return f"{percent(row[name])} ± {100 * row[f'{name}_mcse']:.1f}"


def _rates(table: pd.DataFrame, name: str) -> list[str]:
    return [_rate(row, name) for _, row in table.iterrows()]


def design_sections(outlook: Outlook) -> list[Section]:
    return [
        _smallest(outlook),
        _summary(outlook),
        _error_by_bias(outlook),
        _power_by_bias(outlook),
        _by_controls(outlook),
    ]


def _summary(outlook: Outlook) -> Section:
    data = outlook.summary
    rows, measure = data.set_index("estimand"), scale_of(outlook.planning).measure
    scale = Scale(measure, 1 if measure.is_probability else decimals_for(data["rmse"].min()))
    decimals = decimals_for(scale.factor * data["bias_mcse"].min(), 1)

    def with_error(name: str) -> list[str]:
        pairs = scale.factor * data[[name, f"{name}_mcse"]].to_numpy()
        return [f"{number(value, decimals)} ± {number(error, decimals)}" for value, error in pairs]

    shown = pd.DataFrame(
        {
            "Estimand": data["estimand"],
            f"{measure.label},\ntrue value": data["true_value"].map(scale),
            "Bias": with_error("bias"),
            "RMSE": with_error("rmse"),
            "Coverage": _rates(data, "coverage"),
            "Control ESS": [f"{effective(row.control_ess)} ± {row.control_ess_mcse:.1f}" for row in data.itertuples()],
            "Power": _rates(data, "power"),
            "Type I error": _rates(data, "type_one_error"),
        }
    )
    units = "; bias and RMSE on the log scale" if measure.is_ratio else scale.unit and f", in{scale.unit}"
    footnote = f"{measure.label}{units}. {_ABBREVIATIONS} {_errors(outlook.planning)}"
    if outlook.planning.outcome != "continuous":
        footnote += (
            f" The {RATIO_NAMES[outlook.planning.outcome]} that you gave compares patients who are alike; the true "
            "value is for a whole population, where a ratio is usually nearer to 1."
        )
    if (lost := data["not_estimable"].max()) > 0:
        footnote += (
            f" Up to {percent(lost)} of trials gave no estimate; they count as neither covering nor significant."
        )
    alone = ""
    if ADJUSTED_TRIAL in rows.index:
        alone = f", against {percent(rows.loc[ADJUSTED_TRIAL, 'power'], 0)} for the adjusted trial alone"
    elif outlook.planning.n_control:
        footnote += " The trial has too few patients to be adjusted for its covariates without external controls."
    stressed = outlook.by_bias[(outlook.by_bias["estimand"] == "ATT") & outlook.by_bias["is_stress"]]
    sentence = (
        f"At the size that you entered{_with_events(outlook.events)}, power for ATT is "
        f"{percent(rows.loc['ATT', 'power'], 0)}{alone}. With an "
        f"unmeasured bias of {_stress(outlook)}, its type I error is {percent(stressed['type_one_error'].max(), 0)}."
    )
    table = Table("Operating characteristics", shown, data, footnote)
    return Section("Operating characteristics", sentence, None, [table], describe_planning(outlook.planning))


def _stress(outlook: Outlook) -> str:
    size = significant(outlook.stress_bias, 2 if outlook.planning.outcome == "continuous" else 3)
    return f"{size} ({RATIO_NAMES[outlook.planning.outcome]}, either way)"


def _curves(
    title: str, data: pd.DataFrame, x: str, y: str, x_title: str, planning: Planning
) -> tuple[go.Figure, list[Table]]:
    figure = go.Figure()
    word, guide = ("Target", planning.target_power) if y == "power" else ("Intended", scale_of(planning).measure.alpha)
    steps = data[x].unique()
    shown = pd.DataFrame(
        {x_title: [significant(step, 3) if (steps % 1).any() else number(step) for step in steps]}, steps
    )
    for name, rows in data.groupby("estimand", sort=False):
        figure.add_scatter(
            x=rows[x],
            y=rows[y],
            error_y={"array": rows[f"{y}_mcse"], "thickness": 1},
            name=name,
            mode="lines+markers",
            line=line_style(name),
            marker={"color": COLOURS[name], "symbol": MARKERS[name], "size": 9},
        )
        shown[name] = pd.Series(_rates(rows, y), index=rows[x])
    mark_y(figure, guide, f"{word} {level(guide)}", "solid")
    figure.update_yaxes(tickformat=".0%", rangemode="tozero")
    table = Table(title, shown.fillna("too few controls"), data[["estimand", x, y, f"{y}_mcse"]], _errors(planning))
    return framed(figure, 340, x_title, title.split(" by ")[0]), [table]


def _bias_title(outlook: Outlook) -> str:
    return f"Unmeasured bias in external outcomes ({RATIO_NAMES[outlook.planning.outcome]})"


def _error_by_bias(outlook: Outlook) -> Section:
    title = "Type I error by unmeasured bias"
    sentence = "How often a treatment with no effect would look significant."
    if outlook.planning.margin is not None:
        sentence = "How often the interval would exclude the margin when the true effect lies exactly on it."
    return Section(
        title,
        sentence,
        *_curves(title, outlook.by_bias, "external_bias", "type_one_error", _bias_title(outlook), outlook.planning),
    )


def _power_by_bias(outlook: Outlook) -> Section:
    title = "Power by unmeasured bias"
    sentence = "How often the true effect is found, in the right direction. Power that comes from bias is not real."
    return Section(
        title,
        sentence,
        *_curves(title, outlook.by_bias, "external_bias", "power", _bias_title(outlook), outlook.planning),
    )


def _by_controls(outlook: Outlook) -> Section:
    title, planning = "Power by number of randomised controls", outlook.planning
    sentence = f"With {planning.n_treated:,} treated patients and no unmeasured bias."
    return Section(
        title,
        sentence,
        *_curves(title, outlook.by_controls, "n_control", "power", "Randomised controls", planning),
        "With borrowing, more randomised controls may add little power. They are what limits bias and reveals it.",
    )


def _arm_sizes(row: Any) -> str:
    sizes = f"{row['n_treated']:,.0f} + {row['n_control']:,.0f}"
    return f"{sizes} (± {percent(row['size_mcse'], 0)})" if row["size_mcse"] else sizes


def _smallest(outlook: Outlook) -> Section:
    data, planning = outlook.smallest, outlook.planning
    target = level(planning.target_power)
    title = f"Smallest trial with {target} power"
    rows = data.assign(total=data["n_treated"] + data["n_control"]).set_index("estimand")
    unreached = f"over {LARGEST_TRIAL:,}"
    shown = pd.DataFrame(
        [
            [full_name(name), "no size" if planning.has_nothing_to_find else unreached, *["not reached"] * 3]
            if np.isnan(row["total"])
            else [
                full_name(name),
                _arm_sizes(row),
                *(_rate(row, rate) for rate in ("power", "type_one_error", "biased_error")),
            ]
            for name, row in rows.iterrows()
        ],
        columns=["Estimand", "Treated + controls", "Power", "Type I error, no bias", "Type I error under bias"],
    )
    if "events" in rows:
        shown.insert(
            2, "Expected events", ["not reached" if np.isnan(count) else number(count) for count in rows["events"]]
        )
    footnote = (
        f"At the planned allocation (1:1 for a single-arm plan that does not borrow). Bias: {_stress(outlook)}. "
        "The trial alone is adjusted for its own covariates, and what that gains rests on the covariate strength. "
        f"Sizes and power come from a curve fitted to simulated trials of several sizes. {_errors(planning)}"
    )
    table = Table("Smallest trial", shown, data, footnote)
    noise = 2 * data["size_mcse"].max()
    remark = f"By chance, each size may be off by up to {percent(noise, 0)}. More simulated trials narrow that."
    remark = remark if noise >= _LEAST_NOISE_SHOWN else ""
    return Section(title, _size_sentence(outlook, rows), _size_bars(rows), [table], remark, _size_warnings(outlook))


def _on_worse_side(outlook: Outlook) -> list[str]:
    """The rows whose true effect fails the margin, so that excluding the margin is no success."""
    scale, truths = scale_of(outlook.planning), outlook.summary.set_index("estimand")["true_value"]
    if outlook.planning.margin is None:
        return []
    return list(truths.index[scale.better_side * (truths - scale.measure.null) < 0])


def _size_sentence(outlook: Outlook, rows: pd.DataFrame) -> str:
    planning = outlook.planning
    scale, target = scale_of(planning), level(planning.target_power)
    if planning.has_nothing_to_find:
        return (
            f"The effect that you entered is no effect, so no size of trial has {target} power. Enter the effect that "
            "the trial should find or, for non-inferiority, a margin."
        )
    if "ATT" in _on_worse_side(outlook):
        return (
            f"The effect that you entered lies on the worse side of {margin_words(scale)}, so no size of trial is "
            "likely to succeed. Check the effect, and the margin's sign."
        )
    borrowing, alone = (
        f"over {LARGEST_TRIAL:,} patients"
        if np.isnan(row["total"])
        else f"{row['total']:,.0f} patients{_with_events(row.get('events'))}"
        for _, row in rows.loc[["ATT", ADJUSTED_TRIAL]].iterrows()
    )
    margin = "" if planning.margin is None else f" against {margin_words(scale)},"
    sentence = (
        f"For {target} power{margin} the trial needs {borrowing} with {planning.n_external:,} external controls "
        f"(ATT). Alone, adjusted for its own covariates, it needs {alone}."
    )
    if np.isfinite(error := rows.loc["ATT", "biased_error"]):
        sentence += (
            f" If the external controls are biased by {_stress(outlook)}, the type I error is {percent(error, 0)}; "
            f"{level(scale.measure.alpha)} is intended."
        )
    return sentence


def _size_warnings(outlook: Outlook) -> list[str]:
    planning, scale, warnings = outlook.planning, scale_of(outlook.planning), []
    if (asked := outlook.asked.n_external) > planning.n_external:
        warnings.append(f"The data hold only {planning.n_external:,} external controls, so {asked:,} were not used.")
    if names := _on_worse_side(outlook):
        failure = verdict(scale, -scale.better_side)
        warnings.append(f"The power of {joined(names)} is the chance of the verdict “{failure}”, which is no success.")
    elif scale.better_side and (caveat := margin_caveat(scale)):
        warnings.append(caveat)
    return warnings


def _size_bars(rows: pd.DataFrame) -> go.Figure:
    figure, longest = go.Figure(), np.nan_to_num(rows["total"].max(), nan=LARGEST_TRIAL)
    for position, (name, row) in enumerate(rows.iterrows()):
        length = np.nan_to_num(row["total"])
        text = f"<b>{length:,.0f}</b> ({row['n_treated']:,.0f} + {row['n_control']:,.0f})" if length else "not reached"
        figure.add_bar(x=[length], y=[position], orientation="h", marker_color=COLOURS[name], hoverinfo="skip")
        figure.add_annotation(x=length, y=position, text=text, showarrow=False, xanchor="left", font_size=16)
    label_rows(figure, list(rows.index))
    figure.update_yaxes(ticktext=[row_name(name) for name in rows.index]).update_xaxes(range=[0, 1.8 * longest])
    framed(figure, 290, "Trial patients (treated + controls), simulated")
    return figure.update_layout(showlegend=False, barmode="overlay", margin_t=5)
