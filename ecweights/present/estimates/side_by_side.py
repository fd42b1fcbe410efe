"""The estimates: as a forest plot and in tables."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from ecweights.analysis.pipeline import Results
from ecweights.core.comparison import ADJUSTED_TRIAL, NAIVE_POOLING, TRIAL_ONLY
from ecweights.core.estimator import ESTIMANDS
from ecweights.findings import Finding, cautions
from ecweights.present import outcome_words
from ecweights.present.borrowing.rule import bias_scale, bound_words
from ecweights.present.borrowing.tipping import overturning_bias
from ecweights.present.design.missing import intervals_in_brief
from ecweights.present.estimates.margin import hypothesis, margin_meaning, margin_words, verdict_on_row
from ecweights.present.estimates.verdict import borrowing_note, headline
from ecweights.present.forest import forest
from ecweights.present.formats import capitalised, effective, joined, percent, with_unit
from ecweights.present.section import Section, Table
from ecweights.present.style import GRADE_WORDS, REFERENCES, TERMS, full_name, group_names
from ecweights.present.view import EffectView
from ecweights.present.whom import in_brief

_ROW_HEIGHT = 58


def estimates_section(view: EffectView, names: Sequence[str]) -> Section:
    """The estimates of one measure. Naive pooling is only in the table: drawn, it would pass for a fair comparison."""
    drawn = drawn_names(view, names)
    affected = cautions_by_finding(view.results, drawn, view.measure.name)
    warnings = [f"{graded(finding, whom)}: {finding}" for finding, whom in affected.items()]
    figure, table = _forest(view, drawn), estimates_table(view, names)
    return Section(view.measure.label, headline(view, names), figure, [table], _rule_remark(view), warnings)


def drawn_names(view: EffectView, names: Sequence[str]) -> list[str]:
    """The rows of the forest plot: the estimands, and the yardstick if there is one."""
    return [*names, view.yardstick] if view.yardstick else list(names)


def _rule_remark(view: EffectView) -> str:
    """A remark on the borrowing rule, where it changes what the intervals mean."""
    results, plan = view.results, view.results.plan
    if plan.is_bayesian and results.cohort.sizes.concurrent:
        remark = f"The {plan.borrowing} rule lets the data decide how much to borrow, and gives credible intervals."
        return f"{remark} The trial alone has a confidence interval."
    if plan.bias_bound is None or not results.rule(view.main).uses_line:
        return ""
    return f"The intervals allow for an external bias of up to {bound_words(plan.bias_bound, bias_scale(view))}."


def cautions_by_finding(results: Results, names: Sequence[str], measure: str = "") -> dict[Finding, list[str]]:
    """Each caution with the estimates that it applies to, the gravest first. Those that read alike count as one."""
    by_estimate = {name: results.cautions(name, measure) for name in names}
    alike: dict[tuple[str, str], list[Finding]] = {}
    for finding in cautions(results.findings):
        if any(finding in found for found in by_estimate.values()):
            alike.setdefault((finding.severity, str(finding)), []).append(finding)
    return {group[0]: [name for name in names if set(group) & set(by_estimate[name])] for group in alike.values()}


def estimates_named(names: Sequence[str]) -> str:
    """Estimates in a list. The trial alone stands once, since the adjusted one's name has a comma of its own."""
    if ADJUSTED_TRIAL not in names:
        return joined(names)
    others = [name for name in names if name not in (TRIAL_ONLY, ADJUSTED_TRIAL)]
    alone = "the trial alone" if TRIAL_ONLY in names else "the adjusted trial alone"
    return joined([*others, alone]) if others else capitalised(alone)


def graded(finding: Finding, whom: Sequence[str]) -> str:
    """The estimates that a finding applies to, with its grade, since documents give every caution one sign."""
    named = estimates_named(whom)
    return f"{named} (unreliable)" if finding.severity == "unreliable" else named


def _remark(view: EffectView, name: str) -> str:
    results = view.results
    if (
        name in (TRIAL_ONLY, ADJUSTED_TRIAL)
        and (size := results.sample(name).sizes.trial) != results.cohort.sizes.trial
    ):
        return f"from {size:,} trial patients"
    if name == ADJUSTED_TRIAL:
        return "the yardstick for borrowing"
    return overturning_bias(view, name) if name in ESTIMANDS else ""


def _row_name(name: str, results: Results) -> str:
    title = f"{name} (primary)" if name == results.plan.primary_estimand else name
    return f"<b>{title}</b><br>{REFERENCES.get(name) or in_brief(name, results)}"


def _forest(view: EffectView, names: Sequence[str]) -> go.Figure:
    rows = view.rows.loc[list(names)].assign(
        style=names,
        note=[borrowing_note(view, name) for name in names],
        remark=[_remark(view, name) for name in names],
        markup=[_row_name(name, view.results) for name in names],
    )
    return forest(rows, view.scale, f"{view.contrast}, with {view.scale.interval_name}", _ROW_HEIGHT, view.sides)


def estimates_table(view: EffectView, names: Sequence[str]) -> Table:
    listed = list(dict.fromkeys(view.with_references(drawn_names(view, names))))
    rows, plan, scale = view.rows.loc[listed], view.results.plan, view.scale
    omegas = [view.results.omega(name, view.measure.name) for name in rows.index]
    shown = pd.DataFrame(
        {
            "Estimand": rows.index.map(view.title),
            "Estimate": rows["estimate"].map(scale).to_numpy(),
            scale.interval_name: [scale.limits(row) for _, row in rows.iterrows()],
            "p": [scale.p(p).removeprefix("p ").removeprefix("= ") for p in rows["p_value"]],
            "External share (ω)": [percent(omega, 0) for omega in omegas],
            "Grade": [
                "not adjusted" if name == NAIVE_POOLING and grade == "ok" else GRADE_WORDS[grade]
                for name, grade in rows["grade"].items()
            ],
        }
    )
    if hypothesis(scale):
        shown["Verdict"] = [
            "none" if name == NAIVE_POOLING else verdict_on_row(scale, row) for name, row in rows.iterrows()
        ]
    against = "" if view.measure.margin is None else f" p is against {margin_words(scale)}. {margin_meaning(scale)}"
    footnote = (
        f"Intervals are {intervals_in_brief(view.results)}.{against} ω is the external controls' share of the control "
        "arm. Naive pooling uses all controls without weights, so it is biased whenever the sources differ."
    )
    if ADJUSTED_TRIAL in listed:
        footnote += " The adjusted trial alone allows for chance differences in its own arms' covariates."
    if plan.is_bayesian:
        footnote += " The trial alone and naive pooling have confidence intervals."
    return Table(view.contrast, shown, rows.assign(omega=omegas).reset_index(), footnote)


def _group_cell(view: EffectView, row: Any) -> str:
    size = f"ESS {effective(row.ess)}"
    if row.group == "external" and row.share == 0:
        size = "not borrowed"
    return f"{view.group_outcome(row.outcome)}  ({size})"


def groups_section(view: EffectView, names: Sequence[str]) -> Section:
    results = view.results
    data = results.groups[results.groups["estimand"].isin([*names, NAIVE_POOLING])]
    labels = group_names(results.cohort.arms)
    shown = pd.DataFrame({"Weights": [*map(full_name, names), "Unweighted"]})
    for group, rows in data.groupby("group", sort=False):
        cells = [_group_cell(view, row) for row in rows.itertuples()]
        shown.insert(shown.shape[1], labels[group], cells, allow_duplicates=True)
    unit = "" if results.measures[0].is_probability else outcome_words.unit(view.outcome, results.plan)
    footnote = f"Each cell is the {with_unit(view.group_quantity, unit)}. {TERMS['ESS']}"
    if results.cohort.sizes.concurrent:
        footnote += " If borrowing is sound, the two control groups agree once they are weighted."
    if results.plan.estimator == "augmented":
        footnote += " Weighted values include the outcome model's correction."
    return Section("The outcome in each group", tables=[Table("The outcome in each group", shown, data, footnote)])
