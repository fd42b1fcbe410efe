"""Imputed values: what was missing, whether balance holds in every table, and what it costs in certainty.

Other sections do not ask whether values were imputed: they take their notes and the account of the intervals from here.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.analysis.design.impute import absences
from ecweights.analysis.design.weigh import WeightedCohort
from ecweights.analysis.estimates.imputed import balance_ranges, imputed_values, missing_shares, replicates_per_table
from ecweights.analysis.estimates.outcome import uses_bootstrap
from ecweights.analysis.pipeline import Results
from ecweights.checks.thresholds import SMD
from ecweights.cohort.outcome.read import Outcome
from ecweights.core.comparison import TRIAL_ONLY
from ecweights.core.imputation.chained import DONORS
from ecweights.errors import quoted
from ecweights.present.formats import joined, level, number, percent, row_label, significant, worst_rows_title
from ecweights.present.section import Section, Table
from ecweights.present.style import COLOURS, MARKERS, SOURCE_NAMES, framed, full_name, label_rows, mark_x
from ecweights.present.view import leading_measure

_MOST_ROWS = 12
_ROUNDS_TO_ZERO = 0.005  # A smaller share would be shown as 0%.


def imputation_sections(results: Results, names: Sequence[str]) -> list[Section]:
    """The sections on imputed values, if there are any. That on the variance needs an outcome."""
    if not results.weighting.is_imputed:
        return []
    sections = [missing_values_section(results), balance_range_section(results, names)]
    return [*sections, variance_section(results, names)] if results.effects else sections


def missing_values_section(results: Results) -> Section:
    data = imputed_values(results.eligible, results.weighting)
    if results.effects is None:  # The design stage shows no outcome.
        data.loc[data["variable"] == len(results.eligible.covariates), ["recorded", "imputed"]] = np.nan
    shares = data.drop_duplicates(["variable", "source"]).pivot(index="variable", columns="source", values="share")
    labels = data.drop_duplicates("variable").set_index("variable")["label"]
    worst = data.loc[data["share"].idxmax()]
    shares = shares.loc[shares.max(axis=1).sort_values(ascending=False, kind="stable").index[:_MOST_ROWS]]
    shares = shares.reindex(columns=list(SOURCE_NAMES)).fillna(0)
    figure = go.Figure()
    for (source, name), pattern in zip(SOURCE_NAMES.items(), ("", "/"), strict=True):
        figure.add_bar(
            x=shares[source],
            y=np.arange(len(shares)),
            orientation="h",
            name=name,
            marker={"color": COLOURS[source], "pattern": {"shape": pattern, "fillmode": "overlay"}},
            text=["under 1%" if 0 < share < _ROUNDS_TO_ZERO else percent(share, 0) for share in shares[source]],
            textposition="outside",
            hovertemplate="%{x:.1%}",
        )
    label_rows(figure, list(labels[shares.index]))
    figure.update_xaxes(tickformat=".0%", range=[0, 1.15 * worst["share"]])
    title = worst_rows_title("Share of patients who lack the value", len(labels), _MOST_ROWS)
    what, share = quoted(worst["label"]), percent(worst["share"], 0)
    who = "trial's patients" if worst["source"] == "trial" else "external controls"
    sentence = (
        f"The largest gap is in {what}, which {share} of the {who} lack. Each missing "
        f"value is filled in {results.plan.imputations} times, from similar patients in the same source."
    )
    remark = "This assumes that whether a value is missing depends only on what was recorded, which no test can show."
    if results.eligible.outcome is None:
        remark += " The outcome is not used yet."
    figure = framed(figure, 130 + 52 * len(shares), title)
    return Section("What is missing?", sentence, figure, [_imputed_values_table(data)], remark)


def _imputed_values_table(data: pd.DataFrame) -> Table:
    def means(column: str) -> list[str]:
        pairs = zip(data[column], data["level"], strict=True)
        return [
            "not shown" if np.isnan(mean) else percent(mean) if category else significant(mean)
            for mean, category in pairs
        ]

    counts = [f"{row.missing:,} ({percent(row.share)})" for row in data.itertuples()]
    shown = pd.DataFrame(
        {
            "Variable": list(map(row_label, data["label"], data["level"])),
            "Source": data["source"].map(SOURCE_NAMES),
            "Missing": pd.Series(counts).mask(data.duplicated(["variable", "source"]), ""),
            "Where recorded": means("recorded"),
            "Where imputed": means("imputed"),
        }
    )
    footnote = (
        "The last two columns are means or proportions. They differ when the patients who lack a value differ in "
        "other ways too, which is what imputing corrects for."
    )
    return Table("Recorded and imputed values", shown, data.drop(columns="variable"), footnote)


def balance_range_section(results: Results, names: Sequence[str]) -> Section:
    names = [name for name in names if results.weighting.is_feasible(name)]  # ATO always remains.
    data, count = balance_ranges(results.weighting, names), results.plan.imputations
    data = data.assign(row=data.groupby("estimand").cumcount(), largest=data[["lowest", "highest"]].abs().max(axis=1))
    order = data.groupby("row")["largest"].max().sort_values(ascending=False, kind="stable").index
    figure = go.Figure()
    for offset, name in zip(np.linspace(-0.2, 0.2, len(names)), names, strict=True):
        rows = data[data["estimand"] == name].set_index("row").loc[order[:_MOST_ROWS]]
        places, colour = np.arange(len(rows)) + offset, COLOURS[name]
        line_breaks = np.full(len(rows), np.nan)
        figure.add_scatter(
            x=np.column_stack([rows["lowest"], rows["highest"], line_breaks]).ravel().round(6),
            y=np.column_stack([places, places, line_breaks]).ravel(),
            mode="lines",
            line={"color": colour, "width": 2},
            showlegend=False,
            hoverinfo="skip",
        )
        marker = {"color": colour, "symbol": MARKERS[name], "size": 10}
        figure.add_scatter(
            x=rows["mean"].round(6), y=places, mode="markers", marker=marker, name=name, hovertemplate="%{x:.2f}"
        )
    label_rows(figure, list(map(row_label, rows["label"], rows["level"])))
    for guide in (-SMD.caution, SMD.caution):
        mark_x(figure, guide)
    title = worst_rows_title("SMD: mean and range over the tables", len(order), _MOST_ROWS)
    figure = framed(figure, 130 + 36 * len(rows), title)
    title = "Does balance hold in every imputed table?"
    return Section(title, _balance_sentence(data, names, count), figure, [_ranges_table(data, names)])


def _balance_sentence(data: pd.DataFrame, names: Sequence[str], count: int) -> str:
    worst = {name: data.loc[data["largest"].where(data["estimand"] == name).fillna(-1).idxmax()] for name in names}
    good = [name for name, row in worst.items() if row["largest"] <= SMD.caution]
    parts = [f"For {joined(good)}, every SMD is within {SMD.caution} in all {count} tables."] if good else []
    for name in (name for name in names if name not in good):
        row = worst[name]
        low, high = number(row["lowest"], 2), number(row["highest"], 2)
        values = f"is {low} in all of them" if low == high else f"runs from {low} to {high}"
        parts.append(f"For {name}, the SMD of {quoted(row_label(row['label'], row['level']))} {values}.")
    return " ".join(parts)


def _ranges_table(data: pd.DataFrame, names: Sequence[str]) -> Table:
    first = data[data["estimand"] == names[0]]
    shown = pd.DataFrame({"Characteristic": list(map(row_label, first["label"], first["level"]))})
    for name in names:
        shown[name] = [
            f"{number(row.mean, 2)} ({number(row.lowest, 2)} to {number(row.highest, 2)})"
            for row in data[data["estimand"] == name].itertuples()
        ]
    footnote = "Standardised mean difference, trial minus external: its mean over the tables, and its range."
    return Table("Balance across the imputed tables", shown, data.drop(columns=["row", "largest"]), footnote)


def variance_section(results: Results, names: Sequence[str]) -> Section:
    shares = missing_shares(results)
    listed = [*names, TRIAL_ONLY] if TRIAL_ONLY in results.fits else list(names)
    data = pd.DataFrame(
        {measure.label: [shares[name, measure.name] for name in listed] for measure in results.measures}, index=listed
    )
    shown = data.map(lambda share: percent(share, 0)).set_axis(data.index.map(full_name))
    leading = leading_measure(results)
    parts = [f"{percent(share, 0)} for {name}" for name in names if (share := shares[name, leading.name]) >= 0]
    sentence = "There is no interval to account for."
    if parts:
        whose = f"{leading.label.lower()}'s " if len(results.measures) > 1 else ""
        sentence = f"Their share of the {whose}variance is {joined(parts)}. The intervals already allow for it."
    footnote = "The variance between the imputed tables, as a share of the whole, by Rubin's rules."
    shown, data = (frame.rename_axis("Estimand").reset_index() for frame in (shown, data))
    table = Table("Share of the variance due to missing values", shown, data, footnote)
    advice = [str(finding) for finding in results.findings if finding.code == "few_imputations"]
    return Section("How much uncertainty do the missing values add?", sentence, tables=[table], points=advice)


def missing_sentence(results: Results) -> str:
    """How missing values were handled, for the Methods text."""
    plan, outcome = results.plan, results.eligible.outcome
    if plan.missing == "exclude":
        return "Only patients with complete data were included."
    if plan.missing == "indicator":
        return "Patients with missing covariates were kept, with missing-value indicators."
    if not results.weighting.is_imputed:
        return "Missing values were to be imputed, but the analysed patients had none."
    incomplete = [variable for variable, _ in absences(results.eligible)]
    predictors = ["the covariates"]
    if results.eligible.sizes.concurrent:
        predictors.append("the arm")
    if outcome:
        predictors += outcome.kind.words.predictors
    labels = joined([quoted(variable.label) for variable in incomplete])
    sentences = [
        f"Missing values of {labels} were imputed {plan.imputations} times "
        f"within each source, by chained equations with predictive mean matching ({DONORS} donors from a bootstrap "
        f"resample; seed {plan.seed}), from {joined(predictors)}{'' if outcome else ', without the outcome'}."
    ]
    if isinstance(incomplete[-1], Outcome):
        sentences.append("The outcome was imputed within each arm.")
    sentences.append("The weights were fitted in each completed table.")
    return " ".join(sentences)


def imputation_assumptions(weighting: WeightedCohort) -> list[str]:
    if not weighting.is_imputed:
        return []
    return ["Whether a value is missing depends only on what was recorded (missing at random)."]


def first_table_note(weighting: WeightedCohort, subject: str) -> str:
    """A sentence to append where a plural `subject`, such as "The bars", shows one table. Empty without imputation."""
    return f" {subject} are those of the first imputed table." if weighting.is_imputed else ""


def first_table_title(weighting: WeightedCohort, title: str) -> str:
    """An axis title that says so if its figure shows only the first imputed table."""
    return f"{title}, in the first imputed table" if weighting.is_imputed else title


def averaging_note(weighting: WeightedCohort) -> str:
    """A sentence to append where figures are averaged over the tables. Empty without imputation."""
    return f" Figures are averages over the {len(weighting.tables)} imputed tables." if weighting.is_imputed else ""


def intervals_in_brief(results: Results) -> str:
    """How the intervals were made, to follow "Intervals are"."""
    plan = results.plan
    method = "by formula (the sandwich variance)"
    if uses_bootstrap(plan):
        method = f"from {plan.replicates:,} bootstrap replicates"
    return f"{method}, pooled over {plan.imputations} imputed tables" if results.weighting.is_imputed else method


def intervals_in_methods(results: Results) -> str:
    """How the intervals were made, for the Methods text."""
    plan, is_refitted = results.plan, results.weighting.method.is_refitted
    if results.weighting.is_imputed:
        return _pooling_sentence(results)
    if uses_bootstrap(plan):
        refit = "refitting the models in each" if is_refitted else "holding the scores fixed"
        resamples = f"{plan.replicates:,} bootstrap resamples within groups (seed {plan.seed})"
        return f"The {level(plan.confidence)} intervals came from {resamples}, {refit}."
    scores = "accounts for estimating the scores" if is_refitted else "takes the scores as known"
    return f"The {level(plan.confidence)} intervals came from a leverage-corrected sandwich variance that {scores}."


def _pooling_sentence(results: Results) -> str:
    plan = results.plan
    variance = "the leverage-corrected sandwich"
    if uses_bootstrap(plan):
        variance = f"{replicates_per_table(plan):,} bootstrap resamples within groups"
    scores = "allowing for estimating the weights" if results.weighting.method.is_refitted else "with the scores fixed"
    return (
        f"Estimates and {100 * plan.confidence:g}% intervals were pooled over {plan.imputations} imputed tables by "
        "Rubin's rules, with Barnard and Rubin's degrees of freedom and with ratios as logarithms. Each table's "
        f"variance came from {variance}, {scores}."
    )
