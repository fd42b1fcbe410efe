"""A planned trial's operating characteristics, in words, curves and tables."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.effects.measures import MEASURES
from ecweights.present.formats import Scale, decimals_for, effective, number, percent, significant
from ecweights.present.section import Section
from ecweights.present.style import COLOURS, MARKERS, framed, full_name, line_style, mark_y
from ecweights.present.table import Table
from ecweights.simulation.planning import LARGEST_TRIAL, Outlook
from ecweights.simulation.settings import Planning
from ecweights.weighting.weights import TRIAL_ONLY

RATIO_NAMES = {"continuous": "difference in means", "binary": "odds ratio", "survival": "hazard ratio"}
_ERRORS = "± is the Monte Carlo standard error. Tests are two-sided at 5%."


def _rate(row: Any, name: str) -> str:
    return f"{percent(row[name])} ± {100 * row[f'{name}_mcse']:.1f}"


def _rates(table: pd.DataFrame, name: str) -> list[str]:
    return [_rate(row, name) for _, row in table.iterrows()]


def describe_planning(planning: Planning) -> str:
    unit = RATIO_NAMES[planning.outcome]
    level = {"continuous": "mean", "binary": "risk", "survival": "event-free share"}[planning.outcome]
    spread = f" (SD {planning.outcome_sd:g})" * (planning.outcome == "continuous")
    rules = {"size": "by numbers of patients", "ess": "by effective size"}
    borrowing = rules.get(str(planning.borrowing), f"a share of {planning.borrowing}")
    population = (
        "the uploaded covariates"
        if planning.own_covariates
        else f"external patients shifted by {planning.shift:g} SD (variance ratio {planning.variance:g})"
    )
    dropout = f"; dropout {planning.dropout:g} in the trial and {planning.ec_dropout:g} outside" * (
        planning.outcome == "survival"
    )
    return (
        f"Simulated: {planning.n_treated:,} treated, {planning.n_control:,} randomised and "
        f"{planning.n_external:,} external controls; control {level} {planning.control_level:g}{spread}; "
        f"effect {planning.effect:g} and unmeasured bias {planning.bias:g} ({unit}); "
        f"heterogeneity {planning.heterogeneity:g}; covariate strength {planning.prognosis:g}; "
        f"{population}{dropout}; {planning.estimator} estimator, borrowing {borrowing}; "
        f"{planning.replicates:,} trials per scenario, seed {planning.seed}."
    )


def design_sections(outlook: Outlook) -> list[Section]:
    return [
        _summary(outlook),
        _error_by_bias(outlook),
        _power_by_bias(outlook),
        _by_controls(outlook),
        _smallest(outlook),
    ]


def _summary(outlook: Outlook) -> Section:
    data = outlook.summary
    rows, measure = data.set_index("estimand"), MEASURES[data["measure"].iloc[0]]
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
    footnote = f"{measure.label}{units}. {_ERRORS}"
    if outlook.planning.outcome != "continuous":
        footnote += (
            f" The {RATIO_NAMES[outlook.planning.outcome]} that you gave compares patients who are alike; the true "
            "value is for a whole population, where a ratio is usually nearer to 1."
        )
    if (lost := data["not_estimable"].max()) > 0:
        footnote += (
            f" Up to {percent(lost)} of trials gave no estimate; they count as neither covering nor significant."
        )
    alone = (
        f", against {percent(rows.loc[TRIAL_ONLY, 'power'], 0)} for the trial alone" if TRIAL_ONLY in rows.index else ""
    )
    stressed = outlook.by_bias[(outlook.by_bias["estimand"] == "ATT") & outlook.by_bias["is_stress"]]
    sentence = (
        f"With borrowing, power for ATT is {percent(rows.loc['ATT', 'power'], 0)}{alone}. But an unmeasured bias of "
        f"{_stress(outlook)} would take its type I error to {percent(stressed['type_one_error'].max(), 0)}."
    )
    table = Table("Operating characteristics", shown, data, footnote)
    return Section("Operating characteristics", sentence, None, [table], describe_planning(outlook.planning))


def _stress(outlook: Outlook) -> str:
    size = significant(outlook.stress_bias, 2 if outlook.planning.outcome == "continuous" else 3)
    return f"{size} ({RATIO_NAMES[outlook.planning.outcome]}, either way)"


def _curves(
    title: str, data: pd.DataFrame, x: str, y: str, x_title: str, guide: float
) -> tuple[go.Figure, list[Table]]:
    figure = go.Figure()
    steps = data[x].unique()
    shown = pd.DataFrame(
        {x_title: [significant(each, 3) if (steps % 1).any() else number(each) for each in steps]}, steps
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
    mark_y(figure, guide, f"{'Intended' if y == 'type_one_error' else 'Target'} {guide:.0%}", "solid")
    figure.update_yaxes(tickformat=".0%", rangemode="tozero")
    table = Table(title, shown.fillna("no controls"), data[["estimand", x, y, f"{y}_mcse"]], _ERRORS)
    return framed(figure, 340, x_title, title.split(" by ")[0]), [table]


def _bias_title(outlook: Outlook) -> str:
    return f"Unmeasured bias in external outcomes ({RATIO_NAMES[outlook.planning.outcome]})"


def _error_by_bias(outlook: Outlook) -> Section:
    title = "Type I error by unmeasured bias"
    sentence = "How often a treatment with no effect would look significant."
    return Section(
        title,
        sentence,
        *_curves(title, outlook.by_bias, "external_bias", "type_one_error", _bias_title(outlook), 0.05),
    )


def _power_by_bias(outlook: Outlook) -> Section:
    title, target = "Power by unmeasured bias", outlook.planning.target_power
    sentence = "How often the true effect is found, in the right direction. Power that comes from bias is not real."
    return Section(
        title, sentence, *_curves(title, outlook.by_bias, "external_bias", "power", _bias_title(outlook), target)
    )


def _by_controls(outlook: Outlook) -> Section:
    title, planning = "Power by number of randomised controls", outlook.planning
    sentence = f"With {planning.n_treated:,} treated patients and no unmeasured bias."
    return Section(
        title,
        sentence,
        *_curves(title, outlook.by_controls, "n_control", "power", "Randomised controls", planning.target_power),
        "With borrowing, more randomised controls may add little power. They are what limits bias and reveals it.",
    )


def _smallest(outlook: Outlook) -> Section:
    data, target = outlook.smallest, percent(outlook.planning.target_power, 0)
    rows = data.assign(total=data["n_treated"] + data["n_control"]).set_index("estimand")
    unreached = f"over {LARGEST_TRIAL:,}"
    shown = pd.DataFrame(
        [
            [full_name(name), unreached, *["not reached"] * 3]
            if np.isnan(row["total"])
            else [
                full_name(name),
                f"{row['n_treated']:,.0f} + {row['n_control']:,.0f}"
                + f" (± {percent(row['size_mcse'], 0)})" * bool(row["size_mcse"]),
                *(_rate(row, each) for each in ("power", "type_one_error", "biased_error")),
            ]
            for name, row in rows.iterrows()
        ],
        columns=["Estimand", "Treated + controls", "Power", "Type I error, no bias", "Type I error under bias"],
    )
    alone, borrowing = (
        unreached if np.isnan(total) else f"{total:,.0f}" for total in rows.loc[[TRIAL_ONLY, "ATT"], "total"]
    )
    sentence = f"For {target} power the trial needs {alone} patients alone, and {borrowing} with borrowing (ATT)"
    if np.isfinite(error := rows.loc["ATT", "biased_error"]):
        sentence += f", whose type I error under a bias of {_stress(outlook)} is {percent(error, 0)}"
    footnote = (
        f"At the planned allocation (1:1 for a single-arm plan that does not borrow), with "
        f"{outlook.planning.n_external:,} external controls. Bias: {_stress(outlook)}. "
        f"Sizes and power come from a curve fitted to simulated trials of several sizes. {_ERRORS}"
    )
    return Section(
        f"Smallest trial with {target} power", f"{sentence}.", None, [Table("Smallest trial", shown, data, footnote)]
    )
