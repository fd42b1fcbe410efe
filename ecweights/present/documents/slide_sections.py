"""The sections that only the slides have, and the shorter forms that others take there."""

from collections.abc import Sequence
from dataclasses import replace

from ecweights.analysis.pipeline import Results
from ecweights.errors import counted
from ecweights.present.design import cohort
from ecweights.present.documents import methods, summary
from ecweights.present.estimates.checklist import trust_in_each
from ecweights.present.estimates.side_by_side import estimates_section
from ecweights.present.estimates.verdict import do_estimates_differ, rests_on
from ecweights.present.formats import in_sentence
from ecweights.present.section import Section
from ecweights.present.view import EffectView, leading_measure
from ecweights.saved_plan import SavedPlan

_CAUTIONS_BESIDE_CHECKLIST = 2  # With more, the two do not fit one slide.


def cover(results: Results, saved: SavedPlan, title: str, subtitle: str, notices: Sequence[str]) -> Section:
    outcome = methods.variable(results, saved.plan)
    points = [f"Outcome: {outcome}"] if outcome else []
    points += [cohort.who_is_analysed(results.cohort), methods.lock_sentence(saved)]
    return Section(title, subtitle, points=points, warnings=notices)


def question(results: Results, saved: SavedPlan) -> Section:
    return Section("What is the question?", tables=[methods.estimand_table(results, saved)])


def answer(view: EffectView, effects: Section) -> Section:
    """The headline of `effects`, over the main population's estimate and the trial alone."""
    figure = estimates_section(view, [view.main]).figure
    return Section("What did we find?", effects.sentence, figure, remark=effects.remark)


def populations(results: Results, names: Sequence[str], picture: Section) -> Section:
    plan = results.plan
    choice = f"The primary population is the {plan.primary_estimand}." if plan.primary_estimand else ""
    reason = f"Reason for the choice: {plan.rationale}" if plan.rationale.strip() else ""
    return replace(picture, points=summary.population_points(results, names), remark=f"{choice} {reason}".strip())


def comparability(results: Results) -> Section:
    """The topics on which the team has written something."""
    section = summary.comparability(results)
    (table,) = section.tables
    is_written = table.shown["Topic"].str.casefold().isin([topic.casefold() for topic in results.plan.comparability])
    return replace(section, tables=[replace(table, shown=table.shown[is_written])])


def each_population(view: EffectView, names: Sequence[str], effects: Section) -> Section:
    """The forest plot of `effects`, under a sentence that compares the populations."""
    rows, comparison = view.rows.loc[list(names)], ""
    if do_estimates_differ(view, names):
        comparison = "The populations' estimates differ: one lies outside another's interval."
    elif rows["ci_low"].notna().all() and (rows["grade"] != "unreliable").all():
        comparison = "Each population's estimate lies within the others' intervals."
    doubts = trust_in_each(view.results, names, view.measure.name)
    sentence = f"This compares the {view.quantity}. {comparison} {doubts}"
    basis = rests_on(view, view.main)
    remark = f"{view.main}: {basis} {effects.remark}" if basis else effects.remark
    return Section("What is the effect in each population?", " ".join(sentence.split()), effects.figure, remark=remark)


def trust(results: Results, names: Sequence[str], also: Sequence[EffectView]) -> Section:
    """The cautions, with those on `also`, the other measures shown. Their remedies are left to the report."""
    found = summary.graded_cautions(results, names)
    warnings = [f"{whom}: {finding.message}" for finding, whom in found.items()]
    for view in also:
        for finding, whom in summary.graded_cautions(results, names, view.measure.name).items():
            if finding not in found:
                warnings.append(f"{view.measure.label} only. {whom}: {finding.message}")
    section = summary.checklist(results, names)
    if not warnings:
        return section
    sentence = f"The checks raised {counted(len(warnings), 'caution')}. No check can see what was not measured."
    if len(warnings) > _CAUTIONS_BESIDE_CHECKLIST:
        return Section(section.title, sentence, warnings=warnings)
    scope = f"The table is for the {in_sentence(leading_measure(results).label)}." if also else ""
    tables = [replace(table, footnote=f"{scope} {table.footnote}".strip()) for table in section.tables]
    return Section(section.title, sentence, tables=tables, warnings=warnings)
