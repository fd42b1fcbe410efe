"""The estimates as plain text, for the command line."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ecweights.analysis.pipeline import Results
from ecweights.core.comparison import ADJUSTED_TRIAL, HEADLINE, NAIVE_POOLING
from ecweights.core.estimator import ESTIMANDS
from ecweights.present.design.cohort import who_is_analysed
from ecweights.present.estimates.margin import hypothesis, margin_meaning, verdict_on_row
from ecweights.present.estimates.verdict import depends_on_borrowing, headline
from ecweights.present.formats import NOT_ESTIMABLE, joined
from ecweights.present.section import Section
from ecweights.present.view import EffectView, effect_views


def printout(results: Results, alternatives: Sequence[Section]) -> str:
    parts = [_estimates(results)]
    for section in alternatives:
        parts.append(f"{section.title}. {section.sentence}\n{section.tables[0].shown.to_string(index=False)}")
    return "\n\n".join(parts)


def _estimates(results: Results) -> str:
    """The table and its notes. The columns are those of `Analysis.estimates`, with more digits than a page shows."""
    who = who_is_analysed(results.cohort)
    if results.effects is None:
        return (
            f"{who}\nThe plan hides its outcomes or names none, so there are no estimates: this is the design report."
        )
    scales = {measure.name: EffectView(results, measure).scale for measure in results.measures}
    rows: pd.DataFrame = results.estimates.drop(columns="caution")
    table = rows.to_string(index=False, na_rep=NOT_ESTIMABLE, float_format="{:.6g}".format)
    margins = [_margin(EffectView(results, measure)) for measure in results.measures if measure.margin is not None]
    intervals = f"ci_low and ci_high are the limits of the {next(iter(scales.values())).interval_name}."
    if floors := [row.p_value for row in rows.itertuples() if row.p_value < scales[row.measure].second_smallest_p]:
        intervals += f" A p-value of {floors[0]:.2g} is the smallest that these replicates can give."
    cautions = dict.fromkeys(
        f"{key[0]}: {finding}" for key in results.effects.rows for finding in results.cautions(*key)
    )
    lines = [table, "", who, intervals, *margins, "", *_conclusion(effect_views(results))]
    return "\n".join([*lines, "", "Cautions", *cautions] if cautions else lines)


def _conclusion(views: Sequence[EffectView]) -> list[str]:
    """The headline, the yardstick, and every conclusion in the table that depends on borrowing."""
    leading = views[0]
    lines = [headline(leading, HEADLINE)]
    if leading.yardstick == ADJUSTED_TRIAL:
        row, scale = leading.rows.loc[ADJUSTED_TRIAL], replace(leading.scale, interval_kind="CI")
        lines.append(f"The trial alone, adjusted for its covariates, gives {scale.with_limits(row)}.")
    for view in views:
        if whom := [name for name in ESTIMANDS if depends_on_borrowing(view, name)]:
            lines.append(
                f"The {view.measure.name} for {joined(whom)} depends on borrowing: it is clear only if the external "
                "controls are unbiased."
            )
    return lines


def _margin(view: EffectView) -> str:
    """The margin in the table's units, what it asks for, and each estimand's verdict."""
    measure, scale = view.measure, view.scale
    lines = [f"The {measure.name} and its p-value are judged against a margin of {measure.margin:.12g}."]
    lines.append(margin_meaning(scale))
    if hypothesis(scale):
        rows = view.rows.drop(NAIVE_POOLING, errors="ignore")
        lines += [f"Verdict for {name}: {verdict_on_row(scale, row)}" for name, row in rows.iterrows()]
    return "\n".join(lines)
