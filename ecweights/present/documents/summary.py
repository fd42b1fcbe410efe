"""The analysis in brief: the title, the report's first page, the main baseline table and the conclusion."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ecweights.analysis.pipeline import Results
from ecweights.checks.thresholds import SMD
from ecweights.cohort.arms import ArmNames
from ecweights.core.comparison import ADJUSTED_TRIAL, TRIAL_ONLY
from ecweights.errors import counted
from ecweights.findings import Finding
from ecweights.plan import Plan
from ecweights.present.borrowing.gain import verdict_on_borrowing
from ecweights.present.borrowing.rule import rule_timing
from ecweights.present.borrowing.tipping import overturning_bias, tipping_section
from ecweights.present.design import baseline, cohort
from ecweights.present.design.comparability import NOT_STATED, comparability_section
from ecweights.present.design.missing import averaging_note
from ecweights.present.documents import methods
from ecweights.present.estimates.checklist import checklist_section, known_reasons, trust_in_each
from ecweights.present.estimates.side_by_side import cautions_by_finding, graded
from ecweights.present.estimates.verdict import has_nothing_to_quote, headline, rests_on
from ecweights.present.formats import capitalised, in_sentence, joined
from ecweights.present.outcome_words import without_article
from ecweights.present.section import Section, Table
from ecweights.present.style import TERMS, full_name
from ecweights.present.view import EffectView, leading_measure
from ecweights.present.whom import who
from ecweights.saved_plan import SavedPlan

_LINES_FOR_WARNINGS, _LINE = 11, 105  # What is left of the first page, and the characters in a line.
_MOST_BASELINE_ROWS = 12
_TALLEST_FIGURE = 600  # In pixels.


def default_title(results: Results, plan: Plan) -> str:
    """The arms and the outcome. It is named from the saved `plan`, which knows it even while outcomes are hidden."""
    arms = results.cohort.arms
    treated, control = ("Treatment", "control") if arms == ArmNames() else (arms.treated, arms.control)
    comparison = f"{treated} against {control if results.cohort.sizes.concurrent else 'external controls'}"
    outcome = without_article(plan.outcome_name) or plan.label(plan.event or plan.outcome or "")
    return f"{comparison}: {outcome}" if outcome else comparison


def first_page(
    results: Results, saved: SavedPlan, names: Sequence[str], main: Section, notices: Sequence[str]
) -> list[Section]:
    """The report's first page. `main` has the figure to open with."""
    found = [f"{whom}: {finding.message}" for finding, whom in graded_cautions(results, names).items()]
    ends = list(accumulate(1.5 + len(text) // _LINE for text in (*notices, *found)))[len(notices) :]
    fitting = max(sum(end <= _LINES_FOR_WARNINGS for end in ends), 1)
    advice = "The appendix says what to do." if found else "The checks cannot see what was not measured."
    verdict = f"{_caution_count(results, names)} {advice}"
    if len(found) > fitting:
        verdict += " It lists them all, and the gravest are here."
    return [
        Section("", main.sentence, main.figure, remark=main.remark, warnings=notices),
        Section("The populations", points=population_points(results, names)),
        Section("Who is analysed", f"{cohort.who_is_analysed(results.cohort)} {methods.lock_sentence(saved)}"),
        Section("Findings", verdict, warnings=found[:fitting]),
    ]


def population_points(results: Results, names: Sequence[str]) -> list[str]:
    return [f"{full_name(name)}. {capitalised(who(name, results))}." for name in names]


def comparability(results: Results) -> Section:
    """The comparability table, less the topics on which neither the data nor the team say anything."""
    section = comparability_section(results)
    (table,) = section.tables
    rows = table.shown.replace(NOT_STATED, "")
    rows = rows[(rows.drop(columns="Topic") != "").any(axis=1)]
    return replace(section, tables=[replace(table, shown=rows, data=rows)])


def short_baseline(results: Results, name: str) -> Section:
    """The baseline table by arm. A long one keeps the rows that differ most, before or after weighting."""
    section = baseline.baseline_section(results, name, by_arm=True)
    if not section.tables:
        return replace(section, title="Baseline characteristics")
    (table,) = section.tables
    differences = table.data[["SMD before", "SMD after"]].abs().max(axis=1).fillna(0)
    kept = differences.nlargest(_MOST_BASELINE_ROWS).index.sort_values()
    footnote = (
        f"Patients are under {name} weights. {TERMS['ESS']} {TERMS['SMD']} Here it is trial minus external, before and "
        f"after weighting, and ⚠ marks one beyond {SMD.caution}.{averaging_note(results.weighting)}"
    )
    if len(kept) < len(differences):
        footnote += f" These are the {len(kept)} of {len(differences)} rows that differ most."
    title = f"Baseline characteristics by arm, {name}"
    shown, data = (
        rows.loc[kept, ~rows.columns.str.startswith("Target population")] for rows in (table.shown, table.data)
    )
    return Section(title, tables=[Table(title, shown, data, footnote)])


def short_endpoints(section: Section) -> Section:
    """The endpoints' figure, or a table of their estimates if the figure is too tall for a slide."""
    if section.figure is None or section.figure.layout.height <= _TALLEST_FIGURE:
        return replace(section, tables=(), warnings=())
    rows = section.tables[0].shown[["Endpoint", "Measure", "Estimate", "Grade"]]
    return Section(section.title, section.sentence, tables=[Table("Each endpoint in brief", rows, rows)])


def tipping_point(view: EffectView) -> Section:
    """The main population's tipping point. It states the conclusion, so it also says what that rests on."""
    section, main = tipping_section(view, view.main), view.main
    return replace(
        section,
        title=f"How much bias would change the {main} conclusion?",
        sentence=f"{section.sentence} {trust_in_each(view.results, [main], view.measure.name)}".strip(),
        remark=f"{rests_on(view, main)} {section.remark}".strip(),
    )


def conclusion(view: EffectView, saved: SavedPlan, names: Sequence[str]) -> Section:
    """The answer again, in the words of the Estimates page, and what speaks for or against it."""
    alone = _without_borrowing(view)
    if view.rows.loc[view.main, "grade"] == "unreliable":  # Only the trial's own result is left, unless it is said.
        evidence = [] if has_nothing_to_quote(view, names) else [alone]
    else:
        evidence = [alone, _worth_of_borrowing(view), _what_overturns(view)]
    points = [*filter(None, evidence), _caution_count(view.results, names), methods.lock_sentence(saved)]
    return Section("Conclusion", headline(view, names), points=points)


def _worth_of_borrowing(view: EffectView) -> str:
    has_a_choice = view.yardstick and not view.results.plan.borrows_nothing
    return verdict_on_borrowing(view, view.main) if has_a_choice and np.isfinite(view.rows.loc[view.main, "se"]) else ""


def _without_borrowing(view: EffectView) -> str:
    if view.yardstick is None or view.rows.loc[view.yardstick, "grade"] == "unreliable":
        return ""
    alone = replace(view.scale, interval_kind="CI").with_limits(view.rows.loc[view.yardstick])
    trial = "The trial alone, adjusted for its covariates," if view.yardstick == ADJUSTED_TRIAL else "The trial alone"
    return f"{trial} gives {alone}, {view.direction}."


def _what_overturns(view: EffectView) -> str:
    words = overturning_bias(view, view.main) if view.scale.side(view.rows.loc[view.main]) else ""
    return f"The {view.main} result is {words}." if words else ""


def _caution_count(results: Results, names: Sequence[str]) -> str:
    """How many cautions the leading measure has, and on what topics."""
    found = graded_cautions(results, names)
    subject = f"the {in_sentence(leading_measure(results).label)}" if results.effects else "the design"
    if not found:
        return f"No check raised a caution on {subject}."
    count, reasons = f"The checks raised {counted(len(found), 'caution')} on {subject}", known_reasons(found)
    return f"{count}. The reasons include {joined(reasons)}." if reasons else f"{count}."


def timing(results: Results, saved: SavedPlan) -> list[str]:
    return [warning] if results.effects and (warning := rule_timing(saved)) else []


def cautions_section(results: Results, names: Sequence[str]) -> Section:
    """Every caution on the leading measure, and what to do about it."""
    return Section("", warnings=[f"{whom}: {finding}" for finding, whom in graded_cautions(results, names).items()])


def checklist(results: Results, names: Sequence[str]) -> Section:
    """The checklist, under the count of cautions. Follow-up is listed only if there is any to check."""
    section = checklist_section(results, names)
    (table,) = section.tables
    if not results.horizon:
        rows = table.shown[table.shown["Check"] != "Follow-up"]
        table = replace(table, shown=rows, data=rows, footnote=table.footnote.partition("Follow-up")[0].strip())
    return Section("How far can we trust it?", f"{_caution_count(results, names)} {section.sentence}", tables=[table])


def graded_cautions(results: Results, names: Sequence[str], measure: str = "") -> dict[Finding, str]:
    """Each caution on a measure, by default the leading one, with the estimates that it applies to."""
    listed = [name for name in results.names if name in (*names, ADJUSTED_TRIAL, TRIAL_ONLY)]
    affected = cautions_by_finding(
        results, listed, measure or (leading_measure(results).name if results.effects else "")
    )
    return {finding: graded(finding, whom) for finding, whom in affected.items()}
