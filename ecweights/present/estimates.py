"""The estimates: in words, as a forest plot and in tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.analysis import Results
from ecweights.cohort.arms import ArmNames
from ecweights.cohort.outcomes import Outcome
from ecweights.effects.measures import Measure
from ecweights.errors import quoted
from ecweights.findings import Finding
from ecweights.fitting.outcome import uses_bootstrap
from ecweights.present.forest import forest
from ecweights.present.formats import NOT_ESTIMABLE, Scale, effective, joined, number, p_value, percent
from ecweights.present.section import Section
from ecweights.present.style import POPULATIONS, full_name, group_names
from ecweights.present.table import Table
from ecweights.weighting.weights import NAIVE_POOLING, TRIAL_ONLY

_SANDWICH = "by formula (the sandwich variance)"


def leading_measure(results: Results) -> Measure:
    """The primary one, if the team chose one that this outcome has."""
    offered = results.measures
    return next((measure for measure in offered if measure.name == results.plan.primary_measure), offered[0])


@dataclass(frozen=True, eq=False)
class EffectView:
    """One measure of an analysis that has an outcome."""

    results: Results
    measure: Measure

    @property
    def outcome(self) -> Outcome:
        assert self.results.cohort.outcome is not None
        return self.results.cohort.outcome

    @cached_property
    def rows(self) -> pd.DataFrame:
        estimates = self.results.estimates
        return estimates[estimates["measure"] == self.measure.name].set_index("estimand")

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self.measure, self.rows["se"])

    def cautions(self, name: str) -> list[Finding]:
        return self.results.cautions(name, self.measure.name)

    def with_references(self, names: Sequence[str]) -> list[str]:
        return [*names, *(name for name in (TRIAL_ONLY, NAIVE_POOLING) if name in self.rows.index)]

    @property
    def horizon(self) -> str:
        """With its unit, where the time's label names one."""
        label = self.outcome.label
        unit = re.fullmatch(r"(?:.*[( _])?(days|weeks|months|years)\)?", label.casefold())
        return f"{self.results.horizon:,g} {unit[1] if unit else f'({label})'}"

    @property
    def quantity(self) -> str:
        """What is compared, to follow "the"."""
        if self.outcome.kind == "survival":
            return {
                "survival_difference": f"event-free share at {self.horizon}",
                "rmst_difference": f"mean event-free time up to {self.horizon}",
                "hazard_ratio": "hazard of the event",
            }[self.measure.name]
        if self.outcome.kind == "continuous":
            return f"mean {self.outcome.label}"
        event = self.outcome.event_text.removesuffix(" = Yes")
        return f"{'odds' if self.measure.link == 'logit' else 'probability'} of {quoted(event)}"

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
        ratio = "the ratio of " * self.measure.is_ratio
        return f"{self._primary()}For the {self.quantity}, {ratio}{self.direction}{unit} is {joined(values)}. {verdict}"

    def _primary(self) -> str:
        name = self.results.plan.primary_estimand
        if name is None or self.measure != leading_measure(self.results):
            return ""
        value = self.scale.with_limits(self.rows.loc[name])
        return f"{self.measure.label} for the primary estimand, {name}: {value}. "

    def title(self, name: str) -> str:
        return full_name(name) + " (primary)" * (name == self.results.plan.primary_estimand)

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
        return f"{lead} the {POPULATIONS[name]} the {self.quantity} {verb} {size}.{doubt}"

    def effective_sizes(self, name: str) -> str:
        groups = self.results.groups[self.results.groups["estimand"] == name]
        return ", ".join(f"{effective(row.ess)} {row.group}" for row in groups.itertuples() if row.share > 0)

    def section(self, names: Sequence[str]) -> Section:
        listed = self.with_references(names)
        reached = {each: [name for name in listed if each in self.cautions(name)] for each in self.results.findings}
        warnings = [f"{joined(whom)}: {finding}" for finding, whom in reached.items() if whom]
        return Section(self.measure.label, self.headline(names), self.forest(names), [self.table(names)], "", warnings)

    def forest(self, names: Sequence[str]) -> go.Figure:
        rows = self.rows.loc[self.with_references(names)]
        rows = rows.assign(label=rows.index.map(full_name), style=rows.index, cautioned=rows["caution"] != "")
        return forest(rows, self.scale, f"{self.contrast}, with 95% CI")

    def table(self, names: Sequence[str]) -> Table:
        rows, plan = self.rows.loc[self.with_references(names)], self.results.plan
        omegas = [self.results.omega(name) for name in rows.index]
        shown = pd.DataFrame(
            {
                "Estimand": rows.index.map(self.title),
                "Estimate": rows["estimate"].map(self.scale).to_numpy(),
                "95% CI": [self.scale.limits(row) for _, row in rows.iterrows()],
                "p": [p_value(p).removeprefix("p ").removeprefix("= ") for p in rows["p_value"]],
                "External share (ω)": [percent(omega, 0) for omega in omegas],
                "Caution": [
                    "⚠ yes" if caution else "not adjusted" if name == NAIVE_POOLING else "none"
                    for name, caution in rows["caution"].items()
                ],
            }
        )
        method = f"percentile bootstrap, {plan.replicates:,} replicates" if uses_bootstrap(plan) else _SANDWICH
        footnote = (
            f"Intervals: {method}. ω is the external controls' share of the control arm. Naive pooling uses all "
            "controls without weights, so it is biased whenever the sources differ."
        )
        return Table(self.contrast, shown, rows.assign(omega=omegas).reset_index(), footnote)

    def group_outcome(self, value: float) -> str:
        return number(value, self.scale.decimals) if self.outcome.kind == "continuous" else percent(value)

    @property
    def group_quantity(self) -> str:
        return EffectView(self.results, self.results.measures[0]).quantity

    def groups_section(self, names: Sequence[str]) -> Section:
        listed = [*names, NAIVE_POOLING]
        data = self.results.groups[self.results.groups["estimand"].isin(listed)]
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
        return Section("The outcome in each group", tables=[Table("The outcome in each group", shown, data, footnote)])
