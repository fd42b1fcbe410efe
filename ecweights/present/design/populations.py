"""The target populations in one picture, over the two sources."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import plotly.graph_objects as go

from ecweights.analysis.design import populations
from ecweights.analysis.design.weigh import WeightedCohort
from ecweights.analysis.pipeline import Results
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import Floats
from ecweights.errors import quoted
from ecweights.present.formats import decimals_for, joined, number, percent
from ecweights.present.section import Section
from ecweights.present.style import COLOURS, SOURCE_NAMES, framed, literal, translucent
from ecweights.present.whom import in_brief

SCORE = ""  # In place of a covariate's name.
_ALIKE_SDS = 0.1  # The usual limit for a negligible standardised difference.
_SMALLEST_LABELLED_SHARE = 0.05  # A narrower bar has no room for its text.
_LEVEL_COLOURS = ("#b2df8a", "#cab2d6", "#fb9a99", "#8dd3c7", "#f1e9a0", "#d9d9d9")
_FEW_VALUES = 6
_HEIGHT = 420


def most_different(weighting: WeightedCohort, names: Sequence[str]) -> Variable:
    return populations.by_difference(weighting, names)[0].covariate


def difference_sentence(weighting: WeightedCohort, names: Sequence[str], along: str = SCORE) -> str:
    """How the populations differ in the covariate `along`, or else in the one in which they differ most."""
    ranked = populations.by_difference(weighting, names)
    covariate, level, means, sd, spread = next(
        (difference for difference in ranked if difference.covariate.name == along), ranked[0]
    )
    values = joined(
        [f"{_average(value, level, sd)} {'of' if level else 'for'} {name}" for name, value in means.items()]
    )
    trait = f"it is {quoted(level)} in {values}" if level else f"on average it is {values}"
    is_alike = spread <= _ALIKE_SDS
    if covariate is ranked[0].covariate:
        lead = "are much alike, even in" if is_alike else "differ most in"
    else:
        lead = "are much alike in" if is_alike else "also differ in"
    return f"The populations {lead} {covariate.label}: {trait}."


def _average(value: float, level: str, sd: float) -> str:
    return percent(value, 0) if level else number(value, decimals_for(sd / 2))


def picture_section(results: Results, names: Sequence[str], along: str | None = None) -> Section:
    """The populations along a covariate or the `SCORE`; by default, the covariate in which they differ most."""
    weighting = results.weighting
    along = most_different(weighting, names).name if along is None else along
    weights = populations.source_and_population_weights(weighting, names)
    covariate = next(
        (covariate for covariate in populations.all_covariates(weighting) if covariate.name == along), None
    )
    rows = {name: f"<b>{name}</b><br>{in_brief(name, results)}" for name in names}
    ridges = partial(_ridges, weights=weights, rows=rows, tables=len(weighting.tables))
    if covariate is None:
        figure = ridges(populations.all_scores(weighting), "Propensity score: probability of being in the trial")
    elif covariate.levels or len(np.unique(covariate.values[~np.isnan(covariate.values)])) <= _FEW_VALUES:
        figure = _stacks(covariate, weights, rows)
    else:
        figure = ridges(covariate.values, covariate.label)
    sentence = difference_sentence(weighting, names, along)
    ranked = populations.by_difference(weighting, names)
    others = [difference.covariate.label for difference in ranked[1:3] if difference.spread > _ALIKE_SDS]
    if others and along in (SCORE, ranked[0].covariate.name):
        sentence += f" They also differ in {joined(others)}."
    return Section("Who is in each population?", sentence, figure)


def _ridges(values: Floats, title: str, weights: Mapping[str, Floats], rows: dict[str, str], tables: int) -> go.Figure:
    """A row for each population: its shape filled in, over the outlines of the two sources."""
    x, heights = populations.densities(values, weights, tables)
    figure, tallest = go.Figure(), max(density.max() for density in heights.values()) / 0.88
    for floor, name in enumerate(reversed(rows)):
        outline = {"mode": "lines", "hoverinfo": "skip"}
        figure.add_scatter(
            x=[x[0], *x, x[-1]],
            y=[floor, *(floor + heights[name] / tallest), floor],
            fill="toself",
            fillcolor=translucent(name, 0.55),
            line={"width": 0},
            showlegend=False,
            **outline,
        )
        for (source, label), dash in zip(SOURCE_NAMES.items(), ("solid", "dash"), strict=True):
            line = {"color": COLOURS[source], "width": 2.5, "dash": dash}
            figure.add_scatter(
                x=x, y=floor + heights[source] / tallest, line=line, name=label, showlegend=not floor, **outline
            )
        if np.isfinite(average := populations.mean(values, weights[name])):
            text = f"mean <b>{_average(average, '', float(np.nanstd(values)))}</b>"
            figure.add_annotation(x=1, xref="x domain", xanchor="right", y=floor + 0.7, text=text, showarrow=False)
    framed(figure, _HEIGHT, title)
    ticks = {"tickvals": np.arange(len(rows)) + 0.4, "ticktext": list(reversed(rows.values()))}
    figure.layout.yaxis.update(**ticks, range=[-0.05, len(rows)], showgrid=False, tickfont={"size": 15})
    return figure


def _stacks(covariate: Variable, weights: Mapping[str, Floats], rows: dict[str, str]) -> go.Figure:
    """A bar for each source and population, divided by level."""
    members = dict(covariate.indicators())
    if not covariate.levels:
        values = covariate.values
        members = {f"{value:g}": values == value for value in np.unique(values[~np.isnan(values)])} | members
    figure = go.Figure()
    for position, (level, has) in enumerate(members.items()):
        parts = [populations.mean(has, source_weights) for source_weights in weights.values()]
        figure.add_bar(
            x=parts,
            orientation="h",
            name=literal(level, 30),
            marker={"color": _LEVEL_COLOURS[position % len(_LEVEL_COLOURS)], "line": {"color": "white", "width": 1}},
            text=[percent(part, 0) if part >= _SMALLEST_LABELLED_SHARE else "" for part in parts],
            textposition="inside",
            insidetextanchor="middle",
            textfont={"color": "#111", "size": 15},
            hoverinfo="name+text",
        )
    framed(figure, _HEIGHT, f"{covariate.label}: share of patients")
    labels = [SOURCE_NAMES.get(name) or rows[name] for name in weights]
    figure.layout.yaxis.update(
        tickvals=list(range(len(labels))), ticktext=labels, range=[len(labels) - 0.5, -0.5], tickfont={"size": 15}
    )
    figure.layout.xaxis.update(tickformat=".0%", range=[0, 1])
    return figure.update_layout(barmode="stack", showlegend=len(members) <= 2 * len(_LEVEL_COLOURS))
