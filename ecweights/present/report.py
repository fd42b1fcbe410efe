"""The record of an analysis: its sections, and one HTML file that holds them all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import plotly.graph_objects as go

from ecweights.analysis import Results
from ecweights.parallel import Progress, no_progress, part_of
from ecweights.present import balance, baseline, cohort, methods, overlap, survival
from ecweights.present.borrowing import borrowing_sections
from ecweights.present.estimates import estimates_section, groups_section
from ecweights.present.leave_out import leave_out_section
from ecweights.present.section import Section
from ecweights.present.table import Table
from ecweights.present.trial_design import design_sections
from ecweights.present.verdict import headline
from ecweights.present.view import EffectView, leading_measure
from ecweights.saved_plan import SavedPlan
from ecweights.simulation.planning import Outlook
from ecweights.weighting.weights import HEADLINE, NAIVE_POOLING

_FIGURE_WIDTH = 680  # The printable width of A4 and of US Letter, in pixels.


@dataclass(frozen=True, eq=False)
class Report:
    title: str
    chapters: dict[str, Sequence[Section]]
    written: str = field(default_factory=lambda: f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC")

    @property
    def sections(self) -> list[Section]:
        return [section for chapter in self.chapters.values() for section in chapter]

    def tables(self) -> list[Table]:
        return [table for section in self.sections for table in section.tables]

    def remarks(self) -> list[str]:
        """What a reader of the tables alone would otherwise miss."""
        return list(dict.fromkeys(text for section in self.sections for text in (*section.warnings, *section.points)))

    def html(self) -> str:
        from plotly.offline import get_plotlyjs

        return render("report.html", report=self, plotly=get_plotlyjs(), figure_json=_figure_json)


def render(template: str, **values: Any) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

    environment = Environment(
        loader=PackageLoader("ecweights.present"),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template).render(**values)


def _figure_json(figure: go.Figure) -> str:
    printed = go.Figure(figure).update_layout(
        template="plotly_white", width=_FIGURE_WIDTH, font_size=12, legend_font_size=12
    )
    return str(printed.to_json())


def reported_estimands(results: Results) -> list[str]:
    return [*HEADLINE, *(["ATEC"] if results.plan.primary_estimand == "ATEC" else [])]


def baseline_tables(results: Results) -> list[Table]:
    names = reported_estimands(results)
    return [
        baseline.populations_table(results.weighting, names),
        *(baseline.baseline_table(results, name) for name in names),
    ]


def word_tables(tables: Sequence[Table]) -> bytes:
    """A page that Word opens, or that pastes into it from a browser, with its tables intact."""
    return render("word_tables.html", tables=tables).encode()


def build_report(
    results: Results,
    saved: SavedPlan,
    notices: Sequence[str] = (),
    outlook: Outlook | None = None,
    progress: Progress = no_progress,
) -> Report:
    names, weighting = reported_estimands(results), results.weighting
    views = [
        EffectView(results, each)
        for each in sorted(results.measures, key=lambda each: each != leading_measure(results))
    ]
    chapters: dict[str, Sequence[Section]] = {
        "Summary": [Section("", headline(views[0], names) if views else "", warnings=notices)],
        "The question": [Section("", tables=[methods.estimand_table(results, saved)]), methods.lock_section(saved)],
        "Patients": [cohort.patients_section(results.cohort)],
        "Overlap": [
            overlap.overlap_section(results, NAIVE_POOLING, overlap.needs_logit_scale(weighting)),
            overlap.weights_section(results, names),
        ],
        "Populations": [
            baseline.populations_section(weighting, names),
            *(baseline.baseline_section(results, name) for name in names),
            balance.balance_section(weighting, names),
        ],
        **(dict(_effect_chapters(views, names, progress)) if views else {}),
        **(planning_report(outlook).chapters if outlook else {}),
        "Methods": [Section("", methods.methods_paragraph(results)), methods.assumptions_section(results)],
        "Data handling and provenance": [Section("", tables=[methods.provenance_table(saved)], points=results.notes)],
    }
    return Report("External-control analysis" if views else "External-control design report (no outcomes)", chapters)


def planning_report(outlook: Outlook) -> Report:
    return Report("Trial design report (simulated)", {"Trial design (simulated)": design_sections(outlook)})


def _effect_chapters(
    views: list[EffectView], names: list[str], progress: Progress
) -> Iterator[tuple[str, list[Section]]]:
    first, plan = views[0], views[0].results.plan
    curves = [survival.curves_section(first, name) for name in names if plan.event]
    yield "Estimates", [*(estimates_section(view, names) for view in views), groups_section(first, names), *curves]
    examined = [plan.primary_estimand] if plan.primary_estimand else names
    for step, name in enumerate(examined):
        sections = borrowing_sections(first, name, part_of(progress, 2 * step, 2 * len(examined)))
        sections.append(leave_out_section(first, name, part_of(progress, 2 * step + 1, 2 * len(examined))))
        yield f"Sensitivity of the {name} {first.measure.label.lower()}", sections
