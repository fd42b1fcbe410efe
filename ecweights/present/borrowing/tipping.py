"""The bias that would overturn a conclusion, and what the two control groups say about a bias that large."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.analysis.borrowing.controls import bias_measure, has_sparse_controls, observed_bias, tipping
from ecweights.checks.outcomes import do_controls_differ
from ecweights.core.borrowing import sensitivity
from ecweights.present.borrowing.rule import bias_axis_title, bias_scale, bias_view, dependence_sentence
from ecweights.present.estimates.margin import hypothesis, margin_words, verdict
from ecweights.present.estimates.verdict import POSITIONS
from ecweights.present.formats import NOT_ESTIMABLE, Scale, level, percent, with_unit
from ecweights.present.section import Section, Table
from ecweights.present.style import COLOURS, GREY, add_band, framed, literal, mark_x, ratio_axis, translucent
from ecweights.present.view import EffectView

TITLE = "Tipping point"
_TIPPING_COLOUR = "#d7373f"
_LIMITS = ["estimate", "ci_low", "ci_high"]


def tipping_bias(view: EffectView, estimand: str) -> float:
    """A shift or a factor. NaN if nothing is borrowed, there is no interval, or no bias would tip it."""
    if not _can_tip(view, estimand):
        return np.nan
    return float(bias_measure(view.results).natural(np.array(tipping(view.results, estimand, view.measure).bias)))


def _can_tip(view: EffectView, estimand: str) -> bool:
    return bool(np.isfinite(view.rows.loc[estimand, "se"]) and view.results.omega(estimand, view.measure.name))


def _absorbed_bias(view: EffectView, estimand: str) -> float:
    """The bias that a clear result withstands before any is taken out: the bound, as a shift or a log.

    An unclear result has none to add. The bound's worst case works against its becoming clear.
    """
    return view.results.rule(estimand).bound if view.scale.side(view.rows.loc[estimand]) else 0.0


def _total_bias(view: EffectView, estimand: str) -> float:
    """The tipping point with the bound counted in, on the scale of `tipping_bias`."""
    measure = bias_measure(view.results)
    excess = measure.theta(tipping_bias(view, estimand))
    return float(measure.natural(excess + np.sign(excess) * _absorbed_bias(view, estimand)))


def _bound_clause(view: EffectView, estimand: str) -> str:
    """How a bound enters the tipping point, to follow it."""
    if not view.results.rule(estimand).bound:
        return ""
    return ", the bound included" if _absorbed_bias(view, estimand) else ", give or take the bound"


def overturning_bias(view: EffectView, estimand: str) -> str:
    """How far off the external outcomes would have to be, in a few words. Empty where nothing is borrowed."""
    if not _can_tip(view, estimand):
        return ""
    bias, scale = _total_bias(view, estimand), bias_scale(view)
    change = "overturned" if view.scale.side(view.rows.loc[estimand]) else "made conclusive"
    if np.isnan(bias):
        return f"not {change} by any bias tried"
    what, size = "external outcomes are", scale.short(abs(bias))
    if scale.measure.is_ratio:
        what, size = f"the external {scale.measure.level} is", percent(abs(bias - 1), int(abs(bias - 1) < 0.01))
    words = f"{what} {size} too {'high' if bias > scale.measure.no_effect else 'low'}"
    return f"{change.removeprefix('made ')} if {words}{_bound_clause(view, estimand)}"


def bias_words(bias: float, scale: Scale) -> str:
    direction = "too high" if bias > scale.measure.no_effect else "too low"
    if scale.measure.is_ratio:
        return f"{direction}, at {scale(bias)} times what it should be"
    return f"{direction} by {scale(abs(bias))}{scale.unit}"


def tipping_section(view: EffectView, estimand: str) -> Section:
    scale = bias_scale(view)
    if np.isnan(view.rows.loc[estimand, "se"]):
        return Section(TITLE, f"The {estimand} interval is {NOT_ESTIMABLE}, so there is no conclusion to test.")
    if not _can_tip(view, estimand):
        return Section(
            TITLE, f"{_conclusion(view, estimand)} Nothing is borrowed, so no external bias can change that."
        )
    curve, bias = _curve(view, estimand), _total_bias(view, estimand)
    if np.isnan(bias):
        ends = " to ".join(scale(end) for end in curve["bias"].iloc[[0, -1]])
        kind = "bias in the external controls"
        if scale.measure.is_ratio:
            kind = f"factor on the external controls' {scale.measure.level}"
        change = f"No {kind} from {ends}{scale.unit} would change that."
    else:
        size = bias_words(bias, scale) + _bound_clause(view, estimand)
        change = f"{_change(view, estimand)} if the external controls' {bias_view(view).quantity} were {size}."
    evidence = _evidence(view, estimand, float(scale.measure.theta(bias)))
    sentence = " ".join(
        filter(None, [_conclusion(view, estimand), dependence_sentence(view, estimand), change, evidence])
    )
    # The search for the tipping point leaves biases that read alike.
    listed = curve["bias"].iloc[:: len(curve) // 8 or 1].map(scale).drop_duplicates()
    table = curve_table(view, f"Estimate by assumed bias, {estimand}", "Assumed bias", listed, curve)
    remark = f"A bias is measured against randomised controls with the same covariates. {_e_value(view, estimand)}"
    if _absorbed_bias(view, estimand):
        remark = f"The interval already allows for a bias within the bound, so the curve is level there. {remark}"
    return Section(TITLE, sentence, _figure(view, estimand, curve, bias), [table], remark.rstrip())


def _curve(view: EffectView, estimand: str) -> pd.DataFrame:
    """The estimate and its limits at each total bias."""
    found = tipping(view.results, estimand, view.measure)
    curve = pd.DataFrame({"bias": found.biases, **found.curve._asdict()})[["bias", *_LIMITS]]
    if bound := _absorbed_bias(view, estimand):
        below, above = curve[curve["bias"] <= 0], curve[curve["bias"] >= 0]
        shifted = below.assign(bias=below["bias"] - bound), above.assign(bias=above["bias"] + bound)
        curve = pd.concat(shifted, ignore_index=True)
    return curve.assign(bias=bias_measure(view.results).natural(curve["bias"].to_numpy()))


def _is_judged_by_significance(view: EffectView) -> bool:
    return view.measure.margin is None and not view.results.plan.is_bayesian


def _has_verdict(view: EffectView, estimand: str) -> bool:
    return bool(hypothesis(view.scale)) and view.rows.loc[estimand, "grade"] != "unreliable"


def _null_words(view: EffectView) -> str:
    return f"{view.measure.null:g}" if view.measure.margin is None else margin_words(view.scale)


def _change(view: EffectView, estimand: str) -> str:
    """What the conclusion would be at the tipping point. An open one can close on either side."""
    side = 0
    if not view.scale.side(view.rows.loc[estimand]):
        found = tipping(view.results, estimand, view.measure)
        side = 1 if np.interp(found.bias, found.biases, found.curve.estimate) > view.measure.null else -1
    if _has_verdict(view, estimand):
        return f"The verdict would be “{verdict(view.scale, side)}”"
    if not _is_judged_by_significance(view):
        position = {1: "lie above", 0: "include", -1: "lie below"}[side]
        return f"The interval would {position} {_null_words(view)}"
    if not side:
        return "The effect would no longer be significant"
    return f"The {view.quantity} would be significantly {'higher' if side > 0 else 'lower'} with {view.arms.treated}"


def _conclusion(view: EffectView, estimand: str) -> str:
    scale, measure = view.scale, view.measure
    side = scale.side(view.rows.loc[estimand])
    if _is_judged_by_significance(view):
        return f"The {estimand} effect is {'' if side else 'not '}statistically significant at {level(measure.alpha)}."
    position = f"The {estimand} {scale.interval_name} {POSITIONS[side]} {_null_words(view)}"
    if _has_verdict(view, estimand):
        return f"{position}: {verdict(scale, side)}."
    return f"{position}."


def _evidence(view: EffectView, estimand: str, bias: float) -> str:
    """What the difference between the control groups says about the tipping point, `bias`, as a shift or a log."""
    results, scale = view.results, bias_scale(view)
    if not results.cohort.sizes.concurrent:
        return ""
    differ, observed = do_controls_differ(results, estimand, view.measure), observed_bias(results, estimand)
    if observed is None or np.isnan(bias) or has_sparse_controls(results, estimand, scale.measure):
        if differ:
            return "The control groups do disagree, so there is some bias."
        return "The control groups cannot show how likely that is." if np.isfinite(bias) else ""
    return _against_observed(bias, observed, scale, differ)


def _against_observed(bias: float, observed: Mapping[str, float], scale: Scale, differ: bool) -> str:
    """Where the tipping point lies against the interval of the `observed` difference between the control groups."""
    difference, low, high = scale.measure.theta([observed[limit] for limit in _LIMITS]).tolist()
    is_within = low <= bias <= high
    is_short_of = 0 <= bias < low or high < bias <= 0
    if differ:
        if is_within or is_short_of:
            size = "that large or larger" if is_short_of else "that large"
            return f"The control groups disagree, and a bias {size} fits their gap."
        how = "by less than that" if difference * bias > 0 else "in the other direction"
        return f"The control groups disagree, though {how}, so the external controls are in doubt all the same."
    if is_within or is_short_of:
        return f"Comparing the control groups {'cannot rule out' if is_within else 'suggests more than'} such a bias."
    limit = scale.short(observed["ci_high" if bias > high else "ci_low"])
    if max(low - bias, bias - high) < observed["se"]:
        return f"That is only just outside what comparing the control groups allows ({limit}), so it remains possible."
    return f"That is well outside what comparing the control groups allows ({limit}), which is evidence but no proof."


def _figure(view: EffectView, estimand: str, curve: pd.DataFrame, bias: float) -> go.Figure:
    scale = bias_scale(view)
    x = scale.factor * curve["bias"]
    figure = curve_figure(view, estimand, x, curve, bias_axis_title(scale))
    if scale.measure.is_ratio:
        figure.update_xaxes(**ratio_axis(x.min(), x.max()))
    if (observed := observed_bias(view.results, estimand)) and not has_sparse_controls(
        view.results, estimand, scale.measure
    ):
        low, high = np.clip([scale.factor * observed["ci_low"], scale.factor * observed["ci_high"]], x.min(), x.max())
        shade = {"type": "rect", "fillcolor": translucent("external"), "line": {"width": 0}, "layer": "below"}
        name = f"Observed between the control groups ({scale.interval_name})"
        figure.add_shape(x0=low, x1=high, y0=0, y1=1, yref="y domain", name=name, showlegend=True, **shade)
    if bound := _absorbed_bias(view, estimand):
        lowest, highest = scale.factor * scale.measure.natural(np.array([-bound, bound]))
        mark_x(figure, lowest, "Bound")
        mark_x(figure, highest)
    points = {
        "As analysed": (scale.measure.no_effect, view.rows.loc[estimand, "estimate"], COLOURS[estimand], "circle")
    }
    if np.isfinite(bias):
        points[f"{TITLE}: {scale(bias)}"] = bias, view.measure.null, _TIPPING_COLOUR, "x"
    # The labels face away from each other.
    is_above = view.rows.loc[estimand, "estimate"] > view.measure.null
    sides = ("top center", "bottom center") if is_above else ("bottom center", "top center")
    for (text, (at, value, colour, symbol)), side in zip(points.items(), sides, strict=False):
        figure.add_scatter(
            x=[scale.factor * at],
            y=[view.scale.factor * value],
            mode="markers+text",
            text=[f"<b>{text}</b>"],
            textposition=side,
            marker={"color": colour, "symbol": symbol, "size": 14},
            cliponaxis=False,
            showlegend=False,
        )
    return figure


def curve_figure(view: EffectView, estimand: str, x: pd.Series, curve: pd.DataFrame, x_title: str) -> go.Figure:
    """An estimate with its interval along any axis, over the value that it is judged against."""
    scale, measure, figure = view.scale, view.measure, go.Figure()
    off_the_axis = [np.inf, -np.inf, 0] if measure.is_ratio else [np.inf, -np.inf]
    values = scale.factor * curve[_LIMITS].replace(off_the_axis, np.nan)
    add_band(figure, x, values["ci_low"], values["ci_high"], estimand)
    line, name = {"color": COLOURS[estimand], "width": 2.5}, f"{estimand} with {level(measure.confidence)} interval"
    figure.add_scatter(x=x, y=values["estimate"], mode="lines", line=line, name=name)
    figure.add_scatter(
        x=[x.min(), x.max()],
        y=[scale.factor * measure.null] * 2,
        mode="lines",
        line={"color": GREY, "width": 1.5},
        name="No effect" if measure.margin is None else literal(f"Margin {scale(measure.null)}"),
    )
    if measure.is_ratio:
        shown = np.append(values.to_numpy(), measure.null)
        figure.update_yaxes(**ratio_axis(np.nanmin(shown), np.nanmax(shown)))
    unit = scale.unit.replace("percentage ", "").strip()
    return framed(figure, 340, x_title, with_unit(measure.label, unit))


def curve_table(view: EffectView, title: str, heading: str, labels: pd.Series, curve: pd.DataFrame) -> Table:
    """It shows the rows that have `labels`, and offers them all."""
    scale, listed = view.scale, curve.loc[labels.index]
    shown = pd.DataFrame(
        {
            heading: labels,
            "Estimate": listed["estimate"].map(scale),
            f"{level(view.measure.confidence)} interval": [scale.limits(row) for _, row in listed.iterrows()],
        }
    )
    return Table(title, shown, curve, view.contrast + ".")


def _e_value(view: EffectView, estimand: str) -> str:
    if not view.measure.is_ratio:
        return ""
    estimate, limit = sensitivity.e_values(view.results.fits[estimand], view.results.rule(estimand), view.measure)
    return (
        f"E-value {estimate:.2f}, and {limit:.2f} for the interval: to move the estimate to {view.measure.null:g}, an "
        f"unmeasured factor would need a risk ratio of {estimate:.2f} with both the treatment received and the outcome."
    )
