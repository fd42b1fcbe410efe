"""The effect within subgroups, and why it differs between the target populations."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ecweights.analysis.design import populations
from ecweights.analysis.subgroups import Split, cut_points, split
from ecweights.errors import InputError, counted
from ecweights.parallel import Progress, no_progress
from ecweights.present.design.populations import difference_sentence, most_different
from ecweights.present.estimates.verdict import DEPENDS_ON_BORROWING
from ecweights.present.forest import forest
from ecweights.present.formats import joined, p_value, percent
from ecweights.present.section import Section, Table
from ecweights.present.style import GRADE_WORDS, literal
from ecweights.present.view import EffectView
from ecweights.saved_plan import SavedPlan

WHY = "Why do they differ?"
_FEWEST_FOR_THIRDS = 45  # In the smallest group.
_INTERACTION_P = 0.05
_REPLICATES_BEYOND = 20  # Beyond the limits: enough for an exploratory picture that every analysis draws.


def _rows(view: EffectView, one: Split, estimand: str) -> pd.DataFrame:
    table = one.estimates
    rows = table[(table["estimand"] == estimand) & (table["measure"] == view.measure.name)]
    sizes = [one.sizes[level] for level in rows["level"]]
    return rows.assign(
        label=[f"{one.variable.label}: {level}" for level in rows["level"]],
        trial=[size.trial for size in sizes],
        external=[size.external for size in sizes],
        style=estimand,
        note=rows["depends_on_borrowing"].map({True: DEPENDS_ON_BORROWING, False: ""}),
    )


def _table(view: EffectView, rows: pd.DataFrame, title: str) -> Table:
    scale = view.scale
    shown = pd.DataFrame(
        {
            "Subgroup": rows["label"],
            "Trial": rows["trial"].map("{:,}".format),
            "External": rows["external"].map("{:,}".format),
            "Estimate": rows["estimate"].map(scale),
            scale.interval_name: [scale.limits(row) for _, row in rows.iterrows()],
            "Interaction": rows["p_interaction"].map(p_value).mask(rows["covariate"].duplicated(), ""),
            "Grade": rows["grade"].map(GRADE_WORDS),
        }
    )
    footnote = "The weights are fitted afresh in each subgroup. The interaction test is Cochran's Q."
    footnote += "".join(f" {row.label}: {row.caution}" for row in rows.itertuples() if row.caution)
    return Table(title, shown, rows.drop(columns=["style", "label", "note"]), footnote)


def _is_planned(saved: SavedPlan, name: str) -> bool:
    if (lock := saved.lock) is None or lock.outcomes_seen:
        return False
    return name in lock.plan.subgroups and lock.plan.subgroup_cuts.get(name) == saved.plan.subgroup_cuts.get(name)


def _interaction_sentence(rows: pd.DataFrame, labels: Mapping[str, str], estimand: str) -> str:
    """On which of the covariates in `labels` the effect seems to depend."""
    tests = dict(zip(rows["covariate"], rows["p_interaction"], strict=True))
    differing = [labels[name] for name, p in tests.items() if p < _INTERACTION_P]
    tested = [labels[name] for name, p in tests.items() if not np.isnan(p)]
    sentence = "Too few subgroups are estimable to compare them."
    if tested:
        sentence = f"The data do not show that the {estimand} effect depends on {joined(tested, 'or')}."
    if differing:
        sentence = f"The {estimand} effect seems to depend on {joined(differing)}"
        is_sound = (rows.loc[rows["p_interaction"] < _INTERACTION_P].dropna(subset="estimate")["grade"] == "ok").all()
        sentence += "." if is_sound else ", but that rests on estimates in doubt."
    return sentence


def _exploratory_note(labels: Mapping[str, str], saved: SavedPlan) -> str:
    """A sentence to append for the subgroups that were in no plan locked before any outcome was shown."""
    exploratory = [label for name, label in labels.items() if not _is_planned(saved, name)]
    if not exploratory:
        return ""
    whose = "These subgroups" if len(exploratory) == len(labels) else f"The subgroups by {joined(exploratory)}"
    return f" {whose} are exploratory: they were not in a plan locked before outcomes were seen."


def subgroups_section(view: EffectView, splits: Sequence[Split], estimand: str, saved: SavedPlan) -> Section:
    """One estimand's effect in each subgroup, with a test of interaction for each covariate."""
    rows = pd.concat([_rows(view, split, estimand) for split in splits], ignore_index=True)
    labels = {one.variable.name: one.variable.label for one in splits}
    sentence = _interaction_sentence(rows, labels, estimand) + _exploratory_note(labels, saved)
    drawn = rows.assign(
        markup=[
            f"{literal(row.label, 40)}<br>{row.trial:,} trial, {row.external:,} external" for row in rows.itertuples()
        ],
        remark=("interaction " + rows["p_interaction"].map(p_value)).mask(rows["covariate"].duplicated(), ""),
    )
    figure = forest(drawn, view.scale, f"{view.contrast}, with {view.scale.interval_name}", sides=view.sides)
    remark = " ".join(
        f"{counted(split.unplaced, 'patient')} without a value of {split.variable.label} cannot be placed."
        for split in splits
        if split.unplaced
    )
    return Section("Subgroups", sentence, figure, [_table(view, rows, f"Subgroups, {estimand}")], remark)


def why_split(view: EffectView, names: Sequence[str], progress: Progress = no_progress) -> Split | None:
    """The split along the covariate in which the populations differ most, or None if that has too many levels."""
    results = view.results
    cohort = results.eligible
    name = most_different(results.weighting, names).name
    variable = next(covariate for covariate in cohort.covariates if covariate.name == name)
    parts = 3 if min(size for size in cohort.sizes if size) >= _FEWEST_FOR_THIRDS else 2
    replicates = round(_REPLICATES_BEYOND / view.measure.alpha)
    try:
        return split(results, variable.name, cut_points(variable, cohort, parts), progress, replicates)
    except InputError:
        return None


def why_section(view: EffectView, names: Sequence[str], along: Split | None) -> Section:
    """Why the estimands differ: the effect along the covariate in which their populations differ most."""
    weighting = view.results.weighting
    sentence = difference_sentence(weighting, names)
    if along is None:
        return Section(WHY, sentence)
    rows, scale = _rows(view, along, "ATO"), view.scale
    p, known = rows["p_interaction"].iloc[0], rows.dropna(subset="estimate")
    if known.empty:
        return Section(WHY, sentence)
    if np.isnan(p):
        sentence += " The data cannot tell whether the effect changes along it."
    elif p < _INTERACTION_P:
        low, high = (known.loc[index] for index in (known["estimate"].idxmin(), known["estimate"].idxmax()))
        sentence += (
            f" The effect seems to change along it, from {scale(low['estimate'])} ({low['level']}) to "
            f"{scale.short(high['estimate'])} ({high['level']}), "
        )
        is_sound = (known["grade"] == "ok").all()
        sentence += (
            "which would give each population its own effect." if is_sound else "but that rests on estimates in doubt."
        )
    else:
        sentence += " The effect does not clearly change along it, so the estimates may differ by chance or by bias."
    values = next(
        covariate.values for covariate in populations.all_covariates(weighting) if covariate.name == along.variable.name
    )
    weights = populations.source_and_population_weights(weighting, names)
    shares = [
        ", ".join(f"{percent(populations.mean(test(values), weights[name]), 0)} of {name}" for name in names)
        for test in along.tests.values()
    ]
    markup = [f"<b>{literal(label, 44)}</b><br>{share}" for label, share in zip(rows["label"], shares, strict=True)]
    title = f"{view.contrast}, with {scale.interval_name}"
    figure = forest(rows.assign(markup=markup), scale, title, sides=view.sides)
    remark = f"Exploratory. Each row is weighted to its own overlap population. Interaction test: {p_value(p)}."
    return Section(WHY, sentence, figure, [_table(view, rows, f"The effect along {along.variable.label}")], remark)
