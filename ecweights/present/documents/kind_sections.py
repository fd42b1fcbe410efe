"""What a kind of outcome adds to Estimates, the report and the slides, under the names in its record's `sections`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ecweights.analysis.pipeline import Results
from ecweights.present.estimates import counts
from ecweights.present.section import Section
from ecweights.present.survival import curves, follow_up, hazards
from ecweights.present.view import EffectView


@dataclass(frozen=True)
class KindSection:
    """How to build one such section for an estimand, and its sentences for the methods and the assumptions."""

    build: Callable[[EffectView, str], Section]
    # A main section is on the slides and in the report's main part, and the appendix repeats it for each other
    # population. Any other section is in the appendix alone, for the main population.
    is_main: bool = False
    fold: str = ""  # The title under which Estimates folds it.
    in_methods: Callable[[Results], Iterable[str]] = lambda _: ()
    assumptions: Callable[[Results], Iterable[str]] = lambda _: ()


KIND_SECTIONS = {
    "curves": KindSection(
        curves.curves_section,
        is_main=True,
        in_methods=lambda results: [results.kind.words.curves_in_methods],
        assumptions=lambda results: [curves.COMPETING_ASSUMPTION] if results.kind.has_competing_event else [],
    ),
    "follow_up": KindSection(
        lambda view, _: follow_up.follow_up_section(view),
        fold="How long were patients followed?",
        in_methods=follow_up.follow_up_in_methods,
        assumptions=follow_up.follow_up_assumptions,
    ),
    "hazards": KindSection(
        hazards.hazards_section,
        fold="Is the hazard ratio constant over time?",
        in_methods=lambda _: [hazards.IN_METHODS],
        assumptions=lambda _: [hazards.ASSUMPTION],
    ),
    "counts": KindSection(
        lambda view, _: counts.counts_section(view),
        fold=counts.TITLE,
        in_methods=lambda _: [counts.IN_METHODS],
        assumptions=lambda _: [counts.ASSUMPTION],
    ),
}


def kind_sections(results: Results) -> list[KindSection]:
    """The sections that this kind of outcome adds, in the report's order."""
    return [KIND_SECTIONS[name] for name in results.kind.sections]
