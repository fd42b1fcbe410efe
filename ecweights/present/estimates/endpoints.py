"""Every endpoint of a plan, in one figure and one table."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from ecweights.analysis.endpoints import endpoint_plans, endpoint_table, primary_name
from ecweights.core.comparison import ADJUSTED_TRIAL
from ecweights.errors import counted, quoted
from ecweights.plan import Plan, Tag
from ecweights.present.estimates.alternatives import Digest, Effect
from ecweights.present.forest import forest
from ecweights.present.formats import capitalised, joined
from ecweights.present.section import Section, Table
from ecweights.present.settings import changes_text
from ecweights.present.style import GRADE_WORDS, literal

MULTIPLICITY = "The p-values and intervals are not adjusted for multiplicity."
_ROW_HEIGHT, _AXIS_HEIGHT = 46, 50  # In pixels.


def endpoints_section(plan: Plan, primary: Digest, further: Mapping[str, Digest], estimand: str) -> Section:
    """The leading measure of each endpoint, in one population. `further` has a digest for each of `plan.endpoints`."""
    plans = {primary_name(plan): plan, **endpoint_plans(plan)}
    digests = {primary_name(plan): primary, **further}
    effects = {name: effect for name, digest in digests.items() if (effect := digest.effect(""))}
    labels = {name: name for name in digests} | {primary_name(plan): _primary_label(plan)}
    refusals = [f"{quoted(name)} has no estimate. {digests[name].who}" for name in digests if name not in effects]
    title = f"Endpoints, {estimand}"
    if not effects:
        return Section(title, " ".join(refusals))
    rows = [
        {"Endpoint": labels[name], **_cells(effect, estimand), **_basis(plan, plans[name], primary, digests[name])}
        for name, effect in effects.items()
    ]
    estimates = {name: _estimates(digests[name]) for name in effects}
    table = Table(title, pd.DataFrame(rows).fillna(""), endpoint_table(estimates), MULTIPLICITY)
    cautions = {name: effect.rows.loc[estimand, "caution"] for name, effect in effects.items() if name in further}
    return Section(
        title,
        " ".join([_sentence(effects, estimand), MULTIPLICITY, *refusals]),
        _forest({labels[name]: effect for name, effect in effects.items()}, estimand),
        [table],
        warnings=[f"{name}: {caution}" for name, caution in cautions.items() if caution],
    )


def _primary_label(plan: Plan) -> str:
    return f"{capitalised(primary_name(plan).removesuffix(' (primary)'))} (primary)"


def _estimates(digest: Digest) -> pd.DataFrame:
    """The rows that `Analysis.estimates` would have."""
    rows = pd.concat(effect.rows for effect in digest.effects.values())
    return rows.drop(ADJUSTED_TRIAL, errors="ignore").drop(columns="note").reset_index()


def _cells(effect: Effect, estimand: str) -> dict[str, str]:
    row, scale = effect.rows.loc[estimand], effect.scale
    margin = "" if scale.measure.margin is None else f", against a margin of {scale.short(scale.measure.margin)}"
    return {
        "Measure": f"{scale.measure.label}: {effect.quantity}",
        "Estimate": scale.with_limits(row).replace(" percentage", ""),
        "p": scale.p(row["p_value"]) + margin,
        "Grade": GRADE_WORDS[row["grade"]],
    }


def _basis(plan: Plan, own: Plan, primary: Digest, digest: Digest) -> dict[str, str]:
    """Who is analysed and what else differs, where that is not as for the primary endpoint."""
    cells = {}
    if digest.who != primary.who:
        cells["Who, if not as for the primary"] = digest.who.removeprefix("Analysed: ")
    outcome = {name: getattr(plan, name) for name in Plan.tagged(Tag.ENDPOINT) if name != "bias_bound"}
    if changes := changes_text(plan, own.replace(**outcome)):
        cells["What else differs"] = capitalised(changes)
    return cells


def _sentence(effects: Mapping[str, Effect], estimand: str) -> str:
    rows = {name: effect.rows.loc[estimand] for name, effect in effects.items()}
    clear = [quoted(name) for name, row in rows.items() if effects[name].scale.excludes_null(row)]
    has_margin = any(effect.scale.measure.margin is not None for effect in effects.values())
    null = "no effect (or the margin, if set)" if has_margin else "no effect"
    treated, control = next(iter(effects.values())).scale.arms
    sentence = (
        f"For {treated} against {control}, the {estimand}'s interval rules out {null} "
        f"in {len(clear)} of {counted(len(rows), 'endpoint')}"
    )
    sentence += f": {joined(clear)}." if 0 < len(clear) < len(rows) else "."
    if dependent := [quoted(name) for name, row in rows.items() if row["note"]]:
        sentence += f" For {joined(dependent)}, that is clear only if the external controls are unbiased."
    if unreliable := [quoted(name) for name, row in rows.items() if row["grade"] == "unreliable"]:
        sentence += f" The estimate is unreliable for {joined(unreliable)}."
    return sentence


def _forest(effects: Mapping[str, Effect], estimand: str) -> go.Figure:
    """A panel for each scale. Endpoints share one only if their numbers can be compared, as two hazard ratios can."""
    panels: dict[Hashable, dict[str, Effect]] = {}
    for label, effect in effects.items():
        scale, measure = effect.scale, effect.scale.measure
        has_own_unit = not (measure.is_ratio or measure.is_probability)
        key = effect.contrast, measure.margin, scale.better_side, label if has_own_unit else ""
        panels.setdefault(key, {})[label] = effect
    figures = []
    for alike in panels.values():
        rows = pd.DataFrame([effect.rows.loc[estimand] for effect in alike.values()])
        first = next(iter(alike.values()))
        remarks = [capitalised(effect.quantity) for effect in alike.values()]
        # The measure stands by each name, since a title between two panels could be taken for either's.
        names = [f"<b>{literal(label, 30)}</b><br>{first.scale.measure.label}" for label in alike]
        rows = rows.assign(label=list(alike), markup=names, style=estimand, remark=remarks)
        figures.append(forest(rows, first.scale, "", _ROW_HEIGHT))
    return _stacked(figures)


def _stacked(figures: Sequence[go.Figure]) -> go.Figure:
    """Forest plots one below another, each with its own three axes."""
    heights = [_ROW_HEIGHT * abs(figure.layout.yaxis.range[0] - figure.layout.yaxis.range[1]) for figure in figures]
    total = sum(heights) + _AXIS_HEIGHT * (len(figures) - 1)
    layout: dict[str, Any] = {**figures[0].layout.to_plotly_json(), "shapes": [], "annotations": []}
    traces, top = [], total
    for position, (figure, height) in enumerate(zip(figures, heights, strict=True)):
        own = figure.layout.to_plotly_json()
        x, y = (f"x{position + 1}", f"y{2 * position + 1}") if position else ("x", "y")
        names = {"x": x, "y": y, "y2": f"y{2 * position + 2}"}
        layout[f"xaxis{x[1:]}"] = own["xaxis"] | {"anchor": y, "showgrid": False, "ticks": "outside"}
        layout[f"yaxis{y[1:]}"] = own["yaxis"] | {"anchor": x, "domain": [max(top - height, 0) / total, top / total]}
        layout[f"yaxis{names['y2'][1:]}"] = own["yaxis2"] | {"anchor": x, "overlaying": y}
        traces += [_moved(trace.to_plotly_json(), "axis", names) for trace in figure.data]
        for part in ("shapes", "annotations"):
            layout[part] += [_moved(item, "ref", names) for item in own.get(part, ())]
        top -= height + _AXIS_HEIGHT
    return go.Figure(traces, layout | {"height": round(total + 1.2 * _AXIS_HEIGHT)})


def _moved(item: dict[str, Any], suffix: str, names: Mapping[str, str]) -> dict[str, Any]:
    """A trace, a shape or an annotation on its panel's axes. A reference is such as "y2" or "y domain"."""
    references = {}
    for letter in "xy":
        axis, *rest = item.get(letter + suffix, letter).split()
        references[letter + suffix] = " ".join([names.get(axis, axis), *rest])
    return item | references
