"""Balance: the Love plot, its table, and one covariate's weighted distributions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.analysis.design.weigh import WeightedCohort
from ecweights.checks.thresholds import SMD
from ecweights.cohort.variables import Variable
from ecweights.core.comparison import NAIVE_POOLING
from ecweights.present.design.missing import averaging_note, first_table_title
from ecweights.present.design.overlap import mirrored_histogram, share_title
from ecweights.present.formats import joined, number, row_label, worst_rows_title
from ecweights.present.section import Section, Table
from ecweights.present.style import COLOURS, MARKERS, SOURCE_NAMES, framed, label_rows, mark_x, weights_name

STATISTICS = {"smd": "Mean difference (SMD)", "variance_ratio": "Variance ratio", "ks": "Kolmogorov–Smirnov distance"}
_GUIDES = {"smd": (SMD.caution,), "variance_ratio": (0.5, 2), "ks": (0.1,)}
_AXES = {
    "smd": "Absolute standardised mean difference (dashed: 0.1)",
    "variance_ratio": "Variance ratio, trial / external (dashed: 0.5 and 2)",
    "ks": "Largest gap between the two cumulative distributions (dashed: 0.1)",
}
_MOST_ROWS = 40
_BINS = 30


def _wide(weighting: WeightedCohort, names: Sequence[str], statistic: str) -> pd.DataFrame:
    """A row per covariate or level, and a column per set of weights."""
    wide = weighting.balance_by_row(statistic, [NAIVE_POOLING, *names])
    if statistic == "variance_ratio":
        wide = wide[wide.index.get_level_values("level") == ""]
    return wide.set_axis([row_label(label, level) for _, label, level in wide.index])


def balance_section(
    weighting: WeightedCohort, names: Sequence[str], statistic: str = "smd", most_rows: int = _MOST_ROWS
) -> Section:
    tables = [balance_table(weighting, names, tabulated) for tabulated in STATISTICS]
    return Section(
        "Are the sources balanced?",
        _sentence(weighting, names),
        love_plot(weighting, names, statistic, most_rows),
        [table for table in tables if len(table.shown)],
    )


def love_plot(
    weighting: WeightedCohort, names: Sequence[str], statistic: str = "smd", most_rows: int = _MOST_ROWS
) -> go.Figure:
    wide = _wide(weighting, names, statistic).abs()
    title = worst_rows_title(_AXES[statistic], len(wide), most_rows)
    wide = wide.iloc[np.argsort(-wide.max(axis=1).to_numpy(), kind="stable")[:most_rows]]
    wide = wide.sort_values(NAIVE_POOLING, ascending=False)
    figure = go.Figure()
    for offset, name in zip(np.linspace(-0.2, 0.2, wide.shape[1]), wide.columns, strict=True):
        figure.add_scatter(
            x=wide[name].round(6),
            y=np.arange(len(wide)) + offset,
            mode="markers",
            name=weights_name(name),
            marker={"color": COLOURS[name], "symbol": MARKERS[name], "size": 11},
            hovertemplate="%{x:.2f}",
        )
    figure.update_xaxes(type="log" if statistic == "variance_ratio" else "linear")
    label_rows(figure, list(wide.index))
    for guide in _GUIDES[statistic]:
        mark_x(figure, guide)
    return framed(figure, 130 + 32 * len(wide), title)


def balance_table(weighting: WeightedCohort, names: Sequence[str], statistic: str = "smd") -> Table:
    data = _wide(weighting, names, statistic).rename(columns=weights_name).rename_axis("Characteristic")
    footnote = {
        "smd": "Trial minus external. Under a logistic model, ATO weights make every model term's SMD exactly 0, "
        "so judge ATO by the variance ratio and the Kolmogorov–Smirnov distance too.",
        "variance_ratio": "Trial over external, for numeric covariates. 1 is equal spread.",
        "ks": "0 means the same distribution. For a level, it is the difference in proportions.",
    }[statistic] + averaging_note(weighting)
    shown = data.map(lambda value: number(value, 2))
    return Table(f"Balance: {STATISTICS[statistic]}", shown.reset_index(), data.reset_index(), footnote)


def distribution(weighting: WeightedCohort, covariate: Variable, weights: str) -> go.Figure:
    if covariate.levels:
        return _level_bars(weighting, covariate, weights)
    low, high = np.nanmin(covariate.values), np.nanmax(covariate.values)
    edges = np.linspace(low, high + (low == high), _BINS + 1)
    if not (covariate.values % 1 > 0).any():  # Whole numbers: the same count of them in every bar.
        width = np.ceil((high - low + 1) / _BINS)
        edges = np.arange(low - 0.5, high + width, width)
    figure = mirrored_histogram(covariate.values, weighting, weights, edges)
    title = first_table_title(weighting, covariate.label)
    return framed(figure, 300, title, share_title(weighting, weights))


def _level_bars(weighting: WeightedCohort, covariate: Variable, weights: str) -> go.Figure:
    balance = weighting.balance
    rows = balance[(balance["estimand"] == weights) & (balance["covariate"] == covariate.name)]
    figure = go.Figure()
    for (source, name), pattern in zip(SOURCE_NAMES.items(), ("", "/"), strict=True):
        marker = {"color": COLOURS[source], "pattern": {"shape": pattern, "fillmode": "overlay"}}
        figure.add_bar(x=rows[source], orientation="h", name=name, marker=marker, hovertemplate="%{x:.1%}")
    label_rows(figure, list(rows["level"]))
    figure.update_xaxes(tickformat=".0%", range=[0, 1])
    return framed(figure, 140 + 44 * len(rows), f"{covariate.label}: {share_title(weighting, weights)}")


def _sentence(weighting: WeightedCohort, names: Sequence[str]) -> str:
    """What weighting achieved for each estimand."""
    alike, by_design, infeasible, imbalances = [], [], [], []
    for name in names:
        if not weighting.is_feasible(name):
            infeasible.append(name)
            continue
        worst = weighting.worst_balance(name)
        if (smd := abs(worst["smd"])) > SMD.caution:
            label = row_label(worst["label"], worst["level"])
            imbalances.append(f"For {name} the sources still differ in {label} (SMD {smd:.2f}).")
        elif name in weighting.method.balances_exactly:
            by_design.append(name)
        else:
            alike.append(name)
    parts = [f"Weighting makes the two sources' averages alike for {joined(alike)}."] if alike else []
    parts += imbalances
    if by_design:
        parts.append(f"For {joined(by_design)} the averages match by construction, so compare the spread too.")
    if infeasible:
        parts.append(f"No weights reach {joined(infeasible)}.")
    return " ".join(parts)
