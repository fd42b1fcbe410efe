"""The estimates: in words, as a forest plot and in tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.analysis import Results
from ecweights.effects.cautions import Caution
from ecweights.effects.estimates import Effects
from ecweights.effects.fit import SurvivalFit, uses_bootstrap
from ecweights.effects.measures import MEASURES_OF, Measure
from ecweights.errors import quoted
from ecweights.intake.arms import ArmNames
from ecweights.intake.outcomes import Outcome
from ecweights.present.formats import NOT_ESTIMABLE, Scale, effective, joined, number, p_value, percent
from ecweights.present.style import COLOURS, MARKERS, framed, full_name, group_names, label_rows, literal, mark_x
from ecweights.present.table import Table
from ecweights.weighting.estimands import ESTIMANDS, NAIVE_POOLING, TRIAL_ONLY


def measures(results: Results) -> tuple[Measure, ...]:
    return MEASURES_OF[results.cohort.outcome.kind] if results.cohort.outcome else ()


def forest(rows: pd.DataFrame, scale: Scale, title: str) -> go.Figure:
    """`rows` has an interval each, a `label`, the estimand whose `style` it takes, and whether it is `cautioned`."""
    figure = go.Figure()
    values = scale.factor * rows[["estimate", "ci_low", "ci_high"]].to_numpy(dtype=float)
    finite = values[np.isfinite(values) & ((values > 0) | (not scale.measure.is_ratio))]
    ends = finite.min(initial=scale.measure.null), finite.max(initial=scale.measure.null)
    if scale.measure.is_ratio:
        values = np.clip(values, ends[0] / 1.5, ends[1] * 1.5)
        figure.update_xaxes(**ratio_axis(*ends))
    drawn = np.log10(ends) if scale.measure.is_ratio else np.array(ends)
    figure.update_xaxes(range=drawn + 0.06 * (np.ptp(drawn) or 1) * np.array([-1, 1]))
    for position, ((_, row), (estimate, low, high)) in enumerate(zip(rows.iterrows(), values, strict=True)):
        colour, symbol = COLOURS[row["style"]], MARKERS.get(row["style"], "circle") + "-open" * row["cautioned"]
        line = {"color": colour, "width": 3, "dash": "dot" if row["cautioned"] else "solid"}
        figure.add_scatter(x=[low, high], y=[position] * 2, mode="lines", line=line, hoverinfo="skip")
        figure.add_scatter(
            x=[estimate],
            y=[position],
            mode="markers+text",
            text=[scale(row["estimate"])],
            textposition="top center",
            cliponaxis=False,
            marker={"color": colour, "symbol": symbol, "size": 13, "line": {"width": 2.5 * row["cautioned"]}},
            hoverinfo="text",
            hovertext=literal(scale.with_limits(row)),
        )
        if np.isnan(estimate):
            figure.add_annotation(x=0.5, xref="x domain", y=position, text=NOT_ESTIMABLE, showarrow=False)
    label_rows(figure, [label + " ⚠" * flag for label, flag in zip(rows["label"], rows["cautioned"], strict=True)])
    figure.update_yaxes(showgrid=False, range=[len(rows) - 0.5, -0.8])
    mark_x(figure, scale.measure.null)
    return framed(figure, 90 + 46 * len(rows), title).update_layout(showlegend=False, margin_t=10)


def ratio_axis(low: float, high: float) -> dict[str, object]:
    ticks = [0.001, 0.01, 0.03, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 100, 1000]
    if high / low < 6:
        ticks = [0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2, 3, 4, 5]
    return {"type": "log", "tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}


@dataclass(frozen=True, eq=False)
class EffectView:
    """One measure of an analysis that has an outcome."""

    results: Results
    measure: Measure

    @property
    def effects(self) -> Effects:
        assert self.results.effects is not None
        return self.results.effects

    @property
    def outcome(self) -> Outcome:
        assert self.results.cohort.outcome is not None
        return self.results.cohort.outcome

    @cached_property
    def rows(self) -> pd.DataFrame:
        estimates = self.effects.estimates
        return estimates[estimates["measure"] == self.measure.name].set_index("estimand")

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self.measure, self.rows["se"])

    def cautions(self, name: str) -> list[Caution]:
        return self.effects.cautions[name, self.measure.name]

    def with_references(self, names: Sequence[str]) -> list[str]:
        return [*names, *(name for name in (TRIAL_ONLY, NAIVE_POOLING) if name in self.rows.index)]

    @property
    def quantity(self) -> str:
        """What is compared, to follow "the"."""
        fit, label = self.effects.fit, self.outcome.label
        if isinstance(fit, SurvivalFit):
            horizon = f"{fit.timeline.horizon:,g} ({label})"
            return {
                "survival_difference": f"event-free share at {horizon}",
                "rmst_difference": f"mean event-free time up to {horizon}",
                "hazard_ratio": "hazard of the event",
            }[self.measure.name]
        if self.outcome.kind == "continuous":
            return f"mean {label}"
        event = self.outcome.event_text.removesuffix(" = Yes")
        return f"{'odds' if self.measure.link == 'logit' else 'risk'} of {quoted(event)}"

    @property
    def direction(self) -> str:
        arms = self.results.cohort.arms
        return f"{arms.treated} {'over' if self.measure.is_ratio else 'minus'} {arms.control}"

    @property
    def contrast(self) -> str:
        return f"{self.measure.label}, {self.direction}" + " (percentage points)" * self.measure.is_probability

    def headline(self, names: Sequence[str]) -> str:
        values = [f"{self.scale(self.rows.loc[name, 'estimate'])} for {name}" for name in names]
        if TRIAL_ONLY in self.rows.index:
            values.append(f"{self.scale(self.rows.loc[TRIAL_ONLY, 'estimate'])} in the trial alone")
        unit = ", in percentage points," * self.measure.is_probability
        flagged = [name for name in names if self.cautions(name)]
        verdict = "No estimand carries a caution."
        if flagged:
            verdict = (
                f"Do not rely on {joined(flagged)} without reading {'its' if len(flagged) == 1 else 'their'} cautions."
            )
        return f"For the {self.quantity}, {self.direction}{unit} is {joined(values)}. {verdict}"

    def interpretation(self, name: str) -> str:
        row, arms = self.rows.loc[name], self.results.cohort.arms
        if np.isnan(row["estimate"]):
            return f"The {self.measure.label.lower()} is {NOT_ESTIMABLE} here."
        verb = "are" if self.measure.link == "logit" else "is"
        treated, control = ("treatment", "control") if arms == ArmNames() else (arms.treated, arms.control)
        if self.scale(row["estimate"]) == self.scale(self.measure.null):
            size = f"about the same with {treated} as with {control}"
        elif self.measure.is_ratio:
            size = f"{self.scale(row['estimate'])} times as high with {treated} as with {control}"
        else:
            direction = "higher" if row["estimate"] >= 0 else "lower"
            amount = self.scale(abs(row["estimate"])) + self.scale.unit
            size = f"{amount} {direction} with {treated} than with {control}"
        doubt = "" if self.scale.excludes_null(row) else " The data are also compatible with no effect."
        lead = "Taken at face value, in" if self.cautions(name) else "In"
        return f"{lead} the {ESTIMANDS[name].population.lower()} the {self.quantity} {verb} {size}.{doubt}"

    def effective_sizes(self, name: str) -> str:
        groups = self.effects.groups[self.effects.groups["estimand"] == name]
        return ", ".join(f"{effective(row.ess)} {row.group}" for row in groups.itertuples() if row.share > 0)

    def forest(self, names: Sequence[str]) -> go.Figure:
        rows = self.rows.loc[self.with_references(names)]
        rows = rows.assign(label=rows.index.map(full_name), style=rows.index, cautioned=rows["caution"] != "")
        return forest(rows, self.scale, f"{self.contrast}, with 95% CI")

    def table(self, names: Sequence[str]) -> Table:
        rows, plan = self.rows.loc[self.with_references(names)], self.results.plan
        omegas = [self.effects.external_share(name) for name in rows.index]
        shown = pd.DataFrame(
            {
                "Estimand": rows.index.map(full_name),
                "Estimate": rows["estimate"].map(self.scale).to_numpy(),
                "95% CI": [self.scale.limits(row) for _, row in rows.iterrows()],
                "p": [p_value(p).removeprefix("p ").removeprefix("= ") for p in rows["p_value"]],
                "External share (ω)": [percent(omega, 0) for omega in omegas],
                "Caution": ["⚠ yes" if caution else "none" for caution in rows["caution"]],
            }
        )
        method = f"percentile bootstrap, {plan.replicates:,} replicates" if uses_bootstrap(plan) else "sandwich"
        footnote = (
            f"Intervals: {method}. ω is the external controls' share of the control arm. Naive pooling uses all "
            "controls without weights, so it is biased whenever the sources differ."
        )
        return Table(self.contrast, shown, rows.assign(omega=omegas).reset_index(), footnote)

    def group_outcome(self, value: float) -> str:
        return number(value, self.scale.decimals) if self.outcome.kind == "continuous" else percent(value)

    @property
    def group_quantity(self) -> str:
        return EffectView(self.results, MEASURES_OF[self.outcome.kind][0]).quantity

    def groups_table(self, names: Sequence[str]) -> Table:
        listed = [*names, NAIVE_POOLING]
        data = self.effects.groups[self.effects.groups["estimand"].isin(listed)]
        labels = group_names(self.results.cohort.arms)
        shown = pd.DataFrame({"Weights": [*map(full_name, names), "Unweighted"]})
        for group, rows in data.groupby("group", sort=False):
            cells = [f"{self.group_outcome(row.outcome)}  (ESS {effective(row.ess)})" for row in rows.itertuples()]
            shown.insert(shown.shape[1], labels[group], cells, allow_duplicates=True)
        footnote = f"Each cell is the {self.group_quantity}."
        if self.results.cohort.sizes.concurrent:
            footnote += " If borrowing is sound, the two control groups agree once they are weighted."
        if self.results.plan.estimator == "augmented":
            footnote += " Weighted values include the outcome model's correction."
        return Table("Weighted outcome of each group", shown, data, footnote)


def assumptions(results: Results) -> list[str]:
    listed = [
        "Given the covariates, external controls fare as the trial's patients would on control. "
        "An unmeasured difference in prognosis, care or era biases every estimand.",
        "For ATI, ATO and ATEC, external patients would also respond to treatment like trial patients "
        "with the same covariates.",
        "Every kind of patient in the target population could appear in either source (overlap).",
        "The outcome is defined and measured alike in both sources, from the same starting point.",
        "The propensity model is right"
        + (", or else the outcome model (not enough for ATO)." if results.plan.estimator == "augmented" else "."),
    ]
    if results.cohort.exclusions:
        listed.append("Results describe the analysed patients; those who were excluded may differ.")
    if results.plan.event:
        listed.append("Censoring is independent of the event within each arm. Compare the sources' follow-up.")
        listed.append("The hazard ratio averages over all follow-up, and is hard to read if the curves cross.")
    return listed
