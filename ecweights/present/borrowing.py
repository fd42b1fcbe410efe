"""Whether the borrowing can be trusted: the sections for one estimand and measure."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.effects import sensitivity
from ecweights.effects.fit import Fit
from ecweights.fitting.borrowing import borrowing_curve, compare_controls, tipping
from ecweights.parallel import Progress, no_progress, part_of
from ecweights.present.forest import forest
from ecweights.present.formats import NOT_ESTIMABLE, Scale, percent
from ecweights.present.section import Section
from ecweights.present.style import COLOURS, add_band, framed, mark_x, mark_y, ratio_axis
from ecweights.present.table import Table
from ecweights.present.view import EffectView
from ecweights.weighting.weights import NAIVE_POOLING, TRIAL_ONLY

_RULES = {"size": "Paper's rule", "ess": "ESS rule"}


def borrowing_sections(view: EffectView, estimand: str, progress: Progress = no_progress) -> list[Section]:
    """The tipping point comes first. A single-arm trial has no controls to compare and no choice of ω."""
    if np.isnan(view.rows.loc[estimand, "se"]):
        return [
            Section("Tipping point", f"The {estimand} interval is {NOT_ESTIMABLE}, so there is no conclusion to test.")
        ]
    if not view.results.cohort.sizes.concurrent:
        return [_Subject(view, estimand, None).tipping(progress)]
    compared = compare_controls(view.results, estimand)
    subject = _Subject(view, estimand, compared.iloc[0])
    return [
        subject.tipping(part_of(progress, 0, 2)),
        subject.controls(compared),
        subject.amount(part_of(progress, 1, 2)),
    ]


@dataclass(frozen=True, eq=False)
class _Subject:
    """`observed` is the weighted difference between the control groups, if there are two."""

    view: EffectView
    estimand: str
    observed: pd.Series | None

    @property
    def fit(self) -> Fit:
        return self.view.results.fits[self.estimand]

    @property
    def bias_scale(self) -> Scale:
        return Scale(self.fit.endpoint.bias_measure, self.view.scale.decimals)

    @property
    def bias_quantity(self) -> str:
        return EffectView(self.view.results, self.bias_scale.measure).quantity

    def _bias_words(self, bias: float) -> str:
        scale = self.bias_scale
        if scale.measure.is_ratio:
            return f"{scale(bias)} times what it should be"
        return f"too {'high' if bias > 0 else 'low'} by {scale(abs(bias))}{scale.unit}"

    def _curve(self, x: pd.Series, curve: pd.DataFrame, x_title: str) -> go.Figure:
        scale, figure = self.view.scale, go.Figure()
        values = scale.factor * curve[["estimate", "ci_low", "ci_high"]].replace(np.inf, np.nan)
        add_band(figure, x, values["ci_low"], values["ci_high"], self.estimand)
        line = {"color": COLOURS[self.estimand], "width": 2.5}
        figure.add_scatter(x=x, y=values["estimate"], mode="lines", line=line, name=f"{self.estimand} with 95% CI")
        mark_y(figure, scale.measure.null)
        if scale.measure.is_ratio:
            figure.update_yaxes(**ratio_axis(max(values["ci_low"].min(), 1e-3), values["ci_high"].max()))
        return framed(figure, 340, x_title, scale.measure.label + " (points)" * scale.measure.is_probability)

    def _curve_table(self, title: str, heading: str, labels: list[str], curve: pd.DataFrame, every: int) -> Table:
        scale = self.view.scale
        shown = pd.DataFrame(
            {
                heading: labels,
                "Estimate": curve["estimate"].map(scale),
                "95% CI": [scale.limits(row) for _, row in curve.iterrows()],
            }
        )
        return Table(f"{title}, {self.estimand}", shown.iloc[::every], curve, self.view.contrast + ".")

    def tipping(self, progress: Progress) -> Section:
        view, scale, observed = self.view, self.bias_scale, self.observed
        seen = observed is not None and bool(np.isfinite(observed["estimate"]))
        found = tipping(view.results, self.estimand, view.measure)
        bias = float(scale.measure.natural(np.array(found.bias)))
        curve = pd.DataFrame({"bias": scale.measure.natural(found.biases), **found.curve._asdict()})
        is_significant = view.scale.excludes_null(view.rows.loc[self.estimand])
        state = f"The {self.estimand} effect is {'' if is_significant else 'not '}statistically significant."
        if np.isnan(bias):
            ends = " to ".join(scale(each) for each in curve["bias"].iloc[[0, -1]])
            sentence = f"{state} No bias in the external controls from {ends}{scale.unit} would change that."
        else:
            biased = self._bias_words(bias)
            sentence = f"{state} That would change if the external controls' {self.bias_quantity} were {biased}."
            if seen and observed is not None:
                plausible = observed["ci_low"] <= bias <= observed["ci_high"]
                beyond = (observed["ci_low"] - bias) * (bias - scale.measure.null) > 0
                verdict = "suggests an even larger bias" if beyond else "speaks against a bias that large"
                if plausible:
                    verdict = "cannot rule out a bias that large"
                sentence += f" Comparing the two control groups {verdict}."

        unit = (
            "hazard multiplier"
            if scale.measure.is_ratio
            else f"shift in {self.bias_quantity}{',' * bool(scale.unit)}{scale.unit}"
        )
        figure = self._curve(scale.factor * curve["bias"], curve, f"Assumed bias of the external controls ({unit})")
        if scale.measure.is_ratio:
            figure.update_xaxes(**ratio_axis(0.1, 10))
        mark_x(figure, scale.measure.null, "As analysed", "dot")
        if np.isfinite(bias):
            mark_x(figure, scale.factor * bias, f"Tipping point: {scale(bias)}", "solid")
        if seen and observed is not None:
            mark_x(
                figure,
                scale.factor * observed["estimate"],
                f"Observed between the control groups: {scale(observed['estimate'])}",
                "dashdot",
            )
        labels = list(curve["bias"].map(scale))
        table = self._curve_table("Estimate by assumed bias", "Assumed bias", labels, curve, len(labels) // 8 or 1)
        return Section("Tipping point", sentence, figure, [table], self._e_value())

    def _e_value(self) -> str:
        if not self.view.measure.is_ratio:
            return ""
        estimate, limit = sensitivity.e_values(self.fit, self.view.results.comparison(self.estimand), self.view.measure)
        return (
            f"E-value {estimate:.2f}, and {limit:.2f} for the interval: to explain the estimate away, an unmeasured "
            f"factor would need a risk ratio of {estimate:.2f} with both the treatment received and the outcome."
        )

    def controls(self, rows: pd.DataFrame) -> Section:
        scale, row = self.bias_scale, rows.iloc[0]
        direction = f"external {'over' if scale.measure.is_ratio else 'minus'} concurrent controls"
        sentence = (
            f"For the {self.bias_quantity} under {self.estimand} weights, {direction} is {scale.with_limits(row)}. "
        )
        if scale.excludes_null(row):
            sentence += "The two control groups disagree, which speaks against borrowing."
        elif np.isfinite(row["se"]):
            sentence += (
                "That is not significant, but it does not prove the groups exchangeable: the data cannot rule out that "
                f"the external value is {self._bias_words(row['ci_low'])}, or {self._bias_words(row['ci_high'])}."
            )
        labels = [f"{self.estimand}-weighted", "Unweighted"]
        title = f"{scale.measure.label}, {direction}" + " (percentage points)" * scale.measure.is_probability
        figure = forest(rows.assign(label=labels, style=[self.estimand, NAIVE_POOLING], cautioned=False), scale, title)
        shown = pd.DataFrame({"Weights": labels, title: [scale.with_limits(each) for _, each in rows.iterrows()]})
        table = Table(f"External against concurrent controls, {self.estimand}", shown, rows.assign(weights=labels))
        return Section("Do the control groups agree?", sentence, figure, [table])

    def amount(self, progress: Progress) -> Section:
        view = self.view
        curve = borrowing_curve(self.fit, self.estimand, view.measure, progress)
        figure = self._curve(
            curve["omega"], curve, "External share of the control arm, ω (0%: concurrent controls only)"
        )
        for rule, symbol in zip(_RULES, ("circle", "diamond-open"), strict=True):
            row = curve[curve["rule"] == rule].iloc[0]
            marker = {"color": COLOURS[self.estimand], "symbol": symbol, "size": 15, "line": {"width": 2}}
            name = f"{_RULES[rule]} ({percent(row['omega'], 0)})"
            figure.add_scatter(
                x=[row["omega"]], y=[view.scale.factor * row["estimate"]], mode="markers", marker=marker, name=name
            )
        figure.update_xaxes(tickformat=".0%")
        listed = curve[(curve["rule"] != "") | np.isin(curve["omega"].round(9), (0, 0.25, 0.5, 0.75, 1))]
        labels = [percent(row.omega, 0) + (f" ({_RULES[row.rule]})" if row.rule else "") for row in listed.itertuples()]
        table = self._curve_table("Estimate by amount of borrowing", "ω", labels, listed, 1)
        remark = (
            "The paper's rule shares the control arm by numbers of patients, the ESS rule by effective sizes. "
            "Part of any gain comes from adjusting for the covariates, which the trial alone does not do. "
            "Fix the rule before seeing outcomes: picking ω from this curve would invalidate the interval."
        )
        return Section("What did borrowing buy?", self._gain(curve), figure, [table], remark)

    def _gain(self, curve: pd.DataFrame) -> str:
        alone = self.view.results.fits[TRIAL_ONLY]
        se_ratio = self.view.rows.loc[self.estimand, "se"] / self.view.rows.loc[TRIAL_ONLY, "se"]
        if np.isnan(se_ratio) or np.isnan(
            equivalent := sensitivity.equivalent_controls(alone, self.view.measure, se_ratio)
        ):
            return "The trial alone gives no standard error to compare with."
        change = percent(abs(se_ratio - 1), 0)
        worth = f"about {equivalent:,.0f} randomised controls instead of {alone.sample.sizes.concurrent:,}"
        if np.isinf(equivalent):
            worth = (
                "more randomised controls than any number could match, since weighting also adjusts for the covariates"
            )
        verb, direction = ("gained", "smaller") if se_ratio < 1 else ("lost", "larger")
        comparison = f"standard error is {change} {direction} than the trial's alone, as if the trial had {worth}."
        unborrowed = curve["se"].iloc[0] / self.view.rows.loc[self.estimand, "se"]
        if se_ratio > 1 and unborrowed > 1.01:
            return (
                f"{self.estimand} lost precision: its {comparison} The loss comes from aiming at another population: "
                f"without borrowing, its standard error would be {percent(unborrowed - 1, 0)} larger still."
            )
        return f"Borrowing {verb} precision: the {self.estimand} {comparison}"
