"""The propensity model: how far the sources overlap, and what the weights cost."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.analysis.design import describe
from ecweights.analysis.design.weigh import WeightedCohort
from ecweights.analysis.pipeline import Results
from ecweights.core.arrays import Floats
from ecweights.core.comparison import HEADLINE
from ecweights.core.weights.balance import shares
from ecweights.present.design.missing import first_table_note
from ecweights.present.estimates.checklist import trust_in_each
from ecweights.present.formats import effective, level, percent, ratio_text, significant
from ecweights.present.section import Section, Table
from ecweights.present.style import COLOURS, SOURCE_NAMES, framed, full_name, group_names

_BINS = 40
_END_OF_SCALE = 0.05  # Scores this close to 0 or 1 share two bars.
_CROWDED_SHARE = 0.4  # With more of the patients there, the other bars cannot be read.
_VERDICTS = (
    (0.65, "overlap well"),
    (0.8, "differ, but overlap"),
    (0.9, "overlap only in part"),
    (np.inf, "overlap poorly"),
)


def overlap_section(results: Results, weights: str, logit: bool) -> Section:
    weighting = results.weighting
    remark = "Where only one source has bars, patients have no counterpart."
    remark += first_table_note(weighting, "The bars")
    if weighting.propensity.unmatched:
        remark += " Scores of exactly 0 or 1 are in the end bars."
    sentence = f"{overlap_sentence(weighting, describe.auc(weighting))} {trust_in_each(results, HEADLINE)}".strip()
    return Section("Propensity scores by source", sentence, score_histogram(weighting, weights, logit), remark=remark)


def weights_section(results: Results, names: Sequence[str]) -> Section:
    tables = [
        weights_table(results, names),
        *filter(None, [odds_ratio_table(results.weighting, results.plan.confidence)]),
    ]
    return Section("What the weights cost", tables=tables)


def overlap_sentence(weighting: WeightedCohort, auc: float) -> str:
    verdict = next(words for limit, words in _VERDICTS if auc < limit)
    worth = "No weights can make the external controls resemble the trial's patients."
    if size := weighting.effective_sizes("ATT")[2]:
        worth = f"Weighted to resemble the trial's patients, the {weighting.sizes.external:,} external controls "
        worth += f"count as {effective(size)}."
    return f"The two sources {verdict} (AUC {auc:.2f}, where 0.5 is alike and 1 is wholly apart). {worth}"


def needs_logit_scale(weighting: WeightedCohort) -> bool:
    """Whether the scores crowd against an end of the probability scale, as when one source is far larger."""
    scores = weighting.scores
    share_at_an_end = max((scores < _END_OF_SCALE).mean(), (scores > 1 - _END_OF_SCALE).mean())
    return bool(share_at_an_end > _CROWDED_SHARE)


def mirrored_histogram(values: Floats, weighting: WeightedCohort, weights: str, edges: Floats) -> go.Figure:
    """One source above the axis and one below. Each sums to 100%, so a small trial shows beside a large registry."""
    figure = go.Figure()
    mass = weighting.weights.get(weights, np.ones(len(values)))
    tallest = 0.0
    for (source, name), members, sign in zip(SOURCE_NAMES.items(), weighting.sizes.sources, (1, -1), strict=True):
        seen = ~np.isnan(values[members])
        clipped = np.clip(values[members][seen], edges[0], edges[-1])
        bins, span = len(edges) - 1, (edges[0], edges[-1])
        heights = 100 * np.histogram(clipped, bins, span, weights=shares(mass[members][seen]))[0]
        tallest = max(tallest, heights.max())
        figure.add_bar(
            x=(edges[:-1] + edges[1:]) / 2,
            y=sign * heights,
            name=f"{name}, {'above' if sign > 0 else 'below'} (n = {len(clipped):,})",
            marker_color=COLOURS[source],
            customdata=np.column_stack([heights, np.histogram(clipped, bins, span)[0]]),
            hovertemplate="%{customdata[0]:.1f}% of the source<br>%{customdata[1]:,} patients<extra></extra>",
        )
    step = next(step for step in (1, 2, 5, 10, 25, 50) if tallest <= 3 * step)
    ticks = np.arange(-4, 5) * step
    figure.update_yaxes(
        tickvals=ticks, ticktext=[f"{abs(tick)}%" for tick in ticks], range=[-1.08 * tallest, 1.08 * tallest]
    )
    return figure.update_layout(barmode="overlay", bargap=0.06)


def share_title(weighting: WeightedCohort, weights: str) -> str:
    return f"Share of source, {weights}-weighted" if weights in weighting.weights else "Share of source"


def score_histogram(weighting: WeightedCohort, weights: str, logit: bool) -> go.Figure:
    values, edges = weighting.scores, np.linspace(0, 1, _BINS + 1)
    title = "Propensity score: probability of being in the trial"
    if logit:
        with np.errstate(divide="ignore"):
            values = np.log(values) - np.log1p(-values)
        finite = values[np.isfinite(values)]
        edges = np.linspace(finite.min() - 0.25, finite.max() + 0.25, _BINS + 1)
        title = "Log odds of being in the trial (further right: more like a trial patient)"
    return framed(mirrored_histogram(values, weighting, weights, edges), 390, title, share_title(weighting, weights))


def weights_table(results: Results, names: Sequence[str]) -> Table:
    data = describe.weight_summary(results.weighting)
    data = data[data["estimand"].isin(names)]
    shown = pd.DataFrame(
        {
            "Estimand": data["estimand"].map(full_name).mask(data["estimand"].duplicated(), ""),
            "Group": data["group"].map(group_names(results.cohort.arms)),
            "Patients": data["patients"].map("{:,}".format),
            "Effective size": data["ess"].map(effective),
            "Largest weight": data["largest"].map(significant),
            "Top patient": data["top_share"].map(percent),
            "Top five": data["top_5_share"].map(percent),
        }
    )
    footnote = (
        "Effective sample size (ESS): how many equally weighted patients would be as informative. "
        "The last two columns are shares of the group's total weight. ATT is about both arms of the trial."
    )
    return Table("Effective sample sizes and largest weights", shown, data, footnote)


def odds_ratio_table(weighting: WeightedCohort, confidence: float) -> Table | None:
    data = describe.odds_ratios(weighting, confidence)
    if data.empty or not weighting.method.has_logistic_scores:
        return None
    shown = pd.DataFrame(
        {
            "Term": [
                row.term + ("" if np.isnan(row.per) else f", per SD of {significant(row.per)}")
                for row in data.itertuples()
            ],
            "Odds ratio": data["odds_ratio"].map(ratio_text),
            f"{level(confidence)} CI": [
                f"{ratio_text(row.ci_low)} to {ratio_text(row.ci_high)}" for row in data.itertuples()
            ],
        }
    )
    return Table(
        "Odds of being in the trial", shown, data, "Above 1: more common in the trial, other terms being equal."
    )
