"""What borrowing gains against the yardstick: the trial alone, adjusted for its own covariates if it can be."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecweights.analysis.borrowing.controls import borrowing_curve
from ecweights.analysis.borrowing.rules_compared import estimate_under
from ecweights.checks.borrowing import cautious_alternative
from ecweights.checks.outcomes import do_controls_differ
from ecweights.core.borrowing import sensitivity
from ecweights.core.comparison import ADJUSTED_TRIAL
from ecweights.core.measures import Measure
from ecweights.parallel import Progress, no_progress
from ecweights.present.borrowing.rule import RULES
from ecweights.present.borrowing.sites import do_sites_differ
from ecweights.present.borrowing.tipping import curve_figure, curve_table
from ecweights.present.formats import percent
from ecweights.present.section import Section
from ecweights.present.style import COLOURS
from ecweights.present.view import EffectView

GAIN = "What did borrowing buy?"
_VISIBLE_RATIO = 1.01  # A smaller change would read as 0% or 1%.
_WORTHWHILE_RATIO = 0.9  # Of the yardstick's width. A trial with a quarter more patients would gain as much.


def _width(row: Mapping[str, float], measure: Measure) -> float:
    return float(np.ptp(measure.theta([row["ci_low"], row["ci_high"]])))


def _change(ratio: float, more: str = "wider", less: str = "narrower") -> str:
    # Rounded, a gain that just misses would seem to be worthwhile.
    just_misses = round(ratio, 2) <= _WORTHWHILE_RATIO < ratio
    return f"{percent(abs(ratio - 1), 1 if just_misses else 0)} {less if ratio < 1 else more}"


def verdict_on_borrowing(view: EffectView, estimand: str) -> str:
    """Whether borrowing is worth it in this study, whichever rule is chosen."""
    if view.yardstick is None:
        return "A single-arm trial has to borrow: its result rests wholly on the external controls."
    plan, cautious = view.results.plan, cautious_alternative(view.results)
    assert cautious is not None
    boldest, assuming = "size", "when pooled by size, which assumes no bias"
    if plan.bias_bound is not None:  # It widens the fixed rules too, so none of them is bolder.
        boldest, assuming = "bounded", "under the bounded rule"
    alone = _width(view.rows.loc[view.yardstick], view.measure)
    bold, careful = (
        _width(estimate_under(view.results, rule, estimand, view.measure), view.measure)
        for rule in (plan.replace(borrowing=boldest), cautious)
    )
    if not np.isfinite(alone + bold + careful):
        return f"There is no finite interval to compare with that of {view.yardstick_words}."
    if do_controls_differ(view.results, estimand, view.measure):
        verdict = "Borrowing is not worth it here: the control groups disagree."
    elif careful / alone <= _WORTHWHILE_RATIO:
        verdict = "Borrowing looks worth it here."
    elif boldest == "size" and do_sites_differ(view.results):
        verdict = "Borrowing is not worth it here: the sites disagree, and allowing for that leaves little gain."
    elif bold / alone <= _WORTHWHILE_RATIO:
        bias = "have no bias" if boldest == "size" else "have no bias beyond the bound"
        verdict = f"Borrowing is worth it here only if the external controls {bias}."
    else:
        gain = "too little" if min(bold, careful) < alone else "nothing"
        verdict = f"Borrowing is not worth it here: it gains {gain}."
    return (
        f"{verdict} Against {view.yardstick_words}, the {estimand} interval is {_change(bold / alone)} {assuming}, "
        f"and {_change(careful / alone)} under the cautious rule ({cautious.borrowing})."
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
    remark = "The curve is for fixed shares, and allows for no bias. Picking ω from it would invalidate the interval."
    if view.yardstick == ADJUSTED_TRIAL and view.results.plan.estimator != "augmented":
        remark += " The augmented estimator adjusts for the covariates as the yardstick does, and may gain more."
    return Section(GAIN, _gain(view, estimand, curve.iloc[0]), figure, [table], remark)


def _gain(view: EffectView, estimand: str, unborrowed: pd.Series) -> str:
    """The precision gained or lost against the yardstick.

    An interval that allows for bias is wider than its standard error says, so there the widths are compared.
    """
    results, yardstick = view.results, view.yardstick
    assert yardstick is not None
    by_width = results.rule(estimand).uses_line
    noun, more, less = ("interval", "wider", "narrower") if by_width else ("standard error", "larger", "smaller")
    spread, alone, without = (
        _width(row, view.measure) if by_width else float(row["se"])
        for row in (view.rows.loc[estimand], view.rows.loc[yardstick], unborrowed)
    )
    if not np.isfinite(spread + alone):
        return f"There is no finite {noun} to compare with that of {view.yardstick_words}."
    change = f"{noun} is {_change(spread / alone, more, less)} than that of {view.yardstick_words}"
    if not results.omega(estimand, view.measure.name):
        return f"Nothing is borrowed. The {estimand} {change}."
    comparison = change + _in_controls(view, estimand, yardstick, spread / alone)
    if spread > alone and without / spread > _VISIBLE_RATIO:
        cause = "how it adjusts for the covariates" if estimand == "ATT" else "its population or its adjustment"
        return (
            f"{estimand} lost precision: its {comparison}. The loss comes from {cause}: without "
            f"borrowing, its {noun} would be {percent(without / spread - 1, 0)} {more} still."
        )
    return f"Borrowing {'gained' if spread < alone else 'lost'} precision: the {estimand} {comparison}."


def _in_controls(view: EffectView, estimand: str, yardstick: str, se_ratio: float) -> str:
    """The gain as a number of randomised controls. A gain beyond the number of all controls has another cause."""
    alone, sizes = view.results.fits[yardstick], view.results.fits[estimand].sample.sizes
    equivalent, existing = sensitivity.equivalent_controls(alone, view.measure, se_ratio), sizes.total - sizes.treated
    if np.isnan(equivalent):
        return ""
    if equivalent > existing:
        return (
            f". Randomising all {existing:,} controls would not gain as much, so some of it has another cause, such as "
            "outcomes that vary less outside the trial"
        )
    concurrent = alone.sample.sizes.concurrent
    return f", as if the trial had about {equivalent:,.0f} randomised controls instead of {concurrent:,}"
