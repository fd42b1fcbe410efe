"""The two pictures on which a team chooses its rule: the estimate under each, and each one's error rates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.analysis.borrowing.rules_compared import Bound, Precision, estimates_by_rule, rule_of
from ecweights.core.borrowing.error_rates import rates_at_share
from ecweights.core.comparison import ADJUSTED_TRIAL
from ecweights.core.measures import Interval
from ecweights.parallel import Progress, no_progress
from ecweights.plan import Plan
from ecweights.present.borrowing.gain import verdict_on_borrowing
from ecweights.present.borrowing.rule import (
    RULES,
    bias_axis_title,
    bias_scale,
    bound_words,
    dependence_sentence,
    probability,
    rule_sentence,
)
from ecweights.present.forest import forest
from ecweights.present.formats import Scale, in_sentence, joined, level, percent
from ecweights.present.section import Section, Table
from ecweights.present.style import GREY, framed, literal, ratio_axis
from ecweights.present.view import EffectView

ESTIMATES, ERROR_RATES = "The estimate under each rule", "Type I error and power"
_LINES = {
    "none": (GREY, "solid"),
    "size": ("#b2182b", "solid"),
    "ess": ("#762a83", "dot"),
    "fixed": ("#a0785a", "longdash"),
    "adaptive": ("#0f8b8d", "dash"),
    "bounded": ("#dc267f", "dashdot"),
    "hierarchical": ("#117733", "longdashdot"),
    "trusting": ("#b2182b", "solid"),
    "allowing": ("#dc267f", "dashdot"),
}
_HIGHEST_ERROR_DRAWN = 0.5


def rules_section(view: EffectView, estimand: str, bound: Bound, progress: Progress = no_progress) -> Section:
    """Whether borrowing is worth it, over the estimate under each rule. The yardstick comes first."""
    rows = estimates_by_rule(view.results, estimand, view.measure, bound, progress)
    chosen = rule_of(view.results.plan, bool(view.results.cohort.sizes.concurrent))
    sentence = f"{verdict_on_borrowing(view, estimand)} {dependence_sentence(view, estimand)}"
    if view.yardstick:
        alone = view.rows.loc[view.yardstick, list(Interval._fields)]
        rows = pd.DataFrame([{"rule": view.yardstick, "omega": 0.0, **alone}, *rows.to_dict("records")])
    names = rows["rule"].replace(RULES) + np.where(rows["rule"] == chosen, " (chosen)", "")
    styles = {chosen: estimand, view.yardstick: view.yardstick}
    drawn = rows.assign(
        style=[styles.get(rule, "control") for rule in rows["rule"]],
        markup=names.mask(rows["rule"] == chosen, "<b>" + names + "</b>"),
        remark=[_remark(view, rule, omega, bound) for rule, omega in zip(rows["rule"], rows["omega"], strict=True)],
    )
    interval = f"{level(view.measure.confidence)} interval"
    row_height = int(np.clip(260 // len(rows), 42, 70))
    figure = forest(drawn, view.scale, f"{view.contrast}, {estimand}, with {interval}", row_height)
    shown = pd.DataFrame(
        {
            "Rule": names,
            "External share (ω)": [percent(omega, 0) for omega in rows["omega"]],
            "Estimate": rows["estimate"].map(view.scale),
            interval: [view.scale.limits(row) for _, row in rows.iterrows()],
        }
    )
    table = Table(f"{ESTIMATES}, {estimand}", shown, rows, f"{view.contrast}.")
    return Section(ESTIMATES, sentence.strip(), figure, [table], _rules_remark(view, estimand, rows["rule"], bound))


def _remark(view: EffectView, rule: str, omega: float, bound: Bound) -> str:
    if rule == view.yardstick:
        return "the yardstick"
    parts = [f"{percent(omega, 0)} external"] if view.yardstick and rule != "none" else []
    if rule in ("bounded", "allowing") or (bound.is_stated and rule in ("size", "ess", "fixed")):
        parts.append("with the bound" if bound.is_stated else "example bound")
    return ", ".join(parts)


def _rules_remark(view: EffectView, estimand: str, rules: pd.Series, bound: Bound) -> str:
    words = bound_words(bound.value, bias_scale(view))
    sentences = [
        rule_sentence(view, estimand),
        f"The bound on bias is {words}{'' if bound.is_stated else ', as an example'}.",
    ]
    if bayesian := [rule for rule in rules if rule in ("adaptive", "hierarchical")]:
        verb = "rule gives" if len(bayesian) == 1 else "rules give"
        sentences.append(f"The {joined(bayesian)} {verb} credible intervals, which do not hold the type I error.")
    return " ".join(sentences).strip()


def error_rates_section(
    precision: Precision,
    plan: Plan,
    bound: Bound,
    effect: float | None,
    scale: Scale,
    of_bias: Scale,
    adjusted_se: float = np.nan,
) -> Section:
    """Each rule's type I error and power against the bias.

    `effect` is the true effect at which power is shown. `scale` is the effect's, and `of_bias` that of the bias.
    `adjusted_se` is the standard error of the adjusted trial alone, where that is known.
    """
    if not precision.is_known:
        return Section(
            ERROR_RATES, "These cannot be worked out: a control group alone gives no estimate with an error."
        )
    if plan.borrowing == "hierarchical" and precision.site_prior is None:
        return Section(ERROR_RATES, "The hierarchical rule needs external controls from two sites. Choose another.")
    effect = precision.telling_effect if effect is None else effect
    rates, chosen = precision.error_rates(plan, bound, effect), rule_of(plan, precision.has_concurrent)
    unbiased = rates[rates["bias"] == of_bias.measure.no_effect].set_index("rule")
    worst = rates[rates["is_within_bound"]].groupby("rule", sort=False)["type_1_error"].max()
    words, alpha = bound_words(bound.value, of_bias), precision.measure.alpha
    power = f"power is {probability(unbiased.loc[chosen, 'power'])}"
    if chosen == "none":
        sentence = f"Without borrowing, {power}, and a bias in the external controls does no harm."
    else:
        alone = f", against {probability(unbiased.loc['none', 'power'])} without borrowing" if "none" in worst else ""
        if adjusted_se > 0:
            alone = (
                f", against {probability(_power_alone(precision, adjusted_se, effect))} for the adjusted trial alone"
            )
        sentence = (
            f"If the external controls have no bias, this rule's {power}{alone}. With a bias of up to {words}, its "
            f"type I error reaches {percent(worst[chosen])}, against the intended {level(alpha)}."
        )
    shown = pd.DataFrame(
        {
            "Rule": worst.index.map(RULES),
            "Power, no bias": unbiased["power"].map(percent).to_numpy(),
            "Type I error, no bias": unbiased["type_1_error"].map(percent).to_numpy(),
            "Worst within the bound": worst.map(percent).to_numpy(),
            "Worst drawn": rates.groupby("rule", sort=False)["type_1_error"].max().map(percent).to_numpy(),
        }
    )
    shaded = "the bound" if bound.is_stated else "an example bound"
    if bound.is_stated and precision.has_concurrent:
        shaded += ", which the fixed rules allow for too"
    margin = f", against the margin of {scale.short(scale.measure.null)}" if scale.measure.margin is not None else ""
    remark = (
        f"Power is for a true {in_sentence(scale.measure.label)} of {scale.short(effect)}{margin}. The shading shows "
        f"{shaded}. The curves are normal approximations for "
        f"{precision.estimand} in this study, and the type I error is two-sided."
    )
    if precision.site_prior is not None:
        remark += " The hierarchical rule's curves take the spread among the sites as given."
    figure = _error_figure(rates, chosen, alpha, of_bias)
    return Section(ERROR_RATES, sentence, figure, [Table(f"{ERROR_RATES}, {precision.estimand}", shown, rates)], remark)


def _power_alone(precision: Precision, se: float, effect: float) -> float:
    """The power of an estimate that borrows nothing and has this standard error."""
    measure, zero = precision.measure, np.zeros(1)
    distance = abs(float(measure.theta(effect) - measure.theta(measure.null)))
    _, above = rates_at_share(precision.line._replace(v0=zero + se**2), zero, measure, distance, zero)
    return float(above[0])


def measured_error_rates(view: EffectView, estimand: str, bound: Bound, effect: float | None = None) -> Section:
    precision = Precision.measured(view.results, estimand, view.measure)
    adjusted_se = view.rows["se"].get(ADJUSTED_TRIAL, np.nan)
    return error_rates_section(precision, view.results.plan, bound, effect, view.scale, bias_scale(view), adjusted_se)


def expected_error_rates(precision: Precision, plan: Plan, bound: Bound, effect: float | None, unit: str) -> Section:
    """While outcomes are hidden."""
    scale = Scale.of(precision.measure, np.sqrt(precision.line.v0), outcome_unit=unit)
    return error_rates_section(precision, plan, bound, effect, scale, replace(scale, measure=precision.bias_measure))


def _error_figure(rates: pd.DataFrame, chosen: str, alpha: float, scale: Scale) -> go.Figure:
    figure, x = go.Figure(), scale.factor * rates["bias"]
    panels = {"": ("type_1_error", "Type I error", (0, 0.46)), "2": ("power", "Power", (0.54, 1))}
    within = x[rates["is_within_bound"]]
    for number, (column, title, domain) in panels.items():
        xaxis, yaxis = f"x{number}", f"y{number}"
        for rule, curve in rates.groupby("rule", sort=False):
            colour, dash = _LINES[str(rule)]
            figure.add_scatter(
                x=x[curve.index],
                y=curve[column],
                xaxis=xaxis,
                yaxis=yaxis,
                mode="lines",
                line={"color": colour, "dash": dash, "width": 4.5 if rule == chosen else 2.2},
                name=RULES[str(rule)],
                legendgroup=str(rule),
                showlegend=not number,
            )
        shade = {"type": "rect", "fillcolor": GREY, "opacity": 0.15, "line": {"width": 0}, "layer": "below"}
        figure.add_shape(x0=within.min(), x1=within.max(), y0=0, y1=1, xref=xaxis, yref=f"{yaxis} domain", **shade)
        figure.add_annotation(
            text=f"<b>{title}</b>",
            x=np.mean(domain),
            y=1,
            xref="paper",
            yref="paper",
            xanchor="center",
            yanchor="bottom",
            showarrow=False,
        )
        figure.layout[f"xaxis{number}"] = {
            **(ratio_axis(x.min(), x.max()) if scale.measure.is_ratio else {}),
            "domain": domain,
            "anchor": yaxis,
        }
        top = 1.02 if number else max(_HIGHEST_ERROR_DRAWN, 2 * alpha)
        figure.layout[f"yaxis{number}"] = {"range": [0, top], "tickformat": ".0%", "anchor": xaxis}
    framed(figure, 340)
    for axis in figure.select_xaxes():
        axis.title = {"text": literal(bias_axis_title(scale), 36), "font": {"size": 14}}
    figure.layout.legend.y, figure.layout.margin.t = 1.1, 60
    return figure
