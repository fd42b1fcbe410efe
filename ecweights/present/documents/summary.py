"""The analysis in brief: the report's first page, and the first and last slides."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

from ecweights.analysis.pipeline import Results
from ecweights.core.comparison import ADJUSTED_TRIAL, TRIAL_ONLY
from ecweights.errors import counted
from ecweights.findings import Finding
from ecweights.present.borrowing.rule import rule_timing
from ecweights.present.design import baseline, cohort
from ecweights.present.documents import methods
from ecweights.present.estimates.checklist import checklist_section
from ecweights.present.estimates.side_by_side import graded, reach
from ecweights.present.section import Section
from ecweights.present.view import leading_measure
from ecweights.saved_plan import SavedPlan

_LINES_FOR_WARNINGS, _LINE = 11, 105  # What is left of the first page, and the characters in a line.


def first_page(
    results: Results, saved: SavedPlan, names: Sequence[str], main: Section, notices: Sequence[str]
) -> list[Section]:
    """The report's first page. `main` has the figure to open with."""
    found = [f"{whom}: {finding.message}" for finding, whom in _graded_cautions(results, names).items()]
    ends = list(accumulate(1.5 + len(text) // _LINE for text in (*notices, *found)))[len(notices) :]
    fitting = max(sum(end <= _LINES_FOR_WARNINGS for end in ends), 1)
    verdict = "No check raised a caution here. The checks can miss a bias, and cannot see what was not measured."
    if found:
        verdict = f"The checks raised {counted(len(found), 'caution')}. The chapter Checks says what to do."
    if len(found) > fitting:
        verdict += " It lists them all; the gravest are here."
    return [
        Section("", main.sentence, main.figure, remark=main.remark, warnings=notices),
        Section("The populations", points=baseline.populations_section(results, names).points),
        Section("Who is analysed", f"{cohort.who_is_analysed(results.cohort)} {methods.lock_sentence(saved)}"),
        Section("Findings", verdict, warnings=found[:fitting]),
    ]


def opening(results: Results, saved: SavedPlan, title: str, notices: Sequence[str]) -> Section:
    sentence, table = cohort.who_is_analysed(results.cohort), methods.estimand_table(results, saved)
    return Section(title, sentence, tables=[table], remark=methods.lock_sentence(saved), warnings=notices)


def timing(results: Results, saved: SavedPlan) -> list[str]:
    return [warning] if results.effects and (warning := rule_timing(saved)) else []


def trust_section(results: Results, names: Sequence[str]) -> Section:
    """The checklist, under every caution on the leading measure and what to do about it."""
    warnings = [f"{whom}: {finding}" for finding, whom in _graded_cautions(results, names).items()]
    checklist = checklist_section(results, names, _measure(results))
    return replace(checklist, title="How far can we trust it?", warnings=warnings)


def _measure(results: Results) -> str:
    return leading_measure(results).name if results.effects else ""


def _graded_cautions(results: Results, names: Sequence[str]) -> dict[Finding, str]:
    listed = [name for name in results.names if name in (*names, ADJUSTED_TRIAL, TRIAL_ONLY)]
    affected = reach(results, listed, _measure(results))
    return {finding: graded(finding, whom) for finding, whom in affected.items()}
