"""The record of an analysis: its sections, and one HTML file that holds them all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import plotly.graph_objects as go

from ecweights.analysis import Results
from ecweights.parallel import Progress, no_progress, part_of
from ecweights.present import balance, baseline, cohort, methods, overlap, survival
from ecweights.present.borrowing import borrowing_findings
from ecweights.present.estimates import EffectView, leading_measure, measures
from ecweights.present.leave_out import leave_out_finding
from ecweights.present.style import full_name
from ecweights.present.table import Finding, Table
from ecweights.present.trial_design import design_findings
from ecweights.saved_plan import SavedPlan
from ecweights.simulation.planning import Outlook
from ecweights.weighting import describe
from ecweights.weighting.estimands import HEADLINE, NAIVE_POOLING

_FIGURE_WIDTH = 680  # The printable width of A4 and of US Letter, in pixels.


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    findings: Sequence[Finding]
    warnings: Sequence[str] = ()
    points: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Report:
    title: str
    sections: Sequence[Section]
    written: str = field(default_factory=lambda: f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC")

    def tables(self) -> list[Table]:
        return [finding.table for section in self.sections for finding in section.findings if finding.table]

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
    names = reported_estimands(results)
    sections = [
        *([_summary(results, names, notices)] if results.effects else []),
        Section(
            "The question",
            [
                *_tables(methods.estimand_table(results, saved)),
                Finding(
                    "Plan",
                    methods.lock_sentence(saved),
                    None,
                    methods.departures_table(saved),
                    methods.NOT_PROOF if saved.lock else "",
                ),
            ],
            () if results.effects else notices,
        ),
        *_design_sections(results, names),
        *(_effect_sections(results, names, progress) if results.effects else ()),
        *([_planning_section(outlook)] if outlook else []),
        Section("Methods", [Finding("", methods.methods_paragraph(results))]),
        Section("Assumptions", [], points=methods.assumptions(results)),
        Section("Data handling and provenance", _tables(methods.provenance_table(saved)), points=results.notes),
    ]
    return Report(
        "External-control analysis" if results.effects else "External-control design report (no outcomes)", sections
    )


def planning_report(outlook: Outlook) -> Report:
    return Report("Trial design report (simulated)", [_planning_section(outlook)])


def _planning_section(outlook: Outlook) -> Section:
    return Section("Trial design (simulated)", design_findings(outlook))


def _summary(results: Results, names: list[str], notices: Sequence[str]) -> Section:
    view, primary = EffectView(results, leading_measure(results)), results.plan.primary_estimand
    cautions = [f"{primary}: {caution}" for caution in view.cautions(primary)] if primary else []
    sentence = f"{cohort.cohort_sentence(results.cohort)} {view.headline(names)}"
    return Section("Summary", [Finding("", sentence)], [*notices, *results.warnings, *cautions])


def _tables(*tables: Table | None) -> list[Finding]:
    return [Finding("", "", None, table) for table in tables if table]


def _design_sections(results: Results, names: list[str]) -> Iterator[Section]:
    patients, weighting = results.cohort, results.weighting
    flow = Finding("", cohort.cohort_sentence(patients), None, cohort.flow_table(patients))
    yield Section(
        "Patients",
        [flow, *_tables(cohort.missingness_table(patients), cohort.events_table(patients))],
        results.warnings,
    )
    histogram = overlap.score_histogram(weighting, NAIVE_POOLING, overlap.needs_logit_scale(weighting), 300)
    scores = Finding("", overlap.overlap_sentence(weighting, describe.auc(weighting)), histogram)
    yield Section(
        "Overlap", [scores, *_tables(overlap.weights_table(results, names), overlap.odds_ratio_table(weighting))]
    )
    who = [f"{full_name(name)}. {baseline.who(name)} {baseline.portrait(weighting, name)}" for name in names]
    yield Section("Target populations", _tables(*baseline_tables(results)), points=who)
    love = Finding("", baseline.balance_sentence(weighting, names), balance.love_plot(weighting, names))
    others = [balance.balance_table(weighting, names, statistic) for statistic in balance.STATISTICS]
    yield Section("Balance", [love, *_tables(*(table for table in others if len(table.shown)))])


def _effect_sections(results: Results, names: list[str], progress: Progress) -> Iterator[Section]:
    views = [EffectView(results, each) for each in dict.fromkeys([leading_measure(results), *measures(results)])]
    first, primary = views[0], results.plan.primary_estimand
    cautions = [
        f"{name}: {caution}"
        for name in first.with_references(names)
        for caution in dict.fromkeys(each for view in views for each in view.cautions(name))
    ]
    findings = [
        Finding(view.measure.label, view.headline(names), view.forest(names), view.table(names)) for view in views
    ]
    findings += _tables(first.groups_table(names))
    if results.plan.event:
        findings += [
            Finding(f"Survival, {full_name(name)}", "", survival.survival_curves(first, name)) for name in names
        ]
        findings += _tables(survival.survival_table(first, names))
    yield Section("Estimates", findings, cautions)
    examined = [primary] if primary else names
    for step, name in enumerate(examined):
        yield Section(
            f"Sensitivity of the {name} {first.measure.label.lower()}",
            [
                *borrowing_findings(first, name, part_of(progress, 2 * step, 2 * len(examined))),
                leave_out_finding(first, name, part_of(progress, 2 * step + 1, 2 * len(examined))),
            ],
        )
