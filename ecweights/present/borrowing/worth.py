"""Whether the borrowing can be trusted, and what it gained: the sections for one estimand and measure."""

import numpy as np
import pandas as pd

from ecweights.analysis.borrowing.controls import borrowing_curve, compare_controls, has_sparse_controls
from ecweights.analysis.borrowing.rules_compared import bound_to_show
from ecweights.checks.outcomes import do_controls_differ
from ecweights.core.borrowing import sensitivity
from ecweights.core.comparison import NAIVE_POOLING, TRIAL_ONLY
from ecweights.parallel import Progress, no_progress
from ecweights.present.borrowing.rule import RULES, bias_scale, bias_view
from ecweights.present.borrowing.rules_compared import measured_error_rates, rules_section
from ecweights.present.borrowing.tipping import bias_words, curve_figure, curve_table, tipping_section
from ecweights.present.forest import forest
from ecweights.present.formats import in_sentence, percent, with_unit
from ecweights.present.section import Section, Table
from ecweights.present.style import COLOURS
from ecweights.present.view import EffectView

AGREEMENT, GAIN = "Do the control groups agree?", "What did borrowing buy?"
_VISIBLE_RATIO = 1.01  # A smaller change would read as 0% or 1%.


def borrowing_sections(view: EffectView, estimand: str, progress: Progress = no_progress) -> list[Section]:
    """For a report, with the tipping point first. A study has one rule, so the rules are compared for one estimand."""
    plan, has_concurrent = view.results.plan, view.results.cohort.sizes.concurrent
    sections = [tipping_section(view, estimand)]
    if np.isnan(view.rows.loc[estimand, "se"]):
        return sections
    if has_concurrent:
        sections.append(agreement_section(view, estimand))
    if estimand == (plan.primary_estimand or "ATT"):
        bound = bound_to_show(view.outcome, plan.bias_bound)
        sections += [rules_section(view, estimand, bound, progress), measured_error_rates(view, estimand, bound)]
        if has_concurrent:
            sections.append(gain_section(view, estimand))
    return sections


def agreement_section(view: EffectView, estimand: str) -> Section:
    rows, scale = compare_controls(view.results, estimand), bias_scale(view)
    direction = f"external {'over' if scale.measure.is_ratio else 'minus'} concurrent controls"
    sentence = (
        f"For the {bias_view(view).quantity} under {estimand} weights, {direction} is "
        f"{scale.with_limits(rows.iloc[0])}. {_agreement(view, estimand, rows.iloc[0])}"
    )
    labels = [f"{estimand}-weighted", "Unweighted"]
    title = with_unit(f"{scale.measure.label}, {direction}", scale.unit)
    figure = forest(rows.assign(label=labels, style=[estimand, NAIVE_POOLING]), scale, title)
    shown = pd.DataFrame({"Weights": labels, title: [scale.with_limits(row) for _, row in rows.iterrows()]})
    table = Table(f"External against concurrent controls, {estimand}", shown, rows.assign(weights=labels))
    return Section(AGREEMENT, sentence.rstrip(), figure, [table])


def _agreement(view: EffectView, estimand: str, row: pd.Series) -> str:
    """It says that the groups disagree exactly when the check of the measure in view does."""
    results, scale = view.results, bias_scale(view)
    label = in_sentence(view.measure.label)
    if do_controls_differ(results, estimand, view.measure):
        where = "" if scale.excludes_null(row) else f"Judged by the {label}, "
        return f"{where}{'t' if where else 'T'}he two control groups disagree, which speaks against borrowing."
    if has_sparse_controls(results, estimand, scale.measure):
        return "A control group has too few events for that interval to be trusted, or to show whether they agree."
    if scale.excludes_null(row):
        return f"That points to a bias, although the check of the {label} does not find a clear one."
    if np.isnan(row["se"]):
        return ""
    return (
        "That shows no clear difference, but does not prove the groups alike: the external value could be "
        f"{bias_words(row['ci_low'], scale)}, or {bias_words(row['ci_high'], scale)}."
    )


def gain_section(view: EffectView, estimand: str, progress: Progress = no_progress) -> Section:
    curve = borrowing_curve(view.results, estimand, view.measure, progress)
    x_title = "External share of the control arm, ω (0%: concurrent controls only)"
    figure = curve_figure(view, estimand, curve["omega"], curve, x_title)
    for rule, symbol in ("size", "circle"), ("ess", "diamond-open"):
        row = curve[curve["rule"] == rule].iloc[0]
        marker = {"color": COLOURS[estimand], "symbol": symbol, "size": 15, "line": {"width": 2}}
        y, name = view.scale.factor * row["estimate"], f"{RULES[rule]} ({percent(row['omega'], 0)})"
        figure.add_scatter(x=[row["omega"]], y=[y], mode="markers", marker=marker, name=name)
    figure.update_xaxes(tickformat=".0%")
    listed = curve[(curve["rule"] != "") | np.isin(curve["omega"].round(9), (0, 0.25, 0.5, 0.75, 1))]
    labels = [
        percent(row.omega, 0) + (f" ({RULES[row.rule].lower()})" if row.rule else "") for row in listed.itertuples()
    ]
    title = f"Estimate by amount of borrowing, {estimand}"
    table = curve_table(view, title, "ω", pd.Series(labels, listed.index), curve)
    remark = (
        "The curve is for fixed shares, and allows for no bias. Part of any gain comes from adjusting for the "
        "covariates, which the trial alone does not do. Picking ω from this curve would invalidate the interval."
    )
    return Section(GAIN, _gain(view, estimand, curve.iloc[0]), figure, [table], remark)


def _gain(view: EffectView, estimand: str, unborrowed: pd.Series) -> str:
    """The precision gained or lost against the trial alone.

    An interval that allows for bias is wider than its standard error says, so there the widths are compared.
    """
    results = view.results
    by_width = results.rule(estimand).uses_line
    noun, more, less = ("interval", "wider", "narrower") if by_width else ("standard error", "larger", "smaller")
    spread, alone, without = (
        float(np.ptp(view.measure.theta([row["ci_low"], row["ci_high"]])) if by_width else row["se"])
        for row in (view.rows.loc[estimand], view.rows.loc[TRIAL_ONLY], unborrowed)
    )
    if not np.isfinite(spread + alone):
        return f"There is no finite {noun} to compare with that of the trial alone."
    change = (
        f"{noun} is {percent(abs(spread / alone - 1), 0)} {less if spread < alone else more} than the trial's alone"
    )
    if not results.omega(estimand, view.measure.name):
        return f"Nothing is borrowed. The {estimand} {change}."
    comparison = change + _worth(view, estimand, spread / alone)
    if spread > alone and without / spread > _VISIBLE_RATIO:
        return (
            f"{estimand} lost precision: its {comparison}. The loss comes from aiming at another population: without "
            f"borrowing, its {noun} would be {percent(without / spread - 1, 0)} {more} still."
        )
    return f"Borrowing {'gained' if spread < alone else 'lost'} precision: the {estimand} {comparison}."


def _worth(view: EffectView, estimand: str, se_ratio: float) -> str:
    """The gain as a number of randomised controls. A gain beyond the number of all controls has another cause."""
    alone, sizes = view.results.fits[TRIAL_ONLY], view.results.fits[estimand].sample.sizes
    equivalent, existing = sensitivity.equivalent_controls(alone, view.measure, se_ratio), sizes.total - sizes.treated
    if np.isnan(equivalent):
        return ""
    if equivalent > existing:
        return (
            f". Randomising all {existing:,} controls would not gain as much, so some of it comes from adjusting for "
            "the covariates, or from outcomes that vary less outside the trial"
        )
    concurrent = alone.sample.sizes.concurrent
    return f", as if the trial had about {equivalent:,.0f} randomised controls instead of {concurrent:,}"
