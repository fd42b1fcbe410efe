"""Whether the control groups agree, and all the sections on borrowing for one estimand and measure."""

import numpy as np
import pandas as pd

from ecweights.analysis.borrowing.controls import compare_controls, has_sparse_controls
from ecweights.analysis.borrowing.rules_compared import bound_to_show
from ecweights.checks.outcomes import do_controls_differ
from ecweights.core.comparison import NAIVE_POOLING
from ecweights.parallel import Progress, no_progress
from ecweights.present.borrowing.gain import gain_section
from ecweights.present.borrowing.rule import bias_scale, bias_view
from ecweights.present.borrowing.rules_compared import measured_error_rates, rules_section
from ecweights.present.borrowing.sites import sites_section
from ecweights.present.borrowing.tipping import bias_words, tipping_section
from ecweights.present.forest import forest
from ecweights.present.formats import in_sentence, with_unit
from ecweights.present.section import Section, Table
from ecweights.present.view import EffectView

AGREEMENT = "Do the control groups agree?"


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
        if plan.external_site:
            sections.append(sites_section(view, estimand))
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
